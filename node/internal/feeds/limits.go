package feeds

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// What other nodes can make this one hold. docs/security.md lists the same.
const (
	// maxLive bounds an origin's live ratings: a list of two million, and room for the rest.
	maxLive = local.MaxShared + 100_000
	// maxEpochBytes and maxEpochBatches bound an epoch with its dead statements.
	// An honest origin opens a new one long before.
	maxEpochBytes   = 1 << 30
	maxEpochBatches = 200_000
	// maxRelayedLive and maxRelayedBytes bound all the nodes behind one buddy together.
	maxRelayedLive  = 4_000_000
	maxRelayedBytes = 1 << 30

	// maxAhead is how far ahead of this node's clock a batch may be dated.
	maxAhead = 24 * time.Hour
	// maxEpochAge is when the epoch of an origin that has gone silent is dropped.
	// All its ratings have expired by then, and a live origin renews four times as often.
	maxEpochAge = 365 * 24 * time.Hour
)

// Limits are the bounds that take too long to reach in a test. Each is the constant of its name.
type Limits struct {
	BatchStatements                int
	Live, EpochBytes, EpochBatches int
	RelayedLive, RelayedBytes      int
}

// UsualLimits returns the limits of a real node.
func UsualLimits() Limits {
	return Limits{batchStatements, maxLive, maxEpochBytes, maxEpochBatches, maxRelayedLive, maxRelayedBytes}
}

// room is how much more of a feed the node takes.
type room struct {
	live, bytes, batches int
	// crowded is set when there is no place for one more feed.
	crowded bool
}

// crowding has the buddies whose room has run out in this run. A feed that another path reaches then takes
// that path's room, or a buddy could endorse an honest node and fill its room to hold its retractions up.
type crowding struct {
	buddies map[signing.NodeID]string
	// without is the view without them, made from of.
	without, of *verdicts.View
}

func (c *crowding) note(buddy signing.NodeID) {
	if _, known := c.buddies[buddy]; !known && buddy != (signing.NodeID{}) {
		c.buddies[buddy], c.of = "", nil
	}
}

// relieve gives the buddy whose room an origin takes in place of its source's.
func (c *crowding) relieve(vs *verdicts.Verdicts, origin, source signing.NodeID) signing.NodeID {
	if _, crowded := c.buddies[source]; !crowded {
		return source
	}
	if c.of != vs.View() {
		c.of, c.without = vs.View(), vs.Without(c.buddies)
	}
	if other := c.without.Reached(origin); other != nil {
		return other.Source().ID
	}
	return source
}

// sourceOf gives the buddy whose room an origin takes. It is zero for a buddy
// itself, and for a node that has no weight. The caller holds writing.
func (fs *Feeds) sourceOf(origin signing.NodeID) signing.NodeID {
	for _, v := range slices.Backward(fs.verdicts.Views()) {
		rater := v.Reached(origin)
		if rater != nil && len(rater.Path) > 0 {
			return fs.crowding.relieve(fs.verdicts, origin, rater.Source().ID)
		}
		if rater != nil {
			break
		}
	}
	return signing.NodeID{}
}

// roomFor measures the room for an epoch, which is nil for a new one. The caller holds writing.
func (fs *Feeds) roomFor(id signing.FeedID, ep *epoch) room {
	r := room{live: fs.limits.Live, bytes: fs.limits.EpochBytes, batches: fs.limits.EpochBatches}
	if ep != nil {
		ratings, _ := ep.live.Size()
		r.live, r.bytes, r.batches = r.live-ratings, r.bytes-ep.bytes, r.batches-len(ep.hashes)
	}
	if source := fs.sourceOf(id.Origin); source != (signing.NodeID{}) {
		shared := fs.roomBehind(source, id, ep)
		r.live, r.bytes, r.crowded = min(r.live, shared.live), min(r.bytes, shared.bytes), shared.crowded
	}
	return r
}

// roomBehind measures the room that the nodes behind a buddy share. Feeds that
// have lost their weight still count, or swapping one set of fakes for the next
// would make room without end.
func (fs *Feeds) roomBehind(source signing.NodeID, id signing.FeedID, ep *epoch) room {
	r := room{live: fs.limits.RelayedLive, bytes: fs.limits.RelayedBytes}
	places := 2 * fs.local.Settings().Rules.MaxRatersPerSource
	for otherID, f := range fs.feeds {
		if now := fs.sourceOf(otherID.Origin); now != source && (f.source != source || fs.wants(otherID)) {
			continue
		}
		r.bytes, places = r.bytes-forkSize(f.fork), places-1
		for _, held := range [...]*epoch{f.current, f.incoming} {
			// The origin's other epoch is about to go.
			if held != nil && (otherID != id || held == ep) {
				r.live, r.bytes = r.live-held.size(), r.bytes-held.bytes
			}
		}
	}
	r.crowded = places < 0 && fs.current(id) == nil
	return r
}

func forkSize(fork *signing.Fork) int {
	if fork == nil {
		return 0
	}
	return len(fork.A.Bytes()) + len(fork.B.Bytes())
}

// take books a batch, or says which limit it is past. Retractions always fit among the live.
func (r *room) take(b *signing.Batch) error {
	added := b.Len()
	if added > r.live {
		added = 0
		for s := range b.Statements() {
			if s.Body != nil {
				added++
			}
		}
	}
	switch {
	case r.crowded:
		return errors.New("too many nodes have come and gone behind one buddy within an hour")
	case added > max(0, r.live):
		return fmt.Errorf("it is past the limit of %d live ratings for a node, or of %d for all nodes behind one buddy",
			maxLive, maxRelayedLive)
	case len(b.Bytes()) > r.bytes:
		return fmt.Errorf("it is past the limit of %d MiB for an epoch, or for all nodes behind one buddy",
			maxEpochBytes>>20)
	case r.batches <= 0:
		return fmt.Errorf("it is past the limit of %d batches for an epoch", maxEpochBatches)
	}
	r.live, r.bytes, r.batches = r.live-added, r.bytes-len(b.Bytes()), r.batches-1
	return nil
}
