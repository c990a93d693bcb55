package gossip

import (
	"fmt"
	"time"

	"hearsay/signing"
)

const (
	// maxWants bounds the feeds that one buddy can ask for.
	maxWants = 200_000
	// A new head waits for between one heraldDelay and two before it is announced,
	// so that many share a frame. Of two nodes that got a batch elsewhere, the one
	// whose wait ends first says so, and the other then has nothing to add.
	heraldDelay = 2 * time.Second
)

// An outlet is a feed that the peer wants from this node.
type outlet struct {
	id     signing.FeedID
	handle handle
	// theirs is where the peer last said that its copy ends.
	theirs signing.Head
	// announced is the head that the peer knows of, and answered is set once it has been told one.
	announced signing.Head
	answered  bool
	// urgent makes the next head go out at once.
	urgent bool
	// proven is where the last fork was whose proof the peer was sent.
	proven signing.Position

	// While the peer pulls, cursor is what it has been sent. Each pull counts in pulls.
	pulling bool
	cursor  signing.Head
	pulls   int

	// queued is set while the outlet is among its link's pending ones.
	queued bool
}

// hearRequests takes the peer's wants and pulls.
func (l *link) hearRequests(f *frame) error {
	l.mesh.mu.Lock()
	defer l.mesh.mu.Unlock()
	for _, h := range f.Unwants {
		l.closeOutlet(l.byHandle[h])
	}
	for _, w := range f.Wants {
		l.openOutlet(signing.FeedID{Origin: w.Origin, Feed: w.Feed}, w.Head)
	}
	for _, h := range f.Stops {
		if o := l.byHandle[h]; o != nil {
			// The peer drops the pushes that were on their way, and the head that they showed.
			o.pulling, o.answered = false, false
			o.pulls++
			l.enqueue(o)
		}
	}
	for _, pull := range f.Pulls {
		if o := l.byHandle[pull.Handle]; o != nil {
			o.pulling, o.cursor = true, pull.head()
			o.pulls++
			l.enqueue(o)
		}
	}
	// Closed outlets count until the writer has passed them.
	if most := l.mostWants(); len(l.outlets) > most || len(l.pending) > 2*most {
		return fmt.Errorf("%w: it wants more than %d feeds", errProtocol, most)
	}
	return nil
}

func (l *link) mostWants() int {
	if l.role == RoleFollower {
		return maxItems
	}
	return maxWants
}

func (l *link) openOutlet(id signing.FeedID, theirs place) {
	if l.role == RoleFollower && id.Origin != l.mesh.config.Certificate.Root {
		return
	}
	l.closeOutlet(l.outlets[id])
	l.closeOutlet(l.byHandle[theirs.Handle])
	o := &outlet{id: id, handle: theirs.Handle, theirs: theirs.head()}
	l.outlets[id], l.byHandle[o.handle] = o, o
	l.mesh.recheck(id)
	l.enqueue(o)
}

func (l *link) closeOutlet(o *outlet) {
	if o != nil {
		delete(l.outlets, o.id)
		delete(l.byHandle, o.handle)
		delete(l.unheralded, o)
		l.mesh.recheck(o.id)
	}
}

// reconsider has the writer look at a feed again, if the peer wants it.
func (l *link) reconsider(id signing.FeedID) {
	if o := l.outlets[id]; o != nil {
		l.enqueue(o)
	}
}

func (l *link) enqueue(o *outlet) {
	if !o.queued {
		o.queued, l.pending = true, append(l.pending, o)
		l.due.Raise()
	}
}

func (l *link) heraldAll() {
	l.mesh.mu.Lock()
	defer l.mesh.mu.Unlock()
	for o := range l.unheralded {
		o.urgent = true
		l.enqueue(o)
	}
	clear(l.unheralded)
}

// A turn is one outlet's chance to push, with what it was when the lock was let go.
type turn struct {
	outlet       *outlet
	cursor, head signing.Head
	pulls        int
}

// takeOffers puts pending heads into the frame, up to the first outlet that has
// a proof or batches to send. Outlets take turns, so a big feed delays no other.
func (l *link) takeOffers(f *frame) *turn {
	feeds := l.mesh.config.Feeds
	for looked := 0; len(l.pending) > 0 && looked < maxItems; looked++ {
		o := l.pending[0]
		l.pending, o.queued = l.pending[1:], false
		if l.outlets[o.id] != o {
			continue
		}
		head, offered := feeds.Offer(l.peer.Root, o.id, o.theirs)
		pushing := offered && o.pulling && head != o.cursor && head.Compare(o.cursor.Position) >= 0
		l.announce(f, o, head, pushing)
		if fork, forked := feeds.Fork(o.id); offered && forked && o.proven != fork.A.Position() {
			o.proven, f.Fork = fork.A.Position(), [][]byte{fork.A.Bytes(), fork.B.Bytes()}
			l.enqueue(o)
			return nil
		}
		if pushing {
			return &turn{o, o.cursor, head, o.pulls}
		}
	}
	return nil
}

// announce tells the peer of a new head, now or later. A zero head says that
// there is nothing to offer.
func (l *link) announce(f *frame, o *outlet, head signing.Head, pushing bool) {
	// Only a head that moves on within what the peer already follows can wait.
	routine := o.answered && o.announced != signing.Head{} && head != signing.Head{}
	switch {
	case o.answered && head == o.announced:
	case routine && pushing && head.CompareEpoch(o.cursor.Position) == 0 && head.Sequence == o.cursor.Sequence+1:
		// The push itself shows the head.
	case routine && !pushing && head == o.theirs:
		delete(l.unheralded, o)
	case routine && !pushing && !o.urgent:
		l.unheralded[o] = struct{}{}
	default:
		o.announced, o.answered = head, true
		f.Heads = append(f.Heads, placeOf(o.handle, head))
	}
	o.urgent = false
}

// readPush reads a turn's batches, outside the lock.
func (l *link) readPush(t *turn) *push {
	m, o := l.mesh, t.outlet
	batches, last, err := m.config.Feeds.Read(l.peer.Root, o.id, t.cursor, pushSize)
	if err != nil {
		m.config.Log.Error("cannot read a feed for a peer", "feed", o.id, "cause", err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(batches) == 0 || o.pulls != t.pulls {
		return nil
	}
	o.cursor = last
	more := last.Compare(t.head.Position) < 0
	if !more {
		o.announced = last
	}
	l.enqueue(o)
	return &push{Handle: o.handle, Batches: batches, Last: !more}
}
