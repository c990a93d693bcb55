package engine

import (
	"errors"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// A Shelf is one sort of local rating, kept subject by subject: a table with a layer that mirrors it.
type Shelf struct {
	table *store.Table[signing.Key, Shelved]
	layer index.Layer
}

// Shelved is a rating on a [Shelf].
type Shelved struct {
	Ref    trust.Ref      `json:"ref"`
	Rating signing.Rating `json:"rating"`
	At     signing.Time   `json:"at"`
	// Unpublished keeps an assessment or contact counts on this node.
	Unpublished bool `json:"unpublished,omitempty"`
}

func (s Shelved) statement() signing.Statement {
	statement := about(signing.KindRating, s.Ref)
	statement.Issued, statement.Body = s.At, s.Rating
	return statement
}

type shelves struct {
	ratings, allowed, assessments, contacts Shelf
	// reports mirrors the tallies of the dossiers, protected the settings' domains and admins,
	// and acquaintances their table.
	reports, protected, acquaintances index.Layer
}

// Assessments holds this node's own assessments, as opinions. Each is one
// source here, and is published where the admin has given no opinion.
func (e *Engine) Assessments() *Shelf { return &e.shelves.assessments }

// Contacts holds this node's own counts of first contacts and complaints, as tallies with no points.
func (e *Engine) Contacts() *Shelf { return &e.shelves.contacts }

func (s *shelves) stored() map[string]*Shelf {
	return map[string]*Shelf{"ratings": &s.ratings, "allowed": &s.allowed, "assessments": &s.assessments, "contacts": &s.contacts}
}

func (e *Engine) openShelves() (err error) {
	e.shelves.reports, e.shelves.protected, e.shelves.acquaintances = e.index.NewLayer(), e.index.NewLayer(), e.index.NewLayer()
	for name, shelf := range e.shelves.stored() {
		shelf.layer = e.index.NewLayer()
		if err = errors.Join(err, openTable(e.store, name, &shelf.table)); err != nil {
			continue
		}
		for _, row := range shelf.table.Rows() {
			e.put(shelf.layer, row.statement())
		}
	}
	return err
}

func (s *shelves) cast(v *view) {
	v.cast(s.ratings.layer, role{part: partOwnRating, kind: trust.RaterAdmin})
	v.cast(s.allowed.layer, role{part: partAllowed, kind: trust.RaterAdmin})
	v.cast(s.protected, role{part: partAllowed, kind: trust.RaterAdmin})
	v.cast(s.acquaintances, role{part: partAcquaintance})
	v.cast(s.reports, role{part: partReports, kind: trust.RaterReporter})
	v.cast(s.assessments.layer, role{part: partVoice, kind: trust.RaterAssessment, rater: &trust.Rater{Weight: trust.Full}})
	v.cast(s.contacts.layer, role{part: partVoice, kind: trust.RaterContacts, rater: &trust.Rater{Weight: trust.Full}})
}

// Get returns the shelf's rating of a subject.
func (s *Shelf) Get(key signing.Key) (Shelved, bool) { return s.table.Get(key) }

// Rows returns a copy of the shelf.
func (s *Shelf) Rows() map[signing.Key]Shelved { return s.table.Rows() }

// Put sets a subject's rating on the shelf, dated now.
func (s *Shelf) Put(c *Change, row Shelved) error {
	row.At = signing.At(c.Now)
	statement := row.statement()
	if err := statement.Check(); err != nil {
		return err
	}
	s.table.Put(&c.Write, row.Ref.Key, row)
	c.rerate(s.layer, statement)
	return nil
}

// Remove takes a subject off the shelf, and reports whether it was on it.
func (s *Shelf) Remove(c *Change, key signing.Key) bool {
	_, was := s.table.Get(key)
	if was {
		s.table.Delete(&c.Write, key)
		c.rerate(s.layer, signing.Statement{Key: key})
	}
	return was
}

func (c *Change) rerate(layer index.Layer, s signing.Statement) {
	c.rated = append(c.rated, s.Key)
	c.applied = append(c.applied, func() { c.e.put(layer, s) })
}

// shelveProtected makes the node's domains and admins allowed.
func (e *Engine) shelveProtected(settings *Settings) {
	old := slices.Collect(e.statementsIn(e.shelves.protected))
	e.update(func() {
		for _, s := range old {
			e.put(e.shelves.protected, signing.Statement{Key: s.Key})
		}
		for reason, subjects := range map[string][]trust.Subject{"it is this node's own domain": settings.Domains, "it is an admin of this node": settings.Admins} {
			for _, subject := range subjects {
				e.put(e.shelves.protected, Shelved{Ref: subject.Ref(), Rating: signing.Rating{OpinionExpires: index.Never, Reason: reason}}.statement())
			}
		}
	})
}
