package simulation

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/feeds"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const day = 24 * time.Hour

var logs = flag.Bool("logs", false, "print every node's log")

func TestMain(m *testing.M) {
	// Go 1.26's race detector crashes in a bubble that runs on several threads.
	runtime.GOMAXPROCS(1)
	debug.SetGCPercent(400)
	os.Exit(m.Run())
}

// A world is a federation in a [synctest] bubble, where time passes only while every goroutine waits.
type world struct {
	t       *testing.T
	rand    *rand.Rand
	network *network
	nodes   []*node
	hosts   int
	// limits are those of the nodes that start from now on.
	limits feeds.Limits
	// trickle makes each push carry one batch, so that a transfer has a middle.
	trickle bool
	// skipped is how far all wall clocks have jumped.
	skipped atomic.Int64
	// verified maps sealed bytes to their batch.
	verified sync.Map
}

func simulate(t *testing.T, seed uint64, play func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		// A store's last goroutine ends a second after it is closed.
		t.Cleanup(func() { time.Sleep(2 * time.Second) })
		play(&world{t: t, rand: rand.New(rand.NewPCG(seed, 0)), network: newNetwork(), limits: feeds.UsualLimits()})
	})
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// pass lets time pass, and returns when all that was due in it is done.
func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// skip moves every wall clock ahead, which costs nothing. A running node takes it for time that has passed.
func (w *world) skip(d time.Duration) { w.skipped.Add(int64(d)) }

func (w *world) now() time.Time { return time.Now().Add(time.Duration(w.skipped.Load())) }

// within fails the test unless check passes within a span of simulated time, and says how long that took.
func (w *world) within(span time.Duration, check func() error) time.Duration {
	w.t.Helper()
	began := time.Now()
	for synctest.Wait(); ; w.pass(span / 100) {
		err := check()
		if err == nil {
			return time.Since(began)
		}
		if time.Since(began) >= span {
			w.t.Fatalf("after %s: %v", span, err)
		}
	}
}

func (w *world) seed() (seed signing.Seed) {
	for i := range seed {
		seed[i] = byte(w.rand.Uint32())
	}
	return seed
}

// An identity is a node's keys and its place in the network.
type identity struct {
	domain trust.Subject
	root   signing.RootKey
	key    signing.WorkingKey
	host   *host
}

func (w *world) newHost() *host {
	w.hosts++
	return &host{address: fmt.Sprintf("/dns/n%d.example/tcp/5275", w.hosts), latency: 25 * time.Millisecond}
}

func (w *world) newIdentity() identity {
	root, h := signing.NewRootKey(w.seed()), w.newHost()
	return identity{subject(fmt.Sprintf("n%d.example", w.hosts)), root, root.Certify(w.seed(), 1), h}
}

func (i identity) id() signing.NodeID { return i.root.ID() }

func (i identity) web() signing.FeedID { return signing.FeedID{Origin: i.id()} }

func (i identity) asBuddy() gossip.Buddy {
	return gossip.Buddy{ID: i.id(), Addresses: []string{i.host.address}}
}

func subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	if err != nil {
		panic(err)
	}
	return s
}

// A node is the real thing, with a record of what it was told to say.
type node struct {
	identity
	told
	w *world
	// dir is empty for a store in memory.
	dir  string
	skew time.Duration
	// jumped is how far its clock was set off while it ran. Unlike skew and skipped, the node can tell.
	jumped atomic.Int64
	// lifetime, if set, is its opinion_lifetime.
	lifetime time.Duration
	// sharing, if set, is its share_reports.
	sharing config.Sharing
	// failing makes each write to a store on disk fail.
	failing atomic.Bool
	// looks counts how often it has asked whether a buddy carries a feed.
	looks atomic.Int64

	store *store.Store
	*parts.Parts
	client *admin.Client
	mesh   *gossip.Mesh
	// halt is nil while the node is down.
	halt func()
}

// add starts a node whose store is in memory.
func (w *world) add() *node { return w.addAs(w.newIdentity(), "") }

// addOnDisk starts a node whose store is a real folder.
func (w *world) addOnDisk() *node { return w.addAs(w.newIdentity(), w.t.TempDir()) }

func (w *world) addAs(i identity, dir string) *node {
	n := &node{identity: i, told: newTold(), w: w, dir: dir}
	w.nodes = append(w.nodes, n)
	w.t.Cleanup(n.close)
	n.start()
	return n
}

func (n *node) now() time.Time { return n.w.now().Add(n.skew) }

func (n *node) fault(store.Step) error {
	if n.failing.Load() {
		return syscall.ENOSPC
	}
	return nil
}

func (n *node) log() *slog.Logger {
	if !*logs {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(n.w.t.Output(), nil)).With("node", n.domain, "id", n.id().Short())
}

