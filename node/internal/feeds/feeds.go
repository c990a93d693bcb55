// Package feeds signs what the local state says, admits what other nodes have signed, bounds
// both, and recovers the node's own feeds from its buddies. It is what gossip sees.
//
// The node's own feeds are derived from its local state: after each change, and again at each
// start, it signs whatever differs. Own and received batches then go the same way, through
// [Feeds.keep], to the store and to the verdicts.
package feeds

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// Feeds is safe for concurrent use. It never calls gossip, which calls it under its own lock.
type Feeds struct {
	store    *store.Store
	local    *local.State
	verdicts *verdicts.Verdicts
	log      *slog.Logger
	id       signing.NodeID
	limits   Limits
	news     mailbox
	erase    Eraser

	records  store.Table[signing.FeedID, feedRecord]
	keys     keys
	lineages lineages

	carriers
	twins

	// writing is held for the whole of a signing or an admission, disk and all.
	writing sync.Mutex
	// behind is set while the own feeds may differ from the local state in any statement.
	behind   bool
	crowding crowding

	// mu guards what gossip asks about, and is held only briefly. A change takes
	// writing too, so a holder of writing may read without mu.
	mu    sync.RWMutex
	key   signing.WorkingKey
	feeds map[signing.FeedID]*feed
	own   [2]ownFeed
}

// An Eraser repeats the erasures in a lost profile's memo, and reports whether any was new. It signs nothing.
type Eraser func(memo string) (found bool, err error)

// Open loads the feeds, gives them to the verdicts, and repairs a damaged store.
// Limits, if set, replace the usual ones, so that a test can reach them.
func Open(state *local.State, key signing.WorkingKey, limits *Limits, erase Eraser) (*Feeds, error) {
	fs := &Feeds{
		store: state.Store, local: state, verdicts: state.Verdicts, log: state.Log, id: key.ID(), key: key,
		limits: *cmp.Or(limits, new(UsualLimits())), behind: true, erase: erase,
		news: mailbox{full: wake.NewSignal()}, feeds: map[signing.FeedID]*feed{},
	}
	fs.crowding.buddies = map[signing.NodeID]string{}
	fs.carriers.fs, fs.twins.fs = fs, fs
	err := errors.Join(fs.records.Open(fs.store, "feeds"), fs.keys.Open(fs.store, "certificates"),
		fs.lineages.Open(fs.store, "lineages"), fs.halts.Open(fs.store, "halts"))
	if err != nil {
		return nil, err
	}
	damaged, err := fs.load()
	if err != nil {
		return nil, err
	}
	if err := fs.repair(damaged); err != nil {
		return nil, fmt.Errorf("repairing the store: %w", err)
	}
	// The feeds must exist before gossip starts. Bringing them up to date can wait for Run.
	if err := fs.renewIfDue(false); err != nil {
		fs.log.Error("cannot open the node's feeds; will keep trying", "cause", err)
	}
	return fs, nil
}

// load gives the feeds that could not be read to their end.
func (fs *Feeds) load() (damaged []signing.FeedID, err error) {
	lengths := fs.local.Runs()
	for _, record := range fs.records.Rows() {
		lengths[record.Run], lengths[record.Spared.Run] = record.Head.Sequence+1, record.Spared.Head.Sequence+1
	}
	if err := fs.store.KeepRuns(lengths); err != nil {
		return nil, err
	}
	loaded := map[signing.FeedID]verdicts.Feed{}
	for id, record := range fs.records.Rows() {
		if fs.loadFeed(id, record) != nil {
			damaged = append(damaged, id)
		}
		loaded[id] = fs.feeds[id].counted()
	}
	fs.verdicts.SetFeeds(loaded)
	for _, f := range fs.feeds {
		f.prolong(fs)
	}
	return damaged, nil
}

// Run signs each change to the local state, and tidies up, until ctx ends. No goroutine outlives it.
func (fs *Feeds) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { fs.keepTidy(ctx) })
	for live := true; live; live = fs.local.Changed().Wait(ctx) {
		if err := fs.Sign(ctx); err != nil {
			fs.log.Error("cannot publish; will keep trying", "cause", err)
		}
	}
}

// Change is [local.State.Change] that also signs what it alters, before it returns.
func (fs *Feeds) Change(ctx context.Context, edit func(*local.Tx) error) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	if err := fs.local.Change(ctx, edit); err != nil {
		return err
	}
	if err := fs.sign(ctx); err != nil {
		return admin.Hint(fmt.Errorf("the change holds on this node, but is not published yet: %w", err),
			"the node keeps trying; see whether the disk is full")
	}
	return nil
}

// Sign brings the own feeds in line with the local state now.
func (fs *Feeds) Sign(ctx context.Context) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	return fs.sign(ctx)
}

// Key gives the current working key.
func (fs *Feeds) Key() signing.WorkingKey {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	return fs.key
}

// Rekey goes over to a working key of a higher generation, which opens new epochs.
func (fs *Feeds) Rekey(key signing.WorkingKey) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	if key.ID() != fs.id || key.Certificate().Generation <= fs.key.Certificate().Generation {
		return errors.New("the new key is not a later one of this node")
	}
	fs.behind = true
	fs.update(func() { fs.key, fs.own = key, [2]ownFeed{} })
	return fs.sign(context.Background())
}

// Head is where this node's copy of a node's ratings ends.
func (fs *Feeds) Head(id signing.NodeID) signing.Head {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	return fs.current(signing.FeedID{Origin: id}).head()
}

// Warnings says what is wrong with the own feeds, if anything is.
func (fs *Feeds) Warnings() []*admin.Error {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if fs.halted() {
		return []*admin.Error{errTwin}
	}
	return nil
}

func (fs *Feeds) clock() signing.Time { return signing.At(fs.local.Now()) }

// update changes what gossip asks about. The caller holds writing.
func (fs *Feeds) update(change func()) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	change()
}
