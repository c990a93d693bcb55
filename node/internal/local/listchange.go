package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// MaxShared bounds the entries of all shared lists together, to what buddies take.
const MaxShared = 2_000_000

// A ListEntry is one line of a list.
type ListEntry struct {
	Ref    trust.Ref
	Score  int
	Reason string
}

// A NewList is what is to replace the list of its name.
type NewList struct {
	// Terms gives the name, the kind, and how it counts.
	Terms   admin.List
	Entries iter.Seq[ListEntry]
	// Size is about how many entries there are, for showing progress.
	Size int
	// Expires is zero for entries that last while they are on the list.
	Expires time.Time
	// DryRun asks for the edits and a preview. The caller then discards the transaction.
	DryRun bool
}

// SetList replaces a list, or makes it.
func (tx *Tx) SetList(ctx context.Context, n NewList) (admin.ListChange, error) {
	name := n.Terms.Name
	record, _ := tx.s.lists.In(tx).Get(name)
	if err := checkListName(n.Terms, record.List); err != nil {
		return admin.ListChange{}, err
	}
	old := tx.Policy().Lists[name]
	n.Terms.Updated = tx.Now.UTC()
	if err := tx.putList(n.Terms, tx.dated(ctx, n, old.Layer)); err != nil {
		return admin.ListChange{}, err
	}
	if err := cmp.Or(ctx.Err(), tx.supersede(name), tx.checkShared()); err != nil {
		return admin.ListChange{}, err
	}
	return tx.compareLists(name, old, n.DryRun), nil
}

// supersede drops what a recovery has left of a list that the admin has just replaced or removed.
func (tx *Tx) supersede(name string) error {
	tx.deleteList(replacedIn(name))
	tx.Dismiss(admin.NoticeLapse, name)
	basis, l := tx.s.basisOf(name), tx.Policy().Lists[name]
	_, err := tx.dropRecovered(func(s signing.Statement) bool {
		from := s.Body.(signing.Rating).Basis
		return from == basis || from == 0 && l.Shared && tx.s.Verdicts.Statement(l.Layer, s.Key).Body != nil
	})
	return err
}

// ErrNoSuchList means that there is none of that name and kind.
var ErrNoSuchList = errors.New("no such list")

// RemoveList removes a list of a kind, and so retracts what it shared.
func (tx *Tx) RemoveList(kind admin.ListKind, name string, dryRun bool) (change admin.ListChange, err error) {
	record, _ := tx.s.lists.In(tx).Get(name)
	old, undone := tx.Policy().Lists[name], 0
	if kind == admin.Imported && name == RecoveredList {
		undone, err = undoRecovery(tx)
	}
	if record.Kind != kind && undone == 0 {
		return change, ErrNoSuchList
	}
	if old.Basis != 0 {
		tx.noteRemoved(listKey(old.Basis), removedList)
	}
	tx.deleteList(name)
	err = errors.Join(err, tx.supersede(name))
	change = tx.compareLists(name, old, dryRun)
	change.Undone = undone
	return change, err
}

// ListEntries gives a list's, in no order. The caller must see to it that the list is not replaced meanwhile.
func (s *State) ListEntries(name string) (entries []ListEntry) {
	for statement := range s.Verdicts.Statements(s.Verdicts.View().Lists[name].Layer) {
		ref, _ := trust.RefOf(statement) // It was canonical when it came.
		r := statement.Body.(signing.Rating)
		entries = append(entries, ListEntry{ref, r.Opinion, r.Reason})
	}
	return entries
}

// The length is counted apart, since a counted repeat of these classes compiles to 2.5 MB.
var listName = regexp.MustCompile(`^[\p{L}\p{N}][\p{L}\p{N} ._@-]*$`)

const maxListName = 64

