package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"hearsay/cmd/hearsay-bench/speed"
)

func speedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "speed",
		Short: "Measure real daemons beside their baselines",
		Long: `Measure real daemons beside their baselines, on loopback. The whole run takes some
minutes, and needs Linux, redis-server, prosody and prosody-modules.
With --json each figure is one line.`,
		Example: `  hearsay-bench speed
  hearsay-bench speed --only http,batch --workloads web --ratings 100000`,
		Args: cobra.NoArgs,
	}
	var o speed.Options
	cmd.Flags().StringSliceVar(&o.Measures, "only", speed.Measures(), "the `measures` to take")
	cmd.Flags().StringSliceVar(&o.Workloads, "workloads", speed.Workloads(), "the `names` of the workloads")
	cmd.Flags().IntSliceVar(&o.Ratings, "ratings", []int{100_000, 1_000_000}, "the `sizes` of the workloads")
	cmd.Flags().IntVar(&o.Rounds, "rounds", 3, "how often Hearsay and each baseline take turns")
	cmd.Flags().DurationVar(&o.Spell, "spell", time.Second, "how long a turn under load lasts")
	cmd.Flags().StringVar(&o.Profiles, "profiles", "", "write each daemon's CPU profile into this `folder`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		var table figureTable
		return speed.Run(ctx, o, func(f speed.Figure) {
			if report(cmd, f, table.add) != nil {
				stop() // Nobody is reading.
			}
		})
	}
	return cmd
}

// A figureTable has fixed columns, so that each row can be printed as it comes.
type figureTable struct{ begun bool }

func (t *figureTable) add(out io.Writer, f speed.Figure) error {
	const row = "%-46s %-14s %10s %10s  %-12s %6s  %-15s %4s\n"
	if !t.begun {
		t.begun = true
		fmt.Fprintf(out, row, "measure", "workload", "Hearsay", "baseline", "unit", "ratio", "target", "load")
	}
	name, workload, baseline, ratio := strings.TrimSuffix(f.Measure+": "+f.Detail, ": "), f.Workload, "", ""
	if f.Ratings > 0 {
		workload = strings.TrimSpace(workload + " " + strconv.Itoa(f.Ratings))
	}
	if f.Baseline != 0 {
		baseline, ratio = number(f.Baseline), number(f.Result())
	}
	load := fmt.Sprintf("%.1f", f.Load)
	_, err := fmt.Fprintf(out, row, name, workload, number(f.Value), baseline, f.Unit, ratio, target(f), load)
	return err
}

func target(f speed.Figure) (text string) {
	switch {
	case f.AtLeast > 0:
		text = fmt.Sprint(">= ", f.AtLeast)
	case f.AtMost > 0:
		text = fmt.Sprint("<= ", f.AtMost)
	}
	if !f.Met() {
		text += " MISSED"
	}
	return text
}

// number has fewer decimals the larger it is.
func number(n float64) string {
	return strconv.FormatFloat(n, 'f', int(max(0, min(2, 2-math.Floor(math.Log10(n))))), 64)
}
