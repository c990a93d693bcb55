package verdicts

import (
	"cmp"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/node/internal/overlap"
	"hearsay/trust"
)

// sources gives the layers of the subscribed lists that have a voice, in order.
func (v *View) sources() (layers []index.Layer) {
	for _, l := range v.Lists {
		if !l.Imported && v.Role(l.Layer).part == partVoice {
			layers = append(layers, l.Layer)
		}
	}
	slices.Sort(layers)
	return layers
}

// findCopies tells the roles in a new view of each other. A list's layer never changes, so
// what the present view has found holds while the layers are the same.
func (v *View) findCopies(vs *Verdicts) {
	sources := v.sources()
	if len(sources) < 2 {
		return
	}
	if slices.Equal(sources, vs.View().sources()) {
		for _, layer := range sources {
			v.roles[layer].copies = vs.View().Role(layer).copies
		}
		return
	}
	count := overlap.New(vs.index, sources)
	vs.scanEntries(vs.read, count.Add)
	for _, layer := range sources {
		v.roles[layer].copies = count.CopiesOf(layer)
	}
}

// CopiesOf names the subscribed lists that count as one source with a list.
func (v *View) CopiesOf(list string) (names []string) {
	for _, layer := range v.Role(v.Lists[list].Layer).copies {
		names = append(names, v.Role(layer).List)
	}
	slices.Sort(names)
	return names
}

// CopiesUnder is [View.CopiesOf] for a policy that is not in force.
func (vs *Verdicts) CopiesUnder(p Policy, list string) []string {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	return vs.look(p).CopiesOf(list)
}

// weighLists completes a gathered case. An allow list yields only to the admin's own rating.
func (j *judge) weighLists() {
	copies := false
	for i, entry := range j.entries {
		role := j.view.Role(entry.Layer())
		copies = copies || len(role.copies) > 0
		if role.part == partAllowList && !j.Allowed && j.Word != trust.GroundOwnRating {
			j.Allowed, j.allowance = true, i
		}
	}
	if copies && len(j.Voices) > 1 {
		j.silenceCopies()
	}
}

// silenceCopies leaves a voice only to the strongest of the lists that copy each other. Of equals it keeps
// the one with the fewest copies, so a list that merges two independent ones does not make them one.
func (j *judge) silenceCopies() {
	layerOf := func(v trust.Voice) index.Layer { return j.entries[v.Tag].Layer() }
	strength := func(v trust.Voice) trust.Weight { return v.Rater.Weight * trust.Weight(max(v.Opinion, -v.Opinion)) }
	slices.SortStableFunc(j.Voices, func(a, b trust.Voice) int {
		x, y := j.view.Role(layerOf(a)), j.view.Role(layerOf(b))
		switch {
		case a.Rater.Decisive && !b.Rater.Decisive:
			return -1
		case b.Rater.Decisive && !a.Rater.Decisive:
			return 1
		}
		return cmp.Or(cmp.Compare(strength(b), strength(a)), len(x.copies)-len(y.copies), cmp.Compare(x.List, y.List))
	})
	for i, v := range j.Voices {
		copies := j.view.Role(layerOf(v)).copies
		isHeard := func(other trust.Voice) bool { return other.HasOpinion && slices.Contains(copies, layerOf(other)) }
		if len(copies) > 0 && slices.ContainsFunc(j.Voices[:i], isHeard) {
			j.Voices[i].HasOpinion, j.copied = false, true
		}
	}
}
