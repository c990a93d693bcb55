package reports

import (
	"fmt"
	"maps"
	"slices"

	"hearsay/node/internal/redact"
	"hearsay/signing"
	"hearsay/trust"
)

// Withdraw takes back a user's reports about an address that they have unblocked.
// It gives the subjects against which nothing of theirs counts any more.
func (tx Tx) Withdraw(w trust.Withdrawal) (cleared []trust.Subject) {
	if tx.wasDelivered(w.Reporter, w.Subject, w.ID) {
		return nil
	}
	author, named := tx.t.Author(w.Reporter), fullAddress(w.Subject, w.Resource)
	var unblocked target
	if !w.Subject.IsZero() {
		unblocked = tx.t.targetOf(author, w.Subject.Key(), named)
	}
	tx.noteWithdrawn(author, unblocked)
	withdrawn := func(r filedReport) bool {
		isNamed := r.Target == unblocked || r.Target == 0 && redact.Matches(r.Named, named)
		return r.Source == trust.SourceUser && r.author() == author && (w.Subject.IsZero() || isNamed)
	}
	stands := func(r filedReport) bool { return r.author() == author && r.counts() }
	found := false
	for _, set := range tx.reportsBehind(w) {
		left, dropped := tx.dropFrom(set, withdrawn)
		found = found || dropped > 0
		if dropped > 0 && !set.Hashed.Fingerprint && !slices.ContainsFunc(left.Reports, stands) {
			cleared = append(cleared, set.Subject)
		}
	}
	if found { // What the reports held against their subject's texts has the same target.
		tx.dropReports(func(r filedReport) bool { return !r.isTold() && withdrawn(r) })
	}
	return cleared
}

// maxDelivered bounds the rows to which users can add by unblocking.
const maxDelivered = 500_000

// noteWithdrawn keeps a lost report from coming back later. The zero target stands for all.
func (tx Tx) noteWithdrawn(author trust.Reporter, t target) {
	if delivered := tx.t.delivered.In(tx); delivered.Len() < maxDelivered || t == 0 {
		delivered.Put(tx.withdrawalOf(author, t), tx.clock())
	}
}

func (tx Tx) withdrawalOf(author trust.Reporter, t target) string {
	return tx.t.pseudonym(fmt.Sprint("withdrawn ", author, " ", t))
}

func (tx Tx) hasWithdrawn(lost filedReport, since signing.Time) bool {
	return slices.ContainsFunc([]target{0, lost.Target}, func(t target) bool {
		at, noted := tx.t.delivered.In(tx).Get(tx.withdrawalOf(lost.author(), t))
		return noted && at >= since
	})
}

// reportsBehind gives those that a withdrawal may bear on. An occupant's are under their real address.
func (tx Tx) reportsBehind(w trust.Withdrawal) []reportSet {
	if w.Subject.IsZero() || w.Resource != "" {
		return slices.Collect(maps.Values(tx.t.sets.In(tx).Rows()))
	}
	set, _ := tx.t.sets.In(tx).Get(w.Subject.Key())
	return []reportSet{set}
}

// dropFrom removes the reports that drop picks, and gives what is left.
func (tx Tx) dropFrom(set reportSet, drop func(filedReport) bool) (left reportSet, dropped int) {
	if !slices.ContainsFunc(set.Reports, drop) {
		return set, 0
	}
	left = set.only(func(r filedReport) bool { return !drop(r) })
	tx.put(left)
	if slices.ContainsFunc(set.agreed(tx.Settings, tx.clock()).Reports, drop) { // It has not just expired.
		tx.TookBack(set.ref().Key)
	}
	return left, len(set.Reports) - len(left.Reports)
}

// dropReports is [Tx.dropFrom] for every subject. It counts those about addresses.
func (tx Tx) dropReports(drop func(filedReport) bool) (dropped int) {
	for _, set := range tx.t.sets.In(tx).Rows() {
		_, n := tx.dropFrom(set, drop)
		if !set.Hashed.Fingerprint {
			dropped += n
		}
	}
	return dropped
}

// droppedReports has the time at which the admin dropped each author's reports about one subject.
type droppedReports map[trust.Reporter]signing.Time

// DropAll is the admin's dropping of those about a subject. It notes whose
// they were, so that the same people cannot simply report again.
func (tx Tx) DropAll(key signing.Key) int {
	set, reported := tx.t.sets.In(tx).Get(key)
	if !reported {
		return 0
	}
	tx.noteDropped(key, set.Reports...)
	tx.put(reportSet{Hashed: set.ref()})
	if !set.Hashed.Fingerprint {
		tx.DropVia(key)
	}
	return len(set.Reports)
}

func (tx Tx) noteDropped(key signing.Key, reports ...filedReport) {
	earlier, _ := tx.t.dropped.In(tx).Get(key)
	dropped := droppedReports{}
	maps.Copy(dropped, earlier)
	for _, r := range reports {
		dropped[r.author()] = tx.clock()
	}
	tx.t.dropped.In(tx).Put(key, dropped)
}

// forgetDropped deletes the notes of dropped reports that match.
func (tx Tx) forgetDropped(match func(trust.Reporter, signing.Time) bool) {
	notes := tx.t.dropped.In(tx)
	for key, dropped := range notes.Rows() {
		left := maps.Clone(dropped)
		maps.DeleteFunc(left, match)
		if len(left) < len(dropped) {
			notes.PutIf(len(left) > 0, key, left)
		}
	}
}

// DropExpired deletes the reports and notes that have.
func (tx Tx) DropExpired() {
	oldestReport := tx.clock().Add(-tx.Settings.ReportLifetime)
	oldestNote := tx.clock().Add(-tx.Settings.OpinionLifetime)
	tx.dropReports(func(r filedReport) bool { return r.end(tx.Settings) <= tx.clock() })
	tx.t.delivered.In(tx).DeleteFunc(func(_ string, at signing.Time) bool { return at <= oldestReport })
	tx.forgetDropped(func(_ trust.Reporter, at signing.Time) bool { return at <= oldestNote })
}

// Erase deletes the reports by and about a person from before a time, and the notes about them. It takes
// their address out of other people's, which count as they did. It counts the reports that were theirs.
func (tx Tx) Erase(r redact.Redactor, before signing.Time) int {
	author := tx.t.Author(r.Person)
	about, _ := tx.t.sets.In(tx).Get(r.Person.Key())
	tx.dropFrom(about, func(f filedReport) bool { return f.At < before })
	tx.noteWithdrawn(author, 0)
	tx.ForgetMute(r.Person)
	tx.t.dropped.In(tx).Delete(r.Person.Key())
	tx.DropVia(r.Person.Key())
	tx.forgetDropped(func(by trust.Reporter, _ signing.Time) bool { return by == author })
	tx.t.sets.In(tx).EditFunc(func(set *reportSet) (found bool) {
		set.Reports = slices.Clone(set.Reports)
		for i := range set.Reports {
			filed := &set.Reports[i]
			for j := range filed.Messages {
				found = r.Redact(&filed.Messages[j].Text) || found
			}
			found = r.Redact(&filed.Text, &filed.Named) || found
		}
		return found
	})
	return tx.dropReports(func(f filedReport) bool { return f.author() == author && f.At < before })
}
