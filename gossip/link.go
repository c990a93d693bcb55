package gossip

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"hearsay/internal/wake"
	"hearsay/signing"
)

const (
	// keepAlive is how often a link says that it is there, and silence how long it waits to hear so.
	keepAlive = 30 * time.Second
	silence   = 100 * time.Second
	// writeTimeout ends the link to a peer that does not read.
	writeTimeout = 2 * time.Minute
)

// A link is the connection to one peer. One goroutine reads it and one writes
// it. The reader never waits for the writer: it only notes what is due, in
// sets that cannot outgrow the feeds that are wanted.
type link struct {
	mesh    *Mesh
	conn    Conn
	in      *bufio.Reader
	dialled bool
	ctx     context.Context
	// end ends the link. It does not block.
	end context.CancelCauseFunc
	// due wakes the writer.
	due wake.Signal
	// allowance is used only for a follower.
	allowance *rate.Limiter

	// The hello settles these.
	peer    signing.Certificate
	session uint64
	role    Role
	since   time.Time
	// clock is the peer's last, if it has sent one.
	clock atomic.Pointer[heardClock]
	// busy is set from a frame's first byte until it has been dealt with.
	busy atomic.Bool

	// The rest is under the mesh's lock. Gained is when a push last brought anything new.
	gained     time.Time
	requests   map[handle]*request
	outlets    map[signing.FeedID]*outlet
	byHandle   map[handle]*outlet
	pending    []*outlet
	unheralded map[*outlet]struct{}
}

func (m *Mesh) newLink(ctx context.Context, conn Conn, dialled bool) *link {
	l := &link{
		mesh: m, conn: conn, in: bufio.NewReader(conn), dialled: dialled, due: wake.NewSignal(), since: m.config.Now(),
		requests: map[handle]*request{}, outlets: map[signing.FeedID]*outlet{}, byHandle: map[handle]*outlet{},
		unheralded: map[*outlet]struct{}{}, allowance: rate.NewLimiter(followerRate, maxFrame),
	}
	l.ctx, l.end = context.WithCancelCause(ctx)
	m.workers.Go(func() {
		<-l.ctx.Done()
		_ = conn.Close()
	})
	return l
}

// serve runs the link until it ends.
func (l *link) serve() {
	m := l.mesh
	if !m.join(l) {
		return
	}
	if l.role == RoleBuddy && m.config.Linked != nil {
		m.config.Linked()
	}
	if conn, ok := l.conn.(streamConn); ok {
		conn.countLink(+1)
		defer conn.countLink(-1)
	}
	level := slog.LevelInfo
	if l.role == RoleFollower {
		level = slog.LevelDebug
	}
	m.config.Log.Log(l.ctx, level, "linked", "peer", l.peer.Root.Short())
	var writer sync.WaitGroup
	writer.Go(func() { l.end(l.keepWriting()) })
	l.end(l.keepReading())
	writer.Wait()
	cause := context.Cause(l.ctx)
	m.leave(l, cause)
	if !errors.Is(cause, context.Canceled) && !errors.Is(cause, errReplaced) {
		m.config.Log.Log(l.ctx, level, "link lost", "peer", l.peer.Root.Short(), "cause", cause)
	}
}

func (l *link) read(timeout time.Duration, limit int) (*frame, error) {
	if err := l.conn.SetReadDeadline(time.Now().Add(timeout)); err != nil {
		return nil, err
	}
	l.busy.Store(false)
	if _, err := l.in.Peek(1); err != nil {
		return nil, err
	}
	l.busy.Store(true)
	f, size, err := readFrame(l.in, limit)
	l.mesh.received.Add(uint64(size))
	if err != nil {
		return nil, err
	}
	return f, l.pace(size)
}

// pace makes a follower wait until it may have a frame of some size.
func (l *link) pace(size int) error {
	if l.role != RoleFollower {
		return nil
	}
	if err := l.allowance.WaitN(l.ctx, size+frameCost); err != nil {
		return err
	}
	return l.mesh.allowance.WaitN(l.ctx, size+frameCost)
}

