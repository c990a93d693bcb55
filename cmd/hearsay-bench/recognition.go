package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"hearsay/cmd/hearsay-bench/recognition"
	"hearsay/cmd/internal/disguise"
)

const (
	messageFiles = recognition.LabelledFile + " and " + recognition.EverydayFile
	messagesHint = "give the data sets' folder with --data; docs/evidence.md says where they come from"
)

func recognitionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "recognition",
		Short:   "Count the disguised copies of real spam that are recognised, and the innocent texts, beside Rspamd",
		Example: "  hearsay-bench recognition --data ~/messages",
		Args:    cobra.NoArgs,
	}
	dir := cmd.Flags().String("data", ".", "the folder with "+messageFiles)
	seed := cmd.Flags().Uint64("seed", 1, "picks the disguised copies")
	baseline := cmd.Flags().Bool("rspamd", true, "measure Rspamd too, which takes minutes")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		corpus, err := recognition.Load(*dir)
		if err != nil {
			return fmt.Errorf("%w\nhint: %s", err, messagesHint)
		}
		disguises := slices.Concat(disguise.All, disguise.Further)
		measure := func(more ...recognition.Method) error {
			result, err := corpus.Measure(append(recognition.Ours(), more...), disguises, *seed)
			if err != nil {
				return err
			}
			return report(cmd, result, printRecognition)
		}
		if !*baseline {
			return measure()
		}
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		err = recognition.WithRspamd(ctx, func(r *recognition.Rspamd) error { return measure(r) })
		if errors.Is(err, exec.ErrNotFound) {
			cmd.PrintErrf("Rspamd is left out: %v\nhint: apt-get install rspamd redis-server\n", err)
			return measure()
		}
		return err
	}
	return cmd
}

func printRecognition(out io.Writer, r recognition.Result) error {
	fmt.Fprintf(out, "%d spam texts: %d are too short for bands, %d have no fingerprint\n", r.Spam, r.Short, r.Blank)
	fmt.Fprintf(out, "%d innocent texts, of which %d have a fingerprint\n", r.Innocent, r.AtRisk)
	fmt.Fprintf(out, "Fresh copies recognised, of %d campaigns\n\n", r.Campaigns)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "disguise\ttaught\t%s", strings.Join(r.Methods, "\t"))
	for _, row := range r.Rows {
		fmt.Fprintf(table, "\n%s\t%d", row.Disguise, row.Taught)
		for _, share := range row.Shares {
			fmt.Fprintf(table, "\t%.1f%%", 100*share)
		}
	}
	fmt.Fprint(table, "\ninnocent texts hit\tall")
	for _, n := range r.Hit {
		fmt.Fprintf(table, "\t%d", n)
	}
	fmt.Fprintln(table)
	return table.Flush()
}
