// Package node is a Hearsay node: it makes a node's folder, and wires the store,
// its parts, gossip, the XMPP component and the servers into one daemon.
// Programs talk to a running node through package admin.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/gossip"
	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/backup"
	"hearsay/node/internal/config"
	"hearsay/node/internal/console"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/metrics"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/node/internal/xmpp"
	"hearsay/signing"
	"hearsay/trust"
)

// Options say which node to open.
type Options struct {
	Dir string
	// Log receives the log as text. The default is standard error.
	Log io.Writer
	// Now is the wall clock. The default is [time.Now].
	Now func() time.Time
}

// A Node is an open node. It serves while [Node.Run] runs.
type Node struct {
	dir    string
	log    *slog.Logger
	level  slog.LevelVar
	config atomic.Pointer[config.Config]
	// reloading lets one reload or key rotation run at a time.
	reloading sync.Mutex
	// refusal is why the last reload changed nothing, or nil.
	refusal atomic.Pointer[admin.Error]

	store      *store.Store
	parts      *parts.Parts
	operations *admin.Operations
	bridge     *xmpp.Bridge
	console    *console.Console
	metrics    *metrics.Metrics
	mesh       atomic.Pointer[gossip.Mesh]
	// host belongs to keepGossiping once the node runs. rekeyed has it make another.
	host    *gossip.Host
	rekeyed wake.Signal
	// listening is where gossip listens, with the ports that it was given.
	listening []string
	socket    net.Listener
	// port is nil when the configuration turns HTTP off.
	port net.Listener
}

// Open loads a node and takes its ports. The caller must then run it.
func Open(o Options) (*Node, error) {
	c, err := config.Load(o.Dir)
	if err != nil {
		return nil, err
	}
	n := &Node{dir: o.Dir, rekeyed: wake.NewSignal(), operations: admin.NewOperations()}
	n.config.Store(c)
	n.level.Set(c.LogLevel)
	n.log = slog.New(slog.NewTextHandler(cmp.Or(o.Log, io.Writer(os.Stderr)), &slog.HandlerOptions{Level: &n.level}))
	if o.Now == nil {
		o.Now = time.Now
	}
	if err := n.open(c, o.Now); err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *Node) open(c *config.Config, now func() time.Time) error {
	if err := n.openStore(); err != nil { // First, since its lock keeps a rotation from replacing the key.
		return err
	}
	key, err := keys.Working(n.dir)
	secret, secretErr := keys.Secret(n.dir)
	if err := cmp.Or(err, secretErr); err != nil {
		return err
	}
	const taken = "see whether another program has that port, or choose another in " + config.File
	if n.host, err = gossip.Listen(key, c.Gossip.Listen); err != nil {
		return admin.Hint(err, taken)
	}
	n.listening = n.host.Addresses()
	believed := func() time.Time { return n.parts.Now() } // The bridge does not ask before it runs.
	if n.bridge, err = xmpp.OpenBridge(n.store, believed, n.log); err != nil {
		return err
	}
	n.bridge.Configure(xmpp.Settings(c))
	n.parts, err = parts.Open(parts.Options{
		Store: n.store, Key: key, Secret: secret, XMPP: n.bridge, Gossip: n.gossipStatus, Log: n.log, Now: now,
	}, c.Settings(n.listening))
	if err != nil {
		return err
	}
	n.serveOperations()
	n.console = console.New(console.Options{
		Node: n.operations.Client(), State: n.parts.Local, Log: n.log,
		Proxy: func() url.URL { return n.config.Load().HTTP.ConsoleURL.URL },
	})
	n.metrics = metrics.New(Version(), n.snapshot)
	if c.HTTP.Listen != "" {
		if n.port, err = net.Listen("tcp", c.HTTP.Listen); err != nil {
			return admin.Hint(err, taken)
		}
	}
	n.socket, err = admin.Listen(n.dir)
	return err
}

func (n *Node) openStore() (err error) {
	folder := filepath.Join(n.dir, backup.StoreFolder)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	switch n.store, err = store.Open(folder); {
	case errors.Is(err, store.ErrLocked):
		return admin.Hint(fmt.Errorf("%s: %w", n.dir, err), "stop it first, or give each node its own --dir")
	case errors.Is(err, store.ErrNewer):
		return admin.Hint(err, "run the newer version; the store was not changed")
	}
	return err
}

