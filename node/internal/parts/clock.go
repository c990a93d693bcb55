package parts

import (
	"context"
	"errors"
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
	p.reviewClock(nil, clock.Stopping)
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
	p.reviewClock(skews, clock.Routine)
}

// ConfirmDate ends a doubt on the admin's word that the machine's clock is right.
func (p *Parts) ConfirmDate(ctx context.Context) error {
	return p.Local.Change(ctx, func(tx *local.Tx) error {
		if len(p.Clock.Warnings()) == 0 {
			return errors.New("the node has no doubt about the date")
		}
		err := p.review(tx, nil, clock.Confirmed)
		tx.Audit("confirm", "date", "")
		return err
	})
}

func (p *Parts) reviewClock(skews []time.Duration, occasion clock.Occasion) {
	err := p.Local.Change(context.Background(), func(tx *local.Tx) error { return p.review(tx, skews, occasion) })
	if err != nil {
		p.Log.Error("cannot store the time; will keep trying", "cause", err)
	}
}

func (p *Parts) review(tx *local.Tx, skews []time.Duration, occasion clock.Occasion) error {
	review := p.Clock.Review(tx, skews, occasion)
	tx.After(review.Adopt)
	review.Shift.Apply(&tx.Now)
	if review.Notice != "" {
		tx.Notify(admin.NoticeClock, "", review.Notice)
	}
	if review.Shift == (clock.Shift{}) {
		return nil
	}
	return p.redate(tx, review.Shift)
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
