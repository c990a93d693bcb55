package local

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// The state can be behind the node's own feed: after a restore, after damage, or because a thief has
// signed for the node. It cannot tell which. So it puts each statement back as what it was, and keeps
// what that replaces, until the admin removes the list [RecoveredList], which undoes it all.

// RecoveredList is the shared list that takes in the entries of lists which the state does not have.
const RecoveredList = "recovered"

// A Word is one of the node's own statements that the state does not match.
type Word struct {
	signing.Statement
	// Said is when it was signed.
	Said signing.Time
	// The word is older than what the state has held since Held, and than what it has removed since Removed.
	Held, Removed signing.Time
}

// A recovery takes words in.
type recovery struct {
	tx *Tx
	// lists has the entries that are to change, by the name of their list. One with no body goes.
	lists map[string]entries
	// room is how many more subjects may get rows of their own.
	room int
}

// maxRecoveredRows bounds what a thief can make the node keep subject by subject.
const maxRecoveredRows = 200_000

// TakeIn makes the state say what some words do, but where it has something later.
func (tx *Tx) TakeIn(words []Word) error {
	st := Statements{tx.s, tx.s.Verdicts.View(), tx.clock()}
	return takeIn(tx, words, func(key signing.Key) (was signing.Rating) {
		tx.s.Verdicts.Read(func(r verdicts.Reader) { was, _ = st.Rating(r, key).Body.(signing.Rating) })
		return was
	})
}

func takeIn(tx *Tx, words []Word, published func(signing.Key) signing.Rating) (err error) {
	r := recovery{tx, map[string]entries{}, maxRecoveredRows}
	for _, w := range words {
		w.Issued, w.Said = min(w.Issued, tx.clock()), min(w.Said, tx.clock())
		switch w.Kind {
		case signing.KindRating:
			r.takeRating(w, published(w.Key))
		case signing.KindEndorsement:
			r.takeEndorsement(w)
		case signing.KindAffiliation, signing.KindLinks:
			r.takeAccount(w)
		}
	}
	for name, changed := range r.lists {
		err = errors.Join(err, r.changeList(name, changed))
	}
	return err
}

// sortRecovered gives their own places to the ratings and tallies that the first release kept in [RecoveredList].
func sortRecovered(tx *Tx) error {
	record, exists := tx.s.lists.In(tx).Get(RecoveredList)
	if !exists || record.Sorted || slices.Contains(tx.s.damagedLists, RecoveredList) {
		return nil
	}
	kept := tx.statementsIn(RecoveredList)
	misplaced := func(s signing.Statement) bool {
		r := s.Body.(signing.Rating)
		return r.TallyExpires != 0 || r.Assessed || r.Basis == 0 && r.Opinion >= 0
	}
	if !slices.ContainsFunc(kept, misplaced) {
		record.Sorted = true
		tx.s.lists.In(tx).Put(RecoveredList, record)
		return nil
	}
	var words []Word
	for _, s := range kept {
		words = append(words, Word{s, s.Issued, s.Issued + 1, index.Never})
	}
	tx.deleteList(RecoveredList)
	return takeIn(tx, words, func(signing.Key) signing.Rating { return signing.Rating{} })
}

func (r *recovery) takeEndorsement(w Word) {
	tx, id := r.tx, signing.NodeID(w.Key)
	endorsement, live := w.Body.(signing.Endorsement)
	before, isBuddy := tx.Policy().Buddies[id]
	var after verdicts.Buddy
	switch {
	case !isBuddy && !tx.Policy().Distrusts(id):
		r.keep(w, removedBuddy)
		return
	case !isBuddy || before.Changed >= w.Held || before.Private && !live:
		return
	case live:
		after = before
		after.Trust, after.Private, after.Changed = endorsement.Trust, false, w.Issued
	}
	noteReplaced(tx, &tx.s.replacedBuddies, id, before, after)
	tx.setBuddy(id, after)
}

