package feeds

import (
	"context"
	"maps"
	"slices"

	"hearsay/gossip"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

var _ gossip.Feeds = (*Feeds)(nil)

// Generation is that of the latest working key that a node has been seen with.
func (fs *Feeds) Generation(id signing.NodeID) uint32 { return fs.keys.generation(id) }

// Buddies implements [gossip.Feeds]. They include the one that a dry run is trying.
func (fs *Feeds) Buddies() (buddies []gossip.Buddy) {
	named := map[signing.NodeID]verdicts.Buddy{}
	for _, view := range slices.Backward(fs.verdicts.Views()) {
		for id, b := range view.Buddies {
			if !view.Distrusts(id) {
				named[id] = b
			}
		}
	}
	for id, b := range named {
		known, _ := fs.keys.Get(id)
		buddies = append(buddies, gossip.Buddy{
			ID: id, Key: signing.PublicKey(known.Key),
			Addresses: b.Addresses, Announced: fs.verdicts.Profile(id).Addresses,
		})
	}
	return buddies
}

// Shuns reports whether a key is a distrusted node's, or has been replaced.
func (fs *Feeds) Shuns(c signing.Certificate) bool {
	return fs.verdicts.View().Distrusts(c.Root) || c.Generation < fs.Generation(c.Root)
}

// Role implements [gossip.Feeds].
func (fs *Feeds) Role(c signing.Certificate) gossip.Role {
	names := func(v *verdicts.View) bool {
		_, named := v.Buddies[c.Root]
		return named && !v.Distrusts(c.Root)
	}
	switch {
	case c.Root == fs.id || c.Generation < fs.Generation(c.Root):
		return gossip.RoleStranger
	case slices.ContainsFunc(fs.verdicts.Views(), names):
		return gossip.RoleBuddy
	case fs.local.Settings().AllowFollowers && !fs.Shuns(c):
		return gossip.RoleFollower
	default:
		return gossip.RoleStranger
	}
}

// Welcome implements [gossip.Feeds].
func (fs *Feeds) Welcome(c signing.Certificate) error {
	known := fs.Generation(c.Root)
	switch role := fs.Role(c); {
	case c.Generation < known:
		return gossip.Outranked(c.Generation, known)
	case role == gossip.RoleStranger:
		return gossip.ErrStranger
	case role == gossip.RoleBuddy && c.Generation > known:
		fs.writing.Lock()
		defer fs.writing.Unlock()
		if err := fs.store.Update(func(w *store.Write) { fs.keys.note(w, c) }); err != nil {
			fs.log.Error("cannot store a buddy's key", "cause", err)
		}
		fs.news.postPolicy()
	}
	return nil
}

// wants reports whether the node holds another's feed.
func (fs *Feeds) wants(id signing.FeedID) bool {
	return slices.ContainsFunc(fs.verdicts.Views(), func(v *verdicts.View) bool { return wantedIn(v, id) })
}

func wantedIn(v *verdicts.View, id signing.FeedID) bool {
	rater := v.Reached(id.Origin)
	return rater != nil && (id.Feed == signing.FeedWeb || id.Feed == signing.FeedAffiliations && len(rater.Path) == 0)
}

// Wanted implements [gossip.Feeds]. The node wants its own feeds too, in case it has lost part of them.
func (fs *Feeds) Wanted() []gossip.Want {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	wants := map[signing.FeedID]gossip.Want{}
	add := func(origin signing.NodeID, feed signing.Feed, via signing.NodeID, only ...signing.NodeID) {
		id := signing.FeedID{Origin: origin, Feed: feed}
		wants[id] = gossip.Want{ID: id, Head: fs.shownTo(origin, id).head(), Via: via, Only: only}
	}
	add(fs.id, signing.FeedWeb, signing.NodeID{})
	add(fs.id, signing.FeedAffiliations, signing.NodeID{})
	for _, v := range fs.verdicts.Views() {
		for _, rater := range v.AllReached() {
			add(rater.ID, signing.FeedWeb, rater.Source().ID, fs.confidants(v, rater.ID)...)
			if len(rater.Path) == 0 {
				add(rater.ID, signing.FeedAffiliations, rater.ID, rater.ID)
			}
		}
	}
	return slices.Collect(maps.Values(wants))
}

// confidants gives the only buddies to ask for a feed that would give a private buddy away, and none for another.
func (fs *Feeds) confidants(v *verdicts.View, origin signing.NodeID) (buddies []signing.NodeID) {
	if !v.IsSecret(origin) {
		return nil
	}
	id := signing.FeedID{Origin: origin}
	for _, path := range v.PathsTo(id) {
		buddies = append(buddies, path.Source().ID)
	}
	if f := fs.feeds[id]; f != nil {
		buddies = slices.AppendSeq(buddies, maps.Keys(f.withheld))
	}
	slices.SortFunc(buddies, signing.NodeID.Compare)
	return slices.Compact(buddies)
}

// Offer implements [gossip.Feeds].
func (fs *Feeds) Offer(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (signing.Head, bool) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	ep := fs.shownTo(peer, id)
	if ep == nil || !fs.mayHave(peer, id, theirs) {
		return signing.Head{}, false
	}
	return ep.head(), true
}

func (fs *Feeds) mayHave(peer signing.NodeID, id signing.FeedID, theirs signing.Head) bool {
	v := fs.verdicts.View()
	b, isBuddy := v.Buddies[peer]
	switch {
	case v.Distrusts(peer): // A dry run is trying it again, and only listens.
		return false
	case !isBuddy:
		return v.Settings.AllowFollowers && id == signing.FeedID{Origin: fs.id}
	case id.Origin == fs.id:
		// A later epoch would make the peer delete what this node has yet to recover from it.
		return (id.Feed == signing.FeedWeb || !b.NoAffiliations) && !fs.isRival(id.Feed, theirs)
	default:
		return wantedIn(v, id) && (id.Feed == signing.FeedWeb && v.PassesOn(id.Origin) || peer == id.Origin)
	}
}

// Lacks implements [gossip.Feeds].
func (fs *Feeds) Lacks(peer signing.NodeID, id signing.FeedID, theirs signing.Head) (signing.Head, bool) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if id.Origin == fs.id {
		return fs.lacksOwn(peer, id.Feed, theirs)
	}
	f := fs.feeds[id]
	if f == nil {
		f = &feed{}
	}
	outranked := theirs.Generation < fs.Generation(id.Origin)
	switch {
	case theirs == signing.Head{}, outranked, f.isPast(theirs.Position), f.current.holds(theirs):
		return f.current.head(), false
	case f.current.reaches(theirs.Position):
		return signing.Head{Position: theirs.Position, Hash: f.current.hashes[theirs.Sequence]}, true
	case f.incoming.reaches(theirs.Position):
		// Its whole epoch is no longer than the snapshot that was begun, so it is another.
		return signing.Head{}, true
	case f.incoming.in(theirs.Position):
		return f.incoming.head(), true
	default:
		return f.current.head(), true
	}
}

