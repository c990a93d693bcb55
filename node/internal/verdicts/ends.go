package verdicts

import (
	"hash/maphash"
	"slices"
	"sort"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A server's copy of the listings must end a verdict on time while the node is down.
// Finding that time takes several judgements, so the listings only note when it may
// have moved, and a follower works it out.

var timingSeed = maphash.MakeSeed()

// timing is a hash of all that the end of the judged case's verdict depends on.
func (j *judge) timing() uint32 {
	rules := &j.view.Settings.Rules
	sum := maphash.Comparable(timingSeed, [...]int{rules.LimitAt, rules.BlockAt, j.WordScore, int(j.newUntil())})
	for _, entry := range j.entries {
		opinion, tally := entry.Expiries()
		part := j.view.Role(entry.Layer()).part
		sum += maphash.Comparable(timingSeed, [...]signing.Time{signing.Time(part), opinion, tally})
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
	for _, entry := range j.entries {
		opinion, tally := entry.Expiries()
		times = append(times, opinion, tally)
	}
	times = slices.DeleteFunc(times, func(t signing.Time) bool { return t <= signing.At(j.now) || t >= index.Never })
	slices.Sort(times)
	return slices.Compact(times)
}

// dateEnds fills in when a listing's verdict falls, if nothing more is heard. It
// bisects, so where praise runs out between accusations it may find a later fall than the first.
func (j *judge) dateEnds(l *trust.Listing) {
	if l.Verdict == trust.Accept {
		return
	}
	now := j.now
	defer func() { j.now = now }()
	if j.decide(l.Ref).Verdict < l.Verdict {
		return // The listings have yet to catch up, and will list it again.
	}
	times := j.expiries()
	fallsBelow := func(verdict trust.Verdict) signing.Time {
		i := sort.Search(len(times), func(i int) bool {
			j.now = times[i].UTC()
			return j.decide(l.Ref).Verdict < verdict
		})
		if i == len(times) {
			return 0
		}
		times = times[i:]
		return times[0]
	}
	if l.Verdict == trust.Block {
		l.BlockEnds = fallsBelow(trust.Block)
	}
	l.LimitEnds = fallsBelow(trust.Limit)
}
