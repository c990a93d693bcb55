package engine

import (
	"context"
	"maps"
	"slices"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxBacklog is how many changes a watch keeps before it falls back on the whole list.
	maxBacklog = 200_000
	// settleTime bounds the wait for a board that never rests, because changes keep arriving.
	settleTime = 5 * time.Second
)

// A Watch follows the board, for one goroutine. A slow one holds nobody up.
type Watch struct {
	e     *Engine
	woken chan struct{}
	// backlog is nil while the whole list is due. It is under the engine's lock.
	backlog map[signing.Key]trust.Listing
	begun   bool
}

// Watch starts following the board. The caller must close the watch.
func (e *Engine) Watch() *Watch {
	w := &Watch{e: e, woken: make(chan struct{}, 1)}
	signal(w.woken)
	e.update(func() { e.board.watches[w] = struct{}{} })
	return w
}

// Close ends the watch.
func (w *Watch) Close() { w.e.update(func() { delete(w.e.board.watches, w) }) }

func (w *Watch) note(listing trust.Listing) {
	if len(w.backlog) >= maxBacklog {
		w.backlog = nil
	}
	if w.backlog != nil {
		w.backlog[listing.Key] = listing
	}
	signal(w.woken)
}

// Next waits for the next update. The first is the whole list, and any later one may be.
func (w *Watch) Next(ctx context.Context) (trust.ListUpdate, error) {
	if !w.begun {
		// A list that was cut short at start-up would lift every block for a moment.
		if err := w.e.Settle(ctx); err != nil {
			return trust.ListUpdate{}, err
		}
		w.begun = true
	}
	for {
		select {
		case <-ctx.Done():
			return trust.ListUpdate{}, ctx.Err()
		case <-w.woken:
		}
		var backlog map[signing.Key]trust.Listing
		w.e.update(func() { backlog, w.backlog = w.backlog, map[signing.Key]trust.Listing{} })
		if backlog == nil {
			var all []trust.Listing
			w.e.eachListing(func(l trust.Listing) { all = append(all, l) })
			return trust.ListUpdate{Whole: true, Listings: w.e.dateListings(all)}, nil
		}
		if len(backlog) > 0 {
			return trust.ListUpdate{Listings: w.e.dateListings(slices.Collect(maps.Values(backlog)))}, nil
		}
	}
}

// Listings visits the whole board, in no order, once it is up to date. Visit runs under the lock.
func (e *Engine) Listings(ctx context.Context, visit func(trust.Listing)) error {
	if err := e.settleBriefly(ctx); err != nil {
		return err
	}
	e.eachListing(visit)
	return nil
}

func (e *Engine) settleBriefly(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	_ = e.Settle(brief) // A board that is nearly up to date will do.
	return ctx.Err()
}

func (e *Engine) eachListing(visit func(trust.Listing)) {
	e.scanSubjects(e.read, func(key signing.Key, mark index.Mark) {
		if p := placeOf(mark); p.listed() {
			visit(trust.Listing{Ref: e.identify(e.view.Load(), key), Verdict: p.verdict, Shield: p.shield})
		}
	})
}
