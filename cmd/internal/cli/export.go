package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

func exportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "export", Short: "Print the verdicts as a block list",
		Long: `Print the limited and blocked subjects. The text format has an address a line, and only
the blocked ones unless --verdict says otherwise. Mastodon's CSV has only domains. JSON
Lines, which --json gives too, also has the accounts that are known by their hash alone.
The links format has the blocked links, sites and contacts in place of addresses.`,
		Example: "  hearsay export > blocked.txt\n  hearsay export --format mastodon > domain_blocks.csv",
		Args:    takes(),
	}
	format := cmd.Flags().String("format", string(admin.ExportText), "text, mastodon, jsonl or links")
	verdict := cmd.Flags().String("verdict", "", "only limit, or only block")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		name := strings.ToLower(*format)
		request := admin.ExportRequest{Format: cmp.Or(formatAliases[name], admin.ExportFormat(name))}
		if a.json {
			if cmd.Flags().Changed("format") && request.Format != admin.ExportJSONLines {
				return usageError(cmd, fmt.Errorf("--json contradicts --format %.40s", *format))
			}
			request.Format = admin.ExportJSONLines
		}
		if *verdict != "" {
			request.Verdict = new(trust.Verdict)
			if err := request.Verdict.UnmarshalText([]byte(strings.ToLower(*verdict))); err != nil {
				return usageError(cmd, err)
			}
		}
		result, err := admin.Export.Call(cmd.Context(), a.client(), request)
		if err != nil {
			return err
		}
		if result.Omitted > 0 {
			a.note("Left out %s that this format cannot hold; --format jsonl holds all.",
				count(result.Omitted, "subject", "subjects"))
		}
		if result.Warning != "" {
			a.note("warning: %s", result.Warning)
		}
		_, err = a.stdout.Write(result.File) // Canonical addresses hold no control characters.
		return err
	}
	return cmd
}

var formatAliases = map[string]admin.ExportFormat{
	"txt": admin.ExportText, "plain": admin.ExportText, "csv": admin.ExportMastodon,
	"json": admin.ExportJSONLines, "ndjson": admin.ExportJSONLines,
}
