package gossip

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"hearsay/signing"
)

var recordTranscript = flag.String("record", "", "make the transcript of this name")

// A transcript is what a released version sent over one link, in which each
// side took the other's feed. Transcripts never change; a release that sends
// something new adds one with -run TestRecordTranscript -record NAME.
type transcript struct {
	// Frames are the dialler's, each with its length.
	Frames [][]byte `json:"frames"`
}

// A scribe is a Feeds with one feed of its own, which wants one other.
type scribe struct {
	key   signing.WorkingKey
	other signing.NodeID
	own   []*signing.Batch

	mu    sync.Mutex
	taken []*signing.Batch
	whole chan struct{}
}

const scribedBatches = 3

func scribes(t *testing.T) (dialler, listener *scribe) {
	var pair [2]*scribe
	for i := range pair {
		s := &scribe{key: signing.NewRootKey(signing.Seed{byte(i + 1)}).Certify(signing.Seed{byte(i + 3)}, 2), whole: make(chan struct{})}
		for header := (signing.Header{Epoch: 7, Time: 1_800_000_000}); header.Sequence < scribedBatches; header.Sequence++ {
			statement, _ := signing.Statement{Kind: signing.KindRating, Name: "x.example", Issued: header.Time}.Encode(header.Time)
			b, err := s.key.Seal(header, [][]byte{statement})
			if err != nil {
				t.Fatal(err)
			}
			s.own, header.Previous = append(s.own, b), b.Head().Hash
		}
		pair[i] = s
	}
	pair[0].other, pair[1].other = pair[1].key.ID(), pair[0].key.ID()
	return pair[0], pair[1]
}

func (s *scribe) Buddies() []Buddy {
	if s.key.Seed() == (signing.Seed{3}) {
		return []Buddy{{ID: s.other, Addresses: []string{"pipe"}}}
	}
	return []Buddy{{ID: s.other}}
}
func (s *scribe) Welcome(signing.Certificate) error        { return nil }
func (s *scribe) Role(signing.Certificate) Role            { return RoleBuddy }
func (s *scribe) Wanted() []Want                           { return []Want{{ID: signing.FeedID{Origin: s.other}, Via: s.other}} }
func (s *scribe) Fork(signing.FeedID) (signing.Fork, bool) { return signing.Fork{}, false }
func (s *scribe) AdmitFork(signing.Fork) error             { return nil }

func (s *scribe) CheckCarriers([]signing.FeedID, func(signing.NodeID, signing.FeedID) Carriage) {}

func (s *scribe) News(ctx context.Context) (News, error) {
	<-ctx.Done()
	return News{}, ctx.Err()
}

func (s *scribe) Offer(signing.NodeID, signing.FeedID, signing.Head) (signing.Head, bool) {
	return s.own[scribedBatches-1].Head(), true
}

func (s *scribe) Read(_ signing.NodeID, _ signing.FeedID, cursor signing.Head, _ int) (batches [][]byte, last signing.Head, err error) {
	for _, b := range s.own {
		if b.Position().Compare(cursor.Position) > 0 {
			batches, last = append(batches, b.Bytes()), b.Head()
		}
	}
	return batches, last, nil
}

func (s *scribe) Lacks(_ signing.NodeID, _ signing.FeedID, theirs signing.Head) (cursor signing.Head, lacks bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.taken) > 0 {
		cursor = s.taken[len(s.taken)-1].Head()
	}
	return cursor, theirs.Compare(cursor.Position) > 0
}

func (s *scribe) Admit(_ signing.NodeID, batches []*signing.Batch, _ bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.taken) == 0 {
		s.taken = batches
		close(s.whole)
	}
	return nil
}

// A pipeEnd is a network that has one connection, and notes what is written to it.
type pipeEnd struct {
	net.Conn
	peer    signing.PublicKey
	conns   chan Conn
	dials   bool
	written [][]byte
}

func (p *pipeEnd) PeerKey() signing.PublicKey { return p.peer }

func (p *pipeEnd) Write(data []byte) (int, error) {
	p.written = append(p.written, bytes.Clone(data))
	return p.Conn.Write(data)
}

