// Package reports keeps the users' reports: whom each counts for, what they add up to, and what of that may be shared.
// It is a part of the local state, and changes in its transactions.
package reports

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/config"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Tables are safe for concurrent use. They are read as of the last commit.
type Tables struct {
	verdicts  *verdicts.Verdicts
	pseudonym func(string) string

	sets store.Table[signing.Key, reportSet]
	// delivered has when each event came, and when each withdrawal did.
	delivered store.Table[string, signing.Time]
	dropped   store.Table[signing.Key, droppedReports]
	muted     store.Table[trust.Reporter, mute]

	// lastSerial changes only in a transaction.
	lastSerial admin.Seen
}

// Open loads the tables. Pseudonym stands for a text that must not be stored.
func (t *Tables) Open(st *store.Store, vs *verdicts.Verdicts, pseudonym func(string) string) error {
	t.verdicts, t.pseudonym = vs, pseudonym
	err := errors.Join(
		t.sets.Open(st, "reports"), t.delivered.Open(st, "delivered"), t.dropped.Open(st, "dropped-reports"),
		t.muted.Open(st, "muted"))
	t.lastSerial = t.Seen()
	return err
}

// A Host is what the reports need of the transaction that they change in.
type Host struct {
	store.Writer
	Now      time.Time
	Settings *config.Settings
	// Charge books a report, unless its reporter has reached the limit.
	Charge func(reporter trust.Subject, limit int) bool
	// Rerate hears of a subject's new tally, and TookBack that a report which may have been published has gone.
	Rerate   func(signing.Key, verdicts.Edit)
	TookBack func(signing.Key)
}

// A Tx is the tables in a transaction.
type Tx struct {
	Host
	t *Tables
}

// In joins a transaction.
func (t *Tables) In(host Host) Tx { return Tx{host, t} }

func (tx Tx) clock() signing.Time { return signing.At(tx.Now) }

// Author is a user's pseudonym as a reporter.
func (t *Tables) Author(user trust.Subject) trust.Reporter {
	return trust.Reporter(t.pseudonym(user.String()))
}

// Tallies gives each subject's, as the verdicts take it.
func (tx Tx) Tallies() (edits []verdicts.Edit) {
	for _, set := range tx.t.sets.In(tx).Rows() {
		edits = append(edits, verdicts.SetTally(set.tally(tx.Settings)))
	}
	return edits
}

// Shared gives the tally that may be published about a subject. It has no body if there is none.
func (t *Tables) Shared(key signing.Key, settings *config.Settings, now signing.Time) signing.Statement {
	set, _ := t.sets.Get(key)
	shared := set.agreed(settings, now).discreet()
	s, _ := shared.tally(settings)
	s.Memo = t.memoOf(shared)
	return s
}

// Redate keeps the age of the reports that came while the clock was doubted.
func (tx Tx) Redate(shift clock.Shift) {
	tx.t.delivered.In(tx).EditFunc(func(at *signing.Time) bool {
		covered := shift.Covers(*at)
		*at = shift.Move(*at)
		return covered
	})
	tx.t.muted.In(tx).EditFunc(func(m *mute) bool {
		covered := shift.Covers(m.At)
		m.At = shift.Move(m.At)
		return covered
	})
	for _, set := range tx.t.sets.In(tx).Rows() {
		if !slices.ContainsFunc(set.Reports, func(r filedReport) bool { return shift.Covers(r.At) }) {
			continue
		}
		set.Reports = slices.Clone(set.Reports)
		for i, r := range set.Reports {
			set.Reports[i].At = shift.Move(r.At)
		}
		tx.put(set)
	}
}

// Doubted counts the reports about a subject that earn no points.
func (t *Tables) Doubted(key signing.Key) int {
	set, _ := t.sets.Get(key)
	return len(set.only(func(r filedReport) bool { return r.Doubt != "" && !r.Aside }).Reports)
}

// StandIns counts a subject's reporters whose reports have come back without their texts.
func (t *Tables) StandIns(key signing.Key) int {
	set, _ := t.sets.Get(key)
	return len(set.only(func(r filedReport) bool { return r.StandIn && !r.Aside }).Reports)
}

// List gives the live ones about the subjects that match, newest first.
func (t *Tables) List(matches func(trust.Ref) bool) (reports []admin.FiledReport) {
	for key, set := range t.sets.Rows() {
		if matches(trust.Ref{Key: key, Subject: set.Subject}) {
			reports = append(reports, t.describeAll(set)...)
		}
	}
	slices.SortStableFunc(reports, func(a, b admin.FiledReport) int {
		return cmp.Or(b.At.Compare(a.At), a.Subject.Compare(b.Subject))
	})
	return reports
}
