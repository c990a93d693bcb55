package waves

import (
	"maps"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// isOpen reports whether a campaign waits for a decision. More stopped messages are no news, but a user's report is.
// The admin's earlier word on its fingerprint is a decision too.
func (w *Waves) isOpen(id trust.Subject, c campaign) bool {
	undecided := c.Settled == 0 && !w.isIn(verdicts.OwnRatings, id)
	return !w.isIn(verdicts.Allowed, id) && (undecided || w.state.Reports.Reopens(c.Prints, c.Settled))
}

// CountOpen counts the campaigns that wait for a decision.
func (w *Waves) CountOpen() (open int) {
	for id, c := range w.campaigns.Rows() {
		if w.isOpen(id, c) {
			open++
		}
	}
	return open
}

// Cases gives those of the open campaigns, or of the others, in no order.
func (w *Waves) Cases(open bool) []admin.Case {
	rows := w.campaigns.Rows()
	maps.DeleteFunc(rows, func(id trust.Subject, c campaign) bool { return w.isOpen(id, c) != open })
	return w.casesOf(rows)
}

// CasesNamed gives those of the campaigns that the admin's word on a subject is about.
func (w *Waves) CasesNamed(ref trust.Ref) []admin.Case { return w.casesOf(w.listed(ref)) }

// listed is [Waves.named] without a text that has only been checked.
func (w *Waves) listed(ref trust.Ref) map[trust.Subject]campaign {
	rows := w.named(ref)
	maps.DeleteFunc(rows, func(_ trust.Subject, c campaign) bool { return c.First == 0 })
	return rows
}

func (w *Waves) casesOf(campaigns map[trust.Subject]campaign) (cases []admin.Case) {
	if len(campaigns) == 0 {
		return nil
	}
	caseOf := w.state.Reports.TextCases()
	for id, c := range campaigns {
		described := caseOf(id.Ref(), c.Prints, c.Settled)
		described.Campaign, described.Last, described.Open = new(w.describe(id, c)), c.Last.UTC(), w.isOpen(id, c)
		cases = append(cases, described)
	}
	return cases
}

// Settle records a decision on a campaign.
func (w *Waves) Settle(tx *local.Tx, ref trust.Ref, seen admin.Seen) (closed, stillOpen int) {
	for id, c := range w.listed(ref) {
		wasOpen := w.isOpen(id, c)
		c.Settled = max(c.Settled, tx.Reports().Covered(seen))
		w.campaigns.In(tx).Put(id, c)
		tx.Dismiss(admin.NoticeWave, "") // Any other wave is still a case.
		if w.isOpen(id, c) {
			stillOpen++
		} else if wasOpen {
			closed++
		}
	}
	return closed, stillOpen
}
