package feeds

import (
	"errors"
	"fmt"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

var (
	errOutranked = errors.New("it was signed with a working key that a later one has replaced")
	errGap       = errors.New("it does not follow the batches before it")
)

// Admit implements [gossip.Feeds].
func (fs *Feeds) Admit(peer signing.NodeID, batches []*signing.Batch, last bool) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	id := batches[0].FeedID()
	if id.Origin == fs.id {
		return fs.admitOwn(peer, batches, last)
	}
	if !fs.wants(id) || id.Feed == signing.FeedAffiliations && peer != id.Origin {
		return nil
	}
	_, isBuddy := fs.verdicts.View().Buddies[id.Origin]
	for len(batches) > 0 {
		taken, err := fs.admitSome(fs.feedOf(id), batches, isBuddy && peer != id.Origin)
		if err != nil {
			return fmt.Errorf("batch %s: %w", batches[taken].Position(), err)
		}
		batches = batches[taken:]
	}
	return nil
}

func (fs *Feeds) feedOf(id signing.FeedID) *feed {
	if fs.feeds[id] == nil {
		fs.update(func() { fs.feeds[id] = &feed{} })
	}
	return fs.feeds[id]
}

// admitSome deals with the first batch, and with as many after it as belong in
// the same write. On failure it returns the place of the batch that failed.
func (fs *Feeds) admitSome(f *feed, batches []*signing.Batch, spares bool) (taken int, err error) {
	b := batches[0]
	at := b.Position()
	switch {
	case at.Generation < fs.Generation(b.FeedID().Origin):
		return 0, errOutranked
	case f.isPast(at), f.current.holds(b.Head()), f.incoming.holds(b.Head()):
		return 1, nil
	case f.current.reaches(at):
		if err := fs.proveFork(f.current, b); err != nil {
			return 0, err
		}
		return 1, nil
	case f.current != nil && follows(b, f.current.head()):
		return fs.extend(f, f.current, batches, spares)
	case at.Sequence == 0:
		return fs.extend(f, nil, batches, spares)
	case f.incoming != nil && follows(b, f.incoming.head()):
		return fs.extend(f, f.incoming, batches, spares)
	case f.incoming.reaches(at):
		fs.setIncoming(f, nil) // The snapshot is another than the one begun, so it starts over.
	}
	return 0, errGap
}

// isPast reports whether a position is in an epoch that has been replaced, or that is spoilt by a fork.
func (f *feed) isPast(at signing.Position) bool {
	spoilt := f.fork != nil && at.CompareEpoch(f.fork.A.Position()) <= 0
	return spoilt || at.CompareEpoch(f.current.head().Position) < 0
}

// extend stores and applies the batches that continue an epoch, or that start one if it is nil.
func (fs *Feeds) extend(f *feed, ep *epoch, batches []*signing.Batch, spares bool) (taken int, err error) {
	room, now := fs.roomFor(batches[0].FeedID(), ep), fs.clock()
	f.source = fs.sourceOf(batches[0].FeedID().Origin)
	for i, b := range batches {
		if i > 0 && !follows(b, batches[i-1].Head()) {
			break
		}
		full := room.take(b)
		if full != nil {
			fs.crowding.note(f.source)
		}
		err = errors.Join(checkDate(b, now), full)
		if err != nil {
			break
		}
		taken++
	}
	if taken == 0 {
		return 0, err
	}
	s := opened(batches[:taken])
	s.spares = spares
	if err := fs.keep(f, ep, s, new(store.Write)); err != nil {
		return 0, err
	}
	return taken, nil // A batch that was refused is the first of the next round.
}

func checkDate(b *signing.Batch, now signing.Time) error {
	switch header := b.Header(); {
	case header.Time > now.Add(maxAhead):
		day := header.Time.UTC().Format(time.DateOnly)
		return fmt.Errorf("it is dated %s, more than a day ahead of this node's clock", day)
	case header.Sequence == 0 && header.Time.Add(maxEpochAge) < now:
		return errors.New("its epoch is more than a year old")
	}
	return nil
}

// A stretch is consecutive batches of one epoch. Each is opened only when it is
// needed, since an open one takes three times the memory.
type stretch struct {
	sealed      [][]byte
	first, last *signing.Batch
	// whole is set when the epoch's snapshot ends in it, or before.
	whole bool
	// spares is set if an epoch that it replaces is to be [spared].
	spares bool
	open   func(i int) *signing.Batch
}

func opened(batches []*signing.Batch) stretch {
	s := stretch{first: batches[0], last: batches[len(batches)-1]}
	s.open = func(i int) *signing.Batch { return batches[i] }
	for _, b := range batches {
		s.sealed, s.whole = append(s.sealed, b.Bytes()), s.whole || !b.Header().More
	}
	return s
}

