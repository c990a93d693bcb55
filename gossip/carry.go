package gossip

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/signing"
)

// checkEvery is how often [Feeds.CheckCarriers] is called.
const checkEvery = 10 * time.Second

// A Carriage is what a buddy's wants and heads show of whether it passes a feed on.
type Carriage uint8

const (
	// CarriageUnknown is that of a buddy that is down, or whose copy has yet to arrive here.
	CarriageUnknown Carriage = iota
	// Carried means that it offers the feed, and has nothing that this node lacks.
	Carried
	// Awaited means that it wants the feed, and has no copy yet, or has yet to say so.
	Awaited
	// Withheld means that it does not want the feed, keeps its copy to itself, or refuses this node as a stranger.
	Withheld
)

func (m *Mesh) checkCarriers(ctx context.Context) error {
	for wake.Sleep(ctx, checkEvery) {
		m.mu.Lock()
		changed := slices.Collect(maps.Keys(m.unchecked))
		clear(m.unchecked)
		m.mu.Unlock()
		m.config.Feeds.CheckCarriers(changed, m.carriage)
	}
	return ctx.Err()
}

// recheck notes that a feed's carriage may have changed. The caller holds the lock.
func (m *Mesh) recheck(id signing.FeedID) {
	if m.intakes[id] != nil {
		m.unchecked[id] = true
	}
}

func (m *Mesh) carriage(buddy signing.NodeID, id signing.FeedID) Carriage {
	m.mu.Lock()
	defer m.mu.Unlock()
	l, in := m.links[buddy], m.intakes[id]
	if d := m.diallers[buddy]; l == nil && d != nil && isDisowned(d.trouble) {
		return Withheld
	}
	if in == nil || in.sources[l] == nil {
		return CarriageUnknown
	}
	_, lacks := m.lacks(in, l)
	wanted := l.outlets[id]
	switch {
	case lacks:
		return CarriageUnknown
	case in.sources[l].head != signing.Head{}:
		return Carried
	case id == signing.FeedID{Origin: buddy}:
		return CarriageUnknown // It holds its own ratings back only while it recovers them.
	case wanted != nil && (wanted.theirs == signing.Head{} || !in.sources[l].answered):
		return Awaited
	default:
		return Withheld
	}
}

// disowned is a refusal as a stranger that came from the buddy's own key, and not just from its address.
type disowned struct{ error }

func (d disowned) Unwrap() error { return d.error }

func isDisowned(trouble error) bool { return errors.As(trouble, new(disowned)) }
