package local

import (
	"time"

	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// maxAskers bounds the counters that strangers can make one quota keep.
const maxAskers = 100_000

// A Quota counts what others ask of the node, and starts over with each UTC day. It is part of
// the transaction that does what was asked, so what fails or is only tried costs nothing.
type Quota struct {
	name string
	uses store.Table[string, dayOfUse]
}

type dayOfUse struct {
	Day  signing.Time `json:"day"`
	Used int          `json:"used"`
}

// Open loads the quota of a name. From then on the state tidies it, and erases people from it.
func (q *Quota) Open(s *State, name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	q.name = "quota-" + name
	s.quotas = append(s.quotas, q)
	return q.uses.Open(s.Store, q.name)
}

// Take books one use, unless the asker has reached the limit.
func (q *Quota) Take(tx *Tx, asker trust.Subject, limit int) bool {
	uses, key := q.uses.In(tx), q.keyOf(tx.s, asker)
	use, known := uses.Get(key)
	if use.Day != dayOf(tx.Now) {
		use = dayOfUse{Day: dayOf(tx.Now)}
	}
	if use.Used >= limit || !known && uses.Len() >= maxAskers {
		return false
	}
	use.Used++
	uses.Put(key, use)
	return true
}

// keyOf is not the asker's pseudonym as a reporter, which a row written together with their address would give away.
func (q *Quota) keyOf(s *State, asker trust.Subject) string {
	return s.Pseudonym(q.name + " " + asker.String())
}

func (q *Quota) erase(tx *Tx, person trust.Subject) { q.uses.In(tx).Delete(q.keyOf(tx.s, person)) }

func (q *Quota) dropExpired(tx *Tx) {
	q.uses.In(tx).DeleteFunc(func(_ string, use dayOfUse) bool { return use.Day != dayOf(tx.Now) })
}

func dayOf(t time.Time) signing.Time { return signing.At(t.Truncate(24 * time.Hour)) }
