package simulation

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"sync"

	"hearsay/gossip"
	"hearsay/signing"
)

// An author signs whatever it likes with a node's key.
type author struct {
	identity
	w *world
	// next is the header of the next batch, and batches are those of its epoch.
	next    signing.Header
	batches []*signing.Batch
}

func (w *world) newAuthor(i identity) *author {
	return &author{identity: i, w: w, next: signing.Header{Epoch: 1}}
}

// say seals the next batch, dated now unless the next header has a date.
func (a *author) say(statements ...signing.Statement) *signing.Batch {
	header := a.next
	if header.Time == 0 {
		header.Time = signing.At(a.w.now())
	}
	var encoded [][]byte
	for _, s := range statements {
		s.Issued = header.Time
		data, err := s.Encode(header.Time)
		a.w.must(err)
		encoded = append(encoded, data)
	}
	b, err := a.key.Seal(header, encoded)
	a.w.must(err)
	a.batches, a.next.Sequence, a.next.Previous = append(slices.Clip(a.batches), b), header.Sequence+1, b.Head().Hash
	return b
}

func (a *author) open(epoch uint64) {
	a.batches, a.next = nil, signing.Header{Feed: a.next.Feed, Epoch: epoch}
}

// split returns an author that goes on from the same batch.
func (a *author) split() *author { return new(*a) }

// accusations are opinions of -100 that claim to last for ten years.
func (w *world) accusations(names ...string) (statements []signing.Statement) {
	for _, name := range names {
		rating := signing.Rating{Opinion: -100, OpinionExpires: signing.At(w.now().Add(3650 * day))}
		statements = append(statements, signing.Statement{Kind: signing.KindRating, Key: signing.KeyOf(name), Name: name, Body: rating})
	}
	return statements
}

func endorsement(of identity) signing.Statement {
	return signing.Statement{Kind: signing.KindEndorsement, Key: signing.Key(of.id()), Body: signing.Endorsement{Trust: 100}}
}

// batches reads the node's copy of a feed.
func (n *node) batches(id signing.FeedID) (batches []*signing.Batch) {
	for cursor := (signing.Head{}); ; {
		sealed, last, err := n.Feeds.Read(signing.NodeID{}, id, cursor, math.MaxInt)
		if n.w.must(err); len(sealed) == 0 {
			return batches
		}
		for _, data := range sealed {
			b, err := signing.OpenStored(data)
			n.w.must(err)
			batches = append(batches, b)
		}
		cursor = last
	}
}

// A liar is a real mesh over feeds that offer whatever the test puts in it.
type liar struct {
	*author
	victim identity
	halt   func()
	news   chan struct{}

	mu     sync.Mutex
	offers map[signing.FeedID]offer
	forks  map[signing.FeedID]signing.Fork
	wants  []signing.FeedID
	// pushes and got count what it has sent and received of each feed.
	pushes, got map[signing.FeedID]int
}

type offer struct {
	head signing.Head
	read func(cursor signing.Head) ([][]byte, signing.Head)
}

// addLiar starts a liar that is a buddy of its victim, at full trust.
func (w *world) addLiar(victim *node) *liar {
	l := w.addStranger(w.newIdentity(), victim)
	victim.accept(l.identity, terms{trust: 100})
	return l
}

// addStranger starts a liar that keeps dialling its victim.
func (w *world) addStranger(i identity, victim *node) *liar {
	l := &liar{
		author: w.newAuthor(i), victim: victim.identity, news: make(chan struct{}, 1), offers: map[signing.FeedID]offer{},
		forks: map[signing.FeedID]signing.Fork{}, pushes: map[signing.FeedID]int{}, got: map[signing.FeedID]int{},
	}
	l.start()
	w.t.Cleanup(func() { l.halt() })
	return l
}

func (l *liar) start() {
	ctx, cancel := context.WithCancel(context.Background())
	l.halt = l.w.run(ctx, cancel, l.w.newMesh(ctx, l.identity, l, slog.New(slog.DiscardHandler), l.w.now, nil).Run)
}

func (l *liar) change(alter func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	alter()
	wake(l.news)
}

// relay offers an epoch's batches as an honest node would, one in each push.
func (l *liar) relay(batches ...*signing.Batch) {
	read := func(cursor signing.Head) ([][]byte, signing.Head) {
		next := slices.IndexFunc(batches, func(b *signing.Batch) bool { return b.Head() == cursor }) + 1
		if next == len(batches) {
			return nil, cursor
		}
		return [][]byte{batches[next].Bytes()}, batches[next].Head()
	}
	l.change(func() { l.offers[batches[0].FeedID()] = offer{batches[len(batches)-1].Head(), read} })
}

// publish adds a batch to the liar's own feed.
func (l *liar) publish(statements ...signing.Statement) {
	l.say(statements...)
	l.relay(l.batches...)
}

// claim announces a head, and answers each pull with the given bytes.
func (l *liar) claim(id signing.FeedID, head signing.Head, sealed ...[]byte) {
	l.change(func() {
		l.offers[id] = offer{head, func(signing.Head) ([][]byte, signing.Head) { return sealed, head }}
	})
}

// ask pulls feeds from the victim, whether it offers them or not.
func (l *liar) ask(ids ...signing.FeedID) { l.change(func() { l.wants = ids }) }

func (l *liar) count(of map[signing.FeedID]int, id signing.FeedID) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return of[id]
}

func (l *liar) Buddies() []gossip.Buddy              { return []gossip.Buddy{l.victim.asBuddy()} }
func (l *liar) Welcome(signing.Certificate) error    { return nil }
func (l *liar) Role(signing.Certificate) gossip.Role { return gossip.RoleBuddy }
func (l *liar) AdmitFork(signing.Fork) error         { return nil }

func (l *liar) CheckCarriers([]signing.FeedID, func(signing.NodeID, signing.FeedID) gossip.Carriage) {
}

func (l *liar) Lacks(signing.NodeID, signing.FeedID, signing.Head) (signing.Head, bool) {
	return signing.Head{}, false
}

func (l *liar) Wanted() (wants []gossip.Want) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, id := range l.wants {
		wants = append(wants, gossip.Want{ID: id, Via: l.victim.id()})
	}
	return wants
}

func (l *liar) Offer(_ signing.NodeID, id signing.FeedID, _ signing.Head) (signing.Head, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	o, offered := l.offers[id]
	return o.head, offered
}

func (l *liar) Read(_ signing.NodeID, id signing.FeedID, cursor signing.Head, _ int) ([][]byte, signing.Head, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pushes[id]++
	sealed, last := l.offers[id].read(cursor)
	return sealed, last, nil
}

func (l *liar) Admit(_ signing.NodeID, batches []*signing.Batch, _ bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.got[batches[0].FeedID()] += len(batches)
	return nil
}

func (l *liar) Fork(id signing.FeedID) (signing.Fork, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fork, forked := l.forks[id]
	return fork, forked
}

func (l *liar) News(ctx context.Context) (gossip.News, error) {
	select {
	case <-l.news:
		return gossip.News{Policy: true}, nil
	case <-ctx.Done():
		return gossip.News{}, ctx.Err()
	}
}
