// Package parts makes a node's parts, each from those that it needs, and runs them.
package parts

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"hearsay/gossip"
	"hearsay/internal/wake"
	"hearsay/node/internal/appeals"
	"hearsay/node/internal/assess"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/config"
	"hearsay/node/internal/contacts"
	"hearsay/node/internal/feeds"
	"hearsay/node/internal/history"
	"hearsay/node/internal/links"
	"hearsay/node/internal/local"
	"hearsay/node/internal/outbox"
	"hearsay/node/internal/probe"
	"hearsay/node/internal/store"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/upstream"
	"hearsay/node/internal/verdicts"
	"hearsay/node/internal/watch"
	"hearsay/node/internal/waves"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// XMPP is the way out through the node's XMPP server. It is the bridge, except in tests.
type XMPP interface {
	outbox.Courier
	appeals.Courier
	upstream.Pubsub
	Configured() error
	Describe(ctx context.Context, entity trust.Subject) (xmppdata.Info, error)
	Inquire(account trust.Subject, answer trust.Answer) <-chan struct{}
	NoteConsequences(w store.Writer, r trust.Report, receipt trust.Receipt)
	Reported(ctx context.Context, r trust.Report, receipt trust.Receipt, answer trust.Answer)
	Forget(account trust.Subject) error
	Conduct(account trust.Subject) xmppdata.Conduct
	Suspended(ctx context.Context, account trust.Subject) error
	Unsuspended(ctx context.Context)

	OfferLink(ctx context.Context, account trust.Subject, link signing.Link) error
	WithdrawLink(ctx context.Context, account trust.Subject, url string) error

	AskBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) (approved bool, err error)
	ApproveBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) error
	DeclineBuddy(ctx context.Context, domain trust.Subject) error
	BuddyRequests(ctx context.Context) []xmppdata.BuddyRequest
}

// Options are what the parts are made from.
type Options struct {
	Store *store.Store
	Key   signing.WorkingKey
	// Secret keys the pseudonyms of reporters.
	Secret signing.Seed
	XMPP   XMPP
	// Gossip tells how the links are. No part's lock may be held, since gossip calls back under its own.
	Gossip func() gossip.Status
	Log    *slog.Logger
	// Now is the machine's clock. [Open] replaces it with the time that the node believes.
	Now func() time.Time
	// Offset, if set, lets a test make the machine's clock jump.
	Offset func() time.Duration
	// Limits and Resolver, if set, replace the usual ones for a test.
	Limits   *feeds.Limits
	Resolver probe.Resolver
}

// Parts lists them in the order in which they are made. Each knows only earlier ones.
type Parts struct {
	Options
	Clock         *clock.Clock
	Verdicts      *verdicts.Verdicts
	Survey        *survey.Survey
	Local         *local.State
	Feeds         *feeds.Feeds
	Outbox        *outbox.Outbox
	Contacts      *contacts.Contacts
	Assessor      *assess.Assessor
	Appeals       *appeals.Appeals
	Links         *links.Links
	Subscriptions *upstream.Subscriptions
	Waves         *waves.Waves
	Watch         *watch.Watch

	refreshDue wake.Signal
}

// Open loads them from the store.
func Open(o Options, settings *config.Settings) (p *Parts, err error) {
	lastActive, err := history.LastActive(o.Store)
	if err != nil {
		return nil, err
	}
	believed, err := clock.Open(o.Store, clock.Source{Now: o.Now, Offset: o.Offset}, lastActive)
	if err != nil {
		return nil, err
	}
	o.Now = believed.Now
	p = &Parts{Options: o, Clock: believed, Verdicts: verdicts.New(o.Key.ID(), o.Now), refreshDue: wake.NewSignal()}
	base := local.Base{Store: o.Store, Verdicts: p.Verdicts, Log: o.Log, Now: o.Now}
	if p.Local, err = local.Open(base, o.Secret, settings); err != nil {
		return nil, err
	}
	p.Survey = p.Local.Survey
	prober := probe.Prober{Discover: o.XMPP.Describe, Resolver: o.Resolver}
	var errs [9]error
	p.Feeds, errs[0] = feeds.Open(p.Local, o.Key, o.Limits, p.eraseAgain)
	p.Outbox, errs[1] = outbox.Open(p.Local, o.XMPP)
	p.Contacts, errs[2] = contacts.Open(p.Local, p.Outbox)
	p.Assessor, errs[3] = assess.Open(p.Local, p.Contacts, prober)
	p.Appeals, errs[4] = appeals.Open(p.Local, p.Outbox, o.XMPP)
	p.Links, errs[5] = links.Open(p.Local, p.Outbox, p.Feeds.Shuns)
	p.Subscriptions, errs[6] = upstream.Open(p.Local, o.XMPP)
	p.Waves, errs[7] = waves.Open(p.Local)
	p.Watch, errs[8] = watch.Open(p.Local, p.Survey)
	return p, errors.Join(errs[:]...)
}

// Run does every part's background work until ctx ends. No goroutine outlives it.
func (p *Parts) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	for _, run := range []func(context.Context){
		p.Verdicts.Run, p.Local.Run, p.Feeds.Run, p.Outbox.Run, p.Contacts.Run, p.Assessor.Run, p.Subscriptions.Run,
		p.Waves.Run, p.Watch.Run, p.keepRefreshing, p.WatchClock,
	} {
		tasks.Go(func() { run(ctx) })
	}
	tasks.Wait()
}

func (p *Parts) keepRefreshing(ctx context.Context) {
	p.refreshDue.Repeat(ctx, func() time.Duration {
		if err := p.Local.Change(ctx, p.Refresh); err != nil && ctx.Err() == nil {
			p.Log.Error("cannot bring points up to date; will keep trying", "cause", err)
		}
		return p.Local.Settings().Contacts.CountEvery.Duration
	})
}

// Refresh deletes what has expired in the small parts, and brings points up to date.
func (p *Parts) Refresh(tx *local.Tx) error {
	p.Outbox.Tidy(tx)
	p.Appeals.Tidy(tx)
	p.Links.Tidy(tx)
	p.Waves.Tidy(tx)
	p.Watch.Tidy(tx)
	return p.Assessor.Refresh(tx)
}

// Reconfigure puts new settings into effect.
func (p *Parts) Reconfigure(ctx context.Context, settings *config.Settings) error {
	return p.Feeds.Change(ctx, func(tx *local.Tx) error {
		tx.Reconfigure(settings)
		p.Contacts.CountSoon(tx)
		tx.After(p.refreshDue.Raise)
		return nil
	})
}
