// Package upstream keeps the node's copies of other people's block lists, from
// the web and from pubsub nodes. Each weighs as one source.
//
// A list's entries are in the local state, and how to fetch it is in a table here.
// One change writes both, so they agree after a crash.
package upstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
)

// A list that had shrinkFloor entries or more is not believed when it loses over
// two thirds of them at once. Real lists have been seen to lose 58% in one update.
const shrinkFloor, shrinkFactor = 10, 3

// Subscriptions is safe for concurrent use.
type Subscriptions struct {
	state   *local.State
	records store.Table[string, record]
	pubsub  Pubsub
	web     *http.Client
	// moved wakes Run when there may be followers to start or stop.
	moved     wake.Signal
	previewed previewed

	// changing is held from reading a subscription to writing it back, and never during a fetch.
	changing sync.Mutex
}

// A plan is what a subscription's follower does. A new plan gets a new follower.
type plan struct {
	Source source        `json:"source"`
	Every  time.Duration `json:"every"`
}

// A record is a row of the table, under the list's name.
type record struct {
	plan
	Version version   `json:"version,omitzero"`
	Checked time.Time `json:"checked"`
	Fetched time.Time `json:"fetched"`
	Skipped int       `json:"skipped,omitempty"`
	Garbled int       `json:"garbled,omitempty"`
	Trouble string    `json:"trouble,omitempty"`
	// Format is the one that the admin named, or that of links once it was recognised.
	Format admin.ListFormat `json:"format,omitempty"`
}

// A subscription is a record with its list.
type subscription struct {
	admin.List
	record
}

// A delivery is a whole list, as a fetch found it.
type delivery struct {
	entries          []local.ListEntry
	skipped, garbled int
	badLines         []string
	format           admin.ListFormat
	version          version
	// unchanged is set, and there are no entries, when the list is the one that is held.
	unchanged bool
}

// Open loads the subscriptions. It contacts nobody until [Subscriptions.Run].
func Open(state *local.State, pubsub Pubsub) (*Subscriptions, error) {
	s := &Subscriptions{state: state, pubsub: pubsub, web: newWebClient(), moved: wake.NewSignal()}
	return s, s.records.Open(state.Store, "subscriptions")
}

// change runs a transaction, or in a dry run discards it. A subscribed list is never published, so nothing is signed.
func (s *Subscriptions) change(ctx context.Context, dryRun bool, edit func(*local.Tx) error) error {
	if dryRun {
		return s.state.Try(ctx, edit)
	}
	defer s.moved.Raise()
	return s.state.Change(ctx, edit)
}

func (s *Subscriptions) all() (all []subscription) {
	for _, list := range s.state.Lists(admin.Subscribed) {
		if r, ok := s.records.Get(list.Name); ok {
			all = append(all, subscription{list, r})
		}
	}
	return all
}

func (s *Subscriptions) find(name string) (subscription, error) {
	for _, sub := range s.all() {
		if sub.Name == name {
			return sub, nil
		}
	}
	return subscription{}, errNoSuch(name)
}

func errNoSuch(name string) error {
	return admin.Hint(fmt.Errorf("there is no subscription named %.80q", name),
		"`hearsay subscription list` shows the names")
}

// Warnings names the lists that are stale, for the node's status.
func (s *Subscriptions) Warnings() (warnings []*admin.Error) {
	for _, sub := range s.all() {
		if sub.Trouble != "" {
			warnings = append(warnings, &admin.Error{
				Message: fmt.Sprintf("the subscription %s is stale, and its copy of %s stays in force: %s",
					sub.Name, sub.Fetched.Format("2006-01-02 15:04 MST"), sub.Trouble),
				Hint: fmt.Sprintf("try `hearsay subscription refresh %q`", sub.Name),
			})
		}
	}
	return warnings
}

// errShrunk marks a delivery that only the admin can accept.
var errShrunk = errors.New("the list has shrunk")

