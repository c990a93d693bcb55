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
