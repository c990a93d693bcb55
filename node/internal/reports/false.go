package reports

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

// minPseudonym is how much of one names a reporter. The console shows that much.
const minPseudonym = 6

// A mute is the admin's word that a reporter is false.
type mute struct {
	At     signing.Time  `json:"at"`
	Server trust.Subject `json:"server,omitzero"`
}

// A Change is a report about an address that has stopped counting, or counts again.
type Change struct {
	Subject trust.Subject
	Author  trust.Reporter
	// CountsFor is whom the author's reports about the subject now earn points as, if any does.
	CountsFor trust.Reporter
}

// redoubt gives each report the doubt that decide finds for it.
func (tx Tx) redoubt(decide func(reportSet, filedReport) trust.Doubt) (changes []Change) {
	for key, set := range tx.t.sets.In(tx).Rows() {
		before := set.Reports
		set.Reports = slices.Clone(before)
		for i, r := range before {
			set.Reports[i].Doubt = decide(set, r)
		}
		for i, r := range set.Reports {
			if r == before[i] {
				continue
			}
			if before[i].counts() { // A buddy's copy must not bring it back after a restore.
				tx.noteWithdrawn(r.author(), tx.t.entryOf(set, r).Target)
				tx.TookBack(key)
			}
			if r.isTold() {
				changes = append(changes, Change{set.Subject, r.author(), set.countsFor(r.author())})
			}
		}
		if !slices.Equal(before, set.Reports) {
			tx.put(set)
		}
	}
	return changes
}

func (set reportSet) countsFor(author trust.Reporter) trust.Reporter {
	for _, r := range set.Reports {
		if r.author() == author && r.counts() {
			return r.Reporter.CountsAs()
		}
	}
	return ""
}

// Dismiss takes the points from one report, and from what it held against its
// subject's texts. Its author's next report about that subject needs a new encounter.
func (tx Tx) Dismiss(id string) ([]Change, error) {
	for key, set := range tx.t.sets.In(tx).Rows() {
		i := slices.IndexFunc(set.Reports, func(r filedReport) bool { return r.isTold() && tx.t.idOf(set, r) == id })
		if i < 0 {
			continue
		}
		found := set.Reports[i]
		tx.noteDropped(key, found)
		return tx.redoubt(func(in reportSet, r filedReport) trust.Doubt {
			if r.Serial == found.Serial && (r.Serial != 0 || r == found && in.Subject == set.Subject) {
				return trust.DoubtDismissed
			}
			return r.Doubt
		}), nil
	}
	return nil, admin.Hint(fmt.Errorf("no report has the ID %.40q", id), "it may have been withdrawn, or have expired")
}

func (t *Tables) isMuted(author trust.Reporter) bool {
	_, muted := t.muted.Get(author)
	return muted
}

// Muted lists the muted reporters, the latest first.
func (t *Tables) Muted() (list []admin.Muted) {
	for author, m := range t.muted.Rows() {
		list = append(list, admin.Muted{Reporter: author, Server: m.Server, Since: m.At.UTC()})
	}
	slices.SortFunc(list, func(a, b admin.Muted) int {
		return cmp.Or(b.Since.Compare(a.Since), cmp.Compare(a.Reporter, b.Reporter))
	})
	return list
}

// findReporter reads the start of a pseudonym, an address, or another server's domain.
func (tx Tx) findReporter(text string) (author trust.Reporter, server trust.Subject, err error) {
	if strings.ContainsAny(text, ".@") {
		address, err := trust.ParseSubject(text)
		if address.Kind() == trust.KindDomain {
			server = address
		}
		if err == nil && server.IsZero() && !address.IsAccount() {
			err = fmt.Errorf("%s is neither an account nor a server", address)
		}
		return tx.t.Author(address), server, err
	}
	known := map[trust.Reporter]trust.Subject{}
	for author, m := range tx.t.muted.In(tx).Rows() {
		known[author] = m.Server
	}
	for _, set := range tx.t.sets.In(tx).Rows() {
		for _, r := range set.only(filedReport.isTold).Reports {
			known[r.author()] = r.Server
		}
	}
	maps.DeleteFunc(known, func(author trust.Reporter, _ trust.Subject) bool {
		return author.IsGroup() || len(text) < minPseudonym || !strings.HasPrefix(string(author), text)
	})
	if len(known) != 1 {
		err = fmt.Errorf("%d reporters have a pseudonym that starts with %.40q", len(known), text)
		return "", server, admin.Hint(err,
			fmt.Sprintf("give an address, a server's domain, or at least %d characters of a pseudonym", minPseudonym))
	}
	author = slices.Collect(maps.Keys(known))[0]
	return author, known[author], nil
}

// Mute takes the points from all of a reporter's reports, and from those to come. They are still kept.
func (tx Tx) Mute(reporter string) ([]Change, error) {
	author, server, err := tx.findReporter(reporter)
	if err != nil {
		return nil, err
	}
	if slices.Contains(tx.Settings.Domains, server) {
		return nil, admin.Hint(fmt.Errorf("%s is this server, whose users each report for themselves", server),
			"give one user's address or pseudonym")
	}
	if muted := tx.t.muted.In(tx); !muted.Has(author) {
		muted.Put(author, mute{tx.clock(), server})
	}
	tx.noteWithdrawn(author, 0)
	return tx.redoubt(func(_ reportSet, r filedReport) trust.Doubt {
		if r.author() == author {
			return r.mutedDoubt()
		}
		return r.Doubt
	}), nil
}

// unmutedDoubt is that of a report with no fault of its own.
func (r filedReport) unmutedDoubt() trust.Doubt {
	if r.Source == trust.SourceServer {
		return trust.DoubtOtherServer
	}
	return ""
}

// mutedDoubt keeps a report's own fault, which outlasts the mute.
func (r filedReport) mutedDoubt() trust.Doubt {
	if r.Doubt == r.unmutedDoubt() {
		return trust.DoubtMuted
	}
	return r.Doubt
}

// Unmute lets them count again.
func (tx Tx) Unmute(reporter string) ([]Change, error) {
	author, _, err := tx.findReporter(reporter)
	if err != nil {
		return nil, err
	}
	if !tx.t.muted.In(tx).Delete(author) {
		return nil, admin.Hint(errors.New("that reporter is not muted"), "`hearsay muted` lists who is")
	}
	return tx.redoubt(func(_ reportSet, r filedReport) trust.Doubt {
		if r.author() == author && r.Doubt == trust.DoubtMuted {
			return r.unmutedDoubt()
		}
		return r.Doubt
	}), nil
}

// ForgetMute is for an account that has gone, since someone else may take its name. Its reports stay muted.
func (tx Tx) ForgetMute(account trust.Subject) { tx.t.muted.In(tx).Delete(tx.t.Author(account)) }
