// Package federation tests the companion module, mod_hearsay, inside real
// Prosody and ejabberd servers: first alone, and then with whole nodes.
package federation

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/xmppdata"
)

// configFor describes a server with the module, a room service and a place for a node.
func configFor(t testing.TB, sw e2e.Software, domain string) servertest.Config {
	config := servertest.Config{
		Hosts: []string{domain}, AnonymousHosts: []string{"anon." + domain}, Admins: []string{"admin@" + domain},
		Components: []string{"hearsay." + domain, "other." + domain}, MUC: "rooms." + domain, ModuleDir: sw.Install(t),
	}
	sw.Load(&config, false)
	return config
}

// A rig is a server with the module, a real bridge, and in place of the node a recorder.
type rig struct {
	*servertest.Server
	*xmppbridge.Session
	// far is a stock Prosody. Its component, crowd, speaks for any account on crowdDomain.
	far      *servertest.Server
	crowd    *servertest.Client
	evidence recorder
	ratings  emptyTable[trust.Subject, xmppdata.UserRatingRecord]
	// stopNode waits until the bridge has gone.
	stopNode func()
}

const crowdDomain = "crowd.far.example"

func newRig(t *testing.T, sw e2e.Software) *rig {
	r := &rig{Server: sw.Start(t, configFor(t, sw, "home.example"))}
	r.far = servertest.Prosody(t, servertest.Config{
		Hosts: []string{"far.example", "xn--bcher-kva.example", "honest.example"}, Components: []string{crowdDomain},
		Sections: map[string]string{"honest.example": `modules_enabled = { "embeds" }`},
		Files:    map[string]string{"modules/mod_embeds.lua": `module:add_feature("urn:xmpp:raa:0#embed-message")`},
	})
	servertest.Federate(r.Server, r.far)
	r.crowd = r.far.Component(crowdDomain)
	r.startNode(t)
	t.Cleanup(func() { r.stopNode() })
	return r
}

func (r *rig) startNode(t testing.TB) {
	t.Helper()
	bridge := xmppbridge.New(xmppbridge.Options{
		BlockLists:    new(emptyTable[signing.Key, xmppdata.BlockListEntry]),
		BuddyRequests: new(emptyTable[trust.Subject, xmppdata.BuddyRequest]),
		UserRatings:   &r.ratings, Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
	bridge.Configure(&xmppdata.Settings{
		Server: r.ComponentAddr(), Address: "hearsay.home.example", Secret: servertest.Secret,
		Hosts: []trust.Subject{subject("home.example"), subject("anon.home.example")},
	})
	r.evidence.sessions = make(chan *xmppbridge.Session, 1)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = bridge.Run(ctx, &r.evidence) }) // It fails only for a bad address.
	r.stopNode = func() {
		cancel()
		running.Wait()
	}
	r.Session = <-r.evidence.sessions
	r.settle(t)
}

// UpdateVerdicts gives them to the module alone.
func (r *rig) UpdateVerdicts(update trust.ListUpdate) { r.Companion.UpdateVerdicts(update) }

// An emptyTable keeps nothing, and cannot be read while it is locked.
type emptyTable[K comparable, V any] struct{ sync.Mutex }

func (*emptyTable[K, V]) Get(K) (none V, _ bool)    { return none, false }
func (*emptyTable[K, V]) Write(map[K]V, ...K) error { return nil }

func (t *emptyTable[K, V]) Rows() map[K]V {
	t.Lock()
	defer t.Unlock()
	return nil
}

func (r *rig) settle(t testing.TB) {
	t.Helper()
	nodetest.Eventually(t, "the module's copy to be current", r.Current)
}

// list replaces the verdicts, and waits until the module has them.
func (r *rig) list(t testing.TB, listings ...trust.Listing) {
	t.Helper()
	r.UpdateVerdicts(trust.ListUpdate{Whole: true, Listings: listings})
	r.settle(t)
}

