package speed

import (
	"fmt"
	"os"
	"slices"
	"time"
)

// A Figure is one result. Value and Baseline are medians of the rounds.
type Figure struct {
	Measure  string `json:"measure"`
	Workload string `json:"workload,omitempty"`
	Ratings  int    `json:"ratings,omitempty"`
	// Detail tells a measure's figures apart, if it has several.
	Detail   string  `json:"detail,omitempty"`
	Unit     string  `json:"unit"`
	Value    float64 `json:"value"`
	Baseline float64 `json:"baseline,omitempty"`
	// AtLeast or AtMost is the target: for the ratio if there is a baseline, and else for the value.
	AtLeast float64 `json:"at_least,omitempty"`
	AtMost  float64 `json:"at_most,omitempty"`
	// Load is the machine's load average over the last minute, this program's share included.
	Load float64 `json:"load"`
}

// Result is what the target applies to.
func (f Figure) Result() float64 {
	if f.Baseline == 0 {
		return f.Value
	}
	return f.Value / f.Baseline
}

// Met reports whether the figure is within its target, if it has one.
func (f Figure) Met() bool {
	return f.Result() >= f.AtLeast && (f.AtMost == 0 || f.Result() <= f.AtMost)
}

// record reports a figure under the trial's heading.
func (t *trial) record(f Figure) {
	f.Measure, f.Workload, f.Ratings = t.heading.Measure, t.heading.Workload, t.heading.Ratings
	if text, err := os.ReadFile("/proc/loadavg"); err == nil {
		_, _ = fmt.Sscan(string(text), &f.Load) // It stays zero where the system does not say.
	}
	t.report(f)
}

// compare has Hearsay and its baseline take turns, so that a change in the
// machine's load falls on both, and records their medians.
func (t *trial) compare(f Figure, ours, baseline func() float64) {
	var values, baselines []float64
	for range t.Rounds {
		t.must(t.ctx.Err())
		values, baselines = append(values, ours()), append(baselines, baseline())
	}
	f.Value, f.Baseline = median(values), median(baselines)
	t.record(f)
}

// repeat returns the median of n samples.
func repeat(n int, sample func() float64) float64 {
	samples := make([]float64, n)
	for i := range samples {
		samples[i] = sample()
	}
	return median(samples)
}

func median(samples []float64) float64 { return quantile(samples, 0.5) }

// quantile sorts the samples.
func quantile(samples []float64, q float64) float64 {
	slices.Sort(samples)
	return samples[min(int(q*float64(len(samples))), len(samples)-1)]
}

func millisecondsSince(start time.Time) float64 { return time.Since(start).Seconds() * 1000 }
