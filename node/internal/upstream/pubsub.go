package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// eventPause lets a burst of events merge, since each change rewrites the list.
	eventPause = 250 * time.Millisecond
	// connectGrace is how long the component may take to connect before lists count as stale.
	connectGrace = 10 * time.Second
)

// Pubsub follows a block list on an XMPP service, until ctx ends or the component's settings change.
type Pubsub interface {
	Follow(
		ctx context.Context, service trust.Subject, node string, refresh time.Duration,
		deliver func(xmppdata.ListChange),
	)
}

var errNoComponent = admin.Hint(errors.New("this node is not connected to an XMPP server"),
	"set up the [xmpp] section of hearsay.toml")

// follow is [Pubsub.Follow], with a remedy for having no server.
func (s *Subscriptions) follow(ctx context.Context, p plan, deliver func(xmppdata.ListChange)) {
	if p.Source.Service == s.state.Settings().Component {
		deliver(xmppdata.ListChange{Err: errOwnList})
		wake.Sleep(ctx, p.Every)
		return
	}
	s.pubsub.Follow(ctx, p.Source.Service, p.Source.Node, p.Every, func(change xmppdata.ListChange) {
		if errors.Is(change.Err, xmppdata.ErrNoServer) {
			change.Err = errNoComponent
		}
		deliver(change)
	})
}

// fetchNode gets a pubsub node's items once.
func (s *Subscriptions) fetchNode(ctx context.Context, p plan) (d delivery, err error) {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	delivered := false
	s.follow(ctx, p, func(change xmppdata.ListChange) {
		if !delivered {
			d, err, delivered = deliveryOf(change), change.Err, true
		}
		cancel()
	})
	if !delivered {
		return delivery{}, cmp.Or(ctx.Err(), xmppdata.ErrDown)
	}
	return d, err
}

func deliveryOf(change xmppdata.ListChange) delivery {
	d := delivery{entries: make([]local.ListEntry, len(change.Added)), skipped: change.Invalid}
	for i, ref := range change.Added {
		d.entries[i] = local.ListEntry{Ref: ref, Score: blocklist.ScoreSuspend}
	}
	return d
}

func (s *Subscriptions) followNode(ctx context.Context, name string, p plan) {
	var began time.Time
	take := func(change xmppdata.ListChange) {
		sub, err := s.find(name)
		switch {
		case err != nil || sub.Source != p.Source: // Run is about to end this follower.
		case errors.Is(change.Err, xmppdata.ErrDown) && time.Since(began) < connectGrace:
		case change.Whole || change.Err != nil:
			s.deliver(ctx, sub, deliveryOf(change), change.Err)
		default:
			if err := s.amend(ctx, sub, change); err != nil {
				s.deliver(ctx, sub, delivery{}, err)
			}
			wake.Sleep(ctx, eventPause)
		}
	}
	for ctx.Err() == nil {
		began = time.Now()
		s.follow(ctx, p, take)
	}
}

// amend applies events. Retractions are the publisher's express word, so they may empty the list.
func (s *Subscriptions) amend(ctx context.Context, asked subscription, change xmppdata.ListChange) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	sub, err := s.find(asked.Name)
	if err != nil || sub.Source != asked.Source || len(change.Added)+len(change.Removed) == 0 {
		return err
	}
	named := map[signing.Key]bool{}
	for _, ref := range slices.Concat(change.Added, change.Removed) {
		named[ref.Key] = true
	}
	isNamed := func(entry local.ListEntry) bool { return named[entry.Ref.Key] }
	entries := append(slices.DeleteFunc(s.state.ListEntries(sub.Name), isNamed), deliveryOf(change).entries...)
	if len(entries) > blocklist.MaxEntries {
		return fmt.Errorf("the list has grown past the limit of %d entries", blocklist.MaxEntries)
	}
	_, err = s.replace(ctx, sub, entries, occasion{})
	return err
}
