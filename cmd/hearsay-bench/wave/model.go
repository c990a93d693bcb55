// Package wave plays a day of spam and of innocent first messages on a federation of real nodes,
// and counts what is delivered. Every decision is a node's own.
package wave

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"hearsay/cmd/internal/disguise"
)

// The fixed part of the model.
const (
	day = 24 * time.Hour
	// Each spam account sends perAccount messages, to anyone, within accountLife.
	perAccount  = 3
	accountLife = time.Minute
	// Each server has so many Users, of whom TrapShare are traps where a row has them.
	Users     = 200
	TrapShare = 0.01
	// ReportShare of those who get spam report it, and AnswerShare of those who get an innocent message answer.
	ReportShare, ReportAfter = 0.02, 30 * time.Minute
	AnswerShare, AnswerAfter = 0.5, 10 * time.Minute
)

// A Model is a federation, and a day's messages to it.
type Model struct {
	Servers int `json:"servers"`
	// Buddies is how many each server has on average, where a row is federated. Pairs are random.
	Buddies int `json:"buddies"`
	// Spam and Innocent count first messages.
	Spam     int `json:"spam"`
	Innocent int `json:"innocent"`
	// Hop is how long a batch takes from a node to its buddy.
	Hop  time.Duration `json:"hop_ns"`
	Seed uint64        `json:"seed"`
}

func (m Model) check() error {
	if m.Servers < 1 || m.Buddies < 0 || m.Buddies >= m.Servers || m.Spam < 1 || m.Innocent < 0 || m.Hop < time.Second {
		const needs = "some spam, more servers than buddies for each, and a hop of a second or more"
		return fmt.Errorf("a wave needs %s, not %+v", needs, m)
	}
	return nil
}

// random gives each use a stream of its own, so that all rows have the same buddies and the same day.
func (m Model) random(use uint64) *rand.Rand { return rand.New(rand.NewPCG(m.Seed, use)) }

// pairs picks the buddies.
func (m Model) pairs() (pairs [][2]int) {
	for random := m.random(1); len(pairs) < m.Servers*m.Buddies/2; {
		pair := [2]int{random.IntN(m.Servers), random.IntN(m.Servers)}
		if pair[0] < pair[1] && !slices.Contains(pairs, pair) {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// A message is a stranger's first one.
type message struct {
	at           time.Duration
	sender, text string
	server, user int
	spam         bool
	// reaction is how long the recipient takes to report spam, or to answer anything else. It is zero for never.
	reaction time.Duration
}

// messages gives the day's, in order. Each copy of a campaign's text has one of the common disguises.
func (m Model) messages(texts Texts, campaigns int) []message {
	random := m.random(2)
	list := make([]message, 0, m.Spam+m.Innocent)
	add := func(first message, share float64, median time.Duration) {
		first.server, first.user = random.IntN(m.Servers), random.IntN(Users)
		if random.Float64() < share {
			first.reaction = time.Duration(float64(median) * math.Exp(random.NormFloat64()))
		}
		list = append(list, first)
	}
	within := func(span time.Duration) time.Duration { return time.Duration(random.Int64N(int64(span))) }
	drawn := random.Perm(len(texts.Spam))[:campaigns]
	for account := 0; len(list) < m.Spam; account++ {
		born, text := within(day), texts.Spam[drawn[account%campaigns]]
		sender := fmt.Sprintf("s%d@open%d.example", account, account%200)
		for range min(perAccount, m.Spam-len(list)) {
			disguised := pick(random, disguise.All).Apply(random, text)
			first := message{at: born + within(accountLife), sender: sender, text: disguised, spam: true}
			add(first, ReportShare, ReportAfter)
		}
	}
	for i := range m.Innocent {
		sender := fmt.Sprintf("p%d@open%d.example", i, i%200)
		add(message{at: within(day), sender: sender, text: pick(random, texts.Innocent)}, AnswerShare, AnswerAfter)
	}
	slices.SortFunc(list, func(a, b message) int { return cmp.Compare(a.at, b.at) })
	return list
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
