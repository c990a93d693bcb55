// Package sandbox runs a federation in one process, for benchmarks. Each node has the real parts at their
// default settings, and a store in memory. The caller moves the clock, stands in for the XMPP servers, and says
// when batches travel. Only the listings are kept in the background, so the same calls give the same verdicts.
package sandbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// A Federation is nodes that share a clock. It is for one goroutine.
type Federation struct {
	clock atomic.Int64
	nodes []*Node
	// news is what nodes have taken in, and have yet to offer to their buddies.
	news []feedAt
	// opened keeps what has travelled, so that it is read and its signatures are checked once for all nodes.
	opened map[stretch][]*signing.Batch
}

// A Node is one of a [Federation].
type Node struct {
	client  *admin.Client
	domain  trust.Subject
	parts   *parts.Parts
	buddies []*Node
	stop    func()
	// offered is where its own feed ended when its buddies last heard of it.
	offered signing.Head
	// busy is set while it may have something to sign or offer.
	busy bool
}

// SetTime sets every node's clock, which must not go back.
func (f *Federation) SetTime(now time.Time) { f.clock.Store(now.UnixNano()) }

// Add starts a node for a domain, whose name also fixes its keys.
func (f *Federation) Add(ctx context.Context, domain trust.Subject) (*Node, error) {
	c, err := config.Parse(fmt.Appendf(nil, "domains = [%q]", domain), "")
	if err != nil {
		return nil, err
	}
	s, err := store.Open("")
	if err != nil {
		return nil, err
	}
	seed := signing.Seed(domain.Key())
	p, err := parts.Open(parts.Options{
		Store: s, Key: signing.NewRootKey(seed).Certify(signing.NewSeed(), 1), Secret: seed, XMPP: noXMPP{},
		Gossip: func() gossip.Status { return gossip.Status{} }, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time { return time.Unix(0, f.clock.Load()) },
	}, c.Settings(nil))
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	operations := admin.NewOperations()
	ops.Serve(operations, p)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { p.Verdicts.Run(ctx) })
	n := &Node{client: operations.Client(), domain: domain, parts: p}
	n.stop = func() {
		cancel()
		running.Wait()
	}
	f.nodes = append(f.nodes, n)
	return n, nil
}

// Close stops the nodes.
func (f *Federation) Close() (err error) {
	for _, n := range f.nodes {
		n.stop()
		err = errors.Join(err, n.parts.Store.Close())
	}
	return err
}

// noXMPP is a server that is told of reports, and asked nothing.
type noXMPP struct{ parts.XMPP }

func (noXMPP) Reported(context.Context, trust.Report, trust.Receipt, trust.Answer) {}
func (noXMPP) NoteConsequences(store.Writer, trust.Report, trust.Receipt)          {}

// Pair makes buddies of two nodes, at the default trust. [Federation.Settle] links them.
func Pair(ctx context.Context, a, b *Node) error {
	return errors.Join(a.accept(ctx, b), b.accept(ctx, a))
}

func (n *Node) accept(ctx context.Context, buddy *Node) error {
	n.buddies = append(n.buddies, buddy)
	card := signing.Card{ID: buddy.id(), Domains: []string{buddy.domain.String()}}
	_, err := admin.AddBuddy.Call(ctx, n.Client(), admin.AddBuddyRequest{Card: card})
	return err
}

func (n *Node) id() signing.NodeID { return n.parts.Key.ID() }

// Client takes the admin's operations. It is good until the next [Federation.Gossip].
func (n *Node) Client() *admin.Client {
	n.busy = true
	return n.client
}

// Census is the server's word on its accounts.
func (n *Node) Census(ctx context.Context, census xmppdata.Census) error {
	return ops.Evidence{Parts: n.parts}.Census(ctx, census)
}

// Verdict is the one that the server enforces on an address.
func (n *Node) Verdict(subject trust.Subject) trust.Verdict {
	return n.parts.Verdicts.Answer(verdicts.ForAdmin, subject.Ref()).Verdict
}

// Check is the companion's question about a stranger's message.
func (n *Node) Check(ctx context.Context, m xmppdata.Held) xmppdata.Treatment {
	n.busy = true
	return n.parts.Waves.Check(ctx, m)
}

// Answered is the companion's word that a recipient has written back.
func (n *Node) Answered(answer xmppdata.Answer) {
	n.parts.Waves.Answered([]xmppdata.Answer{answer})
}

// Flush stores what checks and answers have left for later: a trap's catch, the list of campaigns, and the end of
// a bulk. Bulk itself is stored at once.
func (n *Node) Flush(ctx context.Context) error {
	n.busy = true
	return n.parts.Waves.Flush(ctx)
}
