// Package gossip keeps a node linked to its buddies, and copies feeds over those
// links. docs/protocol.md specifies the frames.
//
// Each side of a link says which feeds it wants, and the other then announces
// where its copies of them end. A node pulls each feed from one link at a time:
// that link pushes whatever follows, now and as it arrives, so catching up and
// live delivery are the same thing. When another link is ahead and the pulled
// one stalls, the node switches.
//
// The package checks signatures and nothing else. What is wanted, who may have
// it, and whether a batch fits, are for its [Feeds] to say.
package gossip

import (
	"context"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"hearsay/internal/wake"
	"hearsay/signing"
)

// Feeds holds the feeds, and decides about them. Its methods are called
// concurrently, some under this package's lock: only Welcome, Read, Admit,
// AdmitFork, CheckCarriers and News may block.
type Feeds interface {
	// Buddies lists the nodes to stay linked to.
	Buddies() []Buddy
	// Welcome notes a peer's verified certificate, or says why it gets no link.
	// The peer is told the error's text.
	Welcome(signing.Certificate) error
	// Role says what a peer is to this node now.
	Role(signing.Certificate) Role
	// Wanted lists the feeds to ask buddies for.
	Wanted() []Want

	// Offer returns the head of a feed, if this node has it and the peer, whose
	// own copy ends at theirs, may have it.
	Offer(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (signing.Head, bool)
	// Read returns about limit bytes of the batches that follow a cursor, and the
	// head of the last. If the copy has another batch at the cursor's position,
	// they start with that one, so that the peer sees the fork.
	Read(peer signing.NodeID, id signing.FeedID, cursor signing.Head, limit int) ([][]byte, signing.Head, error)
	// Lacks reports whether a peer's copy has anything new, and gives the cursor to pull it with.
	Lacks(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (cursor signing.Head, lacks bool)
	// Admit takes verified batches of one feed, in order, and returns once they
	// are on disk. Last is set when the peer has no more.
	Admit(peer signing.NodeID, batches []*signing.Batch, last bool) error

	// Fork returns the proof against a feed's current epoch, if there is one.
	Fork(id signing.FeedID) (signing.Fork, bool)
	// AdmitFork takes a verified proof.
	AdmitFork(signing.Fork) error

	// CheckCarriers is called every few seconds, by one goroutine and under no lock.
	// It may ask how any buddy stands to any wanted feed. Since the last call, only the answers
	// about the changed feeds may have; after news of the policy those are all.
	CheckCarriers(changed []signing.FeedID, carriage func(buddy signing.NodeID, id signing.FeedID) Carriage)

	// News waits until something has changed since it last returned.
	News(ctx context.Context) (News, error)
}

// News is what has changed in the [Feeds].
type News struct {
	// Feeds have grown, changed epoch or forked.
	Feeds []signing.FeedID
	// Policy is set when buddies, roles, wants or offers may have changed.
	Policy bool
}

// A Buddy is a node that the admin has named.
type Buddy struct {
	ID signing.NodeID
	// Key is its working key when it was last seen, or zero.
	Key signing.PublicKey
	// Addresses are from its card, which the admin has accepted, so they may lead anywhere.
	Addresses []string
	// Announced are from its profile, which is its own word. They are dialled only where they are public.
	Announced []string
}

// A Role is what a peer is to this node.
type Role uint8

const (
	// RoleStranger gets no link.
	RoleStranger Role = iota
	// RoleFollower is offered this node's own ratings, and is asked for nothing.
	RoleFollower
	// RoleBuddy takes part in everything.
	RoleBuddy
)

// A Want is a feed that the node asks for.
type Want struct {
	ID signing.FeedID
	// Head is where the node's copy ends.
	Head signing.Head
	// Via is the buddy nearest to the origin, which is pulled from unless another
	// is ahead. If it is zero, a link is pulled from only while it is ahead.
	Via signing.NodeID
	// Only, unless it is empty, has the only buddies that may hear of the want, in order.
	Only []signing.NodeID
}

// A Network makes authenticated, encrypted connections. [Listen] returns the real one.
type Network interface {
	Dial(ctx context.Context, buddy Buddy) (Conn, error)
	Accept(ctx context.Context) (Conn, error)
}

// A Conn is a reliable byte stream to a peer.
type Conn interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	// PeerKey is the working key that the peer proved to hold.
	PeerKey() signing.PublicKey
}

// Config is what a [Mesh] is made from.
type Config struct {
	// Certificate is for the key that the network authenticates with.
	Certificate signing.Certificate
	Network     Network
	Feeds       Feeds
	Log         *slog.Logger
	// Linked, if set, is called under no lock when a buddy has linked, before anything of its is admitted.
	Linked func()
	// Now is the wall clock, which peers compare with theirs.
	Now func() time.Time
	// Open, if set, must do just what [signing.Open] does. It lets the many
	// meshes of a simulation verify each batch once between them.
	Open func(sealed []byte) (*signing.Batch, error)
}

// A Mesh is a node's links.
type Mesh struct {
	config Config
	// session tells a peer that restarted from one that dialled twice.
	session uint64
	// workers are the diallers and the accepted connections.
	workers sync.WaitGroup
	// unsettled wakes the review of intakes.
	unsettled      wake.Signal
	sent, received atomic.Uint64
	// allowance is what all followers share.
	allowance *rate.Limiter

	mu         sync.Mutex
	links      map[signing.NodeID]*link
	diallers   map[signing.NodeID]*dialler
	intakes    map[signing.FeedID]*intake
	byHandle   map[handle]*intake
	lastHandle handle
	// behind are the intakes that some link is ahead of.
	behind map[*intake]struct{}
	// unchecked are the wanted feeds whose carriage may have changed.
	unchecked map[signing.FeedID]bool
	// greeting are the strangers that have yet to say hello, oldest first.
	greeting []*link
}

// New makes a mesh, which does nothing until it is run.
func New(config Config) *Mesh {
	if config.Open == nil {
		config.Open = signing.Open
	}
	return &Mesh{
		config: config, session: rand.Uint64(), unsettled: wake.NewSignal(),
		allowance: rate.NewLimiter(allFollowersRate, maxFrame),
		links:     map[signing.NodeID]*link{}, diallers: map[signing.NodeID]*dialler{},
		intakes: map[signing.FeedID]*intake{}, byHandle: map[handle]*intake{}, behind: map[*intake]struct{}{},
		unchecked: map[signing.FeedID]bool{},
	}
}

// Run serves until ctx ends or the network fails. No goroutine outlives it.
func (m *Mesh) Run(ctx context.Context) error {
	defer m.workers.Wait()
	g, running := errgroup.WithContext(ctx)
	m.applyPolicy(running)
	g.Go(func() error { return m.accept(running) })
	g.Go(func() error { return m.followNews(running) })
	g.Go(func() error { return m.review(running) })
	g.Go(func() error { return m.checkCarriers(running) })
	err := g.Wait()
	if ctx.Err() == nil {
		return err
	}
	return nil
}

func (m *Mesh) followNews(ctx context.Context) error {
	for {
		news, err := m.config.Feeds.News(ctx)
		if err != nil {
			return err
		}
		if news.Policy {
			m.applyPolicy(ctx)
		}
		m.mu.Lock()
		for _, id := range news.Feeds {
			for _, l := range m.links {
				l.reconsider(id)
			}
			if in := m.intakes[id]; in != nil {
				m.steer(in)
			}
		}
		m.mu.Unlock()
	}
}

// applyPolicy brings diallers, links and wants in line with what the feeds say.
func (m *Mesh) applyPolicy(ctx context.Context) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.setDiallers(ctx, m.config.Feeds.Buddies())
	for _, l := range m.links {
		if m.config.Feeds.Role(l.peer) != l.role {
			l.end(errRoleChanged)
		}
		for id := range l.outlets {
			l.reconsider(id)
		}
	}
	m.setWants(m.config.Feeds.Wanted())
}
