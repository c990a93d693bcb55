// Hearsay-bench reproduces the figures in Hearsay's docs.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"hearsay/cmd/hearsay-bench/speed"
)

func main() {
	speed.Stand()
	if err := newRoot().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "hearsay-bench:", err)
		os.Exit(1)
	}
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:               "hearsay-bench",
		Short:             "Reproduce the figures in Hearsay's docs",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.PersistentFlags().Bool("json", false, "print JSON")
	root.AddCommand(trustCommand(), recognitionCommand(), waveCommand(), speedCommand())
	return root
}

// report prints a result as JSON if that was asked for, and else through text.
func report[T any](cmd *cobra.Command, result T, text func(io.Writer, T) error) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
	}
	return text(cmd.OutOrStdout(), result)
}