func checkListName(terms admin.List, taken admin.List) error {
	switch name := terms.Name; {
	case !listName.MatchString(name) || utf8.RuneCountInString(name) > maxListName:
		return admin.Hint(fmt.Errorf("%.80q is no name for a list", name),
			"use up to 64 letters, digits, spaces, dots and dashes")
	case name == RecoveredList:
		return admin.Hint(fmt.Errorf("the name %s is kept for what the node recovers from its buddies", name),
			"choose another")
	case taken.Kind != "" && taken.Kind != terms.Kind:
		return admin.Hint(fmt.Errorf("the name %s is taken by a list of the kind %s", name, taken.Kind),
			"choose another")
	case taken.Allow && !terms.Allow:
		return admin.Hint(fmt.Errorf("%s is an allow list, and this would block whoever is in the file", name),
			"pass --allow, or remove the list first")
	}
	return nil
}

func (tx *Tx) checkShared() error {
	total := 0
	for _, record := range tx.s.lists.In(tx).Rows() {
		if record.Shared {
			total += record.Entries
		}
	}
	if total > MaxShared {
		return admin.Hint(fmt.Errorf("the shared lists would have %d entries, and buddies take %d", total, MaxShared),
			"import it without --share, or remove another list")
	}
	return nil
}

// dated makes the statements of a new list. An entry that has not changed keeps
// its dates while half its life is left, so that a daily import sends nothing.
func (tx *Tx) dated(ctx context.Context, n NewList, old index.Layer) iter.Seq[signing.Statement] {
	now, expires := tx.clock(), min(cmp.Or(signing.At(n.Expires), index.Never), index.Never)
	stands := func(was signing.Statement, entry ListEntry) bool {
		r, listed := was.Body.(signing.Rating)
		same := listed && r.Opinion == entry.Score && r.Reason == entry.Reason
		return same && r.OpinionExpires <= expires && r.OpinionExpires-now > (expires-now)/2
	}
	return func(yield func(signing.Statement) bool) {
		done := 0
		for entry := range n.Entries {
			s := entry.Ref.Statement(signing.KindRating)
			s.Issued, s.Body = now, signing.Rating{Opinion: entry.Score, OpinionExpires: expires, Reason: entry.Reason}
			if old != 0 {
				if was := tx.s.Verdicts.Statement(old, s.Key); stands(was, entry) {
					s.Issued, s.Body = was.Issued, was.Body
				}
			}
			done++
			if done%100_000 == 0 {
				admin.Announce(ctx, admin.Progress{Step: "indexing", Done: done, Total: n.Size})
			}
			if !yield(s) {
				return
			}
		}
	}
}

// compareLists counts how the list of a name will differ from what it was. Either may be none.
func (tx *Tx) compareLists(name string, before verdicts.List, dryRun bool) admin.ListChange {
	vs, after := tx.s.Verdicts, tx.Policy().Lists[name]
	result := admin.ListChange{
		Name: name, Shared: after.Shared, WasShared: before.Shared, DryRun: dryRun, Entries: vs.Size(after.Layer),
		Allow: after.Allow,
	}
	vs.EachEntry(func(r verdicts.Reader, entry index.Entry) {
		if entry.Layer() != before.Layer && entry.Layer() != after.Layer {
			return
		}
		if entry.Layer() == after.Layer && entry.IsWildcard() {
			result.Wildcards++
		}
		switch from, to := scoreIn(r, before.Layer, entry.Key()), scoreIn(r, after.Layer, entry.Key()); {
		case from == nil:
			noteEdit(&result, &result.Added, entry, from, to)
		case to == nil:
			noteEdit(&result, &result.Retracted, entry, from, to)
		case entry.Layer() == after.Layer && *from != *to:
			noteEdit(&result, &result.Changed, entry, from, to)
		}
	})
	if dryRun {
		slices.SortFunc(result.Edits, func(a, b admin.ListEdit) int { return strings.Compare(a.Subject, b.Subject) })
		result.Preview = tx.Preview()
	}
	return result
}

func scoreIn(r verdicts.Reader, layer index.Layer, key signing.Key) *int {
	entry, listed := r.Entry(layer, key)
	if !listed {
		return nil
	}
	opinion, _ := entry.Opinion(0)
	return &opinion
}

func noteEdit(result *admin.ListChange, count *int, entry index.Entry, from, to *int) {
	*count++
	if result.DryRun && len(result.Edits) < admin.MaxShown {
		ref, _ := trust.RefOf(entry.Statement())
		result.Edits = append(result.Edits, admin.ListEdit{Subject: ref.String(), From: from, To: to})
	}
}
