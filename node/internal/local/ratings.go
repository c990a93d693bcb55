package local

import (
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
	table store.Table[signing.Key, Rating]
	layer index.Layer
}

// A Rating is a row of [Ratings].
type Rating struct {
	Ref    trust.Ref      `json:"ref"`
	Rating signing.Rating `json:"rating"`
	At     signing.Time   `json:"at"`
	// Unpublished keeps an assessment or contact counts on this node.
	Unpublished bool `json:"unpublished,omitempty"`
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
	return r.table.Open(s, name)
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
	if old.Ref == row.Ref && old.Rating == row.Rating && old.Unpublished == row.Unpublished {
		return nil
	}
	row.At = tx.clock()
	s := row.statement()
	if err := s.Check(); err != nil {
		return err
	}
	r.table.In(tx).Put(row.Ref.Key, row)
	r.mirror(tx, row.Ref, s)
	return nil
}

// Remove takes a subject's rating away, and reports whether there was one.
func (r *Ratings) Remove(tx *Tx, key signing.Key) bool {
	row, was := r.Get(tx, key)
	if was {
		r.table.In(tx).Delete(key)
		r.mirror(tx, row.Ref, signing.Statement{Key: key})
	}
	return was
}

func (r *Ratings) mirror(tx *Tx, ref trust.Ref, s signing.Statement) {
	tx.rerate(ref.Key, verdicts.Put(r.layer, s))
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

// Retract takes back the admin's rating of a subject, its users' reports, its assessment and counts,
// and its entries on imported lists. It reports whether there was any.
func (tx *Tx) Retract(key signing.Key) (result admin.Retraction, found bool, err error) {
	s := tx.s
	result.Rating, result.Assessment = s.OwnRatings.Remove(tx, key), s.Assessments.Remove(tx, key)
	counted := s.Contacts.Remove(tx, key)
	result.Reports = tx.dropAllReports(key)
	for name, l := range tx.Policy().Clone().Lists {
		if !l.Imported || s.Verdicts.Statement(l.Layer, key).Body == nil {
			continue
		}
		result.Lists = append(result.Lists, name)
		if err := tx.RewriteList(name, func(listed signing.Key) bool { return listed == key }); err != nil {
			return result, false, err
		}
	}
	slices.Sort(result.Lists)
	return result, result.Rating || result.Assessment || counted || result.Reports+len(result.Lists) > 0, nil
}
