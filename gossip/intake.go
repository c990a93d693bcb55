package gossip

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/signing"
)

const (
	// patience is how long a pulled link may be idle while it owes batches.
	patience = 5 * time.Second
	// longestSpell is how long a pulled link may keep the node behind, however
	// steadily it sends, before another link that is ahead gets a turn.
	longestSpell = time.Minute
	// A link that let the node down is passed over for a time, which doubles up to maxDoubt.
	maxDoubt = 5 * time.Minute
)

// An intake is a feed that this node wants, and where it could come from.
type intake struct {
	want    Want
	handle  handle
	sources map[*link]*source
	pulled  *link
	// spell is when the node fell behind on this pull, and progress when it last gained.
	spell, progress time.Time
	// admitting counts the pushes that are being admitted: that is no stall of the link's.
	admitting int
}

// A source is what one link has of a feed.
type source struct {
	answered bool
	head     signing.Head
	tried    time.Time
	// doubt is how long the link was last passed over, and doubted when that ends.
	doubt   time.Duration
	doubted time.Time
	trouble error
}

func (s *source) letDown(now time.Time, cause error) {
	s.doubt = min(max(2*s.doubt, time.Second), maxDoubt)
	s.doubted, s.trouble = now.Add(s.doubt), cause
}

// A request is what the peer has yet to be told about one feed.
type request struct {
	want         *want
	pull         *place
	stop, unwant bool
}

func (l *link) request(h handle) *request {
	if l.requests[h] == nil {
		l.requests[h] = &request{}
	}
	l.due.Raise()
	return l.requests[h]
}

func (l *link) takeRequests(f *frame) {
	taken := 0
	for h, r := range l.requests {
		taken++
		if taken > maxItems {
			return
		}
		delete(l.requests, h)
		if r.unwant {
			f.Unwants = append(f.Unwants, h)
			continue
		}
		if r.want != nil {
			f.Wants = append(f.Wants, *r.want)
		}
		if r.pull != nil {
			f.Pulls = append(f.Pulls, *r.pull)
		} else if r.stop {
			f.Stops = append(f.Stops, h)
		}
	}
}

// ask tells a buddy that the node wants a feed.
func (l *link) ask(in *intake, tried time.Time) {
	if l.role != RoleBuddy || len(in.want.Only) > 0 && !slices.Contains(in.want.Only, l.peer.Root) {
		return
	}
	in.sources[l] = &source{tried: tried}
	id := in.want.ID
	l.mesh.recheck(id)
	l.request(in.handle).want = &want{Origin: id.Origin, Feed: id.Feed, Head: placeOf(in.handle, in.want.Head)}
}

// unask takes a want back. One that the peer never heard of leaves nothing
// behind, so a peer that reads slowly makes nothing pile up.
func (l *link) unask(in *intake) {
	if r := l.request(in.handle); r.want != nil {
		delete(l.requests, in.handle)
	} else {
		r.unwant = true
	}
}

func (m *Mesh) setWants(wants []Want) {
	wanted := make(map[signing.FeedID]Want, len(wants))
	for _, w := range wants {
		wanted[w.ID] = w
	}
	for id, in := range m.intakes {
		if w, still := wanted[id]; still && slices.Equal(w.Only, in.want.Only) {
			continue
		}
		for l := range in.sources {
			l.unask(in)
		}
		delete(m.intakes, id)
		delete(m.byHandle, in.handle)
		delete(m.behind, in)
	}
	for _, w := range wants {
		if in := m.intakes[w.ID]; in != nil {
			in.want = w
			m.steer(in)
			continue
		}
		m.lastHandle++
		in := &intake{want: w, handle: m.lastHandle, sources: map[*link]*source{}}
		m.intakes[w.ID], m.byHandle[in.handle] = in, in
		m.recheck(w.ID)
		for _, l := range m.links {
			l.ask(in, time.Time{})
		}
	}
}

func (l *link) hearHeads(heads []place) {
	m := l.mesh
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, head := range heads {
		if in := m.byHandle[head.Handle]; in != nil && in.sources[l] != nil {
			l.noteHead(in, head.head())
			m.steer(in)
		}
	}
}

// noteHead records where the peer's copy ends, for both directions of the link.
func (l *link) noteHead(in *intake, head signing.Head) {
	in.sources[l].head, in.sources[l].answered = head, true
	if o := l.outlets[in.want.ID]; o != nil && head != (signing.Head{}) && head != o.theirs {
		o.theirs = head
		l.enqueue(o)
	}
}

