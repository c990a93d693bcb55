// Package watch keeps what the admin would otherwise not see happen: what the server has refused,
// who has become blocked, and what other nodes hold against this server. None of it counts in a score.
package watch

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/survey"
	"hearsay/signing"
)

const (
	day = 24 * time.Hour
	// lifetime is how long stops and new blocks are kept.
	lifetime = 7 * day
	// storeEvery is the pause after each write, so that a flood costs few syncs.
	storeEvery = time.Second
)

// A Watch is safe for concurrent use.
type Watch struct {
	state  *local.State
	survey *survey.Survey

	stops   store.Table[stopKey, count]
	totals  store.Table[stopKey, int]
	blocks  store.Table[signing.Key, signing.Time]
	accused store.Table[signing.Key, told]

	notices, summaries local.Quota

	stopsDue wake.Signal
	// mu guards the stops and totals that wait to be stored, and the totals since the start.
	mu                      sync.Mutex
	waiting                 map[stopKey]count
	waitingTotals, sinceRun map[stopKey]int
}

// Open loads the tables.
func Open(state *local.State, s *survey.Survey) (*Watch, error) {
	w := &Watch{
		state: state, survey: s, stopsDue: wake.NewSignal(),
		waiting: map[stopKey]count{}, waitingTotals: map[stopKey]int{}, sinceRun: map[stopKey]int{},
	}
	return w, errors.Join(
		w.stops.Open(state.Store, "stops"), w.totals.Open(state.Store, "stop-totals"),
		w.blocks.Open(state.Store, "new-blocks"), w.accused.Open(state.Store, "accused"),
		w.notices.Open(state, "accusations"), w.summaries.Open(state, "more-accusations"))
}

// Run watches until ctx ends. No goroutine outlives it.
func (w *Watch) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { w.followBlocks(ctx) })
	tasks.Go(func() { w.followAccusations(ctx) })
	for live := true; live; {
		live = wake.Sleep(ctx, storeEvery) && w.stopsDue.Wait(ctx)
		w.store(context.WithoutCancel(ctx), w.flush)
	}
}

// store makes a change that nobody waits for, and reports whether it could.
func (w *Watch) store(ctx context.Context, edit func(*local.Tx)) bool {
	err := w.state.Change(ctx, func(tx *local.Tx) error {
		edit(tx)
		return nil
	})
	if err != nil {
		w.state.Log.Error("cannot store what was stopped, blocked or accused", "cause", err)
	}
	return err == nil
}

// Tidy deletes what is old, and what no longer holds.
func (w *Watch) Tidy(tx *local.Tx) {
	w.stops.In(tx).DeleteFunc(func(key stopKey, _ count) bool { return !isRecent(key.Day, tx.Now) })
	w.totals.In(tx).DeleteFunc(func(key stopKey, _ int) bool { return !isRecent(key.Day, tx.Now) })
	w.blocks.In(tx).DeleteFunc(func(_ signing.Key, at signing.Time) bool { return !isRecent(at, tx.Now) })
	w.reviewAll(tx, maps.Keys(w.accused.In(tx).Rows()))
}

// isRecent is false for what a wrong clock has dated far ahead too.
func isRecent(at signing.Time, now time.Time) bool { return now.Sub(at.UTC()).Abs() < lifetime }

// Erase deletes the stops from and to a person, and that they were blocked or accused.
func (w *Watch) Erase(tx *local.Tx, r redact.Redactor) {
	w.flush(tx)
	w.stops.In(tx).DeleteFunc(func(key stopKey, _ count) bool { return key.From == r.Person || key.To == r.Person })
	w.blocks.In(tx).Delete(r.Person.Key())
	w.forgetAccused(tx, r.Person.Key())
}

// Disclose adds what [Watch.Erase] would delete.
func (w *Watch) Disclose(f *disclosure.File) {
	for _, s := range w.Stopped() {
		if s.From == f.Person {
			f.Add("stopped from them", s.Last, "why", s.Why, "count", s.Count, "warn only", s.WarnOnly)
		} else if s.To == f.Person {
			f.Add("stopped to them", s.Last, "why", s.Why, "count", s.Count, "warn only", s.WarnOnly)
		}
	}
	if at, blocked := w.blocks.Get(f.Person.Key()); blocked {
		f.Add("newly blocked", at.UTC())
	}
	if t, accused := w.accused.Get(f.Person.Key()); accused {
		f.Add("accused elsewhere", time.Time{}, "nodes", len(t.Verdicts))
	}
}
