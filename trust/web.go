package trust

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"

	"hearsay/signing"
)

// A Weight is how much a rater counts, in hundred-millionths, which hold the
// product of three percentages and a number of points exactly. In JSON it is a
// number from 0 to 1.
type Weight int64

// Full is the weight of a buddy at trust 100.
const Full Weight = 100_000_000

// Percent returns n hundredths of w.
func (w Weight) Percent(n int) Weight { return w * Weight(n) / 100 }

// Float gives the weight as a fraction of [Full].
func (w Weight) Float() float64 { return float64(w) / float64(Full) }

func (w Weight) String() string { return strconv.FormatFloat(w.Float(), 'f', -1, 64) }

// MarshalJSON writes the weight as a fraction.
func (w Weight) MarshalJSON() ([]byte, error) { return []byte(w.String()), nil }

// UnmarshalJSON reads a fraction.
func (w *Weight) UnmarshalJSON(data []byte) error {
	fraction, err := strconv.ParseFloat(string(data), 64)
	*w = Weight(math.Round(fraction * float64(Full)))
	return err
}

// A Rater is someone whose ratings have weight: a node of a [Web], or a source
// on its own, such as a reporter or a subscribed list.
type Rater struct {
	// ID breaks ties. It is zero unless the rater is a node.
	ID     signing.NodeID
	Weight Weight
	// Path leads from the buddy to the last endorser. It is empty for a buddy,
	// and for a source on its own.
	Path []*Rater
	// Decisive is set on a source that can block with no second one.
	Decisive bool
}

// Equal reports whether two raters, which may be nil, have the same weight by the same path.
func (r *Rater) Equal(other *Rater) bool {
	if r == nil || other == nil || r == other {
		return r == other
	}
	return r.ID == other.ID && r.Weight == other.Weight && r.Decisive == other.Decisive &&
		slices.EqualFunc(r.Path, other.Path, (*Rater).Equal)
}

// Source is the rater at the start of r's path, or r itself.
func (r *Rater) Source() *Rater {
	if len(r.Path) > 0 {
		return r.Path[0]
	}
	return r
}

// A Buddy is a node whose trust the admin has set.
type Buddy struct {
	ID       signing.NodeID
	Trust    int
	Decisive bool
}

// A Graph is what a [Web] is weighed from.
type Graph struct {
	Self    signing.NodeID
	Buddies []Buddy
	// Excluded nodes are on no path.
	Excluded map[signing.NodeID]bool
	// Withheld gives, by buddy, the nodes whose feeds it does not pass on. No path from it leads to them.
	Withheld map[signing.NodeID]map[signing.NodeID]bool
	// Endorsements yields whom a node endorses, and its trust in each.
	Endorsements func(signing.NodeID) iter.Seq2[signing.NodeID, int]
}

// Level gives the graph with all trust made full and nothing withheld, so that its best paths are the shortest.
func (g Graph) Level() Graph {
	const full = 100
	level := Graph{Self: g.Self, Excluded: g.Excluded}
	for _, b := range g.Buddies {
		level.Buddies = append(level.Buddies, Buddy{ID: b.ID, Trust: min(b.Trust, 1) * full})
	}
	level.Endorsements = func(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
		return func(yield func(signing.NodeID, int) bool) {
			g.Endorsements(by)(func(to signing.NodeID, trust int) bool { return yield(to, min(trust, 1)*full) })
		}
	}
	return level
}

// A Web holds every node that has weight, as one node sees them. It never
// changes, so goroutines can share it.
type Web struct {
	raters map[signing.NodeID]*Rater
}

