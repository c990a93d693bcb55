package gossip

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/signing"
)

const (
	// helloTimeout is all the time that a stranger gets.
	helloTimeout = 10 * time.Second
	dialTimeout  = 20 * time.Second
	// maxGreeting bounds the strangers that are heard at once. A buddy's known key goes past them.
	maxGreeting = 64
	// maxFollowers bounds the links to nodes that the admin has not named.
	maxFollowers = 256
	// followerRate bounds a follower's frames, both ways together, in bytes a second. Keys are free, so
	// allFollowersRate bounds them all. At that, every follower still gets a frame before the link's silence is up.
	followerRate     = 1 << 20
	allFollowersRate = 8 << 20
	// frameCost is what a frame counts for beyond its bytes, so that tiny ones are bounded too.
	frameCost = 1 << 10

	// A dialler waits twice as long after each failure, between these two.
	minRedial = 250 * time.Millisecond
	maxRedial = 30 * time.Second
)

var (
	errRoleChanged = errors.New("the peer's standing changed")
	errReplaced    = errors.New("another link to the same peer took over")
)

// A dialler keeps one buddy linked.
type dialler struct {
	stop context.CancelFunc
	// poke ends a wait: the link was lost, or the addresses changed.
	poke wake.Signal

	// The rest is under the mesh's lock.
	buddy   Buddy
	trouble error
}

func (m *Mesh) setDiallers(ctx context.Context, buddies []Buddy) {
	named := map[signing.NodeID]bool{}
	for _, buddy := range buddies {
		named[buddy.ID] = true
		d := m.diallers[buddy.ID]
		if d == nil {
			dialling, stop := context.WithCancel(ctx)
			d = &dialler{stop: stop, poke: wake.NewSignal()}
			m.diallers[buddy.ID] = d
			m.workers.Go(func() { m.keepDialling(dialling, d) })
		} else if hasMoved(d.buddy, buddy) {
			d.poke.Raise()
		}
		d.buddy = buddy
	}
	for id, d := range m.diallers {
		if !named[id] {
			d.stop()
			delete(m.diallers, id)
		}
	}
}

func hasMoved(old, now Buddy) bool {
	return !slices.Equal(old.Addresses, now.Addresses) || !slices.Equal(old.Announced, now.Announced)
}

func (m *Mesh) keepDialling(ctx context.Context, d *dialler) {
	for wait := minRedial; ctx.Err() == nil; {
		m.mu.Lock()
		buddy, linked := d.buddy, m.links[d.buddy.ID] != nil
		m.mu.Unlock()
		began := time.Now()
		if linked || len(buddy.Addresses)+len(buddy.Announced) == 0 {
			d.poke.Wait(ctx)
		} else if err := m.dial(ctx, buddy); err != nil && ctx.Err() == nil {
			m.noteTrouble(d, err)
		}
		if time.Since(began) > maxRedial {
			wait = minRedial // That was a link that held, so its loss is news.
		}
		wake.Sleep(ctx, wait/2+rand.N(wait/2))
		wait = min(2*wait, maxRedial)
	}
}

// noteTrouble keeps the reason for which a buddy is not linked, and logs it once.
func (m *Mesh) noteTrouble(d *dialler, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.links[d.buddy.ID] != nil {
		return
	}
	if d.trouble == nil {
		m.config.Log.Info("cannot link to a buddy; will keep trying", "peer", d.buddy.ID.Short(), "cause", err)
	}
	if isDisowned(err) && !isDisowned(d.trouble) {
		for id := range m.intakes {
			m.recheck(id)
		}
	}
	d.trouble = err
}

// dial makes a link and serves it. It fails only if there was none.
func (m *Mesh) dial(ctx context.Context, buddy Buddy) error {
	dialling, cancel := context.WithTimeout(ctx, dialTimeout)
	conn, err := m.config.Network.Dial(dialling, buddy)
	cancel()
	if err != nil {
		return err
	}
	l := m.newLink(ctx, conn, true)
	defer l.end(nil)
	if err := l.sayHello(); err != nil {
		return err
	}
	err = l.hearHello()
	if errors.Is(err, ErrStranger) && conn.PeerKey() == buddy.Key {
		return disowned{err}
	}
	if err != nil {
		return err
	}
	if l.peer.Root != buddy.ID {
		return fmt.Errorf("%w, %s, answers at that address", ErrAnotherNode, l.peer.Root.Short())
	}
	if err := l.welcome(); err != nil {
		return err
	}
	l.serve()
	return nil
}

func (m *Mesh) accept(ctx context.Context) error {
	for {
		conn, err := m.config.Network.Accept(ctx)
		if err != nil {
			return err
		}
		l := m.newLink(ctx, conn, false)
		m.startGreeting(l)
		m.workers.Go(func() {
			defer l.end(nil)
			err := l.greet()
			m.endGreeting(l)
			if err != nil {
				m.config.Log.Debug("refused a peer", "cause", err)
				return
			}
			l.serve()
		})
	}
}

