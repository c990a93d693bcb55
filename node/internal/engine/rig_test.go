package engine_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/engine"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Cleanup(func())
	Errorf(string, ...any)
	Fatalf(string, ...any)
}

var asAdmin = admin.WithActor(context.Background(), "test")

// A world is engines that share a clock, and whose feeds the test carries by hand.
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

type rig struct {
	*engine.Engine
	w       *world
	domain  string
	options engine.Options
	stop    func()
}

func (w *world) node(domain string, settings ...string) *rig {
	c, err := config.Parse(fmt.Appendf(nil, "domains = [%q]\n%s", domain, strings.Join(settings, "\n")), "")
	r := &rig{w: w, domain: domain}
	r.ok(err)
	s, err := store.Open("")
	r.ok(err)
	seed := signing.Seed(signing.KeyOf(domain))
	r.options = engine.Options{
		Store: s, Key: signing.NewRootKey(seed).Certify(signing.NewSeed(), 1), Secret: seed,
		Settings: c.Settings(nil), Log: slog.New(slog.DiscardHandler), Now: w.now,
	}
	r.start()
	w.t.Cleanup(func() { r.stop(); r.ok(s.Close()) })
	w.nodes = append(w.nodes, r)
	return r
}

func (r *rig) start() {
	e, err := engine.Open(r.options)
	r.ok(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- e.Run(ctx) }()
	r.Engine, r.stop = e, func() { cancel(); r.ok(<-done) }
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

func do[Request, Result any](r *rig, op func(context.Context, Request) (Result, error), request Request) Result {
	r.w.t.Helper()
	result, err := op(asAdmin, request)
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
	do(r, r.AddBuddy, admin.AddBuddyRequest{Card: signing.Card{ID: other.ID(), Domains: []string{other.domain}}, BuddyTerms: admin.BuddyTerms{Trust: &level}})
}

func pair(a, b *rig, level int) {
	a.accept(b, level)
	b.accept(a, level)
}

func (r *rig) rate(text string, score int) {
	do(r, r.Rate, admin.RateRequest{Subject: text, Score: score})
}

func (r *rig) report(about, by string) trust.Receipt {
	return do(r, r.Report, trust.Report{Subject: subject(about), Reporter: subject(by)}).Receipt
}

// hearsFrom has accounts write to the server, as package earned tells of it.
func (r *rig) hearsFrom(accounts ...string) {
	r.ok(r.Change(asAdmin, func(c *engine.Change) (err error) {
		for _, account := range accounts {
			c.Acquaint(subject(account).Ref(), c.Now, c.Now)
			count := signing.Rating{Contacts: 1, TallyExpires: signing.At(c.Now.Add(30 * aDay))}
			err = errors.Join(err, r.Contacts().Put(c, engine.Shelved{Ref: subject(account).Domain().Ref(), Rating: count}))
		}
		return err
	}))
}

func (r *rig) load(name string, share bool, lines ...string) admin.ImportResult {
	return do(r, r.Import, admin.ImportRequest{Name: name, Share: share, File: []byte("# a list\n" + strings.Join(lines, "\n"))})
}

func (r *rig) explain(text string) trust.Explanation {
	return do(r, r.Explain, admin.SubjectRequest{Subject: text})
}

func (r *rig) wants(text string, score int, verdict trust.Verdict) {
	r.w.t.Helper()
	if x := r.explain(text); x.Score != score || x.Verdict != verdict {
		r.w.t.Errorf("%s gives %s %d and %s (%s), want %d and %s", r.domain, text, x.Score, x.Verdict, x.Why, score, verdict)
	}
}

// board copies the list of verdicts.
func (r *rig) board() map[signing.Key]trust.Listing {
	listings := map[signing.Key]trust.Listing{}
	r.ok(r.Settle(asAdmin))
	r.ok(r.Listings(asAdmin, func(l trust.Listing) { listings[l.Key] = l }))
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
	if id, _, isBuddy := r.HomeOf(subject(from.domain)); !isBuddy || id != from.ID() {
		return false
	}
	for _, want := range r.Wanted() {
		head, _ := from.Offer(r.ID(), want.ID, want.Head)
		cursor, lacks := r.Lacks(from.ID(), want.ID, head)
		if !lacks {
			continue
		}
		sealed, last, err := from.Read(want.ID, cursor, 1<<20)
		r.ok(err)
		var batches []*signing.Batch
		for _, data := range sealed {
			b, err := signing.OpenStored(data)
			r.ok(err)
			batches = append(batches, b)
		}
		r.ok(r.Admit(from.ID(), batches, last == head))
		moved = true
	}
	return moved
}

// copyOfBoard is the list of verdicts as a server gets it.
func (r *rig) copyOfBoard() map[signing.Key]trust.Listing {
	watch := r.Watch()
	defer watch.Close()
	update, err := watch.Next(asAdmin)
	r.ok(err)
	listings := map[signing.Key]trust.Listing{}
	for _, l := range update.Listings {
		listings[l.Key] = l
	}
	return listings
}
