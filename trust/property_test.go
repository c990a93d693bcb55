package trust

import (
	"flag"
	"fmt"
	"math"
	"math/big"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// TestMain fixes the seed. To search further: go test ./trust -rapid.seed=0 -rapid.checks=100000
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var (
	names = []string{"me", "a", "b", "c", "d", "e", "f", "g", "h"}
	// Round values make ties, which is where a rule goes wrong.
	trusts   = rapid.OneOf(rapid.SampledFrom([]int{50, 100, 25, 0}), rapid.IntRange(0, 100))
	opinions = rapid.OneOf(rapid.Just(-100), rapid.IntRange(-100, 100))
)

func drawEdges(t *rapid.T) edges {
	e, name := edges{}, rapid.SampledFrom(names)
	for range rapid.IntRange(1, 4).Draw(t, "buddies") {
		e.add("me", name.Draw(t, "buddy"), trusts.Draw(t, "trust"))
	}
	for range rapid.IntRange(5, 25).Draw(t, "endorsements") {
		e.add(name.Draw(t, "from"), name.Draw(t, "to"), trusts.Draw(t, "trust"))
	}
	return e
}

func drawVoices(t *rapid.T, raters []*Rater) (voices []Voice) {
	for _, rater := range raters {
		v := Voice{Rater: rater, HasOpinion: rapid.Bool().Draw(t, "opines")}
		if v.HasOpinion {
			v.Opinion = opinions.Draw(t, "opinion")
		}
		if rapid.Bool().Draw(t, "reports") {
			v.Points = trusts.Draw(t, "points")
		}
		voices = append(voices, v)
	}
	return voices
}

func TestWeightIsTheBestOfAllPaths(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		e, best := drawEdges(t), map[string]Weight{}
		var walk func(at string, weight Weight, hops int)
		walk = func(at string, weight Weight, hops int) {
			best[at] = max(best[at], weight)
			for to, trust := range e[at] {
				if _, buddy := e["me"][to]; !buddy && to != "me" && hops < 3 {
					walk(to, weight*Weight(min(trust, 50))/100, hops+1)
				}
			}
		}
		for buddy, trust := range e["me"] {
			if buddy != "me" {
				walk(buddy, Full*Weight(trust)/100, 1)
			}
		}
		web := rules.Weigh(e.graph())
		for _, name := range names {
			if rater := web.Rater(id(name)); rater == nil && best[name] > 0 || rater != nil && rater.Weight != best[name] {
				t.Fatalf("%s should weigh %v in %s", name, best[name], describe(web))
			}
		}
	})
}

func TestOrderOfArrivalNeverMatters(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		e := drawEdges(t)
		web := rules.Weigh(e.graph())
		// Each graph yields its buddies and endorsements in a fresh order.
		if again := rules.Weigh(e.graph()); describe(again) != describe(web) {
			t.Fatalf("%s, then %s", describe(web), describe(again))
		}
		voices := drawVoices(t, web.Raters())
		shuffled := rapid.Permutation(slices.Clone(voices)).Draw(t, "order")
		a, b := rules.Judge(&Case{Voices: voices}, today), rules.Judge(&Case{Voices: shuffled}, today)
		if a != b || !slices.Equal(voices, shuffled) {
			t.Fatalf("%+v, then %+v", a, b)
		}
	})
}

func TestFakesCountForNoMoreThanTheirEndorsement(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		e := drawEdges(t)
		e.add(rapid.SampledFrom(names).Draw(t, "dupe"), "fake", trusts.Draw(t, "trust"))
		fakes := []string{"fake"}
		for i := range rapid.IntRange(1, 60).Draw(t, "fakes") {
			fakes = append(fakes, fmt.Sprint("fake", i))
			for range 2 {
				e.add(rapid.SampledFrom(fakes).Draw(t, "endorser"), fakes[i+1], trusts.Draw(t, "trust"))
			}
		}
		web := rules.Weigh(e.graph())
		voices := drawVoices(t, web.Raters())
		rules.Judge(&Case{Voices: voices}, today)
		var taken total
		for _, v := range voices {
			if slices.Contains(fakes, nameOf(v.Rater)) {
				taken = taken.plus(&v)
			}
		}
		var allowance Weight
		if hub := web.Rater(id("fake")); hub != nil {
			allowance = hub.Weight
		}
		if max(taken.opinions, taken.reports) > allowance {
			t.Fatalf("the fakes took %+v of %v", taken, allowance)
		}
	})
}

