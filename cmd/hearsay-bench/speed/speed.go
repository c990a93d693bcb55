// Package speed measures real daemons beside their baselines, for
// `hearsay-bench speed`. docs/performance.md describes each measure.
//
// Every process and every connection is on loopback. The daemons are copies of
// the running program, which must therefore call [Stand] first.
package speed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Options say what to measure, and for how long.
type Options struct {
	// Measures are among [Measures], and Workloads among [Workloads].
	Measures, Workloads []string
	// Ratings are the sizes of the workloads.
	Ratings []int
	// Rounds is how often Hearsay and a baseline take turns, and Spell is how long a turn under load lasts.
	Rounds int
	Spell  time.Duration
	// Profiles, if set, is a folder for each daemon's CPU profile.
	Profiles string
}

// A measure has one of three functions.
type measure struct {
	name string
	// loaded runs for each workload and size, on a node that holds it.
	loaded func(*trial, *world)
	// sized runs for each size.
	sized func(*trial, int)
	// once runs once. It scales its work down when the largest size is small.
	once func(*trial)
}

// measures run in this order. Memory comes before those that restart the daemon,
// and busy, which fills its store, after them.
var measures = []measure{
	{name: "http", loaded: measureHTTP},
	{name: "batch", loaded: measureBatch},
	{name: "console", loaded: measureConsole},
	{name: "memory", loaded: measureMemory},
	{name: "rescore", loaded: measureRescore},
	{name: "start", loaded: measureStart},
	{name: "lookup", loaded: measureLookup},
	{name: "busy", loaded: measureBusy},
	{name: "replicate", sized: measureReplication},
	{name: "idle", once: measureIdle},
	{name: "hops", once: measureHops},
	{name: "xep0275", once: measureScoreQueries},
	{name: "rtbl", once: measureRTBL},
	{name: "companion", once: measureCompanion},
	{name: "reaction", once: measureReaction},
}

// Measures lists the measures' names.
func Measures() (names []string) {
	for _, m := range measures {
		names = append(names, m.name)
	}
	return names
}

func (o Options) check() error {
	switch {
	case len(o.Ratings) == 0 || slices.Min(o.Ratings) < minRatings || slices.Max(o.Ratings) > maxRatings:
		return fmt.Errorf("a workload has from %d to %d ratings", minRatings, maxRatings)
	case o.Rounds < 1 || o.Spell <= 0:
		return errors.New("it takes at least one round, and a spell above zero")
	}
	return errors.Join(checkNames("measure", o.Measures, Measures()), checkNames("workload", o.Workloads, Workloads()))
}

func checkNames(what string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown %s %q: choose among %s", what, name, strings.Join(known, ", "))
		}
	}
	return nil
}

// Run takes the measures, and passes each figure to report as it comes. A
// measure that fails does not stop those on other nodes.
func Run(ctx context.Context, o Options, report func(Figure)) error {
	if err := o.check(); err != nil {
		return err
	}
	unwanted := func(m measure) bool { return !slices.Contains(o.Measures, m.name) }
	chosen := slices.DeleteFunc(slices.Clone(measures), unwanted)
	var failures []error
	try := func(heading Figure, work func(*trial)) {
		if ctx.Err() == nil {
			failures = append(failures, runTrial(&trial{Options: o, ctx: ctx, heading: heading, report: report}, work))
		}
	}
	loaded := slices.DeleteFunc(slices.Clone(chosen), func(m measure) bool { return m.loaded == nil })
	for _, ratings := range o.Ratings {
		for _, workload := range o.Workloads {
			if len(loaded) > 0 {
				heading := Figure{Measure: "loading", Workload: workload, Ratings: ratings}
				try(heading, func(t *trial) { measureLoaded(t, loaded) })
			}
		}
	}
	for _, m := range chosen {
		for _, ratings := range o.Ratings {
			if m.sized != nil {
				try(Figure{Measure: m.name, Ratings: ratings}, func(t *trial) { m.sized(t, ratings) })
			}
		}
		if m.once != nil {
			try(Figure{Measure: m.name}, m.once)
		}
	}
	return errors.Join(append(failures, ctx.Err())...)
}

func measureLoaded(t *trial, loaded []measure) {
	w := newWorld(t, t.heading.Workload, t.heading.Ratings)
	for _, m := range loaded {
		t.heading.Measure = m.name
		m.loaded(t, w)
	}
}