func (n *node) start() {
	var err error
	if n.store == nil {
		n.store, err = store.OpenWithFaults(n.dir, n.fault)
		n.w.must(err)
	}
	skew := n.skew
	n.Parts, err = parts.Open(parts.Options{
		Store: n.store, Key: n.key, Log: n.log(), Now: func() time.Time { return n.w.now().Add(skew) }, Limits: &n.w.limits,
		Offset: func() time.Duration { return time.Duration(n.jumped.Load()) },
		XMPP:   noXMPP{}, Gossip: func() gossip.Status { return n.mesh.Status() },
	}, &config.Settings{
		Domains: []trust.Subject{n.domain}, Rules: trust.DefaultRules(), OpinionLifetime: cmp.Or(n.lifetime, 180*day), ReportLifetime: 30 * day,
		ShareReports: cmp.Or(n.sharing, config.ShareAll), ReportsPerDay: 1000, ShareAffiliations: true,
	})
	n.w.must(err)
	operations := admin.NewOperations()
	ops.Serve(operations, n.Parts)
	n.client = operations.Client()
	var offered gossip.Feeds = watched{n.Feeds, &n.looks}
	if n.w.trickle {
		offered = trickling{offered}
	}
	ctx, cancel := context.WithCancel(context.Background())
	n.mesh = n.w.newMesh(ctx, n.identity, offered, n.log(), n.Clock.Machine, n.CheckClock)
	n.halt = n.w.run(ctx, cancel, endless(n.Verdicts.Run), endless(n.Local.Run), endless(n.Feeds.Run), endless(n.WatchClock), n.mesh.Run)
}

func endless(run func(context.Context)) func(context.Context) error {
	return func(ctx context.Context) error {
		run(ctx)
		return nil
	}
}

type noXMPP struct{ parts.XMPP }

func (noXMPP) NoteConsequences(store.Writer, trust.Report, trust.Receipt) {}

func (noXMPP) Reported(context.Context, trust.Report, trust.Receipt, trust.Answer) {}

func (noXMPP) Forget(trust.Subject) error { return nil }

func (n *node) answer(s trust.Subject) trust.Answer {
	return n.Verdicts.Answer(verdicts.ForAdmin, s.Ref())
}

func (n *node) status() admin.Status { return ops.Status(n.Parts) }

func (w *world) newMesh(ctx context.Context, i identity, offered gossip.Feeds, log *slog.Logger, now func() time.Time, linked func()) *gossip.Mesh {
	c := i.key.Certificate()
	return gossip.New(gossip.Config{Certificate: c, Network: w.network.listen(ctx, i.host, c.Working), Feeds: offered, Log: log, Now: now, Linked: linked, Open: w.open})
}

// open verifies the same bytes only once, which halves the cost of a simulation.
func (w *world) open(sealed []byte) (*signing.Batch, error) {
	if b, known := w.verified.Load(string(sealed)); known {
		return b.(*signing.Batch), nil
	}
	b, err := signing.Open(sealed)
	if err == nil {
		w.verified.Store(string(sealed), b)
	}
	return b, err
}

// run starts some parts, and returns what stops them.
func (w *world) run(ctx context.Context, cancel func(), parts ...func(context.Context) error) (halt func()) {
	var running sync.WaitGroup
	for _, part := range parts {
		running.Go(func() {
			if err := part(ctx); err != nil {
				w.t.Error(err)
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

type watched struct {
	gossip.Feeds
	looks *atomic.Int64
}

func (f watched) CheckCarriers(ids []signing.FeedID, carriage func(signing.NodeID, signing.FeedID) gossip.Carriage) {
	f.Feeds.CheckCarriers(ids, func(buddy signing.NodeID, id signing.FeedID) gossip.Carriage {
		f.looks.Add(1)
		return carriage(buddy, id)
	})
}

type trickling struct{ gossip.Feeds }

func (t trickling) Read(peer signing.NodeID, id signing.FeedID, cursor signing.Head, _ int) ([][]byte, signing.Head, error) {
	return t.Feeds.Read(peer, id, cursor, 1)
}

func (n *node) stop() {
	if n.halt != nil {
		n.halt()
		n.halt = nil
	}
}

func (n *node) close() {
	if n.stop(); n.store != nil {
		n.w.must(n.store.Close())
		n.store = nil
	}
}

// rotate goes over to the next working key as the daemon does: the feeds first, and then the links.
func (n *node) rotate() {
	n.key = n.root.Certify(n.w.seed(), n.key.Certificate().Generation+1)
	n.w.must(n.Feeds.Rekey(n.key))
	n.stop()
	n.start()
}

// heads says where each copy that the node wants ends.
func (n *node) heads() map[signing.FeedID]signing.Head {
	heads := map[signing.FeedID]signing.Head{}
	for _, want := range n.Feeds.Wanted() {
		heads[want.ID] = want.Head
	}
	return heads
}

func (n *node) noticed(kind admin.NoticeKind) (count int) {
	notices, err := admin.ListNotices.Call(n.w.t.Context(), n.client, admin.None{})
	n.w.must(err)
	for _, notice := range notices {
		if notice.Kind == kind {
			count++
		}
	}
	return count
}

// scores is a check that the node gives a subject a score.
func (n *node) scores(name string, want int) func() error {
	return func() error {
		if got := n.answer(subject(name)).Score; got != want {
			return fmt.Errorf("%s scores %s %d, want %d", n.domain, name, got, want)
		}
		return nil
	}
}

// partition puts the given nodes on a side of their own. With none it ends all partitions.
func (w *world) partition(nodes ...*node) {
	w.network.change(func() {
		for _, n := range w.nodes {
			n.host.side = 0
		}
		for _, n := range nodes {
			n.host.side = 1
		}
	})
}
