package engine

import (
	"hash/maphash"
	"slices"
	"sort"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A server's copy of the board must end a verdict on time while the node is down.
// Finding that time takes several judgements, so the board only notes when it may
// have moved, and a watch works it out.

var timingSeed = maphash.MakeSeed()

// timing is a hash of all that the end of the judged case's verdict depends on.
func (h *hearing) timing() uint32 {
	rules := &h.view.settings.Rules
	sum := maphash.Comparable(timingSeed, [...]int{rules.LimitAt, rules.BlockAt, h.WordScore, int(h.newUntil())})
	for _, entry := range h.entries {
		opinion, tally := entry.Expiries()
		sum += maphash.Comparable(timingSeed, [...]signing.Time{signing.Time(h.view.role(entry.Layer()).part), opinion, tally})
	}
	for i := range h.Voices {
		v := &h.Voices[i]
		opinion, tally := h.entries[v.Tag].Expiries()
		sum += maphash.Comparable(timingSeed, struct {
			source   signing.NodeID
			decisive bool
			numbers  [7]int
		}{v.Rater.Source().ID, v.Rater.Source().Decisive, [...]int{
			int(v.Rater.Weight), v.Opinion, v.Points, int(v.Contacts), int(v.Complaints), int(opinion), int(tally),
		}})
	}
	for _, end := range h.reporterEnds() {
		sum += maphash.Comparable(timingSeed, end)
	}
	return uint32(sum)
}

// newUntil is when a limit for being new ends.
func (h *hearing) newUntil() signing.Time {
	rules := &h.view.settings.Rules
	if !rules.LimitNew || h.Affiliation == nil {
		return 0
	}
	return signing.At(rules.NewUntil(*h.Affiliation))
}

func (h *hearing) reporterEnds() []signing.Time {
	for _, entry := range h.entries {
		if entry.Layer() == h.e.shelves.reports {
			return h.e.tallies[entry.Key()].ends
		}
	}
	return nil
}

// expiries lists the times at which the judged case loses something, in order.
func (h *hearing) expiries() []signing.Time {
	times := append(slices.Clone(h.reporterEnds()), h.newUntil())
	for _, entry := range h.entries {
		opinion, tally := entry.Expiries()
		times = append(times, opinion, tally)
	}
	times = slices.DeleteFunc(times, func(t signing.Time) bool { return t <= signing.At(h.now) || t >= index.Never })
	slices.Sort(times)
	return slices.Compact(times)
}

// dateEnds fills in when a listing's verdict falls, if nothing more is heard. It
// bisects, so where praise runs out between accusations it may find a later fall than the first.
func (h *hearing) dateEnds(l *trust.Listing) {
	if l.Verdict == trust.Accept {
		return
	}
	now := h.now
	defer func() { h.now = now }()
	if h.judge(l.Ref).Verdict < l.Verdict {
		return // The board has yet to catch up, and will list it again.
	}
	times := h.expiries()
	fallsBelow := func(verdict trust.Verdict) signing.Time {
		i := sort.Search(len(times), func(i int) bool {
			h.now = times[i].UTC()
			return h.judge(l.Ref).Verdict < verdict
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

// dateListings is [hearing.dateEnds] for many, with no lock held.
func (e *Engine) dateListings(listings []trust.Listing) []trust.Listing {
	for part := range slices.Chunk(listings, stride) {
		e.read(func() {
			h := e.hear(e.view.Load(), e.now())
			defer h.adjourn()
			for i := range part {
				h.dateEnds(&part[i])
			}
		})
	}
	return listings
}
