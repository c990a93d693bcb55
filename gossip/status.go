package gossip

import (
	"errors"
	"fmt"
	"strings"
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
	// Current says of each wanted feed whether its buddy has answered for it, and has no more of it than this node.
	Current map[signing.FeedID]bool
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
		Sent: m.sent.Load(), Received: m.received.Load(), Current: make(map[signing.FeedID]bool, len(m.intakes)),
	}
	for id, in := range m.intakes {
		status.Current[id] = m.isCurrent(in)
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

func (m *Mesh) isCurrent(in *intake) bool {
	l := m.links[in.want.Via]
	if s := in.sources[l]; s == nil || !s.answered {
		return false
	}
	_, lacks := m.lacks(in, l)
	return !lacks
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

// These are the reasons for having no link that an admin can put right. [LinkStatus.Trouble] wraps them.
var (
	// ErrStranger is for [Feeds.Welcome] to refuse a peer with.
	ErrStranger = errors.New(strangerOpening + ": this node's admin has to add the card")
	// ErrOutranked means that a working key is older than one that is known; see [Outranked].
	ErrOutranked = errors.New("outranked")
	// ErrAnotherNode means that a buddy's address leads to someone else.
	ErrAnotherNode = errors.New("another node")
	// ErrNotOnCard means that a buddy's profile has an address which is not dialled.
	ErrNotOnCard = errors.New("private and not on its card")
)

// The protocol fixes how these refusals open.
const (
	strangerOpening  = "not a buddy here"
	outrankedOpening = "the working key of generation"
)

// Outranked is for [Feeds.Welcome] to refuse a peer's old key with.
func Outranked(generation, known uint32) error {
	return fmt.Errorf("%s %d is %w by generation %d; its owner should rotate past that",
		outrankedOpening, generation, ErrOutranked, known)
}

// A Refusal is what a peer said in place of its hello.
type Refusal string

func (r Refusal) Error() string { return fmt.Sprintf("refused by the peer: %.200q", string(r)) }

// Unwrap gives the peer's reason, if the protocol names it.
func (r Refusal) Unwrap() error {
	switch {
	case strings.HasPrefix(string(r), strangerOpening):
		return ErrStranger
	case strings.HasPrefix(string(r), outrankedOpening):
		return ErrOutranked
	}
	return nil
}
