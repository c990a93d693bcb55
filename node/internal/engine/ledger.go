package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"hearsay/gossip"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

var _ gossip.Ledger = (*Engine)(nil)

// A workingKey is the latest that a node has been seen with. It outlives the
// node's feeds, so that an old key cannot come back.
type workingKey struct {
	Generation uint32      `json:"generation"`
	Key        signing.Key `json:"key"`
}

func (e *Engine) generationOf(id signing.NodeID) uint32 {
	known, _ := e.certificates.Get(id)
	return known.Generation
}

func (e *Engine) noteKey(w *store.Write, c signing.Certificate) {
	if c.Generation > e.generationOf(c.Root) {
		e.certificates.Put(w, c.Root, workingKey{c.Generation, signing.Key(c.Working)})
	}
}

// named returns the buddies, with the one that a dry run is trying. The caller holds a lock.
func (e *Engine) named() map[signing.NodeID]buddy {
	v := e.view.Load()
	buddies := maps.Clone(v.buddies)
	if e.trial != nil {
		maps.Copy(buddies, e.trial.buddies)
	}
	maps.DeleteFunc(buddies, func(id signing.NodeID, _ buddy) bool { _, distrusted := v.distrusted[id]; return distrusted })
	return buddies
}

// Buddies implements [gossip.Ledger]. A buddy is dialled where its card said, and where its profile now says.
func (e *Engine) Buddies() (buddies []gossip.Buddy) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for id, b := range e.named() {
		known, _ := e.certificates.Get(id)
		buddies = append(buddies, gossip.Buddy{
			ID: id, Key: signing.PublicKey(known.Key), Addresses: b.Addresses, Announced: e.profileOf(id).Addresses,
		})
	}
	return buddies
}

func (e *Engine) profileOf(id signing.NodeID) (profile signing.Profile) {
	if ed := e.current(signing.FeedID{Origin: id}); ed != nil {
		profile, _ = ed.others[slot{Kind: signing.KindProfile}].Body.(signing.Profile)
	}
	return profile
}

// Role implements [gossip.Ledger].
func (e *Engine) Role(c signing.Certificate) gossip.Role {
	e.mu.RLock()
	defer e.mu.RUnlock()
	v := e.view.Load()
	_, distrusted := v.distrusted[c.Root]
	_, named := v.buddies[c.Root]
	if e.trial != nil && !named {
		_, named = e.trial.buddies[c.Root]
	}
	switch {
	case distrusted || c.Root == e.id || c.Generation < e.generationOf(c.Root):
		return gossip.RoleStranger
	case named:
		return gossip.RoleBuddy
	case v.settings.AllowFollowers:
		return gossip.RoleFollower
	default:
		return gossip.RoleStranger
	}
}

// Welcome implements [gossip.Ledger].
func (e *Engine) Welcome(c signing.Certificate) error {
	known := e.generationOf(c.Root)
	switch role := e.Role(c); {
	case c.Generation < known:
		return fmt.Errorf("the working key of generation %d is outranked by generation %d; its owner should rotate past that", c.Generation, known)
	case role == gossip.RoleStranger:
		return errors.New("not a buddy here: this node's admin has to add the card")
	case role == gossip.RoleBuddy && c.Generation > known:
		e.writing.Lock()
		defer e.writing.Unlock()
		if err := e.store.Update(func(w *store.Write) { e.noteKey(w, c) }); err != nil {
			e.log.Error("cannot store a buddy's key", "cause", err)
		}
		e.news.post(nil, true)
	}
	return nil
}

// wants reports whether the node holds another's feed. The caller holds a lock.
func (e *Engine) wants(id signing.FeedID) bool {
	return e.view.Load().wants(id) || e.trial != nil && e.trial.wants(id)
}

func (v *view) wants(id signing.FeedID) bool {
	rater := v.reach.Rater(id.Origin)
	if rater == nil {
		rater = v.web.Rater(id.Origin) // A forked origin's room goes to others.
	}
	return rater != nil && (id.Feed == signing.FeedWeb || id.Feed == signing.FeedAffiliations && len(rater.Path) == 0)
}

// Wanted implements [gossip.Ledger]. The node wants its own feeds too, in case it has lost part of them.
func (e *Engine) Wanted() []gossip.Want {
	e.mu.RLock()
	defer e.mu.RUnlock()
	wants := map[signing.FeedID]gossip.Want{}
	add := func(origin signing.NodeID, feed signing.Feed, via signing.NodeID, private bool) {
		id := signing.FeedID{Origin: origin, Feed: feed}
		wants[id] = gossip.Want{ID: id, Head: e.current(id).head(), Via: via, Private: private}
	}
	add(e.id, signing.FeedWeb, signing.NodeID{}, false)
	add(e.id, signing.FeedAffiliations, signing.NodeID{}, false)
	for _, v := range []*view{e.trial, e.view.Load()} {
		if v == nil {
			continue
		}
		raters := v.reach.Raters()
		if v.web != v.reach {
			raters = append(raters, v.web.Raters()...)
		}
		for _, rater := range raters {
			add(rater.ID, signing.FeedWeb, rater.Source().ID, false)
			if len(rater.Path) == 0 {
				add(rater.ID, signing.FeedAffiliations, rater.ID, true)
			}
		}
	}
	return slices.Collect(maps.Values(wants))
}

