package local

import (
	"encoding/binary"

	"hearsay/signing"
)

// A removal is a sort of thing that someone has taken back. What is gone has no date, so the state
// keeps that under a pseudonym. An older statement that a buddy still holds then cannot bring it back.
type removal string

const (
	removedRating  removal = "rating"
	removedOpinion removal = "opinion"
	removedReports removal = "reports"
	removedCounts  removal = "counts"
	removedList    removal = "list"
	removedBuddy   removal = "buddy"
	removedAccount removal = "account"
	removedPerson  removal = "person"
)

func (tx *Tx) noteRemoved(key signing.Key, what ...removal) {
	for _, sort := range what {
		tx.s.removals.In(tx).Put(tx.s.Pseudonym(string(sort)+" "+key.String()), tx.clock())
	}
}

func (tx *Tx) hasRemoved(what removal, key signing.Key, since signing.Time) bool {
	removals := tx.s.removals.In(tx)
	if removals.Len() == 0 {
		return false
	}
	at, removed := removals.Get(tx.s.Pseudonym(string(what) + " " + key.String()))
	return removed && at >= since
}

// listKey stands for a list, by its basis.
func listKey(basis uint32) (key signing.Key) {
	binary.BigEndian.PutUint32(key[:], basis)
	return key
}
