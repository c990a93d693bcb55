package trust

import (
	"slices"
	"sort"
	"time"

	"hearsay/signing"
)

// A Stage is what a listing says from some time on.
type Stage struct {
	From    signing.Time
	Verdict Verdict
	Shield  Shield
}

const (
	// A case is judged at each of its expiries, or if there are more than probes, at that many.
	probes = 8
	// maxStages bounds a listing's later stages. If there are more, it keeps the first ones and the last.
	maxStages = 6
)

// StagesAfter finds the stages that follow one, given the times at which something expires, in order. At judges
// the case as of a time, and leaves From zero. Between two probes that differ, it bisects.
func StagesAfter(current Stage, times []signing.Time, at func(time.Time) Stage) (later []Stage) {
	for some := range slices.Chunk(times, max(1, (len(times)+probes-1)/probes)) {
		last := at(some[len(some)-1].UTC())
		for current != last {
			i := sort.Search(len(some)-1, func(i int) bool { return at(some[i].UTC()) != current })
			current = last
			if i < len(some)-1 && len(later) < maxStages {
				current = at(some[i].UTC())
			}
			next := Stage{From: some[i], Verdict: current.Verdict, Shield: current.Shield}
			later, some = append(later[:min(len(later), maxStages-1)], next), some[i+1:]
		}
	}
	return later
}
