// Package companion is the node's side of the protocol that mod_hearsay speaks,
// and holds that module's sources. docs/companion-protocol.md specifies the protocol.
//
// Evidence comes up as batches of events, which the module keeps until they are
// acknowledged, and as a census that the node takes. Decisions go down as
// tables, of which the module keeps a copy, so that it has to ask only about strangers' texts.
package companion

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// ns changes only if the protocol must break. Both sides skip what they do not know.
const ns = "urn:hearsay:companion:1"

// retryDelay is the pause after the module failed to take or give something.
const retryDelay = 5 * time.Second

// ErrAbsent means that no companion module answers on the account's host.
var ErrAbsent = errors.New("mod_hearsay is not running on that host")

// A Node takes the evidence that the module gathers, in the order in which things
// happened: an account comes before its report, a first contact before the complaint
// about it, and a report before its withdrawal. A method returns once its evidence is stored.
// After an error the module sends it again later, so an error must mean "not now", and not "never".
// After a crash the last events can come twice, with the same IDs.
type Node interface {
	reports.Node
	Accounts(ctx context.Context, census xmppdata.Census) error
	FirstContacts(ctx context.Context, contacts []xmppdata.FirstContact) error
	Ban(ctx context.Context, ban trust.Ban) error
	WroteBack(answers []xmppdata.Answer)
	// Stopped takes what the server has refused. It must be quick, and what it loses is not sent again.
	Stopped(stops []xmppdata.Stop)
	// Check says what to do with a stranger's message. It must be quick, and can overtake the others.
	Check(ctx context.Context, m xmppdata.Held) xmppdata.Treatment
	// Embedded takes the XEP-0489 affiliation that a remote account's server put into
	// a stanza. That server advertises doing so. It can be called at the same time as the others.
	Embedded(account trust.Subject, affiliation signing.Affiliation)
}

// A Companion is the node's side of the server's mod_hearsay. Its methods may be called at
// any time, from any goroutine. Those that set a table never wait: the module's copy
// follows when it can. Until a table has been set whole, the module keeps the copy that it has.
type Companion struct {
	router *router.Router
	node   Node

	verdicts, senders, screens, affiliations, vouched, bans *table

	changed, restarted, greeted wake.Signal
	claims                      chan claim
	advertisers                 advertisers
	intake                      intake

	modules atomic.Pointer[[]module]
	reports atomic.Int64
}

// A module is mod_hearsay on one host, as it introduced itself.
type module struct {
	host trust.Subject
	// address is the host as the server spells it.
	address   string
	version   string
	server    string
	anonymous bool
	// digests tell which copy of each table the server holds.
	digests map[string]string
}

// Serve adds the protocol to a router.
func Serve(r *router.Router, node Node) *Companion {
	c := &Companion{
		router: r, node: node,
		changed: wake.NewSignal(), restarted: wake.NewSignal(), greeted: wake.NewSignal(),
		claims: make(chan claim, maxWaitingClaims),
		intake: intake{lastTaken: map[trust.Subject]string{}},
	}
	c.modules.Store(new([]module))
	c.verdicts, c.senders, c.screens = c.newTable("verdicts"), c.newTable("senders"), c.newTable("screens")
	c.affiliations, c.vouched, c.bans = c.newTable("affiliations"), c.newTable("vouched"), c.newTable("bans")

	r.Set(ns, "started", router.Server, func(context.Context, *router.Request) (*stanza.Element, error) {
		c.restarted.Raise()
		return nil, nil
	})
	r.Set(ns, "events", router.Server, c.takeEvents)
	r.Get(ns, "check", router.Server, c.check)
	r.Set(ns, "stopped", router.Server, c.takeStops)
	r.Envelope(ns, "relay", openRelay)
	r.OnConnect(c.keepCopy)
	r.OnConnect(c.keepCensus)
	for range claimCheckers {
		r.Go(c.checkClaims)
	}
	return c
}

// Version names the module and the server that it runs in. It is empty when none has answered.
func (c *Companion) Version() string {
	if modules := c.present(); len(modules) > 0 {
		return fmt.Sprintf("%.20s on %.60s", modules[0].version, modules[0].server)
	}
	return ""
}

// RunsOn reports whether the module has answered on a host.
func (c *Companion) RunsOn(host trust.Subject) bool {
	_, runs := c.moduleOn(host)
	return runs
}

func (c *Companion) moduleOn(host trust.Subject) (module, bool) {
	for _, m := range c.present() {
		if m.host == host {
			return m, true
		}
	}
	return module{}, false
}

