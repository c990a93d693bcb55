package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
)

func doctorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Find what is wrong, and say what to do about it",
		Long: `Check the configuration, the keys and their permissions, the disk, the clock, each buddy,
the XMPP component, the companion module and the block lists' consumers. It changes nothing,
and works when the node does not. It fails if a check does; a warning is no failure.`,
		Example: "  hearsay doctor\n  hearsay doctor --json", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			checks, err := asOwner(a, func() ([]admin.Check, error) {
				return node.Examine(cmd.Context(), a.dir()), nil
			})
			if err != nil {
				return err
			}
			if err := show(a, checks, a.printChecks); err != nil {
				return err
			}
			failures := slices.DeleteFunc(checks, func(c admin.Check) bool { return c.Outcome != admin.Failed })
			if len(failures) > 0 {
				return errors.New(count(len(failures), "check", "checks") + " failed")
			}
			return nil
		},
	}
}

func (a *app) printChecks(checks []admin.Check) {
	for _, c := range checks {
		outcome := string(c.Outcome)
		if c.Outcome == admin.Failed {
			outcome = strings.ToUpper(outcome)
		}
		lines := strings.Split(c.Finding, "\n")
		a.say("%-5s %s: %s", outcome, c.Name, lines[0])
		for _, line := range lines[1:] {
			a.say("        %s", line)
		}
		if c.Remedy != "" {
			a.say("      remedy: %s", c.Remedy)
		}
	}
}
