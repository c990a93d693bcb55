// Package xmppbridge joins a node to its XMPP server, as a XEP-0114 component.
//
// A [Bridge] lasts as long as the node. It is made first, so that the parts which send can be
// given it, and [Bridge.Run] then takes the [Node] that those parts make up. What passes between
// the two is in package xmppdata. Each XEP or concern is a package under internal.
package xmppbridge

import (
	"context"
	"log/slog"
	"reflect"
	"sync/atomic"
	"time"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/appeals"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/companion"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/preferences"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/reputation"
	"hearsay/xmppbridge/internal/userrating"
	"hearsay/xmppbridge/xmppdata"
)

// Options are what a [Bridge] is made from. The tables are its own.
type Options struct {
	BlockLists    xmppdata.Table[signing.Key, xmppdata.BlockListEntry]
	BuddyRequests xmppdata.Table[trust.Subject, xmppdata.BuddyRequest]
	UserRatings   xmppdata.Table[trust.Subject, xmppdata.UserRatingRecord]
	// Consequences gets its rows from the node: see [Bridge.Consequences].
	Consequences xmppdata.Table[string, xmppdata.Consequence]
	Now          func() time.Time
	Log          *slog.Logger
}

// A Bridge is the component, and is safe for concurrent use. Its methods that need
// a server fail with [xmppdata.ErrNoServer] if there is none, or else wait for [Bridge.Run] to begin.
type Bridge struct {
	o            Options
	settings     atomic.Pointer[xmppdata.Settings]
	reconfigured wake.Signal
	period       atomic.Pointer[period]
}

// A period lasts until the settings change. It has no session before Run, or if there is no server.
type period struct {
	session *Session
	context.Context
	end context.CancelFunc
}

// New makes a bridge that has no server until it is configured.
func New(o Options) *Bridge {
	b := &Bridge{o: o, reconfigured: wake.NewSignal()}
	b.begin(nil)
	return b
}

func (b *Bridge) begin(s *Session) {
	ctx, end := context.WithCancel(context.Background())
	if last := b.period.Swap(&period{s, ctx, end}); last != nil {
		last.end()
	}
}

// Configure reconnects if the settings differ from those in use. Nil means no server.
func (b *Bridge) Configure(settings *xmppdata.Settings) {
	if !reflect.DeepEqual(b.settings.Swap(settings), settings) {
		b.reconfigured.Raise()
	}
}

// Configured fails if there is no server. If there is one, the connection to it may still be down.
func (b *Bridge) Configured() error {
	if b.settings.Load() == nil {
		return xmppdata.ErrNoServer
	}
	return nil
}

// Run serves the node until ctx ends. No goroutine outlives it.
func (b *Bridge) Run(ctx context.Context, node Node) error {
	for live := true; live; {
		select {
		case <-b.reconfigured: // The settings are about to be read.
		default:
		}
		s, err := newSession(b.o, b.settings.Load(), node)
		if err != nil {
			return err
		}
		b.begin(s)
		stop := func() {}
		if s != nil {
			stop = wake.Go(ctx, s.router.Run)
		}
		live = b.reconfigured.Wait(ctx)
		stop()
	}
	return nil
}

// current gives the period, with an error if it has no session.
func (b *Bridge) current(ctx context.Context) (*period, error) {
	for {
		p := b.period.Load()
		switch {
		case p.session != nil:
			return p, nil
		case b.settings.Load() == nil:
			return p, xmppdata.ErrNoServer
		}
		select {
		case <-p.Done():
		case <-ctx.Done():
			return p, ctx.Err()
		}
	}
}

// Status reports on the connection and on each concern. It is nil if there is no server.
func (b *Bridge) Status(ctx context.Context) *xmppdata.Status {
	p, err := b.current(ctx)
	if err != nil {
		return nil
	}
	status := p.session.router.Status()
	status.Companion, status.Reports = p.session.Version(), p.session.intake.Counts()
	status.Reports.Named += p.session.Reports()
	status.Consumers, status.RefusedConsumers = p.session.blockLists.Status()
	return &status
}

// ProsodyModule returns the source of mod_hearsay for Prosody.
func ProsodyModule() []byte { return companion.Prosody() }

// EjabberdModule returns the source of mod_hearsay for ejabberd.
func EjabberdModule() []byte { return companion.Ejabberd() }

// AffiliationForStrangers reduces an affiliation to what XEP-0489 recommends, which is
// all that the module may embed. The result changes only at midnight UTC.
func AffiliationForStrangers(a signing.Affiliation, now time.Time) signing.Affiliation {
	return raa.ForStrangers(a, now)
}

// A Node is all that the bridge needs of one. Its methods are called from many goroutines.
// Whoever asked reads the text of a [Refusal] or a [Deferral]. Other errors stay in the log.
type Node interface {
	// IsBuddy reports whether a domain is a buddy's. It must be quick.
	IsBuddy(domain trust.Subject) bool
	// AwaitAccount reports whether the node knows one of its accounts, or comes to before ctx ends.
	AwaitAccount(ctx context.Context, account trust.Subject) bool
	// Learn takes what a remote server has answered about one of its accounts.
	Learn(account trust.Subject, a signing.Affiliation)
	// AdminCommands are offered to the admins, in this order.
	AdminCommands() []forms.Command
	// Inform gives a session all that the server must know, and then each change, until ctx ends.
	Inform(ctx context.Context, s *Session)

	reputation.Scorer
	raa.Home
	companion.Node
	userrating.Node
	buddies.Node
	appeals.Node
	complaints.Node
	links.Node
	preferences.Node
}

// A Refusal is an error whose text is for whoever asked.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Unwrap gives the stanza error that carries the text.
func (r Refusal) Unwrap() error { return stanza.NotAcceptable.Because("%s", string(r)) }

// A Deferral is a [Refusal] that time will lift.
type Deferral string

func (d Deferral) Error() string { return string(d) }

// Unwrap gives the stanza error that carries the text.
func (d Deferral) Unwrap() error { return stanza.ResourceConstraint.Because("%s", string(d)) }
