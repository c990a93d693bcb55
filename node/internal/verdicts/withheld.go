package verdicts

import (
	"iter"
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

// findNearest leaves out the last hop: all paths to a node that is first reached there are equally long.
func (v *View) findNearest(g trust.Graph) {
	const full = 100
	rules, level := v.Settings.Rules, trust.Graph{Self: g.Self, Excluded: g.Excluded}
	rules.MaxHops--
	for _, b := range g.Buddies {
		level.Buddies = append(level.Buddies, trust.Buddy{ID: b.ID, Trust: min(b.Trust, 1) * full})
	}
	level.Endorsements = func(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
		return func(yield func(signing.NodeID, int) bool) {
			g.Endorsements(by)(func(to signing.NodeID, trust int) bool { return yield(to, min(trust, 1)*full) })
		}
	}
	v.nearest = rules.Weigh(level)
	v.nearestCarried = v.nearest
	if len(g.Withheld) > 0 {
		level.Withheld = g.Withheld
		v.nearestCarried = rules.Weigh(level)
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
	if id.Feed == signing.FeedWeb {
		paths = append(paths, v.web.Rater(id.Origin), v.detours[id.Origin], v.nearestCarried.Rater(id.Origin))
	}
	return slices.DeleteFunc(paths, func(path *trust.Rater) bool { return path == nil })
}

// PassesOn reports whether peers can rely on this node's copy of an origin's feed. They can while it comes by one of
// the shortest paths, and so from a buddy that is nearer to the origin. No ring of stale copies can hold itself up.
func (v *View) PassesOn(origin signing.NodeID) bool {
	_, refuses := v.detours[origin]
	shortest, carried := v.nearest.Rater(origin), v.nearestCarried.Rater(origin)
	roundabout := shortest != nil && (carried == nil || len(carried.Path) > len(shortest.Path))
	return !refuses && !roundabout && !v.stranded[origin] && !v.IsSecret(origin)
}
