package upstream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// eventPause lets a burst of events merge, since each change rewrites the list.
	eventPause = 250 * time.Millisecond
	// connectGrace is how long the component may take to connect before lists count as stale.
	connectGrace = 10 * time.Second
)

// Pubsub follows a block list on an XMPP service, as [xmppbridge.ListClient] does.
type Pubsub interface {
	Follow(ctx context.Context, service trust.Subject, node string, refresh time.Duration, deliver func(xmppbridge.ListChange))
}

// UsePubsub gives the way to pubsub nodes, in place of any earlier one. With nil there is none.
func (s *Subscriptions) UsePubsub(pubsub Pubsub) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pubsub = pubsub
	s.moved.Raise()
}

func (s *Subscriptions) currentPubsub() Pubsub {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.pubsub
}

var errNoComponent = admin.Hint(errors.New("this node is not connected to an XMPP server"), "set up the [xmpp] section of hearsay.toml")

// fetchNode gets a pubsub node's items once.
func fetchNode(ctx context.Context, pubsub Pubsub, p plan) (d delivery, err error) {
	if pubsub == nil {
		return delivery{}, errNoComponent
	}
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	delivered := false
	pubsub.Follow(ctx, p.Source.Service, p.Source.Node, p.Every, func(change xmppbridge.ListChange) {
		if !delivered {
			d, err, delivered = deliveryOf(change), change.Err, true
		}
		cancel()
	})
	if !delivered {
		return delivery{}, ctx.Err()
	}
	return d, err
}

func deliveryOf(change xmppbridge.ListChange) delivery {
	d := delivery{entries: make([]local.ListEntry, len(change.Added)), skipped: change.Invalid}
	for i, ref := range change.Added {
		d.entries[i] = local.ListEntry{Ref: ref, Score: blocklist.ScoreSuspend}
	}
	return d
}

func (s *Subscriptions) followNode(ctx context.Context, name string, p plan, pubsub Pubsub) {
	began := time.Now()
	take := func(change xmppbridge.ListChange) {
		sub, err := s.find(name)
		switch {
		case err != nil || sub.Source != p.Source: // Run is about to end this follower.
		case errors.Is(change.Err, xmppbridge.ErrDown) && time.Since(began) < connectGrace:
		case change.Whole || change.Err != nil:
			s.deliver(ctx, sub, deliveryOf(change), change.Err)
		default:
			if err := s.amend(ctx, sub, change); err != nil {
				s.deliver(ctx, sub, delivery{}, err)
			}
			pause(ctx, eventPause)
		}
	}
	if pubsub != nil {
		pubsub.Follow(ctx, p.Source.Service, p.Source.Node, p.Every, take)
	} else if pause(ctx, connectGrace) {
		take(xmppbridge.ListChange{Err: errNoComponent})
	}
}

// amend applies events. Retractions are the publisher's express word, so they may empty the list.
func (s *Subscriptions) amend(ctx context.Context, asked subscription, change xmppbridge.ListChange) error {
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
	entries := slices.DeleteFunc(s.state.ListEntries(sub.Name), func(entry local.ListEntry) bool { return named[entry.Ref.Key] })
	if entries = append(entries, deliveryOf(change).entries...); len(entries) > blocklist.MaxEntries {
		return fmt.Errorf("the list has grown past the limit of %d entries", blocklist.MaxEntries)
	}
	_, err = s.replace(ctx, sub, entries, occasion{})
	return err
}