// close releases whatever open got as far as taking.
func (n *Node) close() (err error) {
	for _, listener := range []net.Listener{n.socket, n.port} {
		if listener != nil {
			_ = listener.Close() // Its server may have closed it.
		}
	}
	if n.host != nil {
		err = n.host.Close()
	}
	if n.store != nil {
		err = errors.Join(err, n.store.Close())
	}
	return err
}

// Run serves until ctx ends or a part fails, and then closes the node. No goroutine outlives it.
func (n *Node) Run(ctx context.Context) error {
	n.log.Info("running", "id", n.parts.Key.ID(), "gossip", n.listening, "http", n.httpAddress())
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error {
		n.parts.Run(ctx)
		return nil
	})
	g.Go(func() error { return n.keepGossiping(ctx) })
	g.Go(func() error { return n.bridge.Run(ctx, xmpp.New(n.parts, n.operations.Client(), n.card)) })
	g.Go(func() error { return n.serve(ctx, n.socket, n.operations, new(http.Server)) })
	g.Go(func() error { return n.servePort(ctx) })
	err := errors.Join(g.Wait(), n.close())
	n.log.Info("stopped")
	return err
}

// Answer says how far to trust a subject, for a program that runs the node itself.
func (n *Node) Answer(subject trust.Subject) trust.Answer {
	return n.parts.Verdicts.Answer(verdicts.ForAnyone, subject.Ref())
}

func (n *Node) card() signing.Card { return n.config.Load().Card(n.parts.Key.ID(), n.listening) }

func (n *Node) gossipStatus() gossip.Status {
	if mesh := n.mesh.Load(); mesh != nil {
		return mesh.Status()
	}
	return gossip.Status{}
}

// keepGossiping runs gossip, and starts it over under each new working key.
func (n *Node) keepGossiping(ctx context.Context) (err error) {
	for {
		if err := n.gossipUntilRekeyed(ctx); err != nil || ctx.Err() != nil {
			return err
		}
		err, n.host = n.host.Close(), nil
		if err != nil {
			return err
		}
		if n.host, err = gossip.Listen(n.parts.Feeds.Key(), n.listening); err != nil {
			return err
		}
	}
}

func (n *Node) gossipUntilRekeyed(ctx context.Context) error {
	mesh := gossip.New(gossip.Config{
		Certificate: n.host.Certificate(), Network: n.host, Feeds: n.parts.Feeds, Log: n.log,
		Now: n.parts.Clock.Machine, Linked: n.parts.CheckClock,
	})
	n.mesh.Store(mesh)
	ctx, end := context.WithCancel(ctx)
	stop := wake.Go(ctx, func(ctx context.Context) {
		n.rekeyed.Wait(ctx)
		end()
	})
	defer stop()
	return mesh.Run(ctx)
}

// Reload reads the configuration again. If that has a mistake, it logs and returns it, and changes nothing.
func (n *Node) Reload() error {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	old := n.config.Load()
	c, err := config.Load(n.dir)
	if err == nil && c.HTTP.Token == "" && n.port != nil && !old.HTTP.IsLoopback() {
		err = errors.New("http.token_file must stay set until a restart moves the port to loopback")
	}
	if err != nil {
		n.refusal.Store(&admin.Error{
			Message: "the last reload was refused, and the old settings stay: " + err.Error(),
			Hint:    "correct that, and reload again",
		})
		n.log.Error("not reloaded; the old settings stay", "cause", err)
		return err
	}
	n.refusal.Store(nil)
	if !slices.Equal(c.Gossip.Listen, old.Gossip.Listen) || c.HTTP.Listen != old.HTTP.Listen {
		n.log.Warn("the new listen addresses take effect at the next start")
		c.Gossip.Listen, c.HTTP.Listen = old.Gossip.Listen, old.HTTP.Listen
	}
	n.config.Store(c)
	n.level.Set(c.LogLevel)
	if err := n.parts.Reconfigure(context.Background(), c.Settings(n.listening)); err != nil {
		n.log.Error("cannot publish the new settings; will keep trying", "cause", err)
	}
	n.bridge.Configure(xmpp.Settings(c))
	n.log.Info("reloaded")
	return nil
}