// Weigh finds the best path to every node within reach.
func (rules *Rules) Weigh(g Graph) *Web {
	web := &Web{raters: map[signing.NodeID]*Rater{}}
	closed := map[signing.NodeID]bool{g.Self: true}
	maps.Copy(closed, g.Excluded)
	for _, buddy := range g.Buddies {
		if buddy.Trust > 0 && !closed[buddy.ID] {
			web.raters[buddy.ID] = &Rater{ID: buddy.ID, Weight: Full.Percent(buddy.Trust), Decisive: buddy.Decisive}
		}
		closed[buddy.ID] = true // The admin's number is final.
	}
	room := map[*Rater]int{}
	for _, buddy := range web.raters {
		room[buddy] = rules.MaxRatersPerSource
	}
	ends := slices.Collect(maps.Values(web.raters))
	for hops := 2; hops <= rules.MaxHops; hops++ {
		ends = web.extend(g, rules.offers(g, ends, closed), room)
	}
	return web
}

// Detours gives, for each buddy that withholds its own feed, the path by which another buddy brings it.
// One with no such path gets nil, and is excluded from g.
func (rules *Rules) Detours(g Graph) map[signing.NodeID]*Rater {
	refuses := func(b Buddy) bool { return g.Withheld[b.ID][b.ID] }
	if !slices.ContainsFunc(g.Buddies, refuses) {
		return nil
	}
	others := g
	others.Buddies = slices.DeleteFunc(slices.Clone(g.Buddies), refuses)
	web, detours := rules.Weigh(others), map[signing.NodeID]*Rater{}
	for _, b := range g.Buddies {
		if !refuses(b) {
			continue
		}
		detours[b.ID] = web.Rater(b.ID)
		if web.Rater(b.ID) == nil {
			g.Excluded[b.ID] = true
		}
	}
	return detours
}

// An offer is a path to a node, one endorsement longer than the path to via.
type offer struct {
	to     signing.NodeID
	via    *Rater
	weight Weight
}

// offers lists the endorsements by the given nodes, best first.
func (rules *Rules) offers(g Graph, endorsers []*Rater, closed map[signing.NodeID]bool) []offer {
	var offers []offer
	for _, via := range endorsers {
		withheld := g.Withheld[via.Source().ID]
		for to, trust := range g.Endorsements(via.ID) {
			weight := via.Weight.Percent(min(trust, rules.MaxRelayedTrust))
			if weight > 0 && !closed[to] && !withheld[to] {
				offers = append(offers, offer{to, via, weight})
			}
		}
	}
	slices.SortFunc(offers, func(a, b offer) int {
		if a.weight != b.weight {
			return cmp.Compare(b.weight, a.weight)
		}
		return cmp.Or(a.via.ID.Compare(b.via.ID), a.to.Compare(b.to))
	})
	return offers
}

// extend takes the offers that beat a node's path so far, while their source
// has room. Each source has its own room, so fakes behind one buddy displace
// nobody behind another.
func (w *Web) extend(g Graph, offers []offer, room map[*Rater]int) (reached []*Rater) {
	for _, o := range offers {
		source := o.via.Source()
		known := w.raters[o.to]
		beaten := known != nil && known.Weight >= o.weight
		// A lighter path still leads on, if the heavier one's buddy withholds nodes that may lie behind.
		detour := beaten && known.Source() != source && len(g.Withheld[known.Source().ID]) > 0
		if beaten && !detour || room[source] == 0 {
			continue
		}
		rater := &Rater{ID: o.to, Weight: o.weight, Path: append(slices.Clip(o.via.Path), o.via)}
		reached = append(reached, rater)
		if !beaten {
			room[source]--
			w.raters[o.to] = rater
		}
	}
	return reached
}

// Rater returns the node's place in the web, or nil if it has no weight.
func (w *Web) Rater(id signing.NodeID) *Rater { return w.raters[id] }

// Raters lists the nodes that have weight, heaviest first.
func (w *Web) Raters() []*Rater { return slices.SortedFunc(maps.Values(w.raters), heaviestFirst) }

func heaviestFirst(a, b *Rater) int {
	if a.Weight != b.Weight {
		return cmp.Compare(b.Weight, a.Weight)
	}
	return a.ID.Compare(b.ID)
}
