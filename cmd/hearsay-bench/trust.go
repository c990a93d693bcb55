package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"hearsay/cmd/hearsay-bench/evidence"
	"hearsay/trust"
)

func trustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "trust",
		Short:   "Score the Bitcoin-OTC ratings, clean and under attack, beside a plain mean and EigenTrust",
		Example: "  hearsay-bench trust --data ~/bitcoin-otc",
		Args:    cobra.NoArgs,
	}
	dir := cmd.Flags().String("data", ".", "the folder with "+evidence.RatingsFile+" and "+evidence.LabelsFile)
	observers := cmd.Flags().Int("observers", 100, "how many members to judge from, or 0 for all who qualify")
	seed := cmd.Flags().Uint64("seed", 1, "picks the observers, and the members whom the attacker dupes")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		market, err := evidence.LoadMarket(*dir)
		if err != nil {
			const hint = "give the data set's folder with --data; docs/evidence.md says where it comes from"
			return fmt.Errorf("%w\nhint: %s", err, hint)
		}
		comparison, err := market.Compare(trust.DefaultRules(), *observers, *seed)
		if err != nil {
			return err
		}
		return report(cmd, comparison, printComparison)
	}
	return cmd
}

func printComparison(out io.Writer, c evidence.Comparison) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%d ratings; %d benign and %d fraudulent members; ", c.Ratings, c.Benign, c.Fraud)
	fmt.Fprintf(table, "the median (and the worst) of %d observers\n\n", c.Observers)
	fmt.Fprintln(table, "condition\tmethod\tAUC\tfraud blocked\tor limited\tbenign blocked\tor limited")
	for _, row := range c.Rows {
		fmt.Fprintf(table, "%s\t%s\t%.3f (%.3f)", row.Condition, row.Method, row.AUC.Median, row.AUC.Worst)
		if v := row.Verdicts; v != nil {
			for _, share := range []evidence.Figure{v.FraudBlocked, v.FraudLimited, v.BenignBlocked, v.BenignLimited} {
				fmt.Fprintf(table, "\t%.1f%% (%.1f%%)", 100*share.Median, 100*share.Worst)
			}
		} else {
			fmt.Fprint(table, "\t-\t-\t-\t-")
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

// A waveResult is the response of servers with a given number of buddies.
type waveResult struct {
	evidence.Wave
	evidence.Response
}

func waveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "wave",
		Short:   "Count the reports until simulated servers stop a spammer, alone and federated",
		Example: "  hearsay-bench wave --buddies 0,10",
		Args:    cobra.NoArgs,
	}
	var wave evidence.Wave
	cmd.Flags().IntVar(&wave.Servers, "servers", 100, "servers in the federation")
	cmd.Flags().IntVar(&wave.Trust, "trust", 50, "each server's trust in its buddies")
	cmd.Flags().IntVar(&wave.Runs, "runs", 21, "waves to take the median of")
	cmd.Flags().Uint64Var(&wave.Seed, "seed", 1, "picks the buddies, and where reports are made")
	buddies := cmd.Flags().IntSlice("buddies", []int{0, 2, 4, 6, 10}, "buddies for each server, on average")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var results []waveResult
		for _, wave.Buddies = range *buddies {
			response, err := wave.Run(trust.DefaultRules())
			if err != nil {
				return err
			}
			results = append(results, waveResult{wave, response})
		}
		return report(cmd, results, printWaves)
	}
	return cmd
}

func printWaves(out io.Writer, results []waveResult) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "Reports anywhere until the median (and the last) server acts\n\nbuddies\tlimits\tblocks\n")
	for _, r := range results {
		fmt.Fprintf(table, "%d\t%s\t%s\n", r.Buddies, r.Limit, r.Block)
	}
	return table.Flush()
}