func (l *link) write(timeout time.Duration, f *frame) error {
	data, err := appendFrame(nil, f)
	if err == nil && f.Hello == nil && f.Refusal == "" { // A hello has no time to wait.
		err = l.pace(len(data))
	}
	if err := errors.Join(err, l.conn.SetWriteDeadline(time.Now().Add(timeout))); err != nil {
		return err
	}
	n, err := l.conn.Write(data)
	l.mesh.sent.Add(uint64(n))
	return err
}

func (l *link) keepReading() error {
	limit := maxFrame
	if l.role == RoleFollower {
		limit = maxFollowerFrame
	}
	for {
		f, err := l.read(silence, limit)
		if err != nil {
			return err
		}
		if err := l.hear(f); err != nil {
			return err
		}
	}
}

func (l *link) hear(f *frame) error {
	l.hearClock(f.Clock)
	if err := l.hearRequests(f); err != nil || l.role != RoleBuddy {
		return err
	}
	l.hearHeads(f.Heads)
	if f.Push != nil {
		if err := l.hearPush(f.Push); err != nil {
			return err
		}
	}
	if f.Fork != nil {
		return l.hearFork(f.Fork)
	}
	return nil
}

func (l *link) hearClock(milliseconds int64) {
	if milliseconds != 0 {
		l.clock.Store(&heardClock{said: time.UnixMilli(milliseconds), at: time.Now()})
	}
}

type heardClock struct{ said, at time.Time }

// skew is how far the peer's clock is ahead. It shows a jump of this node's at once.
func (l *link) skew() time.Duration {
	heard := l.clock.Load()
	if heard == nil {
		return 0
	}
	return heard.said.Add(time.Since(heard.at)).Sub(l.mesh.config.Now())
}

func (l *link) hearFork(sealed [][]byte) error {
	batches, err := l.mesh.openAll(sealed)
	if err != nil {
		return err
	}
	if len(batches) != 2 || !(signing.Fork{A: batches[0], B: batches[1]}).Proves() {
		return fmt.Errorf("%w: its proof of a fork proves none", errProtocol)
	}
	return l.mesh.config.Feeds.AdmitFork(signing.Fork{A: batches[0], B: batches[1]})
}

// openAll blames the peer for any failure, since an honest relay would have checked.
func (m *Mesh) openAll(sealed [][]byte) ([]*signing.Batch, error) {
	batches := make([]*signing.Batch, len(sealed))
	for i := range sealed {
		var err error
		if batches[i], err = m.config.Open(sealed[i]); err != nil {
			return nil, fmt.Errorf("%w: %w", errProtocol, err)
		}
	}
	return batches, nil
}

func (l *link) keepWriting() error {
	alive := time.NewTicker(keepAlive)
	defer alive.Stop()
	var herald <-chan time.Time
	for {
		var err error
		select {
		case <-l.ctx.Done():
			return nil
		case <-alive.C:
			err = l.write(writeTimeout, &frame{Clock: l.mesh.config.Now().UnixMilli()})
		case <-herald:
			herald = nil
			l.heraldAll()
		case <-l.due:
			var waiting bool
			waiting, err = l.writeDue()
			if waiting && herald == nil {
				herald = time.After(heraldDelay + rand.N(heraldDelay))
			}
		}
		if err != nil {
			return err
		}
	}
}

// writeDue sends one frame of what is due, and reports whether heads wait to be announced.
func (l *link) writeDue() (waiting bool, err error) {
	var f frame
	l.mesh.mu.Lock()
	l.takeRequests(&f)
	turn := l.takeOffers(&f)
	waiting = len(l.unheralded) > 0
	if len(l.requests)+len(l.pending) > 0 {
		l.due.Raise()
	}
	l.mesh.mu.Unlock()

	if turn != nil {
		f.Push = l.readPush(turn)
	}
	if len(f.Unwants)+len(f.Wants)+len(f.Stops)+len(f.Pulls)+len(f.Heads)+len(f.Fork) == 0 && f.Push == nil {
		return waiting, nil
	}
	return waiting, l.write(writeTimeout, &f)
}
