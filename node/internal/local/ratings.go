package local

import (
	"errors"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Ratings are one sort of local rating, kept subject by subject: a table with a layer that mirrors it.
type Ratings struct {
	table    store.Table[signing.Key, Rating]
	layer    index.Layer
	replaced replacements[signing.Key, Rating]
}

// A Rating is a row of [Ratings].
type Rating struct {
	Ref    trust.Ref      `json:"ref"`
	Rating signing.Rating `json:"rating"`
	At     signing.Time   `json:"at"`
	// Unpublished keeps an assessment or contact counts on this node.
	Unpublished bool `json:"unpublished,omitempty"`
	// Earlier is set in contact counts that came back from a buddy.
	Earlier Counted `json:"earlier,omitzero"`
}

// Counted stands for a subject's first contacts up to a time, until it expires.
type Counted struct {
	Contacts   uint32       `json:"contacts"`
	Complaints uint32       `json:"complaints"`
	At         signing.Time `json:"at"`
	Expires    signing.Time `json:"expires"`
}

func (r Rating) statement() signing.Statement {
	s := r.Ref.Statement(signing.KindRating)
	s.Issued, s.Body = r.At, r.Rating
	return s
}

func (s *State) allRatings() []*Ratings {
	return []*Ratings{&s.OwnRatings, &s.Allowed, &s.Assessments, &s.Contacts}
}

func (r *Ratings) open(s *store.Store, name string, layer index.Layer) error {
	r.layer = layer
	return errors.Join(r.table.Open(s, name), r.replaced.Open(s, "replaced-"+name))
}

func (r *Ratings) load(tx *Tx) {
	for _, row := range r.Rows() {
		tx.edit(verdicts.Put(r.layer, row.statement()))
	}
}

// Get gives the rating of a subject.
func (r *Ratings) Get(tx *Tx, key signing.Key) (Rating, bool) { return r.table.In(tx).Get(key) }

// Rows gives a copy of all, as of the last commit.
func (r *Ratings) Rows() map[signing.Key]Rating { return r.table.Rows() }

// Put sets a subject's rating, dated now, unless it is that already.
func (r *Ratings) Put(tx *Tx, row Rating) error {
	old, _ := r.Get(tx, row.Ref.Key)
	row.At = old.At
	if row == old {
		return nil
	}
	row.At = tx.clock()
	err := row.statement().Check()
	if err == nil {
		r.replaced.In(tx).Delete(row.Ref.Key)
		r.set(tx, row.Ref.Key, row)
	}
	return err
}

// Remove takes a subject's rating away, and reports whether there was one.
func (r *Ratings) Remove(tx *Tx, key signing.Key) bool {
	was := r.table.In(tx).Has(key)
	if was {
		r.set(tx, key, Rating{})
	}
	return was
}

// set removes a zero row.
func (r *Ratings) set(tx *Tx, key signing.Key, row Rating) {
	old, _ := r.Get(tx, key)
	ref, s := old.Ref, signing.Statement{Key: key}
	if row != (Rating{}) {
		ref, s = row.Ref, row.statement()
	}
	r.table.In(tx).PutIf(s.Body != nil, key, row)
	tx.rerate(key, verdicts.Put(r.layer, s))
	if r.layer == verdicts.Allowed { // See [Statements.isAllowed] for whom else it covers.
		tx.unsigned.All = tx.unsigned.All || ref.Subject.IsWildcard()
		tx.unsigned.Ratings = append(tx.unsigned.Ratings, ref.Subject.Wildcard().Key())
	}
}

func (r *Ratings) dropExpired(tx *Tx) {
	for key, row := range r.Rows() {
		if max(row.Rating.OpinionExpires, row.Rating.TallyExpires) <= tx.clock() {
			r.Remove(tx, key)
		}
	}
}

// Unrate takes back the admin's rating of a subject, and reports whether there was one.
// One that the first release signed comes back from a buddy as an entry with no basis.
func (tx *Tx) Unrate(key signing.Key) (bool, error) {
	tx.noteRemoved(key, removedRating)
	tx.s.OwnRatings.replaced.In(tx).Delete(key)
	rated := tx.s.OwnRatings.Remove(tx, key)
	unmarked, err := tx.dropRecovered(func(s signing.Statement) bool {
		return s.Key == key && s.Body.(signing.Rating).Basis == 0
	})
	return rated || unmarked, err
}

// Retract takes back the admin's rating of a subject, its users' reports, its assessment and counts,
// and its entries on imported block lists. It reports whether there was any.
func (tx *Tx) Retract(ref trust.Ref) (result admin.Retraction, found bool, err error) {
	s, key := tx.s, ref.Key
	tx.noteRemoved(key, removedOpinion, removedReports, removedCounts)
	s.OwnRatings.replaced.In(tx).Delete(key)
	s.Assessments.replaced.In(tx).Delete(key)
	result.Rating, result.Assessment = s.OwnRatings.Remove(tx, key), s.Assessments.Remove(tx, key)
	result.Counts = s.Contacts.Remove(tx, key)
	result.Reports = tx.Reports().DropAll(key)
	result.Lists, err = delist(tx, ListedAs(ref))
	return result, len(result.Parts()) > 0, err
}

// ListedAs gives the entries that are a subject's on a list. One in Mastodon's format names a domain by its wildcard.
func ListedAs(ref trust.Ref) []signing.Key {
	if ref.Subject.Kind() == trust.KindDomain {
		return []signing.Key{ref.Key, ref.Subject.Wildcard().Key()}
	}
	return []signing.Key{ref.Key}
}

// delist takes subjects off the block lists that are not subscribed to, and names the imported ones.
func delist(tx *Tx, keys []signing.Key) (names []string, err error) {
	for name, record := range tx.s.lists.In(tx).Rows() {
		gone := entries{}
		for _, key := range keys {
			if tx.s.Verdicts.Statement(tx.Policy().Lists[name].Layer, key).Body != nil {
				gone[key] = signing.Statement{}
			}
		}
		if record.Kind == admin.Subscribed || record.Allow || len(gone) == 0 {
			continue
		}
		for key := range gone {
			tx.noteRemoved(key, removedOpinion)
		}
		if record.Kind == admin.Imported {
			names = append(names, name)
		}
		err = errors.Join(err, tx.editList(record.List, gone))
	}
	slices.Sort(names)
	return names, err
}
