package gossip

import (
	"time"

	"hearsay/signing"
)

// Status is a mesh at one moment.
type Status struct {
	// Links has an entry for every buddy, linked or not.
	Links     map[signing.NodeID]LinkStatus
	Followers int
	// Sent and Received count the bytes of frames.
	Sent, Received uint64
}

// LinkStatus is the state of the link to one buddy.
type LinkStatus struct {
	Linked bool
	Since  time.Time
	// Skew is how far the buddy's clock is ahead of this node's.
	Skew time.Duration
	// Unanswered counts the wants that the buddy has yet to answer.
	Unanswered int
	// Lag is about how many batches the buddy has that this node lacks.
	Lag uint64
	// Trouble is why there is no link, or why a feed does not come over it.
	Trouble error
}

// Status reports on the links.
func (m *Mesh) Status() Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	status := Status{
		Links: map[signing.NodeID]LinkStatus{}, Followers: m.followers(),
		Sent: m.sent.Load(), Received: m.received.Load(),
	}
	for id, d := range m.diallers {
		if l := m.links[id]; l != nil {
			status.Links[id] = m.linkStatus(l)
		} else {
			status.Links[id] = LinkStatus{Trouble: d.trouble}
		}
	}
	return status
}

func (m *Mesh) linkStatus(l *link) LinkStatus {
	status := LinkStatus{Linked: true, Since: l.since, Skew: l.skew()}
	for _, in := range m.intakes {
		s := in.sources[l]
		if s == nil {
			continue
		}
		if !s.answered {
			status.Unanswered++
		}
		if cursor, lacks := m.lacks(in, l); lacks {
			status.Lag += gap(cursor.Position, s.head.Position)
			if s.trouble != nil {
				status.Trouble = s.trouble
			}
		}
	}
	return status
}

// gap counts the batches after from, up to a position that a peer claims.
func gap(from, to signing.Position) uint64 {
	const believable = 1 << 32
	if from.CompareEpoch(to) != 0 {
		return min(to.Sequence, believable) + 1
	}
	return max(1, min(to.Sequence-min(from.Sequence, to.Sequence), believable))
}
