package verdicts

import (
	"hash/maphash"
	"slices"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A server's copy of the listings must change a verdict on time while the node is down.
// Finding those times takes several judgements, so the listings only note when they may
// have moved, and a follower works them out.

var timingSeed = maphash.MakeSeed()

// timing is a hash of all that the later stages of the judged case depend on.
func (j *judge) timing() uint32 {
	rules := &j.view.Settings.Rules
	sum := maphash.Comparable(timingSeed, [...]int{rules.LimitAt, rules.BlockAt, j.WordScore, int(j.newUntil())})
	for entry := range j.bearing {
		opinion, tally := entry.Expiries()
		part := j.view.Role(entry.Layer()).part
		score, _ := entry.Opinion(0)
		sum += maphash.Comparable(timingSeed, [...]int{int(part), score, int(opinion), int(tally)})
	}
	for i := range j.Voices {
		v := &j.Voices[i]
		opinion, tally := j.entries[v.Tag].Expiries()
		sum += maphash.Comparable(timingSeed, struct {
			source   signing.NodeID
			decisive bool
			numbers  [7]int
		}{v.Rater.Source().ID, v.Rater.Source().Decisive, [...]int{
			int(v.Rater.Weight), v.Opinion, v.Points, int(v.Contacts), int(v.Complaints), int(opinion), int(tally),
		}})
	}
	for _, end := range j.reporterEnds() {
		sum += maphash.Comparable(timingSeed, end)
	}
	return uint32(sum)
}

// bearing yields the entries that bear on the judged case, now or later.
func (j *judge) bearing(yield func(index.Entry) bool) {
	for _, entries := range [...][]index.Entry{j.entries, j.overruled} {
		for _, entry := range entries {
			if !yield(entry) {
				return
			}
		}
	}
}

// newUntil is when a limit for being new ends.
func (j *judge) newUntil() signing.Time {
	rules := &j.view.Settings.Rules
	if !rules.LimitNew || j.Affiliation == nil {
		return 0
	}
	return signing.At(rules.NewUntil(*j.Affiliation))
}

func (j *judge) reporterEnds() []signing.Time {
	for _, entry := range j.entries {
		if entry.Layer() == Reports {
			return j.vs.tallies[entry.Key()].Ends
		}
	}
	return nil
}

// expiries lists the times at which the judged case loses something, in order.
func (j *judge) expiries() []signing.Time {
	times := append(slices.Clone(j.reporterEnds()), j.newUntil())
	for entry := range j.bearing {
		opinion, tally := entry.Expiries()
		times = append(times, opinion, tally)
	}
	times = slices.DeleteFunc(times, func(t signing.Time) bool { return t <= signing.At(j.now) || t >= index.Never })
	slices.Sort(times)
	return slices.Compact(times)
}

// stage fills in what a listing becomes if nothing more is heard.
func (j *judge) stage(l *trust.Listing) {
	if !l.Listed() {
		return
	}
	now := j.now
	defer func() { j.now = now }()
	at := func(t time.Time) trust.Stage {
		j.now = t
		outcome := j.decide(l.Ref)
		return trust.Stage{Verdict: outcome.Verdict, Shield: j.shieldFor(outcome)}
	}
	// Listings that have yet to catch up will list it again.
	if current := at(now); current == (trust.Stage{Verdict: l.Verdict, Shield: l.Shield}) {
		l.Later = trust.StagesAfter(current, j.expiries(), at)
	}
}
