package feeds

import (
	"errors"
	"maps"
	"slices"
	"time"

	"hearsay/gossip"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// withheldChecks in a row must find a feed withheld, so that a new link has time to say what it has.
	withheldChecks = 4
	// keepWithheld is how long affiliations stay on disk, unused, once their home withholds them.
	// A home that has lost its store looks the same, and needs them back.
	keepWithheld = 7 * 24 * time.Hour
)

// A route is a feed, and a buddy that it should come through.
type route struct {
	id    signing.FeedID
	buddy signing.NodeID
}

// withholders gives since when each of some buddies has withheld a feed. It is replaced, and never changed.
type withholders = map[signing.NodeID]signing.Time

// carriers is the part of [Feeds] that notes which buddies withhold a feed.
type carriers struct {
	fs *Feeds
	// doubts counts the checks in a row that found a feed withheld.
	doubts map[route]int
	// open are the feeds to check again even if nothing changes.
	open []signing.FeedID
}

// A check is one look at some feeds, and what it has found.
type check struct {
	view     *verdicts.View
	now      signing.Time
	carriage func(signing.NodeID, signing.FeedID) gossip.Carriage
	// before and doubts are [carriers.doubts], as it was and as it will be.
	before, doubts map[route]int
	open           []signing.FeedID
	changed        map[signing.FeedID]withholders
	// overdue are to be dropped, and the spared epochs of those that are known to their origin.
	overdue, known []signing.FeedID
}

// CheckCarriers implements [gossip.Feeds]. No retraction can come through a buddy that withholds a feed,
// so the feed does not count through that buddy until it carries it again.
func (c *carriers) CheckCarriers(ids []signing.FeedID, carriage func(signing.NodeID, signing.FeedID) gossip.Carriage) {
	k := check{
		view: c.fs.verdicts.View(), now: c.fs.clock(), carriage: carriage,
		before: c.doubts, doubts: map[route]int{}, changed: map[signing.FeedID]withholders{},
	}
	for id, f := range c.held(append(ids, c.open...)) {
		k.lookAt(id, f.withheld)
		if f.spared.epoch != nil && carriage(id.Origin, id) == gossip.Carried {
			k.known = append(k.known, id)
		}
	}
	c.doubts, c.open = k.doubts, k.open
	if err := c.act(&k); err != nil {
		c.fs.log.Error("cannot store which feeds are withheld", "cause", err)
	}
}

func (k *check) lookAt(id signing.FeedID, before withholders) {
	after := withholders{}
	for buddy, since := range before {
		if _, named := k.view.Buddies[buddy]; named && k.carriage(buddy, id) != gossip.Carried {
			after[buddy] = since
		}
	}
	for _, path := range k.view.PathsTo(id) {
		r := route{id, path.Source().ID}
		since, noted := after[r.buddy]
		if noted && id.Feed == signing.FeedWeb || k.carriage(r.buddy, id) != gossip.Withheld {
			continue
		}
		k.open = append(k.open, id)
		// A buddy that has yet to fetch an endorser's feed cannot know that it will want this one.
		awaited := func(by *trust.Rater) bool {
			return k.carriage(r.buddy, signing.FeedID{Origin: by.ID}) == gossip.Awaited
		}
		if slices.ContainsFunc(path.Path, awaited) {
			continue
		}
		k.doubts[r] = k.before[r] + 1
		switch {
		case k.doubts[r] < withheldChecks:
		case !noted:
			after[r.buddy] = k.now
		case since.Add(keepWithheld) <= k.now:
			k.overdue = append(k.overdue, id)
		}
	}
	if !maps.Equal(before, after) {
		k.changed[id] = after
	}
}

// held gives copies of those that are other nodes' feeds, and are here.
func (c *carriers) held(ids []signing.FeedID) map[signing.FeedID]feed {
	fs := c.fs
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	held := map[signing.FeedID]feed{}
	for _, id := range ids {
		if id.Origin != fs.id && fs.current(id) != nil {
			held[id] = feed{withheld: fs.feeds[id].withheld, spared: fs.feeds[id].spared}
		}
	}
	return held
}

// act puts what a check has found into effect. Who withholds a feed holds in memory even if the disk is full.
func (c *carriers) act(k *check) error {
	if len(k.changed)+len(k.overdue)+len(k.known) == 0 {
		return nil
	}
	fs := c.fs
	fs.writing.Lock()
	defer fs.writing.Unlock()
	var w store.Write
	counted := map[signing.FeedID]verdicts.Feed{}
	for id, by := range k.changed {
		f := fs.feeds[id]
		record, stored := fs.records.Get(id)
		if f == nil || !stored {
			continue
		}
		fs.update(func() { f.withheld = by })
		record.Withheld, counted[id] = by, f.counted()
		fs.records.In(&w).Put(id, record)
	}
	err := fs.store.Commit(&w)
	fs.verdicts.SetFeeds(counted)
	for _, id := range k.known {
		err = errors.Join(err, fs.dropSpared(id))
	}
	for _, id := range k.overdue {
		if fs.feeds[id] != nil {
			err = errors.Join(err, fs.dropFeed(id))
		}
	}
	return err
}
