package cli

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
)

// readFile reads a file of at most limit bytes, or standard input for "-".
func readFile(path string, limit int64) ([]byte, error) {
	if path == "-" {
		return safefile.ReadOpen(os.Stdin, limit)
	}
	return safefile.ReadFile(path, limit)
}

func importCommand(a *app) *cobra.Command {
	var request admin.ImportRequest
	cmd := &cobra.Command{
		Use: "import FILE --name NAME", Short: "Import a block list or an allow list, or replace the one of that name",
		Long: `Import a list: one domain, JID or link a line, Mastodon's or FediBlockHole's CSV, or JSON.
Its entries are the admin's own word. Importing under the same name again replaces the
list, and retracts what has left it. FILE may be - for standard input.`,
		Example: `  hearsay import blacklist.txt --name jabberspam --share
  hearsay import domain_blocks.csv --name mastodon --dry-run
  hearsay import domain_allows.csv --name friends --allow`,
		Args: takes("FILE"), PreRunE: needs("name"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.File, err = readFile(args[0], admin.MaxList); err != nil {
				return err
			}
			if err := call(a, cmd, admin.Import, request, a.printImport); err != nil {
				return fmt.Errorf("importing %s: %w", args[0], err)
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&request.Name, "name", "", "the list's name on this node")
	flags.BoolVar(&request.Share, "share", false, "publish the entries as this node's ratings")
	flags.StringVar(&request.Expires, "expires", "", "a duration or a date (default: opinion_lifetime, 180d)")
	flags.BoolVar(&request.SkipInvalid, "skip-invalid", false, "import the good lines of a file that has bad ones")
	readingFlags(cmd, &request.ListReading)
	return withDryRun(&request.DryRun, cmd)
}

func readingFlags(cmd *cobra.Command, r *admin.ListReading) {
	cmd.Flags().BoolVar(&r.Allow, "allow", false, "it is an allow list: accept whoever is on it")
	cmd.Flags().StringVar((*string)(&r.Format), "format", "", "links or mastodon, where the content does not show it")
}

func (a *app) printGarbled(reasons int) {
	if reasons > 0 {
		a.say("Left out %s in another encoding than UTF-8; the entries count all the same.",
			count(reasons, "reason", "reasons"))
	}
}

func (a *app) printImport(r admin.ImportResult) {
	for _, line := range r.Skipped {
		a.say("skipped %s", line)
	}
	left := words(
		when(r.Masked > 0, count(r.Masked, "masked name", "masked names")),
		when(r.Noop > 0, count(r.Noop, "noop entry", "noop entries")),
		when(r.Duplicates > 0, count(r.Duplicates, "duplicate", "duplicates")))
	if left != "" {
		a.say("Skipped %s.", left)
	}
	a.printGarbled(r.Garbled)
	a.printListChange(r.ListChange)
	if r.WasShared && !r.Shared {
		a.say("warning: the list was shared, and without --share it is withdrawn from other nodes")
	}
}

func (a *app) printListChange(c admin.ListChange) {
	size := words(count(c.Entries, "entry", "entries"), when(c.Allow, "allow list"), when(c.Shared, "shared"),
		when(c.DryRun, "dry run"))
	a.say("%s: %s; %d added, %d changed, %d retracted.", c.Name, size, c.Added, c.Changed, c.Retracted)
	if c.Wildcards > 0 {
		a.say("Subdomains are covered too, by %s.", count(c.Wildcards, "entry", "entries"))
	}
	table(a, c.Edits, "", "SUBJECT|LISTED|WOULD BE", func(e admin.ListEdit) []any {
		return []any{e.Subject, number(e.From), number(e.To)}
	})
	if c.Preview != nil {
		a.say("")
		a.printPreview(c.Preview)
	}
}

func unimportCommand(a *app) *cobra.Command {
	var request admin.NameRequest
	return withDryRun(&request.DryRun, &cobra.Command{
		Use: "unimport NAME", Short: "Remove an imported list, and retract what it shared",
		Example: "  hearsay unimport jabberspam", Args: takes("NAME"),
		RunE: calls(a, admin.RemoveImport, &request, func(c admin.ListChange) {
			if c.DryRun {
				a.printListChange(c)
			} else {
				a.say("Removed the list %s; %d retracted.", c.Name, c.Retracted)
			}
			others := count(c.Undone, "other change", "other changes")
			if c.Undone > 0 && c.DryRun {
				a.say("That includes undoing %s that came from buddies.", others)
			} else if c.Undone > 0 {
				a.say("Also undid %s that came from buddies.", others)
			}
		}, &request.Name),
	})
}

func importsCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "imports", Short: "List the imported lists", Example: "  hearsay imports",
	}, admin.ListImports, func(lists []admin.List) {
		table(a, lists, "No imported lists.", "NAME|ENTRIES|SHARED|IMPORTED|LAPSES|KIND", func(l admin.List) []any {
			lapses := cmp.Or(when(l.Lapsed, "lapsed"), when(l.Lapses.IsZero(), "-"), moment(l.Lapses))
			kind := cmp.Or(when(l.Allow, "allow"), "block")
			return []any{l.Name, l.Entries, l.Shared, moment(l.Updated), lapses, kind}
		})
	})
}
