package feeds

import (
	"maps"
	"slices"
	"sync"

	"hearsay/gossip"
	"hearsay/internal/wake"
	"hearsay/signing"
)

// A mailbox gathers news, so that a change never waits for gossip.
type mailbox struct {
	full wake.Signal

	mu     sync.Mutex
	feeds  map[signing.FeedID]bool
	policy bool
}

func (m *mailbox) post(id signing.FeedID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.feeds == nil {
		m.feeds = map[signing.FeedID]bool{}
	}
	m.feeds[id] = true
	m.full.Raise()
}

// postPolicy says that what the node wants or offers may have changed.
func (m *mailbox) postPolicy() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.policy = true
	m.full.Raise()
}

func (m *mailbox) take() gossip.News {
	m.mu.Lock()
	defer m.mu.Unlock()
	news := gossip.News{Feeds: slices.Collect(maps.Keys(m.feeds)), Policy: m.policy}
	m.feeds, m.policy = nil, false
	return news
}