// Read implements [gossip.Feeds].
func (fs *Feeds) Read(
	peer signing.NodeID, id signing.FeedID, cursor signing.Head, limit int,
) ([][]byte, signing.Head, error) {
	ep, hashes, from := fs.unread(peer, id, cursor)
	if from >= uint64(len(hashes)) {
		return nil, cursor, nil
	}
	const mostBatches = 256
	var batches [][]byte
	err := fs.store.Blobs(ep.run, from, min(from+mostBatches, uint64(len(hashes))), func(sealed []byte) error {
		batches, limit = append(batches, sealed), limit-len(sealed)
		if limit <= 0 {
			return store.Stop
		}
		return nil
	})
	if err != nil {
		if current, _, _ := fs.unread(peer, id, cursor); current != ep {
			err = nil // A new epoch has replaced this one, and is news.
		}
		return nil, cursor, err
	}
	last := signing.Head{Position: ep.start}
	last.Sequence = from + uint64(len(batches)) - 1
	last.Hash = hashes[last.Sequence]
	return batches, last, nil
}

// unread gives the epoch that a peer is shown, its hashes, and the first batch that the peer lacks at cursor.
func (fs *Feeds) unread(
	peer signing.NodeID, id signing.FeedID, cursor signing.Head,
) (ep *epoch, hashes []signing.Hash, from uint64) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	ep = fs.shownTo(peer, id)
	switch {
	case ep == nil || ep.head().Compare(cursor.Position) < 0:
		return ep, nil, 0
	case ep.holds(cursor):
		return ep, ep.hashes, cursor.Sequence + 1
	case ep.in(cursor.Position):
		return ep, ep.hashes, cursor.Sequence
	default:
		return ep, ep.hashes, 0
	}
}

// Fork implements [gossip.Feeds].
func (fs *Feeds) Fork(id signing.FeedID) (signing.Fork, bool) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if f := fs.feeds[id]; f != nil && f.fork != nil {
		return *f.fork, true
	}
	return signing.Fork{}, false
}

// News implements [gossip.Feeds].
func (fs *Feeds) News(ctx context.Context) (gossip.News, error) {
	select {
	case <-ctx.Done():
		return gossip.News{}, ctx.Err()
	case <-fs.verdicts.ViewMoved():
		fs.news.postPolicy()
	case <-fs.news.full:
	}
	return fs.news.take(), nil
}
