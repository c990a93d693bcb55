package local

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hearsay/internal/text"
	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/memo"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// erasures is the chain that names those who were erased. It is published, so that a node which is restored
// from a backup that has them can erase them again. Neither the buddies nor the node's own store can read it.
const erasures = "erasures"

func erasuresIn(tx *Tx) memo.Chain {
	chain, begun := tx.s.chains.In(tx).Get(erasures)
	if !begun {
		chain = memo.NewChain()
		tx.s.chains.In(tx).Put(erasures, chain)
	}
	return chain
}

func setErasures(tx *Tx, chain memo.Chain) {
	tx.s.chains.In(tx).Put(erasures, chain)
	tx.unsigned.Buddies = true
}

// Erase deletes all that this package holds about a person, as a subject and as a reporter,
// and their address in what it holds about others.
func (tx *Tx) Erase(redactor redact.Redactor) (result admin.Erasure, err error) {
	key := redactor.Person.Key()
	setErasures(tx, erasuresIn(tx).Add(fmt.Sprintln(tx.clock(), redactor.Person)))
	retraction, _, err := tx.Retract(redactor.Person.Ref())
	tx.putAccount(Account{Subject: redactor.Person})
	tx.noteRemoved(key, removedAccount)
	reportsBy, restErr := tx.EraseBefore(redactor, index.Never)
	result.ReportsAbout, result.ReportsBy = retraction.Reports, reportsBy
	return result, errors.Join(err, restErr)
}

// LostErasures takes in those of a lost profile's memo that the state has yet to hear of. It gives when each was.
func (tx *Tx) LostErasures(lost string) map[trust.Subject]signing.Time {
	chain, notes := erasuresIn(tx).Merge(lost, tx.s.firstErasures)
	erased := map[trust.Subject]signing.Time{}
	for _, note := range notes {
		date, address, _ := strings.Cut(strings.TrimSpace(note), " ")
		at, _ := strconv.ParseInt(date, 10, 64) // The node wrote both.
		person, _ := trust.ParseAccount(address)
		erased[person] = max(erased[person], min(signing.Time(at), tx.s.Opened()))
		setErasures(tx, chain)
	}
	return erased
}

// EraseBefore is the part of [Tx.Erase] that a lost branch's retractions do not repeat. It leaves the ratings,
// reports, entries and account that are later than a time, and counts the reports that were the person's.
func (tx *Tx) EraseBefore(redactor redact.Redactor, before signing.Time) (reportsBy int, err error) {
	person := redactor.Person
	s, key := tx.s, person.Key()
	for _, ratings := range s.allRatings() {
		ratings.replaced.In(tx).Delete(key)
		if row, _ := ratings.Get(tx, key); row.At < before {
			ratings.Remove(tx, key)
		}
	}
	for name, record := range s.lists.In(tx).Rows() {
		older := record.Kind == admin.Imported && !record.Shared && signing.At(record.Updated) < before
		listed := s.Verdicts.Statement(tx.Policy().Lists[name].Layer, key).Body != nil
		if listed && (older || record.Kind == replacedKind) {
			err = errors.Join(err, tx.editList(record.List, entries{key: {}}))
		}
	}
	if account, known := tx.Account(person); known && account.Changed < before {
		tx.putAccount(Account{Subject: person})
	}
	tx.noteRemoved(key, removedPerson)
	s.replacedAccounts.In(tx).Delete(key)
	tx.setAcquaintance(key, acquaintance{})
	tx.edit(verdicts.Unhear(person))
	for _, q := range s.quotas {
		q.erase(tx, person)
	}
	eraseFromLinks(tx, redactor)
	eraseFromJournal(tx, redactor)
	return tx.Reports().Erase(redactor, before), errors.Join(err, eraseFromReasons(tx, redactor))
}

// eraseFromReasons takes the address out of the reasons that ratings and lists give about others.
func eraseFromReasons(tx *Tx, r redact.Redactor) (err error) {
	edit := func(rating *signing.Rating) bool {
		found := r.Redact(&rating.Reason)
		rating.Reason = text.Clip(rating.Reason, signing.MaxReason) // The address may have been shorter than its mark.
		return found
	}
	for _, ratings := range tx.s.allRatings() {
		ratings.replaced.In(tx).EditFunc(func(r *replacement[Rating]) bool {
			before, after := edit(&r.Before.Rating), edit(&r.After.Rating)
			return before || after
		})
		for _, row := range ratings.table.In(tx).Rows() {
			if edit(&row.Rating) {
				row.At = tx.clock()
				ratings.set(tx, row.Ref.Key, row)
			}
		}
	}
	for name, record := range tx.s.lists.In(tx).Rows() {
		redacted := entries{}
		for s := range tx.s.Verdicts.Statements(tx.Policy().Lists[name].Layer) {
			if rating, _ := s.Body.(signing.Rating); edit(&rating) {
				s.Body = rating
				redacted[s.Key] = s
			}
		}
		if len(redacted) > 0 {
			err = errors.Join(err, tx.editList(record.List, redacted))
		}
	}
	return err
}

// eraseFromLinks drops the links that name the person. They are signed, so they cannot be edited.
func eraseFromLinks(tx *Tx, r redact.Redactor) {
	names := func(link signing.Link) bool { return r.Finds(link.URL) }
	tx.s.replacedAccounts.In(tx).DeleteFunc(func(_ signing.Key, r replacement[Account]) bool {
		return slices.ContainsFunc(slices.Concat(r.Before.Links, r.After.Links), names)
	})
	for _, recovered := range tx.s.recovered.In(tx).Rows() {
		s := recovered.statement()
		if links, _ := s.Body.(signing.Links); slices.ContainsFunc(links, names) {
			keepRecovered(tx, withLinks(s, store.Without(links, names)))
		}
	}
	for _, account := range tx.s.accounts.In(tx).Rows() {
		if slices.ContainsFunc(account.Links, names) {
			account.Links, account.Changed = store.Without(account.Links, names), tx.clock()
			tx.putAccount(account)
		}
	}
}

// eraseFromJournal leaves each action in the log, so that erasing cannot hide what an admin did.
func eraseFromJournal(tx *Tx, r redact.Redactor) {
	address, notices := r.Person.String(), tx.s.notices.In(tx)
	notices.DeleteFunc(func(_ uint64, notice admin.Notice) bool { return notice.About == address })
	notices.EditFunc(func(notice *admin.Notice) bool { return r.Redact(&notice.About, &notice.Text) })
	tx.s.audit.In(tx).EditFunc(func(a *admin.AuditedAction) bool {
		isTarget := a.Target == address || strings.Contains(a.Target, r.Person.Key().String())
		if isTarget {
			a.Target, a.Detail = redact.Erased, ""
		}
		return r.Redact(&a.Actor, &a.Target, &a.Detail) || isTarget
	})
}
