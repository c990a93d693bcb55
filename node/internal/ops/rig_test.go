package ops_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Cleanup(func())
	Errorf(string, ...any)
	Fatalf(string, ...any)
}

var asAdmin = admin.WithActor(context.Background(), "test")

// A world is nodes that share a clock, and whose feeds the test carries by hand.
type world struct {
	t     tester
	clock atomic.Int64
	nodes []*rig
}

func newWorld(t tester) *world {
	w := &world{t: t}
	w.clock.Store(time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC).Unix())
	return w
}

func (w *world) now() time.Time       { return time.Unix(w.clock.Load(), 0) }
func (w *world) pass(d time.Duration) { w.clock.Add(int64(d / time.Second)) }

// A rig is a node's parts and operations, with no gossip and no XMPP server.
type rig struct {
	*parts.Parts
	client   *admin.Client
	w        *world
	domain   string
	options  parts.Options
	settings *config.Settings
	// idle keeps the background work from running, so that the test does each round itself.
	idle bool
	stop func()
}

// noXMPP is a server that has nothing to say.
type noXMPP struct{ parts.XMPP }

func (noXMPP) Inquire(trust.Subject, trust.Answer) <-chan struct{}        { return nil }
func (noXMPP) NoteConsequences(store.Writer, trust.Report, trust.Receipt) {}

func (noXMPP) Reported(context.Context, trust.Report, trust.Receipt, trust.Answer) {}
func (noXMPP) Conduct(trust.Subject) xmppdata.Conduct                              { return xmppdata.Conduct{} }
func (noXMPP) Forget(trust.Subject) error                                          { return nil }
func (noXMPP) Unsuspended(context.Context)                                         {}
func (noXMPP) Chat(context.Context, trust.Subject, string) error                   { return xmppdata.ErrDown }

func (w *world) node(domain string, settings ...string) *rig {
	r := w.newRig(domain, settings...)
	r.start()
	return r
}

// newRig gives one that has yet to start.
func (w *world) newRig(domain string, settings ...string) *rig {
	c, err := config.Parse(fmt.Appendf(nil, "domains = [%q]\n%s", domain, strings.Join(settings, "\n")), "")
	r := &rig{w: w, domain: domain}
	r.ok(err)
	s, err := store.Open("")
	r.ok(err)
	seed := signing.Seed(signing.KeyOf(domain))
	r.settings, r.options = c.Settings(nil), parts.Options{
		Store: s, Key: signing.NewRootKey(seed).Certify(signing.NewSeed(), 1), Secret: seed, XMPP: noXMPP{},
		Gossip: func() gossip.Status { return gossip.Status{} }, Log: slog.New(slog.DiscardHandler), Now: w.now,
	}
	w.t.Cleanup(func() { r.stop(); r.ok(r.options.Store.Close()) })
	w.nodes = append(w.nodes, r)
	return r
}

func (r *rig) start() {
	p, err := parts.Open(r.options, r.settings)
	r.ok(err)
	operations := admin.NewOperations()
	ops.Serve(operations, p)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { p.WatchClock(ctx) })
	if !r.idle {
		running.Go(func() { p.Verdicts.Run(ctx) })
		running.Go(func() { p.Local.Run(ctx) })
		running.Go(func() { p.Feeds.Run(ctx) })
	}
	r.Parts, r.client, r.stop = p, operations.Client(), func() { cancel(); running.Wait() }
}

func (r *rig) ID() signing.NodeID { return r.Key.ID() }

func (r *rig) tidy() error { return errors.Join(r.Local.Tidy(asAdmin), r.Feeds.Tidy(asAdmin)) }

// ask gives the answer that anyone gets.
func (r *rig) ask(s trust.Subject) trust.Answer {
	return r.Verdicts.Answer(verdicts.ForAnyone, s.Ref())
}

func (r *rig) restart() {
	r.stop()
	r.start()
}

func (r *rig) ok(err error) {
	r.w.t.Helper()
	if err != nil {
		r.w.t.Fatalf("%s: %v", r.domain, err)
	}
}

