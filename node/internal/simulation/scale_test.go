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
	scaleNodes = flag.Int("nodes", 20, "how many nodes TestTraffic has")
	latency    = flag.Duration("latency", 2*time.Microsecond, "the one-way delay of each link in TestTraffic")
	burst      = flag.Int("burst", 500, "how many ratings are in the burst of TestTraffic")
)

const (
	degree = 6
	// round is a whole number of keep-alives, and longer than it takes to announce a head.
	round = 30 * time.Second
)

// traffic is what nodes have sent.
type traffic struct{ bytes, frames int }

func (t traffic) minus(other traffic) traffic {
	return traffic{t.bytes - other.bytes, t.frames - other.frames}
}

func (w *world) sentByEach() (each []traffic) {
	w.network.change(func() {
		for _, n := range w.nodes {
			each = append(each, traffic{n.host.sent, n.host.frames})
		}
	})
	return each
}

func (w *world) sent() (sum traffic) {
	for _, t := range w.sentByEach() {
		sum = traffic{sum.bytes + t.bytes, sum.frames + t.frames}
	}
	return sum
}

func sizeOf(batches []*signing.Batch) (size int) {
	for _, b := range batches {
		size += len(b.Bytes())
	}
	return size
}

// weave gives every node the same number of buddies, at random: it lays rings that share no link.
func (w *world) weave() {
	for range degree / 2 {
		ring := slices.Clone(w.nodes)
		for clash := true; clash; {
			w.rand.Shuffle(len(ring), func(i, j int) { ring[i], ring[j] = ring[j], ring[i] })
			clash = false
			for i, n := range ring {
				_, already := n.buddies[ring[(i+1)%len(ring)].id()]
				clash = clash || already
			}
		}
		befriend(append(ring, ring[0])...)
	}
}

// spread describes a sample by its median and its greatest.
func spread[T int | time.Duration](sample []T) string {
	slices.Sort(sample)
	return fmt.Sprintf("median %v, most %v", sample[len(sample)/2], sample[len(sample)-1])
}

// TestTraffic measures what it takes to spread ratings; docs/scaling.md has its figures.
func TestTraffic(t *testing.T) {
	simulate(t, 1, func(w *world) {
		for range *scaleNodes {
			w.add().host.latency = *latency / 2
		}
		w.weave()
		m := &meter{world: w, oracles: w.oracles()}
		m.coldStart()
		for _, origin := range w.nodes[:10] {
			m.measure(origin, func() string {
				origin.rate("spammer@of."+origin.domain.String(), -100)
				return "spammer@of." + origin.domain.String()
			})
		}
		m.report("a lone rating")
		m.measure(w.nodes[0], func() string {
			list := names("u@burst", *burst)
			w.nodes[0].share(list)
			return list[0]
		})
		m.report(fmt.Sprintf("a burst of %d", *burst))
		w.must(replicated(m.oracles))
	})
}

// A meter adds up the cost of spreading ratings.
type meter struct {
	*world
	oracles []*oracle
	// idle is what a round costs when nothing happens.
	idle, spent traffic
	// due is the size of the batches, once for each node that should get them.
	due, copies int
	delays      []time.Duration
}

// coldStart has all nodes meet at once, each with ten ratings in its snapshot.
func (m *meter) coldStart() {
	var feeds, bytes []int
	for i, n := range m.nodes {
		n.share(names(fmt.Sprintf("u@n%d-", i), 10))
		m.must(n.Feeds.Purge())
		feeds = append(feeds, len(m.oracles[i].raters))
	}
	took := m.within(25*time.Second, func() error { return replicated(m.oracles) })
	m.pass(round + round/2)
	for _, t := range m.sentByEach() {
		bytes = append(bytes, t.bytes)
	}
	before := m.sent()
	m.pass(round)
	m.idle = m.sent().minus(before)
	m.t.Logf("cold start: within %s; raters for each node: %s; bytes sent by each: %s", took, spread(feeds), spread(bytes))
	m.t.Logf("idle: %d bytes a minute from each node", m.idle.bytes*int(time.Minute/round)/len(m.nodes))
}

// measure follows for a round what an origin says, which includes a rating of the subject that it returns.
func (m *meter) measure(origin *node, say func() string) {
	var waiting []*node
	for _, o := range m.oracles {
		if o.web.Rater(origin.id()) != nil {
			waiting = append(waiting, o.observer)
		}
	}
	before, size, began := m.sent(), sizeOf(origin.batches(origin.web())), time.Now()
	rated := subject(say())
	m.due, m.copies = m.due+(sizeOf(origin.batches(origin.web()))-size)*len(waiting), m.copies+len(waiting)
	for ; len(waiting) > 0 && time.Since(began) < round; m.pass(max(*latency/5, time.Millisecond)) {
		waiting = slices.DeleteFunc(waiting, func(n *node) bool {
			known := n.answer(rated).Known
			if known {
				m.delays = append(m.delays, time.Since(began))
			}
			return known
		})
	}
	m.pass(round - time.Since(began))
	spent := m.sent().minus(before).minus(m.idle)
	m.spent = traffic{m.spent.bytes + spent.bytes, m.spent.frames + spent.frames}
}

func (m *meter) report(what string) {
	ratio := float64(m.spent.bytes) / float64(m.due)
	m.t.Logf("%s: %d bytes signed; for each node reached, %d bytes in %.1f frames: %.2fx; delay: %s",
		what, m.due/m.copies, m.spent.bytes/m.copies, float64(m.spent.frames)/float64(m.copies), ratio, spread(m.delays))
	if ratio > 1.5 {
		m.t.Errorf("%s took %.2f times its size, want at most 1.5", what, ratio)
	}
	*m = meter{world: m.world, oracles: m.oracles, idle: m.idle}
}
