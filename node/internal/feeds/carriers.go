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
}

// CheckCarriers implements [gossip.Feeds]. No retraction can come through a buddy that withholds a feed,
// so the feed does not count through that buddy until it carries it again.
func (c *carriers) CheckCarriers(carriage func(signing.NodeID, signing.FeedID) gossip.Carriage) {
	v, now := c.fs.verdicts.View(), c.fs.clock()
	doubts, changed := map[route]int{}, map[signing.FeedID]withholders{}
	var overdue []signing.FeedID
	for id, before := range c.heldFeeds() {
		after := maps.Clone(before)
		maps.DeleteFunc(after, func(buddy signing.NodeID, _ signing.Time) bool {
			_, named := v.Buddies[buddy]
			return !named || carriage(buddy, id) == gossip.Carried
		})
		for _, path := range v.PathsTo(id) {
			r := route{id, path.Source().ID}
			// A buddy that has yet to fetch an endorser's feed cannot know that it will want this one.
			awaited := func(by *trust.Rater) bool {
				return carriage(r.buddy, signing.FeedID{Origin: by.ID}) == gossip.Awaited
			}
			if carriage(r.buddy, id) != gossip.Withheld || slices.ContainsFunc(path.Path, awaited) {
				continue
			}
			doubts[r] = c.doubts[r] + 1
			since, known := after[r.buddy]
			switch {
			case doubts[r] < withheldChecks:
			case !known:
				others := after
				after = withholders{r.buddy: now}
				maps.Copy(after, others)
			case id.Feed == signing.FeedAffiliations && since.Add(keepWithheld) <= now:
				overdue = append(overdue, id)
			}
		}
		if !maps.Equal(before, after) {
			changed[id] = after
		}
	}
	c.doubts = doubts
	err := c.setWithholders(changed, overdue)
	if err != nil {
		c.fs.log.Error("cannot store which feeds are withheld", "cause", err)
	}
}

// heldFeeds gives the other nodes' feeds of which there is a copy.
func (c *carriers) heldFeeds() map[signing.FeedID]withholders {
	fs := c.fs
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	held := make(map[signing.FeedID]withholders, len(fs.feeds))
	for id, f := range fs.feeds {
		if id.Origin != fs.id && f.current != nil {
			held[id] = f.withheld
		}
	}
	return held
}

// setWithholders also drops some feeds. The change holds in memory even if the disk is full.
func (c *carriers) setWithholders(changed map[signing.FeedID]withholders, overdue []signing.FeedID) error {
	if len(changed)+len(overdue) == 0 {
		return nil
	}
	fs := c.fs
	fs.writing.Lock()
	defer fs.writing.Unlock()
	var w store.Write
	counted := map[signing.FeedID]verdicts.Feed{}
	for id, by := range changed {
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
	for _, id := range overdue {
		if fs.feeds[id] != nil {
			err = errors.Join(err, fs.dropFeed(id))
		}
	}
	return err
}
