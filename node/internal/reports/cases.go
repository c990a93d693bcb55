package reports

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// nextSerial numbers a report. The clock keeps a restart from giving a deleted report's number again.
func (tx Tx) nextSerial() admin.Seen {
	tx.t.lastSerial = max(tx.t.lastSerial+1, admin.Seen(tx.Now.UnixMicro()))
	return tx.t.lastSerial
}

// Seen stands for the reports that have come so far.
func (t *Tables) Seen() admin.Seen {
	var last admin.Seen
	for _, set := range t.sets.Rows() {
		for _, r := range set.Reports {
			last = max(last, r.Serial)
		}
	}
	return last + 1
}

// Covered gives what a decision covers: what the admin saw, and never a report that has yet to come.
func (tx Tx) Covered(seen admin.Seen) admin.Seen {
	all := tx.t.lastSerial + 1
	return min(cmp.Or(seen, all), all)
}

// wantsDecision leaves out what the node has concluded by itself, and what the admin has already turned down.
func (r filedReport) wantsDecision() bool {
	turnedDown := r.Doubt == trust.DoubtDismissed || r.Doubt == trust.DoubtMuted || r.Doubt == trust.DoubtDropped
	return r.isListed() && r.isTold() && !turnedDown
}

// isNew reports whether no decision covers a report. A rating or an allowance stands
// for one that was never recorded: it is from the first release, or has come back after a restore.
func (t *Tables) isNew(set reportSet, r filedReport) bool {
	if !r.wantsDecision() || t.isMuted(r.author()) {
		return false
	}
	if set.Settled != 0 {
		return r.Serial >= set.Settled
	}
	key := set.ref().Key
	rated, allowed := t.verdicts.Statement(verdicts.OwnRatings, key), t.verdicts.Statement(verdicts.Allowed, key)
	return r.At >= max(rated.Issued, allowed.Issued)
}

func (t *Tables) isOpen(set reportSet) bool {
	return slices.ContainsFunc(set.Reports, func(r filedReport) bool { return t.isNew(set, r) })
}

// CountOpen counts the open cases of addresses.
func (t *Tables) CountOpen() (open int) {
	for _, set := range t.sets.Rows() {
		if t.isOpen(set) {
			open++
		}
	}
	return open
}

// Cases gives the open cases of addresses, or the closed ones, in no order and with no verdicts.
func (t *Tables) Cases(open bool) (cases []admin.Case) {
	for _, set := range t.sets.Rows() {
		reported := slices.ContainsFunc(set.Reports, func(r filedReport) bool { return r.isListed() && r.isTold() })
		if reported && t.isOpen(set) == open {
			cases = append(cases, caseOf(set.Subject.Ref(), t.describeAll(set)))
		}
	}
	return cases
}

// Case gives a subject's, which may have no reports. That of a fingerprint by itself is never open.
func (t *Tables) Case(ref trust.Ref) admin.Case {
	if ref.Subject.IsFingerprint() {
		return t.TextCases()(ref, []trust.Subject{ref.Subject}, math.MaxUint64)
	}
	set, _ := t.sets.Get(ref.Key)
	return caseOf(ref, t.describeAll(set))
}

func caseOf(ref trust.Ref, reports []admin.FiledReport) admin.Case {
	c := admin.Case{Domain: ref.Domain(), Count: len(reports), Reports: append([]admin.FiledReport{}, reports...)}
	authors := map[trust.Reporter]bool{}
	for _, r := range reports {
		authors[r.Author] = true
		if r.New {
			c.New++
		}
	}
	if len(reports) > 0 {
		c.Last = reports[0].At
	}
	c.Subject, c.Open, c.Reporters = ref.String(), c.New > 0, len(authors)
	return c
}

// serialsAgainst gives those of the users' reports that count against any of some fingerprints.
func (t *Tables) serialsAgainst(fingerprints []trust.Subject) (serials []admin.Seen) {
	for _, fingerprint := range fingerprints {
		set, _ := t.sets.Get(fingerprint.Key())
		for _, r := range set.Reports {
			if r.counts() && r.Serial != 0 && !slices.Contains(serials, r.Serial) {
				serials = append(serials, r.Serial)
			}
		}
	}
	return serials
}

