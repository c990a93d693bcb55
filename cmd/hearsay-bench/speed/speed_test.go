package speed

import (
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
)

func TestMain(m *testing.M) {
	Stand()
	os.Exit(m.Run())
}

// Each measure fails unless it gets the right answers, so this checks results. It says nothing about times.
func TestEveryMeasureGivesFigures(t *testing.T) {
	for _, program := range []string{"redis-server", "prosody"} {
		if _, err := exec.LookPath(program); err != nil {
			nodetest.Missing(t, program, "apt-get install redis-server prosody prosody-modules")
		}
	}
	taken := map[string]bool{}
	err := Run(t.Context(), Options{Measures: Measures(), Workloads: []string{"buddy"}, Ratings: []int{minRatings}, Rounds: 1, Spell: 20 * time.Millisecond}, func(f Figure) {
		if taken[f.Measure] = true; !(f.Result() > 0) || math.IsInf(f.Result(), 0) {
			t.Errorf("%+v", f)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range Measures() {
		if !taken[name] {
			t.Errorf("%s gave no figure", name)
		}
	}
}

func TestTheWebHasItsRatersAndASkewedOverlap(t *testing.T) {
	const ratings = 5003
	var w *workload
	if err := runTrial(&trial{}, func(t *trial) { w = newWorkload(t, "web", ratings) }); err != nil {
		t.Fatal(err)
	}
	total, endorsed, ratersOf := 0, 0, map[int]int{}
	for i, r := range w.raters {
		total, endorsed = total+len(r.subjects), endorsed+len(w.endorsements(i))
		for _, n := range r.subjects {
			ratersOf[n]++
		}
	}
	if total != ratings || w.buddies+endorsed != 500 || len(ratersOf) != len(w.subjects) || ratersOf[0] < 200 || len(w.subjects) < ratings/4 {
		t.Errorf("%d ratings of %d subjects by %d raters, %d of them of the first", total, len(w.subjects), w.buddies+endorsed, ratersOf[0])
	}
}

func TestMistakesInOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]Options{
		`unknown measure "htp": choose among http,`: {Measures: []string{"htp"}, Ratings: []int{minRatings}, Rounds: 1, Spell: 1},
		`unknown workload "net"`:                    {Workloads: []string{"net"}, Ratings: []int{minRatings}, Rounds: 1, Spell: 1},
		"from 1000 to 2000000 ratings":              {Ratings: []int{0}, Rounds: 1, Spell: 1},
		"at least one round":                        {Ratings: []int{minRatings}, Spell: 1},
	} {
		if err := Run(t.Context(), o, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestATargetIsForTheRatioIfThereIsABaseline(t *testing.T) {
	for f, met := range map[Figure]bool{
		{Value: 90, Baseline: 100, AtLeast: 0.9}: true, {Value: 89, Baseline: 100, AtLeast: 0.9}: false,
		{Value: 30, Baseline: 10, AtMost: 3}: true, {Value: 30, AtMost: 3}: false, {Value: 30}: true,
	} {
		if f.Met() != met {
			t.Errorf("%+v: met is %v", f, !met)
		}
	}
}
