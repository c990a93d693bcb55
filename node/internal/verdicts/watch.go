package verdicts

import (
	"context"
	"iter"
	"maps"
	"slices"
	"time"

	"hearsay/node/internal/index"
	"hearsay/trust"
)

// settleTime bounds the wait for listings that never rest, because changes keep arriving.
const settleTime = 5 * time.Second

// Follow yields each update of the listings until ctx ends. The first is the whole list, and any later one may be.
func (vs *Verdicts) Follow(ctx context.Context) iter.Seq[trust.ListUpdate] {
	return func(yield func(trust.ListUpdate) bool) {
		_ = vs.Settle(ctx) // A list that was cut short at start-up would lift every block for a moment.
		for changed := range vs.listings.changes.Follow(ctx) {
			update := trust.ListUpdate{Whole: changed == nil, Listings: slices.Collect(maps.Values(changed))}
			if update.Whole {
				vs.eachListing(func(l trust.Listing) { update.Listings = append(update.Listings, l) })
			}
			judgeEach(vs, update.Listings, (*judge).stage)
			if !yield(update) {
				return
			}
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
	vs.scanSubjects(vs.read, func(c index.Chain) {
		if p := placeOf(c.Mark()); p.listed() {
			visit(trust.Listing{Ref: vs.reader().Identify(c.Key()), Verdict: p.verdict, Shield: p.shield})
		}
	})
}

// Revision waits for the listings, and gives a number that changes whenever one does.
func (vs *Verdicts) Revision(ctx context.Context) (revision uint64, err error) {
	err = vs.SettleBriefly(ctx)
	vs.read(func() { revision = vs.listings.revision })
	return revision, err
}

// judgeEach gives each item a judge, a stride at a time under the lock.
func judgeEach[Item any](vs *Verdicts, items []Item, use func(*judge, *Item)) {
	for some := range slices.Chunk(items, stride) {
		vs.read(func() {
			j := vs.reader().newJudge(vs.now())
			defer j.release()
			for i := range some {
				use(j, &some[i])
			}
		})
	}
}