func TestNoSingleSourceBlocks(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		voices := drawVoices(t, rules.Weigh(drawEdges(t).graph()).Raters())
		// Whatever one source says, the others hold nothing against the subject.
		accuser := rapid.SampledFrom(names).Draw(t, "accuser")
		for i := range voices {
			if v := &voices[i]; nameOf(v.Rater.Source()) != accuser {
				v.Opinion, v.Points = max(v.Opinion, 0), 0
			}
		}
		if outcome := rules.Judge(&Case{Voices: voices}, today); outcome.Verdict == Block {
			t.Fatalf("%s blocks alone: %+v", accuser, outcome)
		}
	})
}

func TestNoUnnamedSourceLimitsAlone(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		voices := drawVoices(t, rules.Weigh(drawEdges(t).graph()).Raters())
		buddy := rapid.SampledFrom(names).Draw(t, "buddy")
		for i := range voices {
			if v := &voices[i]; nameOf(v.Rater.Source()) != buddy || named(v.Rater) {
				v.Opinion, v.Points = max(v.Opinion, 0), 0
			}
		}
		if outcome := rules.Judge(&Case{Voices: voices}, today); outcome.Verdict != Accept {
			t.Fatalf("the nodes behind %s act alone: %+v", buddy, outcome)
		}
	})
}

func TestThisNodesAssessmentNeverRaisesAnAccusedScore(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		voices := drawVoices(t, rules.Weigh(drawEdges(t).graph()).Raters())
		accused := slices.ContainsFunc(voices, func(v Voice) bool { return v.accuses() })
		before := rules.JudgeDomain(&Case{Voices: voices})
		facts := Voice{Rater: &Rater{Weight: Full}, HasOpinion: true, Opinion: opinions.Draw(t, "points"), Assessed: true}
		after := rules.JudgeDomain(&Case{Voices: append(voices, facts)})
		if accused && (after.Score > before.Score || after.Verdict < before.Verdict) {
			t.Fatalf("facts of %d turn %+v into %+v", facts.Opinion, before, after)
		}
	})
}

func TestEffectsAddUpToTheScore(t *testing.T) {
	rules := DefaultRules()
	rapid.Check(t, func(t *rapid.T) {
		voices := drawVoices(t, rules.Weigh(drawEdges(t).graph()).Raters())
		outcome, sum := rules.Judge(&Case{Voices: voices}, today), 0.0
		for _, effect := range Effects(voices) {
			sum += effect
		}
		if math.Abs(max(sum, -100)-float64(outcome.Score)) > 0.50001 {
			t.Fatalf("the effects come to %v, and the score is %d", sum, outcome.Score)
		}
	})
}

func TestTheScoreIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var sums total
		for range rapid.IntRange(1, 200).Draw(t, "voices") {
			weight := Full.Percent(trusts.Draw(t, "first")).Percent(trusts.Draw(t, "second"))
			sums = sums.plus(&Voice{OpinionShare: weight, Opinion: opinions.Draw(t, "opinion")})
		}
		sums.reports = (Full / 2).Percent(rapid.IntRange(0, 300).Draw(t, "points"))
		exact := new(big.Rat).Sub(big.NewRat(int64(sums.weighted), int64(max(Full, sums.opinions))), big.NewRat(100*int64(sums.reports), int64(Full)))
		// FloatString rounds half away from zero.
		if want := max(-100, number(exact.FloatString(0))); sums.score() != want {
			t.Fatalf("%+v scores %d, not %d", sums, sums.score(), want)
		}
	})
}