func (r *recovery) takeAccount(w Word) {
	tx := r.tx
	if links, ok := w.Body.(signing.Links); ok {
		w.Statement = withLinks(w.Statement, store.Without(links, func(link signing.Link) bool {
			address := strings.ReplaceAll(link.URL, "%40", "@")
			return r.withoutErased(address) != address
		}))
	}
	committed, known := tx.s.accounts.Get(w.Key) // The account's other word may have dated it anew.
	if !known {
		r.keep(w, removedAccount)
	}
	if !known || committed.Changed >= w.Held {
		return
	}
	before, _ := tx.s.accounts.In(tx).Get(w.Key)
	before.Subject = committed.Subject
	after := before
	after.Changed = max(before.Changed, w.Issued)
	switch affiliation, live := w.Body.(signing.Affiliation); {
	case w.Kind == signing.KindLinks:
		after.Links, _ = w.Body.(signing.Links)
	case !live:
		after.Stated, after.Observed = nil, nil
	case before.Stated != nil:
		after.Stated = withoutDerivedTrust(affiliation)
	default:
		after.Observed = withoutDerivedTrust(affiliation)
	}
	if earlier, _ := tx.s.replacedAccounts.In(tx).Get(w.Key); !reflect.DeepEqual(earlier.After, before.word()) {
		tx.s.replacedAccounts.In(tx).Delete(w.Key)
	}
	noteReplaced(tx, &tx.s.replacedAccounts, w.Key, before.word(), after.word())
	tx.putAccount(after)
}

// withoutDerivedTrust lets a trust that followed from the facts go on following them.
func withoutDerivedTrust(a signing.Affiliation) *signing.Affiliation {
	if a.Points != nil && a.Trust != nil && *a.Trust == max(0, *a.Points) {
		a.Trust = nil
	}
	return &a
}

// A recoveredStatement is an endorsement, an affiliation or links that came back
// from a buddy, and that nothing local stands behind. It stays published until
// something does. An endorsement makes no buddy: only the admin can.
type recoveredStatement struct {
	Encoded []byte `json:"encoded"`
}

func (r recoveredStatement) statement() signing.Statement {
	s, _ := signing.DecodeStatement(r.Encoded, index.Never) // With no body it is not published.
	return s
}

func (r *recovery) keep(w Word, what removal) {
	if r.tx.hasRemoved(what, w.Key, w.Removed) {
		w.Body = nil
	}
	keepRecovered(r.tx, w.Statement)
}

func keepRecovered(tx *Tx, s signing.Statement) {
	s.Memo = ""
	encoded, err := s.Encode(index.Never)
	tx.s.recovered.In(tx).PutIf(err == nil && s.Body != nil, s.Topic(), recoveredStatement{encoded})
	tx.unsigned.All = true
}

// withLinks gives a retraction for none.
func withLinks(s signing.Statement, links signing.Links) signing.Statement {
	s.Body = links
	if len(links) == 0 {
		s.Body = nil
	}
	return s
}

// RestoreBuddy makes a buddy again from the node's own endorsement of it. The
// terms that an endorsement does not carry are the cautious ones.
func (tx *Tx) RestoreBuddy(w Word) {
	id := signing.NodeID(w.Key)
	endorsement, ok := w.Body.(signing.Endorsement)
	_, known := tx.Policy().Buddies[id]
	if !ok || known || tx.s.recovered.In(tx).Has(w.Topic()) || tx.hasRemoved(removedBuddy, w.Key, w.Removed) {
		return
	}
	b := verdicts.Buddy{Trust: endorsement.Trust, NoAffiliations: true, Added: w.Issued, Changed: w.Held}
	for _, text := range endorsement.Domains {
		if domain, err := trust.ParseDomain(text); err == nil {
			b.Domains = append(b.Domains, domain)
		}
	}
	tx.setBuddy(id, b)
}

func recoveredTerms(tx *Tx) admin.List {
	return admin.List{Name: RecoveredList, Kind: admin.Imported, Shared: true, Updated: tx.Now.UTC()}
}
