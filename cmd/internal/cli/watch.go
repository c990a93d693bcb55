package cli

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
)

func stoppedCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "stopped [SEARCH]", Short: "List what the server has refused this week, from whom, to whom and why",
		Example: "  hearsay stopped\n  hearsay stopped user@a.example\n  hearsay stopped text --json",
	}
	const none, header = "None. It takes the companion module to tell.", "LAST|COUNT|FROM|TO|WHY"
	return listing(a, cmd, admin.ListStopped, new(admin.Query), none, header, func(s admin.Stopped) []any {
		why := when(s.WarnOnly, "delivered (warn only): ") + s.Why
		return []any{moment(s.Last), s.Count, s.From, cmp.Or(s.To.String(), "-"), why}
	})
}

func newlyBlockedCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "newly-blocked [SEARCH]", Short: "List who has become blocked this week, and why",
		Example: "  hearsay newly-blocked",
	}
	row := func(b admin.NewBlock) []any { return []any{moment(b.Since), b.Subject, b.Why} }
	return listing(a, cmd, admin.ListNewlyBlocked, new(admin.Query), "None.", "SINCE|SUBJECT|WHY", row)
}

func discloseCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "disclose JID", Short: "Show all that this node holds about one person, and nothing about others",
		Example: "  hearsay disclose user@a.example\n  hearsay disclose user@a.example --json",
	}, admin.Disclose, func(page admin.Page[admin.Disclosed]) {
		table(a, page.Items, "This node holds nothing about them.", "WHAT|WHEN|DETAILS", func(d admin.Disclosed) []any {
			var details []string
			for _, name := range slices.Sorted(maps.Keys(d.Details)) {
				details = append(details, name+": "+d.Details[name])
			}
			return []any{d.What + when(d.Telling, " *"), day(d.At, "-"), words(details...)}
		})
		if slices.ContainsFunc(page.Items, func(d admin.Disclosed) bool { return d.Telling }) {
			a.note("* may give away a reporter, someone else or a trap: read these before you pass them on")
		}
	})
}

func recoveredCommand(a *app) *cobra.Command {
	var request admin.RecoveredRequest
	cmd := &cobra.Command{
		Use: "recovered JID", Short: "Tell every node that accuses an account that it was hijacked, and is recovered",
		Example: `  hearsay appeal recovered user@a.example --text "The password is changed."`, Args: takes("JID"),
		RunE: func(cmd *cobra.Command, args []string) error {
			var untold error
			request.Account = args[0]
			told, err := admin.TellRecovered.Call(cmd.Context(), a.client(), request)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(told.Items, func(t admin.Told) bool { return t.Failure != "" }) {
				untold = admin.Hint(errors.New("not every node has taken the appeal"),
					"`hearsay appeal send` tries one of them again")
			}
			row := func(t admin.Told) []any { return []any{t.Node, cmp.Or(t.Failure, "its admin has the appeal")} }
			inWords := func(admin.Page[admin.Told]) { table(a, told.Items, "", "NODE|RESULT", row) }
			return cmp.Or(show(a, told, inWords), untold)
		},
	}
	cmd.Flags().StringVar(&request.Text, "text", "", "a few words to add, such as when it happened")
	return cmd
}
