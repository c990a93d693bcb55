package verdicts

import (
	"context"
	"maps"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxBacklog is how many changes a watch keeps before it falls back on the whole list.
	maxBacklog = 200_000
	// settleTime bounds the wait for listings that never rest, because changes keep arriving.
	settleTime = 5 * time.Second
)

// A Watch follows the listings, for one goroutine. A slow one holds nobody up.
type Watch struct {
	vs    *Verdicts
	woken wake.Signal
	// backlog is nil while the whole list is due. It is under the lock.
	backlog map[signing.Key]trust.Listing
	begun   bool
}

// Watch starts following the listings. The caller must close the watch.
func (vs *Verdicts) Watch() *Watch {
	w := &Watch{vs: vs, woken: wake.NewSignal()}
	w.woken.Raise()
	vs.update(func() { vs.listings.watches[w] = struct{}{} })
	return w
}

// Close ends the watch.
func (w *Watch) Close() { w.vs.update(func() { delete(w.vs.listings.watches, w) }) }

func (w *Watch) note(listing trust.Listing) {
	if len(w.backlog) >= maxBacklog {
		w.backlog = nil
	}
	if w.backlog != nil {
		w.backlog[listing.Key] = listing
	}
	w.woken.Raise()
}

// Next waits for the next update. The first is the whole list, and any later one may be.
func (w *Watch) Next(ctx context.Context) (trust.ListUpdate, error) {
	if !w.begun {
		// A list that was cut short at start-up would lift every block for a moment.
		if err := w.vs.Settle(ctx); err != nil {
			return trust.ListUpdate{}, err
		}
		w.begun = true
	}
	for {
		if !w.woken.Wait(ctx) {
			return trust.ListUpdate{}, ctx.Err()
		}
		var backlog map[signing.Key]trust.Listing
		w.vs.update(func() { backlog, w.backlog = w.backlog, map[signing.Key]trust.Listing{} })
		if backlog == nil {
			var all []trust.Listing
			w.vs.eachListing(func(l trust.Listing) { all = append(all, l) })
			return trust.ListUpdate{Whole: true, Listings: judgeEach(w.vs, all, (*judge).dateEnds)}, nil
		}
		if len(backlog) > 0 {
			changed := slices.Collect(maps.Values(backlog))
			return trust.ListUpdate{Listings: judgeEach(w.vs, changed, (*judge).dateEnds)}, nil
		}
	}
}

// Listings visits them all, in no order, once they are up to date. Visit runs under the lock.
func (vs *Verdicts) Listings(ctx context.Context, visit func(trust.Listing)) error {
	if err := vs.SettleBriefly(ctx); err != nil {
		return err
	}
	vs.eachListing(visit)
	return nil
}

// SettleBriefly is [Verdicts.Settle] for no longer than a caller can wait.
func (vs *Verdicts) SettleBriefly(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	_ = vs.Settle(brief) // Listings that are nearly up to date will do.
	return ctx.Err()
}

func (vs *Verdicts) eachListing(visit func(trust.Listing)) {
	vs.scanSubjects(vs.read, func(key signing.Key, mark index.Mark) {
		if p := placeOf(mark); p.listed() {
			visit(trust.Listing{Ref: vs.reader().Identify(key), Verdict: p.verdict, Shield: p.shield})
		}
	})
}

// Revision waits for the listings, and gives a number that changes whenever one does.
func (vs *Verdicts) Revision(ctx context.Context) (revision uint64, err error) {
	err = vs.SettleBriefly(ctx)
	vs.read(func() { revision = vs.listings.revision })
	return revision, err
}