// Offer implements [gossip.Ledger].
func (e *Engine) Offer(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (signing.Head, bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	ed := e.current(id)
	if ed == nil || !e.mayHave(peer, id, theirs) {
		return signing.Head{}, false
	}
	return ed.head(), true
}

func (e *Engine) mayHave(peer signing.NodeID, id signing.FeedID, theirs signing.Head) bool {
	v := e.view.Load()
	b, isBuddy := v.buddies[peer]
	switch {
	case !isBuddy:
		return v.settings.AllowFollowers && id == signing.FeedID{Origin: e.id}
	case id.Origin == e.id:
		// A later epoch would make the peer delete what this node has yet to recover from it.
		return (id.Feed == signing.FeedWeb || !b.NoAffiliations) && !e.isRival(id.Feed, theirs)
	default:
		return v.wants(id) && (id.Feed == signing.FeedWeb || peer == id.Origin)
	}
}

// Lacks implements [gossip.Ledger].
func (e *Engine) Lacks(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (signing.Head, bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if id.Origin == e.id {
		return e.lacksOwn(peer, id.Feed, theirs)
	}
	f := e.feeds[id]
	if f == nil {
		f = &feed{}
	}
	switch {
	case theirs == signing.Head{}, f.isPast(theirs.Position), f.current.holds(theirs), theirs.Generation < e.generationOf(id.Origin):
		return f.current.head(), false
	case f.current.reaches(theirs.Position):
		return signing.Head{Position: theirs.Position, Hash: f.current.hashes[theirs.Sequence]}, true
	case f.incoming.reaches(theirs.Position):
		return signing.Head{}, true // Its whole epoch is no longer than the snapshot that was begun, so it is another.
	case f.incoming.in(theirs.Position):
		return f.incoming.head(), true
	default:
		return f.current.head(), true
	}
}

// Read implements [gossip.Ledger].
func (e *Engine) Read(id signing.FeedID, cursor signing.Head, limit int) (batches [][]byte, last signing.Head, err error) {
	var ed *edition
	var from uint64
	var hashes []signing.Hash
	e.read(func() {
		if ed = e.current(id); ed == nil || ed.head().Compare(cursor.Position) < 0 {
			return
		}
		if hashes = ed.hashes; ed.holds(cursor) {
			from = cursor.Sequence + 1
		} else if ed.in(cursor.Position) {
			from = cursor.Sequence
		}
	})
	if from >= uint64(len(hashes)) {
		return nil, cursor, nil
	}
	const mostBatches = 256
	err = e.store.Blobs(ed.run, from, min(from+mostBatches, uint64(len(hashes))), func(sealed []byte) error {
		batches = append(batches, sealed)
		if limit -= len(sealed); limit <= 0 {
			return store.Stop
		}
		return nil
	})
	if err != nil {
		e.read(func() {
			if e.current(id) != ed {
				err = nil // A new epoch has replaced this one, and is news.
			}
		})
		return nil, cursor, err
	}
	last.Position, last.Hash = ed.epoch, hashes[from+uint64(len(batches))-1]
	last.Sequence = from + uint64(len(batches)) - 1
	return batches, last, nil
}

// Fork implements [gossip.Ledger].
func (e *Engine) Fork(id signing.FeedID) (signing.Fork, bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if f := e.feeds[id]; f != nil && f.fork != nil {
		return *f.fork, true
	}
	return signing.Fork{}, false
}

// News implements [gossip.Ledger].
func (e *Engine) News(ctx context.Context) (gossip.News, error) { return e.news.collect(ctx) }

// A mailbox gathers news, so that a change never waits for gossip.
type mailbox struct {
	full chan struct{}

	mu     *sync.Mutex
	feeds  map[signing.FeedID]struct{}
	policy bool
}

func newMailbox() mailbox {
	return mailbox{full: make(chan struct{}, 1), mu: new(sync.Mutex), feeds: map[signing.FeedID]struct{}{}}
}

func (m *mailbox) post(feeds []signing.FeedID, policy bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, id := range feeds {
		m.feeds[id] = struct{}{}
	}
	m.policy = m.policy || policy
	signal(m.full)
}

func (m *mailbox) collect(ctx context.Context) (gossip.News, error) {
	select {
	case <-ctx.Done():
		return gossip.News{}, ctx.Err()
	case <-m.full:
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	news := gossip.News{Feeds: slices.Collect(maps.Keys(m.feeds)), Policy: m.policy}
	clear(m.feeds)
	m.policy = false
	return news, nil
}
