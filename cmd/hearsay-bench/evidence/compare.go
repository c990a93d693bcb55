package evidence

import (
	"fmt"
	"slices"
	"time"

	"hearsay/trust"
)

// A Figure is one measure over all observers. A global method gives them all the same.
type Figure struct {
	Median float64 `json:"median"`
	Worst  float64 `json:"worst"`
}

// A Row is how one method did under one condition.
type Row struct {
	Condition string `json:"condition"`
	Method    string `json:"method"`
	// AUC is the chance that a benign member scores above a fraudulent one.
	AUC Figure `json:"auc"`
	// Verdicts is nil for a method that only ranks.
	Verdicts *Verdicts `json:"verdicts,omitempty"`
}

// Verdicts are shares of the labelled members. Limited includes blocked.
type Verdicts struct {
	FraudBlocked  Figure `json:"fraud_blocked"`
	FraudLimited  Figure `json:"fraud_limited"`
	BenignBlocked Figure `json:"benign_blocked"`
	BenignLimited Figure `json:"benign_limited"`
}

// A Comparison holds the rule beside a plain mean and EigenTrust.
type Comparison struct {
	Ratings   int   `json:"ratings"`
	Benign    int   `json:"benign"`
	Fraud     int   `json:"fraud"`
	Observers int   `json:"observers"`
	Rows      []Row `json:"rows"`
}

// Compare measures each method on the market as it is, under attack, and with
// the labels' own evidence held out. The seed picks the dupes and the observers;
// zero observers means all who qualify.
func (m *Market) Compare(rules trust.Rules, observers int, seed uint64) (Comparison, error) {
	chosen := m.candidates()
	if observers < 0 || len(chosen) < dupes+max(observers, 1) {
		qualified := max(0, len(chosen)-dupes)
		return Comparison{}, fmt.Errorf("there cannot be %d observers: %d members qualify", observers, qualified)
	}
	newRandom(seed).Shuffle(len(chosen), func(i, j int) { chosen[i], chosen[j] = chosen[j], chosen[i] })
	duped, chosen := chosen[:dupes], chosen[dupes:]
	if observers > 0 {
		chosen = chosen[:observers]
	}
	c := Comparison{Ratings: len(m.ratings), Benign: len(m.benign), Fraud: len(m.fraud), Observers: len(chosen)}
	for _, condition := range []struct {
		name string
		*Market
	}{{"clean", m}, {"attacked", m.attacked(duped)}, {"held out", m.heldOut()}} {
		ranking := condition.row(condition.name, "EigenTrust", []opinions{condition.eigenTrust(chosen)})
		ranking.Verdicts = nil
		c.Rows = append(c.Rows,
			condition.row(condition.name, "plain mean", []opinions{condition.plainMean(&rules)}),
			ranking,
			condition.row(condition.name, "Hearsay", condition.hearsay(&rules, chosen)))
	}
	return c, nil
}

// opinions are one observer's, of each member.
type opinions map[member]opinion

type opinion struct {
	score   float64
	verdict trust.Verdict
}

// hearsay leaves out each observer's own ratings of the labelled: they would be
// the admin's word, and the question is what the web is worth.
func (m *Market) hearsay(rules *trust.Rules, observers []member) (all []opinions) {
	f, received := m.federation(), m.received()
	for _, observer := range observers {
		web, seen := f.web(rules, observer), opinions{}
		for _, who := range m.labelled() {
			var c trust.Case
			for _, r := range received[who] {
				if rater := web.Rater(r.rater.id()); rater != nil {
					c.Voices = append(c.Voices, trust.Voice{Rater: rater, HasOpinion: true, Opinion: 10 * r.value})
				}
			}
			outcome := rules.Judge(&c, time.Time{})
			seen[who] = opinion{float64(outcome.Score), outcome.Verdict}
		}
		all = append(all, seen)
	}
	return all
}

// plainMean believes everyone alike, with the rule's thresholds.
func (m *Market) plainMean(rules *trust.Rules) opinions {
	seen := opinions{}
	for who, ratings := range m.received() {
		sum := 0
		for _, r := range ratings {
			sum += 10 * r.value
		}
		o := opinion{score: float64(sum) / float64(len(ratings))}
		if o.score <= float64(rules.BlockAt) {
			o.verdict = trust.Block
		} else if o.score <= float64(rules.LimitAt) {
			o.verdict = trust.Limit
		}
		seen[who] = o
	}
	return seen
}

// eigenTrust is the principal eigenvector of the normalised positive ratings,
// with restarts at the pre-trusted members.
func (m *Market) eigenTrust(pretrusted []member) opinions {
	const restart, rounds = 0.15, 100 // 0.85¹⁰⁰ is below one in ten million.
	given := map[member]float64{}
	positive := slices.DeleteFunc(slices.Clone(m.ratings), func(r rating) bool { return r.value <= 0 })
	for _, r := range positive {
		given[r.rater] += float64(r.value)
	}
	var standing map[member]float64
	for range rounds {
		next, left := make(map[member]float64, len(standing)), 1.0
		for _, r := range positive {
			flow := (1 - restart) * standing[r.rater] * float64(r.value) / given[r.rater]
			next[r.rated] += flow
			left -= flow
		}
		for _, who := range pretrusted {
			next[who] += left / float64(len(pretrusted))
		}
		standing = next
	}
	seen := opinions{}
	for who, score := range standing {
		seen[who] = opinion{score: score}
	}
	return seen
}

func (m *Market) row(condition, method string, observers []opinions) Row {
	figure := func(worst func([]float64) float64, measure func(opinions) float64) Figure {
		var values []float64
		for _, seen := range observers {
			values = append(values, measure(seen))
		}
		return Figure{median(values), worst(values)}
	}
	share := func(members []member, least trust.Verdict) func(opinions) float64 {
		return func(seen opinions) float64 { return seen.share(members, least) }
	}
	return Row{condition, method, figure(slices.Min, m.auc), &Verdicts{
		FraudBlocked:  figure(slices.Min, share(m.fraud, trust.Block)),
		FraudLimited:  figure(slices.Min, share(m.fraud, trust.Limit)),
		BenignBlocked: figure(slices.Max, share(m.benign, trust.Block)),
		BenignLimited: figure(slices.Max, share(m.benign, trust.Limit)),
	}}
}

func (seen opinions) share(members []member, least trust.Verdict) float64 {
	hit := 0
	for _, who := range members {
		if seen[who].verdict >= least {
			hit++
		}
	}
	return float64(hit) / float64(len(members))
}

// auc counts a tie as half.
func (m *Market) auc(seen opinions) float64 {
	wins := 0.0
	for _, good := range m.benign {
		for _, bad := range m.fraud {
			if a, b := seen[good].score, seen[bad].score; a > b {
				wins++
			} else if a == b {
				wins += 0.5
			}
		}
	}
	return wins / float64(len(m.benign)*len(m.fraud))
}