func (sub subscription) checkSize(d delivery) error {
	was, is := sub.Entries, len(d.entries)
	if d.unchanged || is >= was || is > 0 && (was < shrinkFloor || is*shrinkFactor >= was) {
		return nil
	}
	return fmt.Errorf("%w from %d entries to %d", errShrunk, was, is)
}

// An occasion says why a subscription is written.
type occasion struct {
	// action goes into the audit log, unless the node acts by itself.
	action        string
	dryRun, force bool
}

// conclude acts on the end of a fetch for asked: it takes the delivery, or else
// keeps the old list as stale and returns why.
func (s *Subscriptions) conclude(
	ctx context.Context, asked subscription, d delivery, trouble error, o occasion,
) (admin.SubscriptionChange, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	sub, err := s.find(asked.Name)
	switch {
	case ctx.Err() != nil:
		return admin.SubscriptionChange{}, ctx.Err()
	case err != nil:
		return admin.SubscriptionChange{}, err
	case sub.Source != asked.Source, sub.Version != asked.Version && sub.Version != d.version:
		return admin.SubscriptionChange{}, admin.Hint(errors.New("the subscription changed during the fetch"),
			"try again")
	}
	if trouble == nil && !o.force {
		trouble = sub.checkSize(d)
	}
	switch {
	case trouble != nil:
		sub.Checked, sub.Trouble = s.state.Now().UTC(), trouble.Error()
	case d.unchanged:
		sub = sub.took(d, s.state.Now())
	default:
		return s.replace(ctx, sub.took(d, s.state.Now()), d.entries, o)
	}
	result := admin.SubscriptionChange{
		ListChange:   admin.ListChange{Name: sub.Name, Entries: sub.Entries, DryRun: o.dryRun},
		Subscription: s.describe(sub),
	}
	if o.dryRun {
		return result, trouble
	}
	return result, errors.Join(trouble, s.state.Change(ctx, func(tx *local.Tx) error {
		s.records.In(tx).Put(sub.Name, sub.record)
		return nil
	}))
}

func (sub subscription) took(d delivery, now time.Time) subscription {
	sub.Version, sub.Checked, sub.Fetched, sub.Trouble = d.version, now.UTC(), now.UTC(), ""
	if !d.unchanged {
		sub.Skipped, sub.Garbled, sub.Format = d.skipped, d.garbled, d.format
	}
	return sub
}

// replace writes a subscription with new entries. The caller holds changing.
func (s *Subscriptions) replace(
	ctx context.Context, sub subscription, entries []local.ListEntry, o occasion,
) (admin.SubscriptionChange, error) {
	if sub.Allow { // A pubsub node's items say nothing but who they are.
		for i := range entries {
			entries[i].Score = blocklist.ScoreAllowed
		}
	}
	list := local.NewList{Terms: sub.List, Entries: slices.Values(entries), Size: len(entries), DryRun: o.dryRun}
	var change admin.ListChange
	var copies []string
	terms := fmt.Sprint("trust ", sub.Trust)
	if sub.Decisive {
		terms += ", decisive"
	}
	err := s.change(ctx, o.dryRun, func(tx *local.Tx) (err error) {
		change, err = tx.SetList(ctx, list)
		if o.dryRun {
			copies = s.state.Verdicts.CopiesUnder(tx.Policy(), sub.Name)
		}
		s.records.In(tx).Put(sub.Name, sub.record)
		tx.Audit(o.action, sub.Name, fmt.Sprintf("%s, %s; %d added, %d changed, %d retracted",
			sub.Source, terms, change.Added, change.Changed, change.Retracted))
		return err
	})
	sub.Entries, sub.Updated = change.Entries, s.state.Now().UTC()
	result := admin.SubscriptionChange{ListChange: change, Subscription: s.describe(sub)}
	if o.dryRun {
		result.Subscription.Copies = copies
	}
	return result, err
}
