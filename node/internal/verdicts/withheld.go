package verdicts

import (
	"slices"

	"hearsay/signing"
	"hearsay/trust"
)

// withheld gives [trust.Graph.Withheld].
func (feeds feedMap) withheld() map[signing.NodeID]map[signing.NodeID]bool {
	withheld := map[signing.NodeID]map[signing.NodeID]bool{}
	for id, f := range feeds {
		if id.Feed != signing.FeedWeb {
			continue
		}
		for buddy := range f.Withheld {
			if withheld[buddy] == nil {
				withheld[buddy] = map[signing.NodeID]bool{}
			}
			withheld[buddy][id.Origin] = true
		}
	}
	return withheld
}

// findDetours excludes from g each buddy that withholds its own feed, unless another buddy's path brings it.
func (v *View) findDetours(g trust.Graph) {
	refuses := func(b trust.Buddy) bool { return g.Withheld[b.ID][b.ID] }
	if !slices.ContainsFunc(g.Buddies, refuses) {
		return
	}
	others := g
	others.Buddies = slices.DeleteFunc(slices.Clone(g.Buddies), refuses)
	web := v.Settings.Rules.Weigh(others)
	v.detours = map[signing.NodeID]*trust.Rater{}
	for _, b := range g.Buddies {
		if !refuses(b) {
			continue
		}
		v.detours[b.ID] = web.Rater(b.ID)
		if web.Rater(b.ID) == nil {
			g.Excluded[b.ID] = true
		}
	}
}

func (v *View) findStranded(feeds feedMap) {
	v.stranded = map[signing.NodeID]bool{}
	for id, f := range feeds {
		lostWeight := v.web.Rater(id.Origin) == nil && v.reach.Rater(id.Origin) != nil
		if id.Feed == signing.FeedWeb && len(f.Withheld) > 0 && !f.Forked && lostWeight {
			v.stranded[id.Origin] = true
		}
	}
}

// PathsTo lists the paths whose buddies are relied on to pass a feed on. One may come twice.
func (v *View) PathsTo(id signing.FeedID) []*trust.Rater {
	paths := []*trust.Rater{v.reach.Rater(id.Origin)}
	if id.Feed == signing.FeedWeb && v.web != v.reach {
		paths = append(paths, v.web.Rater(id.Origin), v.detours[id.Origin])
	}
	return slices.DeleteFunc(paths, func(path *trust.Rater) bool { return path == nil })
}

// PassesOn reports whether a peer can rely on this node's copy of an origin's feed. It cannot if this node has
// turned to that very peer for it, or is refused by the origin: stale copies would keep each other alive.
func (v *View) PassesOn(origin, peer signing.NodeID) bool {
	_, refuses := v.detours[origin]
	usual, actual := v.reach.Rater(origin), v.web.Rater(origin)
	turnedToPeer := usual != nil && actual != nil && actual.Source().ID == peer && usual.Source().ID != peer
	return !refuses && !turnedToPeer && !v.stranded[origin]
}