// Reopens reports whether a user has reported a text since the decision on it.
func (t *Tables) Reopens(fingerprints []trust.Subject, settled admin.Seen) bool {
	isLater := func(serial admin.Seen) bool { return serial >= settled }
	return slices.ContainsFunc(t.serialsAgainst(fingerprints), isLater)
}

// TextCases gives a maker of the cases of fingerprints, whose reports are those about their senders.
func (t *Tables) TextCases() func(ref trust.Ref, fingerprints []trust.Subject, settled admin.Seen) admin.Case {
	senders := map[admin.Seen]reportSet{}
	for _, set := range t.sets.Rows() {
		for i, r := range set.Reports {
			if r.isTold() {
				senders[r.Serial] = reportSet{Subject: set.Subject, Reports: set.Reports[i : i+1]}
			}
		}
	}
	return func(ref trust.Ref, fingerprints []trust.Subject, settled admin.Seen) admin.Case {
		var reports []admin.FiledReport
		for _, serial := range slices.Backward(slices.Sorted(slices.Values(t.serialsAgainst(fingerprints)))) {
			sender := senders[serial]
			sender.Settled = max(1, settled)
			reports = append(reports, t.describeAll(sender)...)
		}
		return caseOf(ref, reports)
	}
}

// Settle records a decision on a subject, and on those under a domain or a wildcard that reaches picks, if given.
func (tx Tx) Settle(ref trust.Ref, reaches func(trust.Subject) bool, seen admin.Seen) (closed, stillOpen int) {
	sets := tx.t.sets.In(tx)
	own, _ := sets.Get(ref.Key)
	candidates := map[signing.Key]reportSet{ref.Key: own}
	if reaches != nil && ref.Subject.IsDomain() {
		candidates = sets.Rows()
	}
	for key, set := range candidates {
		isAbout := key == ref.Key || ref.Subject.Covers(set.Subject.Domain()) && reaches(set.Subject)
		if !isAbout || !tx.t.isOpen(set) {
			continue
		}
		set.Settled = max(set.Settled, tx.Covered(seen))
		sets.Put(key, set)
		if tx.t.isOpen(set) {
			stillOpen++
		} else {
			closed++
		}
	}
	return closed, stillOpen
}

// Held counts all that [Tx.DropAll] would drop, and gives the number of the latest.
func (t *Tables) Held(key signing.Key) (reports int, latest admin.Seen) {
	set, _ := t.sets.Get(key)
	for _, r := range set.Reports {
		latest = max(latest, r.Serial)
	}
	return len(set.Reports), latest
}

// describeAll gives an address's listed reports, newest first.
func (t *Tables) describeAll(set reportSet) (reports []admin.FiledReport) {
	if set.Hashed.Fingerprint {
		return nil
	}
	for _, r := range slices.Backward(set.only(filedReport.isListed).Reports) {
		reports = append(reports, admin.FiledReport{
			ID: t.idOf(set, r), Subject: set.Subject, Named: r.Named, At: r.At.UTC(), Category: r.Category,
			Text: r.Text, Reporter: r.Reporter, Author: r.author(), Server: r.Server, Doubt: r.Doubt, Source: r.Source,
			Contacted: r.Contacted, New: t.isNew(set, r), Muted: t.isMuted(r.author()),
			Messages: store.Without(r.Messages[:], func(m trust.Message) bool { return m.Text == "" }),
		})
	}
	return reports
}

// idOf goes by the time for a report of the first release, which has no serial.
func (t *Tables) idOf(set reportSet, r filedReport) string {
	serial := cmp.Or(r.Serial, admin.Seen(r.At))
	return t.pseudonym(fmt.Sprint("report ", set.Subject, " ", r.author(), " ", serial))[:10]
}
