package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"hearsay/node"
)

// maxScenario bounds a scenario, in bytes: over a million lines, all of which are held in memory.
const maxScenario = 100 << 20

func simulateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "simulate FILE --as NODE...", Short: "Score a made-up federation offline, with the default rule",
		Long: `Score every subject of a scenario as each --as node would. It needs no running node.
FILE, or - for standard input, has an endorsement or a rating on each line:

  {"from": "me", "endorse": "ann", "trust": 50}
  {"from": "ann", "subject": "spam.example", "opinion": -100, "reports": 20}`,
		Example: "  hearsay simulate scenario.jsonl --as me --as ann",
		Args:    takes("FILE"), PreRunE: needs("as"),
	}
	observers := cmd.Flags().StringArray("as", nil, "the `node` whose answers to give; repeat it for more")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		file, err := readFile(args[0], maxScenario)
		if err != nil {
			return err
		}
		answers, warnings, err := node.Simulate(file, *observers)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		for _, warning := range warnings {
			a.note("warning: %s", warning)
		}
		return a.printSimulated(answers)
	}
	return cmd
}

func (a *app) printSimulated(answers []node.Simulated) error {
	if !a.json {
		table(a, answers, "The scenario rates nobody.", "AS|SUBJECT|SCORE|WHY", func(s node.Simulated) []any {
			return []any{s.As, s.Subject, s.Score, s.Why}
		})
		return nil
	}
	for _, answer := range answers {
		if err := show(a, answer, nil); err != nil {
			return err
		}
	}
	return nil
}
