package waves

import (
	"container/list"
	"slices"
	"sync"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxSightings bounds the memory, at about 3 KB each. The oldest go first.
	maxSightings = 10_000
	// maxPerSender keeps one sender from pushing the others out.
	maxPerSender = 100
	// maxPerPrint is how many of the latest messages with one fingerprint are compared with a new one.
	maxPerPrint = 64
	// maxWritten is how many of a sender's messages a report counts against.
	maxWritten = 10
)

// A sighting is a stranger's message, without its text.
type sighting struct {
	sender, recipient signing.Key
	at                time.Time
	prints            []signing.Key
	// telling are those that it is recognised by alone.
	telling []signing.Key

	// inRoom is set if the recipient is a room, and private if only one of its occupants was to get it.
	inRoom, private bool
	// replies is set if it quotes another message, or names someone.
	replies bool
	// guessed is set if the recipient has never existed.
	guessed bool
	// vouched is set if the sender's home knows them.
	vouched bool
	// delivered is set if a person got it, and answered once they have written back or added the sender.
	delivered, answered bool
	// stopped is set if it bounced.
	stopped bool

	place *list.Element
	// shared weighs the fingerprints that it has in common with the message of the last search that met it.
	shared int
	search uint64
}

// memory holds the last week's sightings. It is never written to disk.
type memory struct {
	// mu guards the rest, and the sightings.
	mu                sync.Mutex
	byAge             list.List
	bySender, byPrint chains
	searches          uint64
}

// chains keep the sightings under each key, oldest first.
type chains map[signing.Key][]*sighting

func newMemory() *memory { return &memory{bySender: chains{}, byPrint: chains{}} }

func (c chains) remove(key signing.Key, s *sighting) {
	c[key] = slices.DeleteFunc(c[key], func(other *sighting) bool { return other == s })
	if len(c[key]) == 0 {
		delete(c, key)
	}
}

// add remembers a message. It replaces a copy between the same two, so that repeats push nothing out.
func (m *memory) add(s *sighting) {
	m.mu.Lock()
	defer m.mu.Unlock()
	repeated := func(old *sighting) bool {
		return old.recipient == s.recipient && (s.hasWordsOf(old) || slices.Equal(s.prints, old.prints))
	}
	sent := m.bySender[s.sender]
	switch i := slices.IndexFunc(sent, repeated); {
	case i >= 0:
		m.remove(sent[i])
	case len(sent) >= maxPerSender:
		m.remove(sent[0])
	case m.byAge.Len() >= maxSightings:
		m.remove(m.oldest())
	}
	s.place = m.byAge.PushBack(s)
	m.bySender[s.sender] = append(m.bySender[s.sender], s)
	for _, key := range s.prints {
		chain := m.byPrint[key]
		m.byPrint[key] = append(slices.Delete(chain, 0, max(0, len(chain)+1-maxPerPrint)), s)
	}
}

func (s *sighting) weight(key signing.Key) int {
	if slices.Contains(s.telling, key) {
		return trust.Needed
	}
	return 1
}

// hasWordsOf reports whether two messages have more in common than one link.
func (s *sighting) hasWordsOf(other *sighting) bool {
	shared := 0
	for _, key := range s.prints {
		if slices.Contains(other.prints, key) {
			shared++
		}
	}
	return shared >= trust.Needed
}

func (m *memory) oldest() *sighting { return m.byAge.Front().Value.(*sighting) }

func (m *memory) remove(s *sighting) {
	m.byAge.Remove(s.place)
	m.bySender.remove(s.sender, s)
	for _, key := range s.prints {
		m.byPrint.remove(key, s)
	}
}

func (m *memory) expire(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.byAge.Len() > 0 && now.Sub(m.oldest().at) >= trust.FingerprintLifetime {
		m.remove(m.oldest())
	}
}

func (m *memory) forget(match func(*sighting) bool) {
	m.each(func(s *sighting) {
		if match(s) {
			m.remove(s)
		}
	})
}

// each visits the sightings under the lock. The visitor may remove the one that it is given.
func (m *memory) each(visit func(*sighting)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for place := m.byAge.Front(); place != nil; {
		s := place.Value.(*sighting)
		place = place.Next()
		visit(s)
	}
}

// sharing gives the sightings that have enough of a message's fingerprints for it to be recognised in them.
// The caller holds the lock.
func (m *memory) sharing(s *sighting) (found []*sighting) {
	m.searches++
	for _, key := range s.prints {
		for _, other := range m.byPrint[key] {
			if other.search != m.searches {
				other.search, other.shared = m.searches, 0
			}
			before := other.shared
			other.shared += s.weight(key)
			if before < trust.Needed && other.shared >= trust.Needed {
				found = append(found, other)
			}
		}
	}
	return found
}

// written gives the fingerprints of the last few messages that a sender got through to a recipient.
func (m *memory) written(sender, recipient signing.Key) (prints []signing.Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	left := maxWritten
	for _, s := range slices.Backward(m.bySender[sender]) {
		if left > 0 && !s.stopped && !s.private && s.recipient == recipient {
			prints = append(prints, s.prints...)
			left--
		}
	}
	return prints
}
