package trust

import (
	"math"
	"slices"

	"hearsay/signing"
)

// A Voice is what one rater says about a subject. Judging fills in what it was given.
type Voice struct {
	Rater      *Rater
	HasOpinion bool
	Opinion    int
	// Assessed marks an opinion that was computed from facts.
	Assessed bool
	Points   int
	// Contacts and Complaints count first contacts with the rater's users, and those reported.
	Contacts, Complaints uint32
	// Tag is the caller's, to know the voice again after judging has sorted it.
	Tag int

	// OpinionShare and ReportShare are what the voice took from the two allowances.
	OpinionShare, ReportShare Weight
	contactShare              Weight
	// SetAside is set for an assessment that does not count, since it would offset an accusation.
	SetAside bool
}

func (v *Voice) accuses() bool { return v.HasOpinion && v.Opinion < 0 || v.Points > 0 }

// serve fills in the voices' shares. Facts offset nothing: while anyone accuses the
// subject, an assessment counts only if it is bad, and no milder than the opinions.
func serve(voices []Voice) {
	var accused, assessed bool
	for i := range voices {
		accused, assessed = accused || voices[i].accuses(), assessed || voices[i].Assessed
	}
	for i := range voices {
		voices[i].SetAside = accused && voices[i].Assessed
	}
	share(voices)
	if !accused || !assessed {
		return
	}
	mildest := min(-1, totalOf(voices, everyone).withoutReports().score())
	for i := range voices {
		voices[i].SetAside = voices[i].Assessed && voices[i].Opinion > mildest
	}
	share(voices)
}

// A claim is what has been taken from one node's allowances.
type claim struct{ opinions, reports, contacts Weight }

// share hands out the allowances, heaviest rater first. All raters behind a
// node together get no more than that node's weight.
func share(voices []Voice) {
	shared := false
	for i := range voices {
		v := &voices[i]
		v.OpinionShare, v.ReportShare, v.contactShare = 0, v.Rater.Weight.Percent(v.Points), 0
		if v.HasOpinion && !v.SetAside {
			v.OpinionShare = v.Rater.Weight
		}
		if v.Contacts > 0 {
			v.contactShare = v.Rater.Weight
		}
		shared = shared || len(v.Rater.Path) > 0
	}
	if len(voices) < 2 {
		return
	}
	slices.SortStableFunc(voices, func(a, b Voice) int { return heaviestFirst(a.Rater, b.Rater) })
	if !shared {
		return
	}
	claims := make(map[signing.NodeID]claim, 2*len(voices))
	for i := range voices {
		if v := &voices[i]; v.Rater.ID != (signing.NodeID{}) {
			v.take(claims)
		}
	}
}

// take cuts the voice's shares to the least that is left on its path, and books them.
func (v *Voice) take(claims map[signing.NodeID]claim) {
	var buffer [5]*Rater
	path := append(append(buffer[:0], v.Rater.Path...), v.Rater)
	for _, node := range path {
		taken := claims[node.ID]
		v.OpinionShare = max(0, min(v.OpinionShare, node.Weight-taken.opinions))
		v.ReportShare = max(0, min(v.ReportShare, node.Weight-taken.reports))
		v.contactShare = max(0, min(v.contactShare, node.Weight-taken.contacts))
	}
	for _, node := range path {
		taken := claims[node.ID]
		claims[node.ID] = claim{
			taken.opinions + v.OpinionShare, taken.reports + v.ReportShare, taken.contacts + v.contactShare,
		}
	}
}

// A total is the sums in the score's formula.
type total struct{ weighted, opinions, reports Weight }

func (t total) plus(v *Voice) total {
	return total{t.weighted + v.OpinionShare*Weight(v.Opinion), t.opinions + v.OpinionShare, t.reports + v.ReportShare}
}

// everyone and named pick raters. The admin named all but those behind a buddy.
func everyone(*Rater) bool { return true }
func named(r *Rater) bool  { return len(r.Path) == 0 }

func totalOf(voices []Voice, counts func(*Rater) bool) (t total) {
	for i := range voices {
		if counts(voices[i].Rater) {
			t = t.plus(&voices[i])
		}
	}
	return t
}

// partsOf gives each source's part of the total.
func partsOf(voices []Voice) map[*Rater]total {
	parts := map[*Rater]total{}
	for i := range voices {
		from := voices[i].Rater.Source()
		parts[from] = parts[from].plus(&voices[i])
	}
	return parts
}

func (t total) withoutReports() total { return total{t.weighted, t.opinions, 0} }

func (t total) minus(part total) total {
	return total{t.weighted - part.weighted, t.opinions - part.opinions, t.reports - part.reports}
}

// score is weighted/max(1, opinions) − 100×reports, rounded half away from zero.
func (t total) score() int {
	// Each term is split into a whole part and a rest, so that their difference
	// is exact and fits 64 bits.
	divisor := max(Full, t.opinions)
	const perPoint = Full / 100
	whole := t.weighted/divisor - t.reports/perPoint
	rest, unit := t.weighted%divisor*perPoint-t.reports%perPoint*divisor, divisor*perPoint
	for rest < 0 {
		whole, rest = whole-1, rest+unit
	}
	if 2*rest > unit || 2*rest == unit && whole >= 0 {
		whole++
	}
	return int(max(-100, min(100, whole)))
}

// noSource is below any score.
const noSource = -101

// pivot finds the source without which the score is highest, and that score.
// A decisive source is never left out.
func pivot(voices []Voice, all total) (source *Rater, without int) {
	parts := partsOf(voices)
	without = noSource
	for i := range voices {
		from := voices[i].Rater.Source()
		if score := all.minus(parts[from]).score(); !from.Decisive && score > without {
			source, without = from, score
		}
	}
	return source, without
}

// isSeconded reports whether two sources have a share in accusing the subject.
func isSeconded(voices []Voice) bool {
	var first *Rater
	for i := range voices {
		switch v := &voices[i]; {
		case v.ReportShare == 0 && (v.OpinionShare == 0 || v.Opinion >= 0):
		case first == nil:
			first = v.Rater.Source()
		case first != v.Rater.Source():
			return true
		}
	}
	return false
}

// A Contact is how often a subject's first contacts draw complaints.
type Contact struct {
	// Score is 100 − 100 × complaints / requests.
	Score float64 `json:"score"`
	// Requests is the sample size. Each rater's counts are multiplied by its share.
	Requests   float64 `json:"requests"`
	Complaints float64 `json:"complaints"`
}

// maxSample caps the first contacts that one rater's ratio stands for. Counts
// are the rater's own claim, and a huge one would otherwise outvote any weight.
const maxSample = 1000

func contactOf(voices []Voice, counts func(*Rater) bool) Contact {
	var requests, complaints Weight
	for i := range voices {
		if v := &voices[i]; v.Contacts > 0 && counts(v.Rater) {
			sample := v.contactShare * Weight(min(v.Contacts, maxSample))
			requests += sample
			complaints += Weight(math.Round(float64(sample) * float64(v.Complaints) / float64(v.Contacts)))
		}
	}
	if requests == 0 {
		return Contact{}
	}
	score := 100 - 100*float64(complaints)/float64(requests)
	return Contact{math.Round(score*10) / 10, requests.Float(), complaints.Float()}
}
