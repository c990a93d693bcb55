package parts

import (
	"context"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/local"
)

// checkClockEvery is how soon the admin hears of a jump. No part has to wait for that.
const checkClockEvery = 10 * time.Second

// WatchClock reviews the clock until ctx ends, and then stores the time.
func (p *Parts) WatchClock(ctx context.Context) {
	for wake.Sleep(ctx, checkClockEvery) {
		p.CheckClock()
	}
	p.reviewClock(nil, true)
}

// CheckClock holds the machine's clock against the buddies'. Gossip calls it for each new
// link too, so that a node which was stopped for long knows the date before it takes a batch.
func (p *Parts) CheckClock() {
	if !p.Clock.Due() {
		return
	}
	var skews []time.Duration
	for _, link := range p.Gossip().Links {
		if link.Linked {
			skews = append(skews, link.Skew)
		}
	}
	p.reviewClock(skews, false)
}

func (p *Parts) reviewClock(skews []time.Duration, stopping bool) {
	err := p.Local.Change(context.Background(), func(tx *local.Tx) error {
		review := p.Clock.Review(tx, skews, stopping)
		tx.After(review.Adopt)
		review.Shift.Apply(&tx.Now)
		if review.Notice != "" {
			tx.Notify(admin.NoticeClock, "", review.Notice)
		}
		if review.Shift == (clock.Shift{}) {
			return nil
		}
		return p.redate(tx, review.Shift)
	})
	if err != nil {
		p.Log.Error("cannot store the time; will keep trying", "cause", err)
	}
}

func (p *Parts) redate(tx *local.Tx, shift clock.Shift) error {
	p.Outbox.Redate(tx, shift)
	p.Contacts.Redate(tx, shift)
	p.Assessor.Redate(tx, shift)
	p.Appeals.Redate(tx, shift)
	p.Links.Redate(tx, shift)
	tx.After(p.refreshDue.Raise)
	return tx.Redate(shift)
}
