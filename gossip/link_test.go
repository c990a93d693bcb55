package gossip

import (
	"bufio"
	"bytes"
	"errors"
	"log/slog"
	"math"
	"slices"
	"testing"
	"time"

	"hearsay/signing"
)

// The tests here drive one link by hand. Whole meshes are tested in node/internal/simulation.

func keyOf(n byte) signing.WorkingKey {
	return signing.NewRootKey(signing.Seed{n}).Certify(signing.Seed{n, 1}, 1)
}

// chain seals an epoch of empty batches.
func chain(key signing.WorkingKey, at signing.Time, length int) (batches []*signing.Batch) {
	for header := (signing.Header{Epoch: 1, Time: at}); len(batches) < length; header.Sequence++ {
		b, err := key.Seal(header, nil)
		if err != nil {
			panic(err)
		}
		batches, header.Previous = append(batches, b), b.Head().Hash
	}
	return batches
}

var (
	self, other      = keyOf(1), keyOf(2)
	ours, theirs     = chain(self, 1000, 3), chain(other, 1000, 3)
	theirsAlso       = chain(other, 2000, 1)
	ourFeed, itsFeed = ours[0].FeedID(), theirs[0].FeedID()
)

// A rig is a mesh with one link. It is also that mesh's Feeds, which offers the
// own feed and wants the peer's.
type rig struct {
	Feeds
	t    *testing.T
	link *link
	role Role
	// offered is how many of the own batches there are so far.
	offered int
	wants   []Want
	held    signing.Head
	in, out bytes.Buffer
}

func newRig(t *testing.T, role Role) *rig {
	r := &rig{t: t, role: role, offered: 1, wants: []Want{{ID: itsFeed, Via: other.ID()}}}
	m := New(Config{Certificate: self.Certificate(), Feeds: r, Log: slog.New(slog.DiscardHandler), Now: time.Now})
	m.setWants(r.wants)
	r.link = m.newLink(t.Context(), rigConn{r}, false)
	r.link.peer, r.link.role = other.Certificate(), role
	t.Cleanup(m.workers.Wait)
	m.join(r.link)
	return r
}

type rigConn struct{ r *rig }

func (c rigConn) Read(p []byte) (int, error)     { return c.r.in.Read(p) }
func (c rigConn) Write(p []byte) (int, error)    { return c.r.out.Write(p) }
func (rigConn) Close() error                     { return nil }
func (rigConn) SetReadDeadline(time.Time) error  { return nil }
func (rigConn) SetWriteDeadline(time.Time) error { return nil }
func (rigConn) PeerKey() signing.PublicKey       { return other.Certificate().Working }

func (r *rig) Role(signing.Certificate) Role            { return r.role }
func (r *rig) Wanted() []Want                           { return r.wants }
func (r *rig) Fork(signing.FeedID) (signing.Fork, bool) { return signing.Fork{}, false }

func (r *rig) Offer(_ signing.NodeID, id signing.FeedID, _ signing.Head) (signing.Head, bool) {
	if id != ourFeed {
		return signing.Head{}, false
	}
	return ours[r.offered-1].Head(), true
}

func (r *rig) Read(_ signing.NodeID, id signing.FeedID, cursor signing.Head, _ int) ([][]byte, signing.Head, error) {
	if id != ourFeed {
		r.t.Fatalf("read %s, which was not offered", id)
	}
	next := ours[slices.IndexFunc(ours, func(b *signing.Batch) bool { return b.Head() == cursor })+1]
	return [][]byte{next.Bytes()}, next.Head(), nil
}

func (r *rig) Lacks(_ signing.NodeID, _ signing.FeedID, head signing.Head) (signing.Head, bool) {
	return r.held, head.Compare(r.held.Position) > 0
}

func (r *rig) Admit(_ signing.NodeID, batches []*signing.Batch, _ bool) error {
	r.checkSigned(batches...)
	r.held = batches[len(batches)-1].Head()
	return nil
}

func (r *rig) AdmitFork(fork signing.Fork) error {
	if r.checkSigned(fork.A, fork.B); !fork.Proves() {
		r.t.Fatal("admitted a proof that proves nothing")
	}
	return nil
}

func (r *rig) checkSigned(batches ...*signing.Batch) {
	for _, b := range batches {
		signed := func(known *signing.Batch) bool { return known.Head() == b.Head() }
		if r.role != RoleBuddy || !slices.ContainsFunc(slices.Concat(theirs, theirsAlso), signed) {
			r.t.Fatalf("admitted batch %s of %s from a peer in role %d", b.Position(), b.FeedID(), r.role)
		}
	}
}

// hear gives the link some frames, and returns all that it then has to say, with heads that could have waited.
func (r *rig) hear(frames ...*frame) (said frame) {
	for _, f := range frames {
		if err := r.link.hear(f); err != nil {
			r.t.Fatal(err)
		}
	}
	for range 2 {
		for len(r.link.requests)+len(r.link.pending) > 0 {
			if _, err := r.link.writeDue(); err != nil {
				r.t.Fatal(err)
			}
		}
		r.link.heraldAll()
	}
	for out := bufio.NewReader(&r.out); out.Buffered()+r.out.Len() > 0; {
		f, _, err := readFrame(out, maxFrame)
		if err != nil {
			r.t.Fatalf("the link wrote what it would not read: %v", err)
		}
		said.Wants, said.Unwants, said.Heads = append(said.Wants, f.Wants...), append(said.Unwants, f.Unwants...), append(said.Heads, f.Heads...)
		if f.Push != nil {
			said.Push = f.Push
		}
	}
	return said
}

func wanting(id signing.FeedID, h handle) *frame {
	return &frame{Wants: []want{{Origin: id.Origin, Feed: id.Feed, Head: place{Handle: h}}}}
}