// startGreeting takes a place among the peers that have yet to say hello. If there is none, it takes that of
// the same key, or else of whoever has kept the node waiting longest. A buddy says hello at once.
func (m *Mesh) startGreeting(l *link) {
	m.mu.Lock()
	defer m.mu.Unlock()
	key := l.conn.PeerKey()
	for _, d := range m.diallers {
		if d.buddy.Key == key && key != (signing.PublicKey{}) {
			return
		}
	}
	if len(m.greeting) == maxGreeting {
		out := max(0, slices.IndexFunc(m.greeting, func(g *link) bool { return g.conn.PeerKey() == key }))
		m.greeting[out].end(errReplaced)
		m.greeting = slices.Delete(m.greeting, out, out+1)
	}
	m.greeting = append(m.greeting, l)
}

func (m *Mesh) endGreeting(l *link) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.greeting = slices.DeleteFunc(m.greeting, func(g *link) bool { return g == l })
}

// greet is the listener's side of the hello. A stranger learns nothing but that it was refused.
func (l *link) greet() error {
	if err := l.hearHello(); err != nil {
		return err
	}
	if err := l.welcome(); err != nil {
		if l.write(helloTimeout, &frame{Refusal: err.Error()}) == nil {
			_, _ = l.in.ReadByte() // Closing first could cut the refusal off.
		}
		return err
	}
	return l.sayHello()
}

func (l *link) sayHello() error {
	m := l.mesh
	own := hello{m.config.Certificate, m.session}
	return l.write(helloTimeout, &frame{Hello: &own, Clock: m.config.Now().UnixMilli()})
}

func (l *link) hearHello() error {
	f, err := l.read(helloTimeout, maxHello)
	switch {
	case err != nil:
		return fmt.Errorf("waiting for the peer's hello: %w", err)
	case f.Refusal != "":
		return Refusal(f.Refusal)
	case f.Hello == nil || f.Hello.Certificate.Working != l.conn.PeerKey():
		return fmt.Errorf("%w: it did not show a certificate for its key", errProtocol)
	}
	l.peer, l.session = f.Hello.Certificate, f.Hello.Session
	l.hearClock(f.Clock)
	return l.peer.Verify()
}

func (l *link) welcome() error {
	m := l.mesh
	if err := m.config.Feeds.Welcome(l.peer); err != nil {
		return err
	}
	l.role = m.config.Feeds.Role(l.peer)
	m.mu.Lock()
	defer m.mu.Unlock()
	if l.role == RoleFollower && m.followers() >= maxFollowers {
		return fmt.Errorf("this node has its %d followers already", maxFollowers)
	}
	return nil
}

func (m *Mesh) followers() (count int) {
	for _, l := range m.links {
		if l.role == RoleFollower {
			count++
		}
	}
	return count
}

// join makes l the link to its peer, unless there is a better one.
func (m *Mesh) join(l *link) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	id := l.peer.Root
	if l.role == RoleStranger || m.config.Feeds.Role(l.peer) != l.role {
		return false
	}
	if l.role == RoleFollower && m.followers() >= maxFollowers {
		return false // Several were welcomed to the last place.
	}
	if old := m.links[id]; old != nil {
		// When both sides dialled at once, both keep the link that the smaller ID dialled.
		crossed := old.session == l.session && old.dialled != l.dialled
		if crossed && old.dialled == (m.config.Certificate.Root.Compare(id) < 0) {
			return false
		}
		old.end(errReplaced)
		m.forget(old)
	}
	m.links[id] = l
	if d := m.diallers[id]; d != nil {
		d.trouble = nil
	}
	if l.role == RoleBuddy {
		m.askAll(l)
	}
	return true
}

// askAll tells a new link what the node wants, and where its copies end by now.
func (m *Mesh) askAll(l *link) {
	for _, want := range m.config.Feeds.Wanted() {
		if in := m.intakes[want.ID]; in != nil {
			in.want.Head = want.Head
		}
	}
	for _, in := range m.intakes {
		// It queues behind the others, or liars could keep their turn by linking anew.
		l.ask(in, time.Now())
	}
}

// leave is the end of a link that joined.
func (m *Mesh) leave(l *link, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.links[l.peer.Root] != l {
		return
	}
	m.forget(l)
	if d := m.diallers[l.peer.Root]; d != nil {
		d.trouble = cause
		d.poke.Raise()
	}
}

func (m *Mesh) forget(l *link) {
	delete(m.links, l.peer.Root)
	for _, in := range m.intakes {
		if in.sources[l] == nil {
			continue
		}
		delete(in.sources, l)
		if in.pulled == l {
			in.pulled = nil
		}
		m.steer(in)
	}
}
