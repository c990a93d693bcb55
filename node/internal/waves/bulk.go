package waves

import (
	"slices"
	"time"

	"hearsay/node/internal/store"
	"hearsay/signing"
)

const (
	// A text is bulk when it goes to bulkPeople from bulkSenders within bulkWindow.
	bulkPeople, bulkSenders = 10, 5
	bulkWindow              = 24 * time.Hour
	// That is worth two reporters. Half as many people are worth one, if two sources accuse the text already. A copy
	// is then worth no more than in a whole bulk, so nodes that set each other off cannot make more of it.
	halfBulk, wholeBulk = 1, 2
	// In one room it is a flood when it comes from floodSenders within floodWindow. Real newcomers may
	// quote one message, thank one person or talk of one link, so that takes floodRepliers.
	floodSenders, floodRepliers = 3, 10
	floodWindow                 = 2 * time.Minute
	// One sender gets a text to bulkPeople within paceWindow, and must then wait.
	paceWindow = time.Hour
	// guessesNeeded is how many addresses that never existed one sender must write to within bulkWindow.
	guessesNeeded = 5

	// A text is hardly answered if at most one in hardly of its recipients answers.
	hardly = 5
	// minAnswers is how many answers it takes to show that a text is welcome.
	minAnswers = 3
	// maxWave bounds the search for copies of copies.
	maxWave = 32
)

// A wave is the messages that have one text, in any disguise.
type wave []*sighting

// waveOf finds a message's copies since a time, and their copies, since two disguises
// may each be closer to a third than to one another. The caller holds the lock.
func (m *memory) waveOf(s *sighting, since time.Time) wave {
	found := wave{s}
	for i := 0; i < len(found) && len(found) < maxWave; i++ {
		for _, other := range m.sharing(found[i]) {
			fits := other.at.After(since) && !other.vouched && (other.telling != nil || found[i].telling == nil)
			if fits && !slices.Contains(found, other) {
				found = append(found, other)
			}
		}
	}
	return found
}

func (w wave) only(keep func(*sighting) bool) wave {
	return store.Without(w, func(s *sighting) bool { return !keep(s) })
}

func (w wave) count(by func(*sighting) signing.Key) int {
	seen := map[signing.Key]bool{}
	for _, s := range w {
		seen[by(s)] = true
	}
	return len(seen)
}

func (w wave) senders() int    { return w.count(func(s *sighting) signing.Key { return s.sender }) }
func (w wave) recipients() int { return w.count(func(s *sighting) signing.Key { return s.recipient }) }

// answers counts the people who answered, of those who got the text.
func (w wave) answers() (answered, of int) {
	got := w.only(func(s *sighting) bool { return s.delivered })
	return got.only(func(s *sighting) bool { return s.answered }).recipients(), got.recipients()
}

func (w wave) isHardlyAnswered() bool {
	answered, of := w.answers()
	return answered*hardly <= of
}

func (w wave) isMostlyAnswered() bool {
	answered, of := w.answers()
	return answered >= minAnswers && 2*answered > of
}

// worth gives how many reporters the wave of a message that has just come can count as.
func (w wave) worth(last *sighting) int {
	switch {
	case w.isFlood(last):
		return wholeBulk
	case w.senders() < bulkSenders || !w.isHardlyAnswered():
		return 0
	default:
		return min(wholeBulk, wholeBulk*w.recipients()/bulkPeople)
	}
}

func (w wave) isFlood(last *sighting) bool {
	here := w.only(func(s *sighting) bool {
		return s.inRoom && !s.private && s.recipient == last.recipient && last.at.Sub(s.at) <= floodWindow
	})
	alike := here.only(func(s *sighting) bool { return !s.replies && (s.telling == nil || s.hasWordsOf(last)) })
	return alike.senders() >= floodSenders || here.senders() >= floodRepliers
}

// common gives the fingerprints that several senders have used. Any other may be of a single message.
func (w wave) common() (prints []signing.Key) {
	firstSender := map[signing.Key]signing.Key{}
	for _, s := range w {
		for _, key := range s.prints {
			first, seen := firstSender[key]
			switch {
			case !seen:
				firstSender[key] = s.sender
			case first != s.sender && !slices.Contains(prints, key):
				prints = append(prints, key)
			}
		}
	}
	return prints
}

// bulkOf gives the fingerprints of the bulk that a new message is part of, if it is, and the most that it is worth.
func (m *memory) bulkOf(s *sighting) (prints []signing.Key, worth int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	w := m.waveOf(s, s.at.Add(-bulkWindow))
	worth = w.worth(s)
	if worth == 0 {
		return nil, 0
	}
	return w.common(), worth
}

// isWelcome reports whether recipients mostly answer what a message would be recognised by.
func (m *memory) isWelcome(s *sighting) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return wave(m.sharing(s)).isMostlyAnswered()
}

// isHasty reports whether a new message's sender has lately got the same text to many others.
func (m *memory) isHasty(s *sighting) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.bySender[s.sender]) < bulkPeople {
		return false
	}
	own := m.waveOf(s, s.at.Add(-paceWindow)).only(func(other *sighting) bool {
		return other.sender == s.sender && other.recipient != s.recipient && !other.stopped
	})
	return own.recipients() >= bulkPeople && own.isHardlyAnswered()
}

// isGuessing reports whether a sender has lately written to many addresses that never existed.
func (m *memory) isGuessing(sender signing.Key, now time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	guesses := wave(m.bySender[sender]).only(func(s *sighting) bool { return s.guessed && now.Sub(s.at) < bulkWindow })
	return guesses.recipients() >= guessesNeeded
}

// answer notes that a recipient has answered a sender, and gives the fingerprints of the waves that are now welcome.
// An answer that does not count leaves the message out of the reckoning.
func (m *memory) answer(sender, recipient signing.Key, counts bool) (welcome []signing.Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range wave(m.bySender[sender]).only(func(s *sighting) bool { return s.recipient == recipient }) {
		s.answered, s.delivered = counts, s.delivered && counts
		if w := m.waveOf(s, time.Time{}); w.isMostlyAnswered() {
			welcome = append(welcome, w.common()...)
		}
	}
	return welcome
}
