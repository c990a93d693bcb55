// Package liaison is the node's side of the XMPP bridge: it gives the bridge what
// it needs from the engine, and makes a new one when the settings change.
//
// Other parts of the node join in through [Liaison.Extend]:
//
//	l.Extend(func(s *liaison.Session) {
//		s.Bridge.ServeMine(mine)
//		s.Go(func(ctx context.Context) { … })
//	})
package liaison

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

// Settings are the part of the configuration that the bridge obeys.
type Settings struct {
	Server, Address, Secret  string
	Hosts, Admins, Consumers []trust.Subject
	// ScoreAskers and AffiliationAskers may ask this node, and it may ask about the accounts of Asked.
	ScoreAskers, AffiliationAskers, Asked xmppbridge.Audience
	// BlockAlerts is the pause between messages about new blocks. Zero means none.
	BlockAlerts time.Duration
	Sanction    xmppbridge.Sanction
}

// Options are what a [Liaison] is made from.
type Options struct {
	Store *store.Store
	// Card gives the node's card as it is now.
	Card func() signing.Card
	Log  *slog.Logger
}

// A Liaison runs one [Session] at a time, or none if the node has no component.
type Liaison struct {
	Options

	entries    table[signing.Key, xmppbridge.BlockListEntry]
	requests   table[trust.Subject, xmppbridge.BuddyRequest]
	conduct    table[trust.Subject, xmppbridge.UserRatingRecord]
	extensions []func(*Session)
	// These are set when Run begins.
	parts  *parts.Parts
	client *admin.Client

	settings atomic.Pointer[Settings]
	changed  chan struct{}
	session  atomic.Pointer[Session]
	// started is closed once Run has made the first session, or found that there is none to make.
	started chan struct{}
}

// Open loads what the bridge remembers.
func Open(o Options) (*Liaison, error) {
	l := &Liaison{
		Options: o, changed: make(chan struct{}, 1), started: make(chan struct{}),
	}
	return l, errors.Join(l.entries.open(o.Store, "rtbl"), l.requests.open(o.Store, "buddy-requests"), l.conduct.open(o.Store, "user-rating"))
}

// Extend has join called with each new session, before that connects. Use it before Run.
func (l *Liaison) Extend(join func(*Session)) { l.extensions = append(l.extensions, join) }

// Configure reconnects if the settings differ from those in use. Nil means no component.
func (l *Liaison) Configure(settings *Settings) {
	if !reflect.DeepEqual(l.settings.Load(), settings) {
		l.settings.Store(settings)
		select {
		case l.changed <- struct{}{}:
		default:
		}
	}
}

// Session gives the current session, or nil if the node has no component. Its link may be down.
func (l *Liaison) Session() *Session { return l.session.Load() }

// Run serves until ctx ends. No goroutine outlives it.
func (l *Liaison) Run(ctx context.Context, p *parts.Parts, client *admin.Client) error {
	l.parts, l.client = p, client
	start := sync.OnceFunc(func() { close(l.started) })
	defer start()
	for ctx.Err() == nil {
		select {
		case <-l.changed: // The settings are about to be read.
		default:
		}
		s, err := l.newSession(l.settings.Load())
		if err != nil {
			return err
		}
		l.session.Store(s)
		start()
		l.serve(ctx, s)
	}
	return nil
}

// serve runs a session until the settings change.
func (l *Liaison) serve(ctx context.Context, s *Session) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if s != nil {
		for _, task := range s.tasks {
			tasks.Go(func() { task(ctx) })
		}
	}
	select {
	case <-l.changed:
	case <-ctx.Done():
	}
}

// awaitSession is [Liaison.Session] for requests, which can come just before Run has begun.
func (l *Liaison) awaitSession(ctx context.Context) *Session {
	select {
	case <-l.started:
	case <-ctx.Done():
	}
	return l.Session()
}

// A table is a store's table, as the bridge wants one.
type table[K comparable, V any] struct {
	*store.Table[K, V]
	store *store.Store
}

func (t *table[K, V]) open(s *store.Store, name string) (err error) {
	t.store = s
	t.Table = new(store.Table[K, V])
	return t.Open(s, name)
}

func (t table[K, V]) Write(set map[K]V, remove ...K) error {
	var w store.Write
	for key, value := range set {
		t.In(&w).Put(key, value)
	}
	for _, key := range remove {
		t.In(&w).Delete(key)
	}
	return t.store.Commit(&w)
}

// SettingsOf gives the bridge's part of the configuration, or nil if there is to be no component.
func SettingsOf(c *config.Config) *Settings {
	x := &c.XMPP
	if x.Server == "" {
		return nil
	}
	return &Settings{
		Server: x.Server, Address: x.JID, Secret: x.Secret, Hosts: c.Domains, Admins: c.Admins, Consumers: x.Consumers,
		ScoreAskers: config.Audience(x.ScoreAskers), AffiliationAskers: config.Audience(x.AffiliationAskers), Asked: config.Audience(x.AskAffiliations),
		BlockAlerts: x.BlockAlerts.Duration, Sanction: x.UserRatingAction,
	}
}
