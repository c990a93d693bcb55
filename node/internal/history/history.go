// Package history keeps the counts of reports and verdicts over the last hour, day and month.
package history

import (
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
)

// A scale is one resolution of the history. Its periods lie in a ring, where
// each new one overwrites the oldest, so the history never grows.
type scale struct {
	step    time.Duration
	periods int
}

var (
	hourScale  = scale{time.Minute, 60}
	dayScale   = scale{30 * time.Minute, 48}
	monthScale = scale{24 * time.Hour, 30}
)

// A periodKey is a place in a scale's ring.
type periodKey struct {
	Minutes int64 `json:"minutes"`
	Place   int64 `json:"place"`
}

// period finds the one around a moment, which is blank if the ring holds another in its place.
func (s scale) period(at time.Time, get func(periodKey) (admin.Period, bool)) (periodKey, admin.Period) {
	start := at.UTC().Truncate(s.step)
	key := periodKey{int64(s.step / time.Minute), start.Unix() / int64(s.step/time.Second) % int64(s.periods)}
	if p, ok := get(key); ok && p.Start.Equal(start) {
		return key, p
	}
	return key, admin.Period{Start: start}
}

// Periods are the store's table of them.
type Periods struct {
	table store.Table[periodKey, admin.Period]
}

// Open loads them.
func (ps *Periods) Open(s *store.Store) error { return ps.table.Open(s, "history") }

// Counts are the subjects that have each verdict.
type Counts struct{ Limited, Blocked int }

func withCounts(p admin.Period, counts Counts) admin.Period {
	p.Recorded, p.Limited, p.Blocked = true, counts.Limited, counts.Blocked
	return p
}

// Record notes the present counts of verdicts, and some new reports.
func (ps *Periods) Record(w store.Writer, now time.Time, counts Counts, reports int) {
	periods := ps.table.In(w)
	for _, scale := range [...]scale{hourScale, dayScale, monthScale} {
		key, was := scale.period(now, periods.Get)
		is := withCounts(was, counts)
		is.Reports += reports
		if is != was {
			periods.Put(key, is)
		}
	}
}

// Until gives those up to now, the last of each scale with the present counts.
func (ps *Periods) Until(now time.Time, counts Counts) admin.History {
	series := func(scale scale) []admin.Period {
		periods, last := make([]admin.Period, scale.periods), scale.periods-1
		for i := range periods {
			_, periods[i] = scale.period(now.Add(time.Duration(i-last)*scale.step), ps.table.Get)
		}
		periods[last] = withCounts(periods[last], counts)
		return periods
	}
	return admin.History{Hour: series(hourScale), Day: series(dayScale), Month: series(monthScale)}
}

// LastActive gives the last minute in a store's history, or zero. It is for before the node's parts are opened.
func LastActive(s *store.Store) (last time.Time, err error) {
	var ps Periods
	err = ps.Open(s)
	for _, p := range ps.table.Rows() {
		if p.Start.After(last) {
			last = p.Start
		}
	}
	return last, err
}