func (p *pipeEnd) Dial(ctx context.Context, _ Buddy) (Conn, error) { return p.take(ctx, p.dials) }
func (p *pipeEnd) Accept(ctx context.Context) (Conn, error)        { return p.take(ctx, !p.dials) }

func (p *pipeEnd) take(ctx context.Context, mine bool) (Conn, error) {
	if mine && len(p.conns) > 0 {
		return <-p.conns, nil
	}
	<-ctx.Done()
	return nil, ctx.Err()
}

// attach runs a mesh for a scribe on one end of a pipe, until stop.
func (s *scribe) attach(conn net.Conn, peer *scribe) (end *pipeEnd, stop func()) {
	end = &pipeEnd{Conn: conn, peer: peer.key.Certificate().Working, conns: make(chan Conn, 1), dials: len(s.Buddies()[0].Addresses) > 0}
	end.conns <- end
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		_ = New(Config{Certificate: s.key.Certificate(), Network: end, Feeds: s, Log: slog.New(slog.DiscardHandler), Now: time.Now}).Run(ctx)
	})
	return end, func() { cancel(); running.Wait() }
}

func TestRecordTranscript(t *testing.T) {
	if *recordTranscript == "" {
		t.Skip("it makes a transcript, when given -record NAME")
	}
	dialler, listener := scribes(t)
	near, far := net.Pipe()
	end, stopDialler := dialler.attach(near, listener)
	_, stopListener := listener.attach(far, dialler)
	<-dialler.whole
	<-listener.whole
	stopDialler()
	stopListener()
	file, _ := json.MarshalIndent(transcript{end.written}, "", " ")
	if err := os.WriteFile(filepath.Join("testdata", "transcripts", *recordTranscript+".json"), append(file, '\n'), 0o644); err != nil {
		t.Fatal(err)
	}
}

// The test plays the dialler's frames to today's code, each once the listener has sent what it answers.
func TestEarlierVersionsAreUnderstoodAndServed(t *testing.T) {
	names, _ := filepath.Glob("testdata/transcripts/*.json")
	if len(names) == 0 {
		t.Fatal("there are no transcripts")
	}
	for _, name := range names {
		var recorded transcript
		if file, err := os.ReadFile(name); err != nil || json.Unmarshal(file, &recorded) != nil {
			t.Fatalf("%s cannot be read: %v", name, err)
		}
		dialler, listener := scribes(t)
		near, far := net.Pipe()
		_, stop := listener.attach(far, dialler)
		served := playTranscript(t, near, recorded)
		select {
		case <-listener.whole:
		case <-time.After(2 * time.Minute):
		}
		stop()
		same := func(sealed []byte, b *signing.Batch) bool { return bytes.Equal(sealed, b.Bytes()) }
		if len(listener.taken) != scribedBatches || listener.taken[2].Head() != dialler.own[2].Head() || !slices.EqualFunc(served, listener.own, same) {
			t.Errorf("%s: %d batches were taken, and %d served", name, len(listener.taken), len(served))
		}
	}
}

func playTranscript(t *testing.T, conn net.Conn, recorded transcript) (served [][]byte) {
	var wanted, pulled bool
	in := bufio.NewReader(conn)
	hearUntil := func(heard func() bool) {
		for !heard() {
			f, _, err := readFrame(in, maxFrame)
			if err != nil {
				t.Fatal(err)
			}
			if wanted, pulled = wanted || len(f.Wants) > 0, pulled || len(f.Pulls) > 0; f.Push != nil {
				served = f.Push.Batches
			}
		}
	}
	_ = conn.SetDeadline(time.Now().Add(2 * time.Minute))
	for i, data := range recorded.Frames {
		f, _, err := readFrame(bufio.NewReader(bytes.NewReader(data)), maxFrame)
		if err != nil {
			t.Fatal(err)
		}
		hearUntil(func() bool { return i == 0 || wanted && (f.Push == nil || pulled) })
		if _, err := conn.Write(data); err != nil {
			t.Fatal(err)
		}
	}
	hearUntil(func() bool { return served != nil })
	return served
}
