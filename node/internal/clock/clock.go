// Package clock gives the time that the node believes, by which all its parts date, expire and delete.
//
// That is the machine's time, until the machine's clock jumps. The node then doubts it, and counts on from
// the last time that it believed, so a wrong clock reaches no part. The doubt ends when the clock comes back,
// or when the jump is believed; see [Clock.Review]. A start after a long stop looks like a jump too.
package clock

import (
	"cmp"
	"sync/atomic"
	"time"

	"hearsay/node/internal/store"
	"hearsay/signing"
)

const (
	// maxStep is how far the clock may move at once without being doubted, and maxStop how far between two runs.
	maxStep = time.Hour
	maxStop = 24 * time.Hour
	// saveEvery is how often the time is stored. Nothing is dated more than unsaved after the stored time.
	saveEvery = 10 * time.Minute
	unsaved   = saveEvery + 5*time.Minute

	recordKey = "believed"
)

// A record is what the store keeps.
type record struct {
	Time  signing.Time `json:"time"`
	Doubt doubt        `json:"doubt,omitzero"`
}

// A doubt is zero while the machine's clock is believed. Its times are believed ones.
type doubt struct {
	Since signing.Time `json:"since"`
	// Ahead is by how many seconds the machine's clock leads, and Steady since when it has, uncontradicted.
	Ahead  signing.Time `json:"ahead"`
	Steady signing.Time `json:"steady"`
	// Seen is set if the clock jumped while the node ran, so that no stop explains it.
	Seen bool `json:"seen,omitempty"`
}

// A belief is a record, and what the source read at the record's time.
type belief struct {
	record
	reading time.Time
	// saved is the time that the store has, and told is set once the admin knows of the doubt.
	saved signing.Time
	told  bool
	// strayed is the first time given in place of the machine's since the last review, or 0.
	strayed *atomic.Int64
}

// A Source is the machine's clock.
type Source struct {
	// Now is [time.Now], whose monotonic reading shows a jump. Without one, every move is time that passes.
	Now func() time.Time
	// Offset, if set, lets a test make the clock jump by that much.
	Offset func() time.Duration
}

// A Clock is safe for concurrent use.
type Clock struct {
	source Source
	table  store.Table[string, record]
	belief atomic.Pointer[belief]
}

// Open goes on from the stored time. Failing that, it goes on from lastActive, and if
// that is zero too, it believes the machine.
func Open(s *store.Store, source Source, lastActive time.Time) (*Clock, error) {
	c := &Clock{source: source}
	if err := c.table.Open(s, "clock"); err != nil {
		return nil, err
	}
	stored, _ := c.table.Get(recordKey)
	stored.Time = cmp.Or(stored.Time, signing.At(lastActive))
	b := &belief{record: stored, reading: source.Now(), told: stored.Doubt != doubt{}, strayed: new(atomic.Int64)}
	machine := signing.At(c.machine(b.reading))
	switch {
	case stored.Time == 0, !stored.Doubt.Seen && within(machine-stored.Time, maxStop):
		b.Time, b.reading = machine, c.lastSecond(b.reading)
	case !b.told:
		b.Time = b.Time.Add(unsaved)
		b.Doubt = doubt{Since: b.Time, Ahead: machine - b.Time, Steady: b.Time}
	}
	c.belief.Store(b)
	return c, nil
}

func (c *Clock) machine(reading time.Time) time.Time {
	if c.source.Offset == nil {
		return reading
	}
	return reading.Add(c.source.Offset())
}

// lastSecond gives the reading at which the machine's second began. A belief has whole
// seconds, and counting on from any later reading would turn the time back.
func (c *Clock) lastSecond(reading time.Time) time.Time {
	return reading.Add(-time.Duration(c.machine(reading).Nanosecond()))
}

// Machine gives the machine's time, right or wrong.
func (c *Clock) Machine() time.Time { return c.machine(c.source.Now()) }

// Now gives the time that the node believes.
func (c *Clock) Now() time.Time {
	now, _ := c.at(c.belief.Load(), c.source.Now())
	return now
}

// at gives the believed time at a reading, and by how many seconds the machine's clock leads it.
func (c *Clock) at(b *belief, reading time.Time) (now time.Time, ahead signing.Time) {
	machine, counted := c.machine(reading), b.Time.Add(reading.Sub(b.reading))
	ahead = signing.Time(machine.Unix()) - counted
	if within(ahead, maxStep) {
		return machine, 0
	}
	if b.strayed.Load() == 0 {
		b.strayed.CompareAndSwap(0, int64(counted))
	}
	return counted.UTC(), ahead
}

// within takes seconds, since a clock can be off by more than a Duration holds.
func within(seconds signing.Time, limit time.Duration) bool {
	return max(seconds, -seconds) <= signing.Time(limit/time.Second)
}
