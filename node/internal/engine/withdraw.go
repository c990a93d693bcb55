package engine

import (
	"context"
	"maps"
	"slices"

	"hearsay/signing"
	"hearsay/trust"
)

// Withdraw takes back a user's reports about an address that they have unblocked.
func (e *Engine) Withdraw(ctx context.Context, w trust.Withdrawal) error {
	author, named := e.authorOf(w.Reporter), fullAddress(w.Subject, w.Resource)
	withdrawn := func(r filedReport) bool { return r.author() == author && (w.Subject.IsZero() || r.Named == named) }
	return e.Change(ctx, func(c *Change) error {
		if c.wasDelivered(w.Reporter, w.Subject, w.ID) {
			return nil
		}
		for _, d := range e.dossiersBehind(w) {
			left, dropped := c.dropFrom(d, withdrawn)
			stands := slices.ContainsFunc(left.Reports, func(r filedReport) bool { return r.author() == author && r.counts() })
			if dropped > 0 && !stands {
				e.extension.Withdrawn(c, d.Subject, w.Reporter)
			}
		}
		return nil
	})
}

// dossiersBehind gives those that a withdrawal may bear on. An occupant's is under their real address.
func (e *Engine) dossiersBehind(w trust.Withdrawal) []dossier {
	if w.Subject.IsZero() || w.Resource != "" {
		return slices.Collect(maps.Values(e.dossiers.Rows()))
	}
	d, _ := e.dossiers.Get(w.Subject.Key())
	return []dossier{d}
}

// dropFrom removes the reports that drop picks, and gives what is left.
func (c *Change) dropFrom(d dossier, drop func(filedReport) bool) (left dossier, dropped int) {
	if !slices.ContainsFunc(d.Reports, drop) {
		return d, 0
	}
	left = d.only(func(r filedReport) bool { return !drop(r) })
	c.setDossier(left)
	return left, len(d.Reports) - len(left.Reports)
}

// dropReports is [Change.dropFrom] for every dossier.
func (c *Change) dropReports(drop func(filedReport) bool) (dropped int) {
	for _, d := range c.e.dossiers.Rows() {
		_, n := c.dropFrom(d, drop)
		dropped += n
	}
	return dropped
}

// droppedReports has the time at which the admin dropped each author's reports about one subject.
type droppedReports map[trust.Reporter]signing.Time

// dropDossier is the admin's dropping of all reports about a subject. It notes whose
// they were, so that the same people cannot simply report again.
func (c *Change) dropDossier(d dossier) {
	earlier, _ := c.e.dropped.Get(d.Subject.Key())
	dropped := droppedReports{}
	maps.Copy(dropped, earlier)
	for _, r := range d.Reports {
		dropped[r.author()] = signing.At(c.Now)
	}
	c.e.dropped.Put(&c.Write, d.Subject.Key(), dropped)
	c.setDossier(dossier{Subject: d.Subject})
}

// forgetDropped deletes the notes of dropped reports that match.
func (c *Change) forgetDropped(match func(trust.Reporter, signing.Time) bool) {
	for key, dropped := range c.e.dropped.Rows() {
		left := maps.Clone(dropped)
		maps.DeleteFunc(left, match)
		if len(left) == 0 {
			c.e.dropped.Delete(&c.Write, key)
		} else if len(left) < len(dropped) {
			c.e.dropped.Put(&c.Write, key, left)
		}
	}
}

// DropReportsBy removes every report that one person made, and counts them.
func (c *Change) DropReportsBy(reporter trust.Subject) int {
	author := c.e.authorOf(reporter)
	c.forgetDropped(func(by trust.Reporter, _ signing.Time) bool { return by == author })
	return c.dropReports(func(r filedReport) bool { return r.author() == author })
}

func (c *Change) dropExpiredReports() {
	settings, now := c.e.Settings(), signing.At(c.Now)
	oldest := now.Add(-settings.ReportLifetime)
	c.dropReports(func(r filedReport) bool { return r.At <= oldest })
	c.forgetDropped(func(_ trust.Reporter, at signing.Time) bool { return at.Add(settings.OpinionLifetime) <= now })
	for id, at := range c.e.delivered.Rows() {
		if at <= oldest {
			c.e.delivered.Delete(&c.Write, id)
		}
	}
}
