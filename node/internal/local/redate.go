package local

import (
	"errors"
	"slices"

	"hearsay/node/internal/clock"
	"hearsay/node/internal/index"
	"hearsay/signing"
)

// Redate keeps the age of what was said while the clock was doubted, for when its jump is believed.
func (tx *Tx) Redate(shift clock.Shift) (err error) {
	s := tx.s
	for _, ratings := range s.allRatings() {
		for key, row := range ratings.Rows() {
			if shift.Covers(row.At) {
				row.At, row.Rating = shift.Move(row.At), redated(row.Rating, shift)
				ratings.set(tx, key, row)
			}
		}
	}
	tx.Reports().Redate(shift)
	for _, record := range s.lists.In(tx).Rows() {
		if shift.Covers(signing.At(record.Updated)) {
			err = errors.Join(err, tx.redateList(record, shift))
		}
	}
	redateDecisions(tx, shift)
	return err
}

// redateDecisions keeps them later than whatever comes back from a buddy after a restore.
func redateDecisions(tx *Tx, shift clock.Shift) {
	s := tx.s
	move := func(at *signing.Time) bool {
		was := *at
		*at = shift.Move(was)
		return *at != was
	}
	s.removals.In(tx).EditFunc(move)
	s.accounts.In(tx).EditFunc(func(a *Account) bool { return move(&a.Changed) })
	for id, b := range s.buddies.In(tx).Rows() {
		if move(&b.Changed) {
			tx.setBuddy(id, b)
		}
	}
	tx.After(func() { s.opened.Store(int64(shift.Move(s.Opened()))) })
}

func (tx *Tx) redateList(record listRecord, shift clock.Shift) error {
	statements := tx.statementsIn(record.Name)
	for i, s := range statements {
		if shift.Covers(s.Issued) {
			statements[i].Issued, statements[i].Body = shift.Move(s.Issued), redated(s.Body.(signing.Rating), shift)
		}
	}
	shift.Apply(&record.Updated)
	return tx.putList(record.List, slices.Values(statements))
}

func redated(r signing.Rating, shift clock.Shift) signing.Rating {
	for _, expires := range []*signing.Time{&r.OpinionExpires, &r.TallyExpires} {
		if *expires < index.Never {
			*expires = min(shift.Move(*expires), index.Never)
		}
	}
	return r
}
