package feeds

import (
	"errors"
	"fmt"
	"time"

	"hearsay/node/internal/config"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// An epoch is this node's copy of one.
type epoch struct {
	id    signing.FeedID
	run   store.Run
	start signing.Position
	// hashes has one for each batch.
	hashes []signing.Hash
	// opened and latest are the first batch's date, and the latest of any.
	opened, latest signing.Time
	ages
	// whole is set once the opening snapshot is complete.
	whole bool

	// live has the statements that count.
	live *verdicts.Epoch
	// statements and bytes count everything in the epoch, live or dead.
	statements, bytes int
}

func (fs *Feeds) newEpoch(first *signing.Batch, run store.Run) *epoch {
	return &epoch{
		id: first.FeedID(), run: run, start: first.Position(), opened: first.Header().Time,
		live: fs.verdicts.NewEpoch(first.FeedID()),
	}
}

// head is the zero head for no epoch.
func (ep *epoch) head() signing.Head {
	if ep == nil || len(ep.hashes) == 0 {
		return signing.Head{}
	}
	head := signing.Head{Position: ep.start, Hash: ep.hashes[len(ep.hashes)-1]}
	head.Sequence = uint64(len(ep.hashes) - 1)
	return head
}

// in reports whether a position is in this epoch.
func (ep *epoch) in(p signing.Position) bool { return ep != nil && ep.start.CompareEpoch(p) == 0 }

// reaches reports whether the epoch has a batch at a position.
func (ep *epoch) reaches(p signing.Position) bool {
	return ep.in(p) && p.Sequence < uint64(len(ep.hashes))
}

// holds reports whether the epoch has the very batch.
func (ep *epoch) holds(h signing.Head) bool {
	return ep.reaches(h.Position) && ep.hashes[h.Sequence] == h.Hash
}

// follows reports whether a batch is the next after a head.
func follows(b *signing.Batch, head signing.Head) bool {
	p := b.Position()
	return p.CompareEpoch(head.Position) == 0 && p.Sequence == head.Sequence+1 && b.Header().Previous == head.Hash
}

// size counts the live statements.
func (ep *epoch) size() int {
	ratings, others := ep.live.Size()
	return ratings + others
}

// extend notes the epoch's next batch. The caller holds both locks.
func (ep *epoch) extend(b *signing.Batch) {
	ep.noteBatch(b)
	ep.hashes = append(ep.hashes, b.Head().Hash)
	ep.latest, ep.whole = max(ep.latest, b.Header().Time), ep.whole || !b.Header().More
	ep.statements, ep.bytes = ep.statements+b.Len(), ep.bytes+len(b.Bytes())
}

// absorb applies an epoch's next batches.
func (fs *Feeds) absorb(ep *epoch, s stretch) {
	settings, now := fs.local.Settings(), fs.clock()
	ep.live.Apply(func(yield func(signing.Statement) bool) {
		for i := range s.sealed {
			b := s.open(i)
			s.sealed[i] = nil // It is on disk, and a large import is held twice in the index as it is.
			for statement := range b.Statements() {
				if ep.id.Origin == fs.id {
					ep.noteOwn(statement)
				} else {
					statement = vet(ep.capOpinion(statement, settings.OpinionLifetime), settings, now)
				}
				yield(statement) // Apply takes them all.
			}
			fs.update(func() { ep.extend(b) })
		}
	})
}

// vet makes another node's statement safe to keep. One that is of no use becomes a retraction.
func vet(s signing.Statement, settings *config.Settings, now signing.Time) signing.Statement {
	ref, ok := trust.RefOf(s)
	if !ok {
		return signing.Statement{Kind: s.Kind, Key: s.Key}
	}
	s.Domain, s.Memo = ref.Statement(s.Kind).Domain, ""
	switch body := s.Body.(type) {
	case signing.Rating:
		if limit := s.Issued.Add(settings.ReportLifetime); body.TallyExpires > limit {
			body.TallyExpires = limit
			s.Body = body
		}
		if max(body.OpinionExpires, body.TallyExpires) <= now {
			s.Body = nil
		}
	case signing.Links:
		for _, link := range body {
			if link.Verify(s.Key) != nil {
				s.Body = nil
			}
		}
	}
	return s
}

// replay reads an epoch's batches back from the store, and checks that they
// are the chain that ends at head.
func replay(st *store.Store, id signing.FeedID, run store.Run, head signing.Head, visit func(*signing.Batch)) error {
	var reached signing.Head
	err := st.Blobs(run, 0, head.Sequence+1, func(sealed []byte) error {
		b, err := signing.OpenStored(sealed)
		if err != nil {
			return err
		}
		first := reached == signing.Head{}
		inOrder := first && b.Position().Sequence == 0 || !first && follows(b, reached)
		if b.FeedID() != id || !inOrder {
			return fmt.Errorf("the chain breaks at batch %s", b.Position())
		}
		reached = b.Head()
		visit(b)
		return nil
	})
	if err == nil && reached != head {
		return errors.New("it does not end where it should")
	}
	return err
}

// discard frees an epoch that nothing points at any more.
func (fs *Feeds) discard(ep *epoch) {
	if ep == nil {
		return
	}
	ep.live.Drop()
	if err := fs.store.DropRun(ep.run); err != nil {
		fs.log.Warn("cannot delete old data now; the next start will", "cause", err)
	}
}

// A feed is what a node holds of one.
type feed struct {
	// current counts, and is passed on. Incoming is a later epoch whose snapshot has yet to end.
	current, incoming *epoch
	spared            spared
	// fork, while it is set, takes the origin's weight away.
	fork *signing.Fork
	// withheld has the buddies that no longer pass it on.
	withheld withholders
	// unwanted is since when the origin has had no weight.
	unwanted time.Time
	// source is the buddy through which the origin last had weight, whose room the feed takes until it is dropped.
	source signing.NodeID
}

// counted is the feed as the verdicts see it.
func (f *feed) counted() verdicts.Feed {
	counted := verdicts.Feed{Forked: f.fork != nil, Withheld: f.withheld}
	if f.current != nil {
		counted.Current = f.current.live
	}
	return counted
}

// A feedRecord points at a feed's current epoch.
type feedRecord struct {
	Run  store.Run    `json:"run"`
	Head signing.Head `json:"head"`
	// Fork has the proof's two sealed batches.
	Fork [][]byte `json:"fork,omitempty"`
	// Withheld outlasts a restart, after which its buddies may be down.
	Withheld withholders  `json:"withheld,omitempty"`
	Spared   sparedRecord `json:"spared,omitzero"`
}

// current returns a feed's current epoch, or nil. The caller holds a lock.
func (fs *Feeds) current(id signing.FeedID) *epoch {
	if f := fs.feeds[id]; f != nil {
		return f.current
	}
	return nil
}

func (fs *Feeds) loadFeed(id signing.FeedID, record feedRecord) (err error) {
	f := &feed{withheld: record.Withheld}
	fs.feeds[id] = f
	if len(record.Fork) == 2 {
		a, errA := signing.OpenStored(record.Fork[0])
		b, errB := signing.OpenStored(record.Fork[1])
		if err := errors.Join(errA, errB); err != nil {
			return err
		}
		f.fork = &signing.Fork{A: a, B: b}
	}
	if record.Run == 0 {
		return nil
	}
	if f.spared, err = loadSpared(fs.store, id, record.Spared); err != nil {
		return err
	}
	return replay(fs.store, id, record.Run, record.Head, func(b *signing.Batch) {
		if f.current == nil {
			f.current = fs.newEpoch(b, record.Run)
		}
		fs.absorb(f.current, opened([]*signing.Batch{b}))
	})
}

// dropFeed forgets a feed that the view does not use.
func (fs *Feeds) dropFeed(id signing.FeedID) error {
	f := fs.feeds[id]
	fs.update(func() { delete(fs.feeds, id) })
	err := fs.store.Update(func(w *store.Write) { fs.records.In(w).Delete(id) })
	fs.verdicts.SetFeeds(map[signing.FeedID]verdicts.Feed{id: {}})
	fs.discard(f.current)
	fs.discard(f.incoming)
	if f.spared.epoch != nil {
		err = errors.Join(err, fs.store.DropRun(f.spared.run))
	}
	return err
}
