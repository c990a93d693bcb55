package local

import (
	"strings"
	"unicode"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Erased stands in the audit log for an address that was.
const Erased = "(erased)"

// Erase deletes all that this package holds about a person, as a subject and as a reporter.
func (tx *Tx) Erase(person trust.Subject) (result admin.Erasure, err error) {
	s, key, author := tx.s, person.Key(), tx.s.Author(person)
	result.ReportsBy = tx.dropReports(func(r filedReport) bool { return r.author() == author })
	retraction, _, err := tx.Retract(key)
	result.ReportsAbout = retraction.Reports
	s.dropped.In(tx).Delete(key)
	tx.forgetDropped(func(by trust.Reporter, _ signing.Time) bool { return by == author })
	s.Allowed.Remove(tx, key)
	tx.putAccount(Account{Subject: person})
	tx.setAcquaintance(key, acquaintance{})
	tx.edit(verdicts.Unhear(person))
	tx.eraseFromJournal(person)
	return result, err
}

// eraseFromJournal leaves each action in the log, so that erasing cannot hide what an admin did.
func (tx *Tx) eraseFromJournal(person trust.Subject) {
	address, audit := person.String(), tx.s.audit.In(tx)
	tx.s.notices.In(tx).DeleteFunc(func(_ uint64, notice admin.Notice) bool {
		return notice.About == address || mentions(notice.Text, address)
	})
	for id, a := range audit.Rows() {
		before := a
		if a.Target == address || strings.Contains(a.Target, person.Key().String()) {
			a.Target, a.Detail = Erased, ""
		} else if mentions(a.Detail, address) {
			a.Detail = Erased
		}
		if a.Actor == address {
			a.Actor = Erased
		}
		if a != before {
			audit.Put(id, a)
		}
	}
}

// mentions reports whether a text has an address as a word of its own: joann@x.example is not ann@x.example.
func mentions(text, address string) bool {
	parts := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("\"'`<>()/:;,", r) }
	for word := range strings.FieldsFuncSeq(text, parts) {
		if strings.TrimRight(word, ".!?") == address {
			return true
		}
	}
	return false
}
