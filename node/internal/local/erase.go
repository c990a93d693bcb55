package local

import (
	"errors"
	"slices"
	"strings"

	"hearsay/internal/text"
	"hearsay/node/admin"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// Erase deletes all that this package holds about a person, as a subject and as a reporter,
// and their address in what it holds about others.
func (tx *Tx) Erase(redactor redact.Redactor) (result admin.Erasure, err error) {
	person := redactor.Person
	s, key := tx.s, person.Key()
	retraction, _, err := tx.Retract(key)
	result.ReportsAbout, result.ReportsBy = retraction.Reports, tx.Reports().Erase(redactor)
	s.Allowed.Remove(tx, key)
	tx.putAccount(Account{Subject: person})
	tx.noteRemoved(key, removedAccount, removedPerson)
	s.replacedAccounts.In(tx).Delete(key)
	tx.setAcquaintance(key, acquaintance{})
	tx.edit(verdicts.Unhear(person))
	for _, q := range s.quotas {
		q.erase(tx, person)
	}
	eraseFromLinks(tx, redactor)
	eraseFromJournal(tx, redactor)
	return result, errors.Join(err, eraseFromReasons(tx, redactor))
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