// Current reports whether the server holds every change that has been made to the tables.
func (c *Companion) Current() bool {
	modules := c.present()
	return len(modules) > 0 && !slices.ContainsFunc(c.tablesOf(modules[0]), (*table).isAhead)
}

// tablesOf gives those that a module knows, the small and urgent ones first.
func (c *Companion) tablesOf(m module) []*table {
	all := []*table{c.bans, c.screens, c.affiliations, c.vouched, c.verdicts, c.senders}
	return slices.DeleteFunc(all, func(t *table) bool {
		_, known := m.digests[t.name]
		return !known
	})
}

// Kick ends the sessions of one of the server's accounts, and tells the user why.
func (c *Companion) Kick(ctx context.Context, account trust.Subject, reason string) error {
	m, runs := c.moduleOn(account.Domain())
	if !runs {
		return ErrAbsent
	}
	c.AwaitBans(ctx) // Otherwise a banned account could log straight in again.
	_, err := c.router.Ask(ctx, router.Set, m.address, stanza.New(ns, "kick", "user", userOf(account)).SetText(reason))
	return err
}

// AwaitBans waits a little for the module to have every change to the bans.
func (c *Companion) AwaitBans(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, retryDelay)
	defer cancel()
	for ctx.Err() == nil && len(c.present()) > 0 && c.bans.isAhead() {
		wake.Sleep(ctx, 5*time.Millisecond)
	}
}

func (c *Companion) present() []module { return *c.modules.Load() }

// keepCopy keeps the server's copy of the tables current while the connection is up.
func (c *Companion) keepCopy(ctx context.Context) {
	defer c.modules.Store(new([]module))
	greeting := stanza.New(ns, "hello", "link", rand.Text())
	for ctx.Err() == nil {
		modules, unanswered := c.greet(ctx, greeting)
		if len(modules) > 0 { // All hosts of one server share the copy, so any of them will do.
			for _, t := range c.tablesOf(modules[0]) {
				t.setHeld(modules[0].held(t.name))
			}
		}
		c.modules.Store(&modules)
		c.greeted.Raise()
		if len(modules) == 0 {
			if !unanswered || !wake.Sleep(ctx, retryDelay) {
				c.restarted.Wait(ctx)
			}
			continue
		}
		if err := c.follow(ctx, modules[0]); err != nil && ctx.Err() == nil {
			c.router.Log.Warn("could not update mod_hearsay's copy; retrying", "error", err)
			wake.Sleep(ctx, retryDelay)
		}
	}
}

// greet finds the hosts that run the module. A greeting also makes each send its waiting events.
func (c *Companion) greet(ctx context.Context, greeting *stanza.Element) (modules []module, unanswered bool) {
	for _, host := range c.router.Hosts {
		hello, err := c.router.Ask(ctx, router.Get, host.String(), greeting)
		address := host.String()
		if err != nil && host.ASCII() != address {
			address = host.ASCII()
			hello, err = c.router.Ask(ctx, router.Get, address, greeting)
		}
		if errors.Is(err, stanza.Forbidden) {
			c.router.Log.Warn("mod_hearsay expects another component: set its hearsay_jid to this one",
				"host", host, "jid", c.router.Address)
		}
		if err != nil || !hello.Is(ns, "hello") {
			unanswered = unanswered || err != nil && stanza.AsError(err) == nil
			continue
		}
		m := module{
			host: host, address: address, anonymous: hello.Attr("anonymous") == "true", digests: map[string]string{},
			version: hello.Attr("version"), server: hello.Attr("server"),
		}
		for held := range hello.All(ns, "table") {
			m.digests[held.Attr("name")] = held.Attr("digest")
		}
		modules = append(modules, m)
	}
	return modules, unanswered
}

// follow sends every change to the tables, until a module restarts or fails.
func (c *Companion) follow(ctx context.Context, m module) error {
	send := func(update *stanza.Element) error {
		_, err := c.router.Ask(ctx, router.Set, m.address, m.fit(update))
		return err
	}
	for {
		for _, t := range c.tablesOf(m) {
			if err := t.bringUp(send); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		}
		select {
		case <-c.changed:
		case <-c.restarted:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}

// openRelay unwraps an IQ that was addressed to the server or to one of its accounts.
func openRelay(req *router.Request) (*stanza.Element, func(*stanza.Element) *stanza.Element, error) {
	iq := req.Payload.First()
	if iq == nil || iq.Name != "iq" {
		return nil, nil, stanza.BadRequest.Because("there is no IQ to relay")
	}
	return iq, func(reply *stanza.Element) *stanza.Element {
		reply.Space = stanza.NSClient
		return stanza.New(ns, "relay").Add(reply)
	}, nil
}