// keep is the one way into a feed, for own batches and others': it stores a
// stretch along with w, applies it, and tells gossip. With no epoch it starts one.
func (fs *Feeds) keep(f *feed, ep *epoch, s stretch, w *store.Write) error {
	id := s.first.FeedID()
	var run store.Run
	if ep != nil {
		run = ep.run
	} else {
		run = fs.store.NewRun()
	}
	for i, sealed := range s.sealed {
		w.PutBlob(run, s.first.Position().Sequence+uint64(i), sealed)
	}
	spare := f.spared
	if s.spares && spare.epoch == nil && ep != f.current {
		spare = spared{f.current, fs.clock()}
	}
	if s.whole || ep != nil && ep.whole {
		record := feedRecord{Run: run, Head: s.last.Head(), Withheld: f.withheld, Spared: spare.record()}
		fs.records.In(w).Put(id, record)
	}
	if id.Origin != fs.id {
		fs.keys.note(w, s.first.Certificate())
	}
	if err := fs.store.Commit(w); err != nil {
		return err
	}
	if ep == nil {
		ep = fs.newEpoch(s.first, run)
		if f.current != nil && id.Origin != fs.id {
			ep.affirmed = f.current.affirmed // Or its opinions would lapse until the origin affirms them again.
		}
		fs.setIncoming(f, ep)
	}
	fs.absorb(ep, s)
	if ep == f.incoming && ep.whole {
		fs.switchEpoch(f, spare)
	}
	f.prolong(fs)
	fs.news.post(id)
	return nil
}

func (fs *Feeds) setIncoming(f *feed, ep *epoch) {
	old := f.incoming
	fs.update(func() { f.incoming = ep })
	fs.discard(old)
}

// switchEpoch makes the incoming epoch count, and deletes the one before unless that is to be spared.
func (fs *Feeds) switchEpoch(f *feed, spare spared) {
	old := f.current
	fs.update(func() { f.current, f.incoming, f.fork, f.spared = f.incoming, nil, nil, spare })
	fs.verdicts.SetFeeds(map[signing.FeedID]verdicts.Feed{f.current.id: f.counted()})
	if old != nil && old == spare.epoch {
		old.live.Drop()
	} else {
		fs.discard(old)
	}
}

// proveFork is for a batch at a position where the epoch has another.
func (fs *Feeds) proveFork(ep *epoch, b *signing.Batch) error {
	sequence := b.Position().Sequence
	var held *signing.Batch
	err := fs.store.Blobs(ep.run, sequence, sequence+1, func(sealed []byte) (err error) {
		held, err = signing.OpenStored(sealed)
		return err
	})
	if err != nil {
		return err
	}
	return fs.admitFork(signing.Fork{A: held, B: b})
}

// AdmitFork implements [gossip.Feeds].
func (fs *Feeds) AdmitFork(fork signing.Fork) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	return fs.admitFork(fork)
}

func (fs *Feeds) admitFork(fork signing.Fork) error {
	id, at := fork.A.FeedID(), fork.A.Position()
	if id.Origin == fs.id {
		fs.noteOwnFork(id.Feed, at)
		return nil
	}
	if !fs.wants(id) || at.Generation < fs.Generation(id.Origin) || fs.feedOf(id).isPast(at) {
		return nil
	}
	if fs.roomFor(id, nil).bytes < forkSize(&fork) {
		return nil
	}
	record, _ := fs.records.Get(id)
	record.Fork = [][]byte{fork.A.Bytes(), fork.B.Bytes()}
	if err := fs.store.Update(func(w *store.Write) { fs.records.In(w).Put(id, record) }); err != nil {
		return err
	}
	f := fs.feeds[id]
	source := fs.sourceOf(id.Origin)
	fs.update(func() { f.fork, f.source = &fork, source })
	if f.incoming != nil && f.isPast(f.incoming.start) {
		fs.setIncoming(f, nil)
	}
	fs.verdicts.SetFeeds(map[signing.FeedID]verdicts.Feed{id: f.counted()})
	fs.news.post(id)
	// Notices about the nodes behind one buddy replace each other, so that fakes cannot flush the inbox.
	about := id.Origin.String()
	if source != (signing.NodeID{}) {
		about = "behind " + source.String()
	}
	fs.local.Notify(admin.NoticeFork, about, fmt.Sprintf(
		"%s signed two different batches for position %s, and has no weight until its next epoch; "+
			"a restore from an old backup causes this and heals by itself, and so does a stolen key, which does not",
		fs.verdicts.Node(fs.verdicts.View(), id.Origin).Name, at))
	return nil
}
