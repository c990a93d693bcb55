package survey

import (
	"cmp"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A poll takes a look at every subject. With more than manySubjects it is
// reused for pollLifetime, or until the view changes.
const (
	manySubjects = 50_000
	pollLifetime = 5 * time.Minute
)

// sideOf is +1 for a rating in a subject's favour, -1 for one against it, and otherwise 0.
func sideOf(entry index.Entry, now signing.Time) int {
	points, _, _, _ := entry.Tally(now)
	if opinion, has := entry.Opinion(now); has {
		return cmp.Compare(opinion, points)
	}
	return cmp.Compare(0, points)
}

// TrackRecords says how the nodes and the subscribed lists have fared, given the subjects on which
// the admin has taken a side.
func (s *Survey) TrackRecords(inFavour map[signing.Key]bool) admin.TrackRecords {
	p := s.poll()
	byLayer, now := slices.Clone(p.byLayer), signing.At(s.now())
	for key, favoured := range inFavour {
		s.verdicts.Read(func(r verdicts.Reader) {
			for entry := range r.About(key) {
				side := sideOf(entry, now)
				if side == 0 || !p.view.Role(entry.Layer()).Counts() {
					continue
				}
				byLayer[entry.Layer()].Decided++
				if side > 0 != favoured {
					byLayer[entry.Layer()].Overridden++
				}
			}
		})
	}
	records := admin.TrackRecords{
		Nodes: map[signing.NodeID]admin.TrackRecord{}, Lists: map[string]admin.TrackRecord{}, Compared: p.now.UTC(),
	}
	for layer, role := range p.view.Roles() {
		switch role.Kind {
		case trust.RaterNode:
			records.Nodes[role.Voice().ID] = byLayer[layer]
		case trust.RaterSubscription:
			records.Lists[role.List] = byLayer[layer]
		}
	}
	return records
}

// poll gives one that is recent enough. It must not be changed.
func (s *Survey) poll() *poll {
	s.mu.Lock()
	defer s.mu.Unlock()
	v, now := s.verdicts.View(), s.now()
	recent := s.polled != nil && s.polled.view == v && now.Sub(s.polled.now.UTC()).Abs() <= pollLifetime
	if !recent || s.verdicts.Counts().Subjects <= manySubjects {
		s.polled = &poll{
			view: v, now: signing.At(now),
			leanings: map[*trust.Rater]trust.Weight{}, byLayer: make([]admin.TrackRecord, len(v.Roles())),
		}
		s.verdicts.EachChain(s.polled.take)
	}
	return s.polled
}

// A poll compares the raters of one subject after another.
type poll struct {
	view    *verdicts.View
	now     signing.Time
	byLayer []admin.TrackRecord
	// votes and leanings are about the present subject. Leanings are by source.
	votes    []vote
	leanings map[*trust.Rater]trust.Weight
}

type vote struct {
	layer index.Layer
	rater *trust.Rater
	side  trust.Weight
}

// take gives each source one vote of its own weight, so that a crowd behind one buddy cannot outvote the rest.
func (p *poll) take(_ verdicts.Reader, c index.Chain) {
	p.gather(c)
	if len(p.votes) < 2 {
		return
	}
	clear(p.leanings)
	for _, v := range p.votes {
		p.leanings[v.rater.Source()] += v.side * v.rater.Weight
	}
	var all trust.Weight
	for source, leaning := range p.leanings {
		p.leanings[source] = trust.Weight(cmp.Compare(leaning, 0)) * source.Weight
		all += p.leanings[source]
	}
	for _, v := range p.votes {
		if others := all - p.leanings[v.rater.Source()]; others != 0 {
			p.byLayer[v.layer].Shared++
			if others*v.side > 0 {
				p.byLayer[v.layer].Agreed++
			}
		}
	}
}

func (p *poll) gather(c index.Chain) {
	p.votes = p.votes[:0]
	for entry := range c.Entries {
		rater := p.view.Role(entry.Layer()).Voice()
		if side := sideOf(entry, p.now); rater != nil && side != 0 {
			p.votes = append(p.votes, vote{entry.Layer(), rater, trust.Weight(side)})
		}
	}
}
