package local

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

// upToDate gives a period the present counts of verdicts.
func (s *State) upToDate(p admin.Period) admin.Period {
	counts := s.Verdicts.Counts()
	p.Recorded, p.Limited, p.Blocked = true, counts.Limited, counts.Blocked
	return p
}

// recordHistory notes those counts, and some new reports.
func (tx *Tx) recordHistory(reports int) {
	history := tx.s.history.In(tx)
	for _, scale := range [...]scale{hourScale, dayScale, monthScale} {
		key, was := scale.period(tx.Now, history.Get)
		is := tx.s.upToDate(was)
		is.Reports += reports
		if is != was {
			history.Put(key, is)
		}
	}
}

// LastActive gives the last minute in a store's history, or zero. It is for before the state is opened.
func LastActive(s *store.Store) (last time.Time, err error) {
	var history store.Table[periodKey, admin.Period]
	err = history.Open(s, "history")
	for _, p := range history.Rows() {
		if p.Start.After(last) {
			last = p.Start
		}
	}
	return last, err
}

// History gives the reports and verdicts of the last hour, day and month.
func (s *State) History() admin.History {
	now := s.Now()
	series := func(scale scale) []admin.Period {
		periods, last := make([]admin.Period, scale.periods), scale.periods-1
		for i := range periods {
			_, periods[i] = scale.period(now.Add(time.Duration(i-last)*scale.step), s.history.Get)
		}
		periods[last] = s.upToDate(periods[last])
		return periods
	}
	return admin.History{Hour: series(hourScale), Day: series(dayScale), Month: series(monthScale)}
}
