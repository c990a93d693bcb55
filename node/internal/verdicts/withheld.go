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

// findNearest leaves out the last hop: all paths to a node that is first reached there are equally long.
func (v *View) findNearest(g trust.Graph) {
	rules, level := v.Settings.Rules, g.Level()
	rules.MaxHops--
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
