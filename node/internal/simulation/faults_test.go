package simulation

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"hearsay/signing"
)

var (
	firstSeed = flag.Uint64("first", 1, "the first seed of TestFaults")
	seeds     = flag.Uint64("seeds", 3, "how many seeds TestFaults runs")
)

const (
	stormNodes  = 50
	stormEvents = 150
)

// TestFaults puts a federation through a storm, and then checks every node against the oracle.
func TestFaults(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			simulate(t, seed, func(w *world) {
				s := newStorm(w)
				for range stormEvents {
					s.strike()
					w.pass(s.pause())
				}
				s.calm()
				w.converge(s.subjects...)
			})
		})
	}
}

// A storm is the random things that happen to a world.
type storm struct {
	*world
	subjects []string
	// pairs are the nodes that are each other's buddies.
	pairs [][2]*node
	// last is the node that was struck last. Faults that hit one node in a row find the most.
	last *node
}

func newStorm(w *world) *storm {
	s := &storm{world: w}
	w.limits.BatchStatements, w.trickle = 3+w.rand.IntN(6), w.rand.IntN(4) > 0
	for i := range 6 {
		s.subjects = append(s.subjects, fmt.Sprintf("spam%d.example", i), fmt.Sprintf("u@spam%d.example", i))
	}
	for range stormNodes {
		s.last = w.add()
		s.delay(s.last)
	}
	// A ring with some chords has second paths, and nodes that are out of each other's reach.
	for i, n := range w.nodes {
		s.pair(n, w.nodes[(i+1)%stormNodes])
		if w.rand.IntN(4) == 0 {
			s.pair(n, w.nodes[(i+2+w.rand.IntN(3))%stormNodes])
		}
	}
	return s
}

func pick[T any](w *world, from []T) T { return from[w.rand.IntN(len(from))] }

// pause is mostly shorter than a transfer, and now and then longer than a link's patience.
func (s *storm) pause() time.Duration {
	longest := pick(s.world, []time.Duration{1, 50 * time.Millisecond, 300 * time.Millisecond, time.Second, 10 * time.Second})
	return time.Duration(s.rand.Int64N(int64(longest)))
}

func (s *storm) strike() {
	if s.rand.IntN(2) == 0 {
		s.last = pick(s.world, s.nodes)
	}
	if s.last.halt == nil {
		s.last.start()
	}
	pick(s.world, []func(*node){
		s.rate, s.rate, s.rate, s.rate, s.retract, s.retract, s.report, s.report, s.share, s.affiliate,
		s.meet, s.part, s.reweigh, s.split, s.delay, s.skewClock, (*node).stop, s.renew, s.renew, (*node).rotate,
	})(s.last)
}

func (s *storm) rate(n *node) {
	name := pick(s.world, append([]string{pick(s.world, s.nodes).domain.String()}, s.subjects...))
	if name != n.domain.String() {
		n.rateFor(name, s.rand.IntN(141)-100, pick(s.world, []time.Duration{time.Hour, 90 * day, 90 * day}))
	}
}

func (s *storm) retract(n *node) {
	for _, name := range s.subjects {
		if _, ground := n.opinionOf(subject(name)); ground != "" || n.reports[subject(name)] != nil {
			n.retract(name)
			return
		}
	}
}

func (s *storm) report(n *node) {
	name := pick(s.world, s.subjects)
	for range 1 + s.rand.IntN(3) {
		n.report(name, pick(s.world, []string{"a", "b", "c"}))
	}
}

func (s *storm) share(n *node) {
	from := s.rand.IntN(len(s.subjects))
	n.share(s.subjects[from : from+1+s.rand.IntN(len(s.subjects)-from)])
}

func (s *storm) affiliate(n *node) {
	n.affiliate("u@"+n.domain.String(), pick(s.world, []signing.AffiliationType{signing.Anonymous, signing.Registered, signing.Member}))
}

func (s *storm) terms() terms {
	return terms{trust: 1 + s.rand.IntN(100), private: s.rand.IntN(10) == 0, decisive: s.rand.IntN(10) == 0}
}

func (s *storm) pair(a, b *node) {
	if _, already := a.buddies[b.id()]; a != b && !already && b.halt != nil {
		a.accept(b.identity, s.terms())
		b.accept(a.identity, s.terms())
		s.pairs = append(s.pairs, [2]*node{a, b})
	}
}

func (s *storm) meet(n *node) { s.pair(n, pick(s.world, s.nodes)) }

// withBuddy does something to a pair that the node is in, if there is one whose nodes are both up.
func (s *storm) withBuddy(n *node, do func(i int, a, b *node)) {
	for i, p := range s.pairs {
		if slices.Contains(p[:], n) && p[0].halt != nil && p[1].halt != nil {
			do(i, p[0], p[1])
			return
		}
	}
}

func (s *storm) part(n *node) {
	s.withBuddy(n, func(i int, a, b *node) {
		a.drop(b.identity)
		s.pass(s.pause())
		b.drop(a.identity)
		s.pairs = slices.Delete(s.pairs, i, i+1)
	})
}

func (s *storm) reweigh(n *node) {
	s.withBuddy(n, func(_ int, a, b *node) { a.accept(b.identity, s.terms()) })
}

// split cuts off an arc of the ring, which may be empty.
func (s *storm) split(n *node) {
	from := slices.Index(s.nodes, n)
	s.partition(s.nodes[from:min(from+s.rand.IntN(20), stormNodes)]...)
}

func (s *storm) delay(n *node) {
	latency := pick(s.world, []time.Duration{0, 10 * time.Millisecond, 100 * time.Millisecond, time.Second})
	perByte := pick(s.world, []time.Duration{0, 0, 100 * time.Microsecond, time.Millisecond})
	s.network.change(func() { n.host.latency, n.host.perByte = latency, perByte })
}

// skewClock restarts a node with a clock that is up to ten hours off.
func (s *storm) skewClock(n *node) {
	n.stop()
	n.skew = time.Duration(s.rand.IntN(21)-10) * time.Hour
	n.start()
	// What the oracle sees as expired is gone for good, and what is about to expire may be.
	for _, name := range keys(n.ratings) {
		if n.ratings[name].expires.Before(n.now().Add(2 * day)) {
			n.ratings[name] = opinion{}
		}
	}
}

func (s *storm) renew(n *node) { s.must(n.Feeds.Purge()) }

// calm ends the faults. The clocks stay skewed, so it lets two days pass: then all agree on what has expired.
func (s *storm) calm() {
	s.partition()
	for _, n := range s.nodes {
		if n.halt == nil {
			n.start()
		}
	}
	s.skip(2 * day)
	s.pass(2 * time.Minute)
}