func TestAHeadIsAnnouncedWhenItsPushCrossesAStop(t *testing.T) {
	r := newRig(t, RoleBuddy)
	r.hear(wanting(ourFeed, 7), &frame{Pulls: []place{{Handle: 7}}})
	r.offered++
	r.link.reconsider(ourFeed)
	if said := r.hear(); said.Push == nil || len(said.Heads) > 0 {
		t.Fatalf("a live batch should go as a push alone, got %+v", said)
	}
	if said := r.hear(&frame{Stops: []handle{7}}); !slices.Equal(said.Heads, []place{placeOf(7, ours[1].Head())}) {
		t.Errorf("the peer dropped that push, and was then told %+v", said.Heads)
	}
}

func TestWantsDoNotPileUpForAPeerThatDoesNotRead(t *testing.T) {
	r := newRig(t, RoleBuddy)
	r.hear()
	for i := range 100 {
		r.link.mesh.setWants([]Want{{ID: signing.FeedID{Origin: signing.NodeID{byte(i)}}}})
	}
	if said := r.hear(); len(said.Wants) != 1 || len(said.Unwants) != 1 {
		t.Errorf("%d wants and %d unwants were waiting, want one of each", len(said.Wants), len(said.Unwants))
	}
}

func TestTooManyWantsEndTheLink(t *testing.T) {
	r := newRig(t, RoleBuddy)
	for i := range maxWants + 1 {
		err := r.link.hear(wanting(signing.FeedID{Origin: signing.NodeID{byte(i), byte(i >> 8), byte(i >> 16)}}, handle(i)))
		if errors.Is(err, errProtocol) != (i == maxWants) {
			t.Fatalf("want %d: %v", i+1, err)
		}
	}
}

func wire(frames ...*frame) (data []byte) {
	for _, f := range frames {
		data, _ = appendFrame(data, f) // These all encode.
	}
	return data
}

func TestTheLargestHonestFrameFits(t *testing.T) {
	far := place{Handle: math.MaxUint64, Generation: math.MaxUint32, Epoch: math.MaxUint64, Sequence: math.MaxUint64}
	handles, marks := slices.Repeat([]handle{far.Handle}, maxItems), slices.Repeat([]place{far}, maxItems)
	f := &frame{Unwants: handles, Wants: slices.Repeat([]want{{Head: far}}, maxItems), Stops: handles, Pulls: marks, Heads: marks}
	if size := len(wire(f)); size > maxFollowerFrame {
		t.Errorf("a follower's frame can have %d bytes", size)
	}
	f.Fork = slices.Repeat([][]byte{make([]byte, signing.MaxBatchSize)}, 2)
	if _, _, err := readFrame(bufio.NewReader(bytes.NewReader(wire(f))), maxFrame); err != nil {
		t.Error(err)
	}
}

func TestFramesPastALimitAreRefused(t *testing.T) {
	for name, data := range map[string][]byte{
		"size":         {0xff, 0xff, 0xff, 0xff, 0x0f},
		"items":        wire(&frame{Stops: make([]handle, maxItems+1)}),
		"nesting":      append([]byte{13, 0xa1, 0x14}, append(bytes.Repeat([]byte{0x81}, 10), 0)...),
		"repeated key": {5, 0xa2, 0x0a, 0x01, 0x0a, 0x02},
	} {
		if _, _, err := readFrame(bufio.NewReader(bytes.NewReader(data)), maxFrame); !errors.Is(err, errProtocol) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestUnknownPartsOfAFrameAreIgnored(t *testing.T) {
	f, _, err := readFrame(bufio.NewReader(bytes.NewReader([]byte{6, 0xa2, 0x0a, 0x01, 0x14, 0x81, 0x00})), maxFrame)
	if err != nil || f.Clock != 1 {
		t.Errorf("got %+v, %v", f, err)
	}
}

// FuzzFrames plays any bytes to a link, as a hello and as what follows one. The
// rig fails if anything unsigned is admitted, or anything unoffered is read.
func FuzzFrames(f *testing.F) {
	for _, buddy := range []bool{true, false} {
		f.Add(buddy, wire(&frame{Hello: &hello{other.Certificate(), 1}, Clock: 1}, &frame{Refusal: "no"}))
		f.Add(buddy, wire(wanting(ourFeed, 1), wanting(itsFeed, 2), &frame{Pulls: []place{{Handle: 1}, {Handle: 2}}}, &frame{Stops: []handle{1}, Unwants: []handle{2}}))
		f.Add(buddy, wire(&frame{Heads: []place{placeOf(1, theirs[1].Head())}}, &frame{Push: &push{Handle: 1, Batches: [][]byte{theirs[0].Bytes()}, Last: true}}))
		f.Add(buddy, wire(&frame{Fork: [][]byte{theirs[0].Bytes(), theirsAlso[0].Bytes()}}))
	}
	f.Fuzz(func(t *testing.T, buddy bool, data []byte) {
		role := map[bool]Role{true: RoleBuddy, false: RoleFollower}[buddy]
		r := newRig(t, role)
		r.in.Write(data)
		if r.link.hearHello() == nil && r.link.peer != other.Certificate() {
			t.Fatalf("the peer passed for %+v", r.link.peer)
		}
		r = newRig(t, role)
		r.in.Write(data)
		for {
			f, err := r.link.read(silence, maxFrame)
			if err != nil || r.link.hear(f) != nil {
				return
			}
			if r.hear(); len(r.link.outlets) != len(r.link.byHandle) {
				t.Fatalf("%d outlets have %d handles", len(r.link.outlets), len(r.link.byHandle))
			}
		}
	})
}
