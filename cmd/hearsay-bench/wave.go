package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"hearsay/cmd/hearsay-bench/recognition"
	"hearsay/cmd/hearsay-bench/wave"
)

type waveResult struct {
	Model wave.Model    `json:"model"`
	Texts wave.Texts    `json:"texts"`
	Rows  []wave.Result `json:"rows"`
}

func waveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "wave",
		Short:   "Play a day of spam from throwaway accounts on real nodes, and count what is delivered",
		Example: "  hearsay-bench wave\n  hearsay-bench wave --data ~/messages --seed 2 --headline",
		Args:    cobra.NoArgs,
	}
	var r waveResult
	dir := cmd.Flags().String("data", ".", "the folder with "+messageFiles+"; without them the texts are made up")
	cmd.Flags().IntVar(&r.Model.Servers, "servers", 100, "servers in the federation")
	cmd.Flags().IntVar(&r.Model.Buddies, "buddies", 6, "buddies for each server, on average")
	cmd.Flags().IntVar(&r.Model.Spam, "spam", 100_000, "spam messages in the day")
	cmd.Flags().IntVar(&r.Model.Innocent, "innocent", 20_000, "innocent first messages in the day")
	cmd.Flags().DurationVar(&r.Model.Hop, "hop", 10*time.Second, "how long gossip takes from a node to its buddy")
	cmd.Flags().Uint64Var(&r.Model.Seed, "seed", 1, "picks the buddies, the texts and the messages")
	headline := cmd.Flags().Bool("headline", false, "play only the federated rows with bulk and no traps")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch corpus, err := recognition.Load(*dir); {
		case err == nil:
			r.Texts = wave.NewTexts("the text messages in "+*dir, corpus.Spam, corpus.Everyday)
		case errors.Is(err, fs.ErrNotExist) && !cmd.Flags().Changed("data"):
			r.Texts = wave.MadeUp()
			cmd.PrintErrf("The texts are made up\nhint: %s\n", messagesHint)
		default:
			return fmt.Errorf("%w\nhint: %s", err, messagesHint)
		}
		skipped := func(row wave.Row) bool { return *headline && (row.Defence != wave.Bulk || !row.Federated) }
		var err error
		r.Rows, err = r.Model.Play(cmd.Context(), r.Texts, slices.DeleteFunc(slices.Clone(wave.Rows), skipped))
		if err != nil {
			return err
		}
		return report(cmd, r, printWave)
	}
	return cmd
}

func printWave(out io.Writer, r waveResult) error {
	m := r.Model
	fmt.Fprintf(out, "%d servers of %d users, with %d buddies each where federated; gossip takes %s a hop\n",
		m.Servers, wave.Users, m.Buddies, m.Hop)
	fmt.Fprintf(out, "In a day %d spam messages, %g%% of them reported, and %d innocent ones, %g%% of them answered\n",
		m.Spam, 100*wave.ReportShare, m.Innocent, 100*wave.AnswerShare)
	fmt.Fprintf(out, "Drawn at random from %s, but for the %.1f%% of spam texts that have no fingerprint.\n",
		r.Texts.Source, 100*r.Texts.Blank)
	fmt.Fprint(out, "Nothing stops those, and \"with them\" counts them as delivered.\n\n")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "campaigns\tevidence\tservers\tspam delivered\twith them\treports\tinnocent stopped")
	for _, row := range r.Rows {
		servers := map[bool]string{false: "alone", true: "federated"}[row.Federated]
		fmt.Fprintf(table, "%d\t%s\t%s\t%.1f%%\t%.1f%%\t%d\t%d\n",
			row.Campaigns, row.Defence, servers, 100*row.Delivered, 100*row.WithBlank, row.Reports, row.InnocentStopped)
	}
	return table.Flush()
}
