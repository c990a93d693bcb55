package feeds

import (
	"time"

	"hearsay/node/internal/store"
	"hearsay/signing"
)

// A buddy's new epoch that comes through a relay does not show that the buddy knows all of the one before: it may
// have been restored, and this node may hold the only copy of what it lost. So the node spares the old epoch, and
// shows it to the buddy in place of the new one. A buddy offers its own feed only to a peer whose head it knows.

// keepSpared is how long a spared epoch waits for a link. It may hold what has been erased since.
const keepSpared = 30 * 24 * time.Hour

// A spared epoch counts for nothing. Of its epoch, only the id, run, start and hashes are used.
type spared struct {
	*epoch
	since signing.Time
}

// A sparedRecord points at one.
type sparedRecord struct {
	Run   store.Run    `json:"run"`
	Head  signing.Head `json:"head"`
	Since signing.Time `json:"since"`
}

func (s spared) record() sparedRecord {
	if s.epoch == nil {
		return sparedRecord{}
	}
	return sparedRecord{s.run, s.head(), s.since}
}

func loadSpared(st *store.Store, id signing.FeedID, record sparedRecord) (spared, error) {
	if record.Run == 0 {
		return spared{}, nil
	}
	ep := &epoch{id: id, run: record.Run, start: record.Head.Position}
	ep.start.Sequence = 0
	return spared{ep, record.Since}, replay(st, id, record.Run, record.Head, ep.extend)
}

// shownTo gives the epoch of a feed that a peer may be offered, or nil. The caller holds a lock.
func (fs *Feeds) shownTo(peer signing.NodeID, id signing.FeedID) *epoch {
	if f := fs.feeds[id]; f != nil && f.spared.epoch != nil && peer == id.Origin {
		return f.spared.epoch
	}
	return fs.current(id)
}

// dropSpared deletes a feed's spared epoch, if it has one. The caller holds writing.
func (fs *Feeds) dropSpared(id signing.FeedID) error {
	record, _ := fs.records.Get(id)
	run := record.Spared.Run
	if run == 0 {
		return nil
	}
	record.Spared = sparedRecord{}
	if err := fs.store.Update(func(w *store.Write) { fs.records.In(w).Put(id, record) }); err != nil {
		return err
	}
	fs.update(func() { fs.feeds[id].spared = spared{} })
	fs.news.post(id)
	return fs.store.DropRun(run)
}