func do[Request, Result any](r *rig, op admin.Op[Request, Result], request Request) Result {
	r.w.t.Helper()
	result, err := op.Call(asAdmin, r.client, request)
	r.ok(err)
	return result
}

func subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	if err != nil {
		panic(err)
	}
	return s
}

func (r *rig) accept(other *rig, level int) {
	do(r, admin.AddBuddy, admin.AddBuddyRequest{Card: signing.Card{ID: other.ID(), Domains: []string{other.domain}}, BuddyTerms: admin.BuddyTerms{Trust: &level}})
}

func pair(a, b *rig, level int) {
	a.accept(b, level)
	b.accept(a, level)
}

func (r *rig) rate(text string, score int) {
	do(r, admin.Rate, admin.RateRequest{Subject: text, Score: score})
}

func (r *rig) report(about, by string) trust.Receipt {
	return do(r, admin.Report, trust.Report{Subject: subject(about), Reporter: subject(by)}).Receipt
}

// hearsFrom has accounts write to the server, as package contacts tells of it.
func (r *rig) hearsFrom(accounts ...string) {
	r.ok(r.Feeds.Change(asAdmin, func(tx *local.Tx) (err error) {
		for _, account := range accounts {
			tx.Acquaint(subject(account).Ref(), tx.Now, tx.Now)
			count := signing.Rating{Contacts: 1, TallyExpires: signing.At(tx.Now.Add(30 * aDay))}
			err = errors.Join(err, r.Local.Contacts.Put(tx, local.Rating{Ref: subject(account).Domain().Ref(), Rating: count}))
		}
		return err
	}))
}

func (r *rig) load(name string, share bool, lines ...string) admin.ImportResult {
	return do(r, admin.Import, admin.ImportRequest{Name: name, Share: share, File: []byte("# a list\n" + strings.Join(lines, "\n"))})
}

func (r *rig) explain(text string) trust.Explanation {
	return do(r, admin.Explain, admin.SubjectRequest{Subject: text})
}

func (r *rig) wants(text string, score int, verdict trust.Verdict) {
	r.w.t.Helper()
	if x := r.explain(text); x.Score != score || x.Verdict != verdict {
		r.w.t.Errorf("%s gives %s %d and %s (%s), want %d and %s", r.domain, text, x.Score, x.Verdict, x.Why, score, verdict)
	}
}

// listings copies them.
func (r *rig) listings() map[signing.Key]trust.Listing {
	listings := map[signing.Key]trust.Listing{}
	r.ok(r.Verdicts.Settle(asAdmin))
	r.ok(r.Verdicts.Listings(asAdmin, func(l trust.Listing) { listings[l.Key] = l }))
	return listings
}

// gossip carries batches between buddies until nobody lacks any.
func (w *world) gossip() {
	for moved := true; moved; {
		moved = false
		for _, to := range w.nodes {
			for _, from := range w.nodes {
				moved = to.pull(from) || moved
			}
		}
	}
}

func (r *rig) pull(from *rig) (moved bool) {
	if id, isBuddy := r.Verdicts.View().Buddy(subject(from.domain)); !isBuddy || id != from.ID() {
		return false
	}
	for _, want := range r.Feeds.Wanted() {
		head, _ := from.Feeds.Offer(r.ID(), want.ID, want.Head)
		cursor, lacks := r.Feeds.Lacks(from.ID(), want.ID, head)
		if !lacks {
			continue
		}
		sealed, last, err := from.Feeds.Read(signing.NodeID{}, want.ID, cursor, 1<<20)
		r.ok(err)
		var batches []*signing.Batch
		for _, data := range sealed {
			b, err := signing.OpenStored(data)
			r.ok(err)
			batches = append(batches, b)
		}
		r.ok(r.Feeds.Admit(from.ID(), batches, last == head))
		moved = true
	}
	return moved
}

// serversCopy is the list of verdicts as a server gets it.
func (r *rig) serversCopy() map[signing.Key]trust.Listing {
	listings := map[signing.Key]trust.Listing{}
	for update := range r.Verdicts.Follow(asAdmin) {
		for _, l := range update.Listings {
			listings[l.Key] = l
		}
		break
	}
	return listings
}
