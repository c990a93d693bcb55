package local

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// A replacement is what a row was before a recovery, and what that left it as. A zero value is no row.
type replacement[V any] struct {
	Before V            `json:"before,omitzero"`
	After  V            `json:"after,omitzero"`
	At     signing.Time `json:"at"`
}

// replacements are those of one table.
type replacements[K comparable, V any] = store.Table[K, replacement[V]]

// noteReplaced keeps what the row was before the first of several recoveries. A decision about the row
// in between must delete the note.
func noteReplaced[K comparable, V any](tx *Tx, table *replacements[K, V], key K, before, after V) {
	if earlier, ok := table.In(tx).Get(key); ok {
		before = earlier.Before
	}
	table.In(tx).Put(key, replacement[V]{before, after, tx.clock()})
}

// takeReplaced empties a table of replacements, and gives what it held.
func takeReplaced[K comparable, V any](tx *Tx, table *replacements[K, V]) map[K]replacement[V] {
	rows := table.In(tx).Rows()
	for key := range rows {
		table.In(tx).Delete(key)
	}
	return rows
}

// reverted gives what a part of an account was before, unless the server or the admin has changed it since.
func reverted[V any](now, before, after V) V {
	if reflect.DeepEqual(now, after) {
		return before
	}
	return now
}

// A list's replaced entries are on a list of this kind. There wasAbsent stands for none.
const replacedKind admin.ListKind = "replaced"

var wasAbsent = signing.Rating{OpinionExpires: index.Never, Assessed: true}

// replacedIn is no name that an admin can give.
func replacedIn(list string) string { return "replaced:" + list }

func replacedTerms(tx *Tx, list string) admin.List {
	return admin.List{Name: replacedIn(list), Kind: replacedKind, Updated: tx.Now.UTC()}
}

// undoRecovery drops all that was taken in, and puts back what that replaced. It counts the changes.
func undoRecovery(tx *Tx) (undone int, err error) {
	s := tx.s
	for _, ratings := range []*Ratings{&s.OwnRatings, &s.Assessments} {
		for key, r := range takeReplaced(tx, &ratings.replaced) {
			ratings.set(tx, key, r.Before)
			undone++
		}
	}
	for id, r := range takeReplaced(tx, &s.replacedBuddies) {
		pinnedElsewhere := func(domain trust.Subject) bool {
			other, pinned := s.Verdicts.View().Home(domain)
			return pinned && other != id
		}
		if !slices.ContainsFunc(r.Before.Domains, pinnedElsewhere) {
			tx.setBuddy(id, r.Before)
		}
		undone++
	}
	for key, r := range takeReplaced(tx, &s.replacedAccounts) {
		now, _ := s.accounts.In(tx).Get(key)
		now.Subject, now.Changed = r.Before.Subject, tx.clock()
		now.Stated = reverted(now.Stated, r.Before.Stated, r.After.Stated)
		now.Observed = reverted(now.Observed, r.Before.Observed, r.After.Observed)
		now.Links = reverted(now.Links, r.Before.Links, r.After.Links)
		tx.putAccount(now)
		undone++
	}
	undone += s.recovered.In(tx).Len() + undoTallies(tx)
	s.recovered.In(tx).DeleteFunc(func(signing.Topic, recoveredStatement) bool { return true })
	tx.unsigned.All = true
	for name, record := range s.lists.In(tx).Rows() {
		if record.Kind == replacedKind {
			undone += record.Entries
			err = errors.Join(err, undoList(tx, strings.TrimPrefix(name, replacedIn(""))))
		}
	}
	return undone, err
}

func undoTallies(tx *Tx) int {
	undone := tx.Reports().UndoRecovery()
	for key, row := range tx.s.Contacts.Rows() {
		if row.Earlier != (Counted{}) {
			tx.s.Contacts.Remove(tx, key) // A count brings the node's own back.
			undone++
		}
	}
	return undone
}

func undoList(tx *Tx, name string) error {
	before := entries{}
	for _, s := range tx.statementsIn(replacedIn(name)) {
		if s.Body == wasAbsent {
			s.Body = nil
		}
		before[s.Key] = s
	}
	tx.deleteList(replacedIn(name))
	record, exists := tx.s.lists.In(tx).Get(name)
	if !exists {
		return nil // Damage took it.
	}
	return tx.editList(record.List, before)
}

// forgetReplaced deletes what is too old to be put back.
func forgetReplaced(tx *Tx, oldest signing.Time) {
	s := tx.s
	forgetOlder(tx, &s.OwnRatings.replaced, oldest)
	forgetOlder(tx, &s.Assessments.replaced, oldest)
	forgetOlder(tx, &s.replacedBuddies, oldest)
	forgetOlder(tx, &s.replacedAccounts, oldest)
	for name, record := range s.lists.In(tx).Rows() {
		if record.Kind == replacedKind && signing.At(record.Updated) <= oldest {
			tx.deleteList(name)
		}
	}
	s.removals.In(tx).DeleteFunc(func(_ string, at signing.Time) bool { return at <= oldest })
}

func forgetOlder[K comparable, V any](tx *Tx, table *replacements[K, V], oldest signing.Time) {
	table.In(tx).DeleteFunc(func(_ K, r replacement[V]) bool { return r.At <= oldest })
}