// vouch tells the module that an account is the only member or admin.
func (r *rig) vouch(t testing.TB, account string) {
	t.Helper()
	r.UpdateVouched(true, map[signing.Key]bool{subject(account).Key(): true})
	r.settle(t)
}

func subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	if err != nil {
		panic(err)
	}
	return s
}

func listing(address string, verdict trust.Verdict, shield trust.Shield) trust.Listing {
	return trust.Listing{Ref: subject(address).Ref(), Verdict: verdict, Shield: shield}
}

func blocked(address string) trust.Listing { return listing(address, trust.Block, trust.ShieldNone) }

func limited(address string) trust.Listing { return listing(address, trust.Limit, trust.ShieldNone) }

// gets reports whether a message gets through. Any bounce but the module's fails the test.
func gets(t testing.TB, from, to *servertest.Client) bool {
	t.Helper()
	return passed(t, e2e.Delivery(t, from, to, from.Message(to.Bare, "hello")))
}

func passed(t testing.TB, e *servertest.Element) bool {
	t.Helper()
	if condition := e.Condition(); condition != "" && condition != "policy-violation" {
		t.Fatalf("unexpected bounce: %s", e)
	}
	return e.Condition() == ""
}

// A recorder keeps the evidence that a node would get, in order.
type recorder struct {
	xmppbridge.Node
	sessions chan *xmppbridge.Session

	mu    sync.Mutex
	items []any
}

type embedded struct {
	account     trust.Subject
	affiliation signing.Affiliation
}

func (r *recorder) add(item any) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
	return nil
}

func (r *recorder) Report(_ context.Context, report trust.Report) (trust.Receipt, error) {
	return trust.Receipt{}, r.add(report)
}

func (r *recorder) Withdraw(_ context.Context, withdrawal trust.Withdrawal) error {
	return r.add(withdrawal)
}

func (r *recorder) Accounts(_ context.Context, census xmppdata.Census) error {
	for _, account := range census.Accounts {
		_ = r.add(account)
	}
	return r.add(census)
}

func (r *recorder) FirstContacts(_ context.Context, contacts []xmppdata.FirstContact) error {
	for _, contact := range contacts {
		_ = r.add(contact)
	}
	return nil
}

func (r *recorder) Embedded(account trust.Subject, affiliation signing.Affiliation) {
	_ = r.add(embedded{account, affiliation})
}

func (r *recorder) Inform(_ context.Context, s *xmppbridge.Session) { r.sessions <- s }
func (*recorder) IsBuddy(trust.Subject) bool                        { return false }
func (*recorder) AwaitAccount(context.Context, trust.Subject) bool  { return true }
func (*recorder) AdminCommands() []forms.Command                    { return nil }

// recorded returns the evidence of one type that matches.
func recorded[T any](r *rig, match func(T) bool) []T {
	r.evidence.mu.Lock()
	defer r.evidence.mu.Unlock()
	var found []T
	for _, item := range r.evidence.items {
		if item, ok := item.(T); ok && match(item) {
			found = append(found, item)
		}
	}
	return slices.Clip(found)
}

// await waits for evidence that matches, and returns the first.
func await[T any](t testing.TB, r *rig, what string, match func(T) bool) T {
	t.Helper()
	nodetest.Eventually(t, what, func() bool { return len(recorded(r, match)) > 0 })
	return recorded(r, match)[0]
}

func (r *rig) awaitReport(t testing.TB, address string) trust.Report {
	t.Helper()
	return await(t, r, "a report about "+address, func(report trust.Report) bool { return report.Subject == subject(address) })
}

func (r *recorder) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = nil
}

func (r *recorder) Check(context.Context, xmppdata.Held) xmppdata.Treatment {
	return xmppdata.Treatment{}
}
func (r *recorder) Stopped([]xmppdata.Stop)              {}
func (r *recorder) WroteBack([]xmppdata.Answer)          {}
func (r *recorder) Ban(context.Context, trust.Ban) error { return nil }
func (r *recorder) Suspended() []trust.Subject           { return nil }
