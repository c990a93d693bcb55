package verdicts

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Agreement takes a look at every subject. With more than manySubjects it is
// reused for agreementLifetime, or until the view changes.
const (
	manySubjects      = 50_000
	agreementLifetime = 5 * time.Minute
)

// An agreement is the Shared and Agreed counts of a view's layers.
type agreement struct {
	mu      sync.Mutex
	view    *View
	at      time.Time
	byLayer []TrackRecord
}

// sideOf is +1 for a rating in a subject's favour, -1 for one against it, and otherwise 0.
func sideOf(entry index.Entry, now signing.Time) int {
	points, _, _, _ := entry.Tally(now)
	if opinion, has := entry.Opinion(now); has {
		return cmp.Compare(opinion, points)
	}
	return cmp.Compare(0, points)
}

// A TrackRecord says how a rater has fared.
type TrackRecord struct {
	// Decided counts its subjects on which the admin has taken a side, and Overridden those where that was the other.
	Decided, Overridden int
	// Shared counts its subjects on which the other sources lean one way, and Agreed those where that is its way.
	Shared, Agreed int
}

// TrackRecords are those of the nodes and of the subscribed lists, as of when they were Compared.
type TrackRecords struct {
	Nodes    map[signing.NodeID]TrackRecord
	Lists    map[string]TrackRecord
	Compared time.Time
}

// TrackRecords gives them, given the subjects on which the admin has taken a side.
func (vs *Verdicts) TrackRecords(inFavour map[signing.Key]bool) TrackRecords {
	v := vs.View()
	byLayer, compared := vs.agreementIn(v)
	vs.countOverrides(v, inFavour, byLayer)
	records := TrackRecords{map[signing.NodeID]TrackRecord{}, map[string]TrackRecord{}, compared}
	for layer, r := range v.roles {
		switch r.kind {
		case trust.RaterNode:
			records.Nodes[r.rater.ID] = byLayer[layer]
		case trust.RaterSubscription:
			records.Lists[r.list] = byLayer[layer]
		}
	}
	return records
}

func (vs *Verdicts) countOverrides(v *View, inFavour map[signing.Key]bool, byLayer []TrackRecord) {
	now := vs.clock()
	for key, favoured := range inFavour {
		vs.read(func() {
			for entry := range vs.index.About(key) {
				if side := sideOf(entry, now); side != 0 && v.role(entry.Layer()).part == partVoice {
					record := &byLayer[entry.Layer()]
					if record.Decided++; side > 0 != favoured {
						record.Overridden++
					}
				}
			}
		})
	}
}

// agreementIn returns counts that the caller may change.
func (vs *Verdicts) agreementIn(v *View) ([]TrackRecord, time.Time) {
	a, now := &vs.agreement, vs.now()
	a.mu.Lock()
	defer a.mu.Unlock()
	var subjects int
	vs.read(func() { subjects = vs.index.Subjects() })
	if subjects <= manySubjects || a.view != v || now.Sub(a.at).Abs() > agreementLifetime {
		p := &poll{view: v, now: signing.At(now), leanings: map[*trust.Rater]trust.Weight{}, byLayer: make([]TrackRecord, len(v.roles))}
		vs.scanChains(vs.read, p.take)
		a.view, a.at, a.byLayer = v, now, p.byLayer
	}
	return slices.Clone(a.byLayer), a.at
}

// A poll compares the raters of one subject after another.
type poll struct {
	view    *View
	now     signing.Time
	byLayer []TrackRecord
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
func (p *poll) take(c index.Chain) {
	if p.gather(c); len(p.votes) < 2 {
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
			record := &p.byLayer[v.layer]
			if record.Shared++; others*v.side > 0 {
				record.Agreed++
			}
		}
	}
}

func (p *poll) gather(c index.Chain) {
	p.votes = p.votes[:0]
	for entry := range c.Entries {
		role := p.view.role(entry.Layer())
		rater := role.rater
		if role.part == partReports {
			rater = &reporters[0]
		}
		if side := sideOf(entry, p.now); rater != nil && side != 0 {
			p.votes = append(p.votes, vote{entry.Layer(), rater, trust.Weight(side)})
		}
	}
}
