package upstream

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"hearsay/node/admin"
)

// keepPreviewed is how long a dry run's list waits to be confirmed. Only the latest does, since one can be large.
const keepPreviewed = 30 * time.Minute

var errPreviewGone = admin.Hint(
	errors.New("that preview is too old, or the list has changed or been previewed since"), "preview it again")

// previewed is the list that the latest dry run fetched.
type previewed struct {
	mu sync.Mutex
	id string
	// of is the subscription as it was then.
	of       subscription
	delivery delivery
	drop     *time.Timer
}

// keep gives the ID by which to take a delivery.
func (p *previewed) keep(of subscription, d delivery) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.drop != nil {
		p.drop.Stop()
	}
	id := rand.Text()[:10]
	p.id, p.of, p.delivery = id, of, d
	p.drop = time.AfterFunc(keepPreviewed, func() { _, _ = p.take(id, of) })
	return id
}

// take gives a delivery once, if it is of the same list, read in the same way and compared with the same copy.
func (p *previewed) take(id string, sub subscription) (d delivery, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	sameList := p.of.Source == sub.Source && p.of.Format == sub.Format && p.of.Allow == sub.Allow
	sameCopy := p.of.Version.Digest == sub.Version.Digest && p.of.Updated.Equal(sub.Updated)
	if id != p.id || !sameList || !sameCopy {
		return d, errPreviewGone
	}
	d, p.delivery, p.id = p.delivery, delivery{}, ""
	return d, nil
}

// fetchFor gives the list that an admin's request is about: the one that was previewed, or else a fresh one.
func (s *Subscriptions) fetchFor(ctx context.Context, sub subscription, id string, force bool) (delivery, error) {
	if id != "" {
		return s.previewed.take(id, sub)
	}
	if force {
		sub.Version = version{} // Whatever the server or the digest says of it, the list is read again.
	}
	return s.fetch(ctx, sub)
}

// present adds to a change what its fetch skipped, and after a dry run the way to confirm it.
func (s *Subscriptions) present(c admin.SubscriptionChange, sub subscription, d delivery) admin.SubscriptionChange {
	c.BadLines = d.badLines
	if c.DryRun {
		c.Previewed = s.previewed.keep(sub, d)
	}
	return c
}