func (l *link) hearPush(p *push) error {
	m := l.mesh
	in, id, cursor := l.startAdmitting(p.Handle)
	if in == nil {
		return nil // It was on its way when the node stopped pulling.
	}
	batches, err := m.openPush(id, p)
	var refusal error
	if err == nil {
		refusal = m.config.Feeds.Admit(l.peer.Root, batches, p.Last)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	in.admitting--
	if err == nil && m.byHandle[p.Handle] == in && in.sources[l] != nil {
		l.notePush(in, cursor, batches[len(batches)-1].Head(), p.Last, refusal)
		m.steer(in)
	}
	return err
}

// startAdmitting finds the intake that a push is for, with its feed and its cursor as they are now.
func (l *link) startAdmitting(h handle) (in *intake, id signing.FeedID, cursor signing.Head) {
	m := l.mesh
	m.mu.Lock()
	defer m.mu.Unlock()
	in = m.byHandle[h]
	if in == nil || in.pulled != l {
		return nil, id, cursor
	}
	in.admitting++
	cursor, _ = m.lacks(in, l)
	return in, in.want.ID, cursor
}

func (m *Mesh) openPush(id signing.FeedID, p *push) ([]*signing.Batch, error) {
	batches, err := m.openAll(p.Batches)
	if err != nil {
		return nil, err
	}
	if len(batches) == 0 {
		return nil, fmt.Errorf("%w: an empty push", errProtocol)
	}
	for _, b := range batches {
		if b.FeedID() != id {
			return nil, fmt.Errorf("%w: a batch of %s in the feed %s", errProtocol, b.FeedID(), id)
		}
	}
	return batches, nil
}

func (l *link) notePush(in *intake, before, reached signing.Head, last bool, refusal error) {
	m, s, now := l.mesh, in.sources[l], time.Now()
	if last || reached.Compare(s.head.Position) > 0 {
		l.noteHead(in, reached)
	}
	if refusal != nil {
		if s.trouble == nil || s.trouble.Error() != refusal.Error() {
			m.config.Log.Warn("refused batches", "feed", in.want.ID, "peer", l.peer.Root.Short(), "cause", refusal)
		}
		s.letDown(now, refusal)
		if in.pulled == l {
			in.stop()
		}
		return
	}
	// Replaying what the node has is no progress.
	if cursor, _ := m.lacks(in, l); cursor != before {
		in.progress, l.gained, s.doubt, s.doubted, s.trouble = now, now, 0, time.Time{}, nil
	}
}

func (m *Mesh) lacks(in *intake, l *link) (cursor signing.Head, lacks bool) {
	return m.config.Feeds.Lacks(l.peer.Root, in.want.ID, in.sources[l].head)
}

// steer decides which link a feed is pulled from.
func (m *Mesh) steer(in *intake) {
	m.recheck(in.want.ID)
	now := time.Now()
	next, anyAhead := m.bestSource(in, now)
	if !anyAhead {
		delete(m.behind, in)
		m.rest(in, now)
		return
	}
	if _, already := m.behind[in]; !already {
		m.behind[in], in.spell, in.progress = struct{}{}, now, now
		m.unsettled.Raise()
	}
	if in.admitting > 0 {
		return
	}
	if in.pulled != nil {
		_, promised := m.lacks(in, in.pulled)
		switch {
		case promised && in.stalled(now, next != nil):
			s := in.sources[in.pulled]
			s.letDown(now, fmt.Errorf("it announced %s and did not send it", s.head.Position))
			in.stop()
		case next != nil && (!promised && now.Sub(in.progress) >= heraldDelay/2 || now.Sub(in.spell) >= longestSpell):
			in.stop()
		default:
			return
		}
	}
	if next != nil {
		m.pull(in, next, now)
	} else {
		m.rest(in, now)
	}
}

// stalled reports whether the pulled link has been idle for too long. One that is
// in the middle of a frame is not idle, and neither is one whose other feeds have
// their turn. With no other link to turn to, each try is longer than the last, so
// that even the slowest link gets through.
func (in *intake) stalled(now time.Time, replaceable bool) bool {
	l, wait := in.pulled, patience
	if !replaceable {
		wait += in.sources[l].doubt
	}
	return now.Sub(in.progress) >= wait && now.Sub(l.gained) >= wait && !l.busy.Load()
}

// bestSource picks, among the other links that are ahead and in no doubt, the
// one that was tried longest ago; of those, the nearest to the origin.
func (m *Mesh) bestSource(in *intake, now time.Time) (best *link, anyAhead bool) {
	var oldest time.Time
	for l, s := range in.sources {
		if _, lacks := m.lacks(in, l); !lacks {
			continue
		}
		anyAhead = true
		if l == in.pulled || now.Before(s.doubted) {
			continue
		}
		isVia := l.peer.Root == in.want.Via
		if best == nil || s.tried.Before(oldest) || s.tried.Equal(oldest) && isVia {
			best, oldest = l, s.tried
		}
	}
	return best, anyAhead
}

// rest leaves a pull standing where the next batch is likeliest to come first:
// at the origin, or else at the link that last delivered, or else at Via.
func (m *Mesh) rest(in *intake, now time.Time) {
	if in.want.Via == (signing.NodeID{}) {
		in.stop()
		return
	}
	via := m.links[in.want.Via]
	s := in.sources[via]
	if s == nil || !s.answered || now.Before(s.doubted) || in.pulled == via {
		return
	}
	if in.pulled == nil || in.want.Via == in.want.ID.Origin {
		in.stop()
		m.pull(in, via, now)
	}
}

func (m *Mesh) pull(in *intake, l *link, now time.Time) {
	cursor, _ := m.lacks(in, l)
	in.pulled, in.spell, in.progress, in.sources[l].tried = l, now, now, now
	l.request(in.handle).pull = new(placeOf(in.handle, cursor))
}

func (in *intake) stop() {
	if in.pulled != nil {
		r := in.pulled.request(in.handle)
		r.pull, r.stop, in.pulled = nil, true, nil
	}
}

// review steers again, each second, the feeds that the node is behind on.
func (m *Mesh) review(ctx context.Context) error {
	for m.unsettled.Wait(ctx) {
		for ctx.Err() == nil && m.steerBehind() {
			wake.Sleep(ctx, time.Second)
		}
	}
	return ctx.Err()
}

// steerBehind reports whether the node is still behind on any feed.
func (m *Mesh) steerBehind() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for in := range m.behind {
		m.steer(in)
	}
	return len(m.behind) > 0
}
