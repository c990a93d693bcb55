package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

func standingCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "standing [SUBJECT]", Short: "Show what the federation says about this node's own accounts",
		Long: `List this node's domains and accounts that other nodes rate badly or have complained about.
With a subject, show its standing as it would see it itself, with no reporter and no reason.`,
		Example: "  hearsay standing\n  hearsay standing user@a.example",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return call(a, cmd, admin.GetStanding, admin.SubjectRequest{Subject: args[0]}, a.printStanding)
			}
			return call(a, cmd, admin.ListStandings, admin.None{}, a.printStandings)
		},
	}
}

func ratersOf(s admin.Standing) string { return strings.Join(trust.Texts(s.Raters), ", ") }

func (a *app) printStandings(list []admin.Standing) {
	const none = "No other node says anything against this node's domains or accounts."
	table(a, list, none, "SUBJECT|VERDICT|SCORE|COMPLAINTS|RATED BY|FOR", func(s admin.Standing) []any {
		against := strings.Join(s.Categories, ", ")
		return []any{s.Subject, s.Verdict, s.Score, s.Complaints, cmp.Or(ratersOf(s), "-"), against}
	})
}

func (a *app) printStanding(s admin.Standing) {
	a.printAnswer(s.Answer)
	a.say("against it: %s", cmp.Or(strings.Join(s.Categories, ", "), "nothing"))
	if raters := words(when(s.RatedHere, "this node"), ratersOf(s)); raters != "" {
		a.say("can appeal to: %s", raters)
	}
	if s.Complaints > 0 {
		a.say("complaints from other servers: %d", s.Complaints)
	}
	if s.Assessment != nil {
		a.say("points from facts: %d", s.Assessment.Score)
	}
}

func appealCommand(a *app) *cobra.Command {
	return parent("appeal", "Decide appeals against this node's ratings, or send one",
		appealListCommand(a),
		decideCommand(a, "uphold", "Keep this node's rating, and tell the appellant", false),
		decideCommand(a, "retract",
			"Take back all that this node says about the subject, and tell the appellant", true),
		appealSendCommand(a))
}

func appealListCommand(a *app) *cobra.Command {
	var query admin.AppealQuery
	cmd := &cobra.Command{
		Use: "list", Short: "List the open appeals, oldest first", Example: "  hearsay appeal list --all",
		Args: takes(),
		RunE: calls(a, admin.ListAppeals, &query, func(list []admin.Appeal) {
			table(a, list, "None.", "ID|FILED|STATE|SUBJECT|FROM|TEXT", func(p admin.Appeal) []any {
				return []any{p.ID, day(p.Filed, ""), cmp.Or(p.Outcome, "open"), p.Subject, p.Appellant, p.Text}
			})
		}),
	}
	cmd.Flags().BoolVar(&query.All, "all", false, "list those that were decided too")
	return cmd
}

func decideCommand(a *app, name, short string, retract bool) *cobra.Command {
	request := admin.DecideRequest{Retract: retract}
	cmd := &cobra.Command{
		Use: name + " ID|SUBJECT", Short: short, Args: takes("the appeal's ID or subject"),
		Example: "  hearsay appeal " + name + ` user@x.example --answer "Thank you for explaining."`,
		RunE: calls(a, admin.DecideAppeal, &request, func(p admin.Appeal) {
			a.say("This node's rating of %s is %s, and %s will be told.", p.Subject, p.Outcome, p.Appellant)
		}, &request.Appeal),
	}
	cmd.Flags().StringVar(&request.Answer, "answer", "", "a few words for the appellant")
	return cmd
}

func appealSendCommand(a *app) *cobra.Command {
	var request admin.SendAppealRequest
	cmd := &cobra.Command{
		Use:     "send SUBJECT --to DOMAIN --text TEXT",
		Short:   "Appeal to another node, for one of this node's accounts or domains",
		Example: `  hearsay appeal send a.example --to b.example --text "Registration is closed now."`,
		Args:    takes("SUBJECT"), PreRunE: needs("to", "text"),
		RunE: calls(a, admin.SendAppeal, &request, func(admin.None) {
			a.say("The admin of %s has the appeal. Their decision will show in `hearsay notices`.", request.To)
		}, &request.Subject),
	}
	cmd.Flags().StringVar(&request.To, "to", "", "the `domain` whose node rates the subject")
	cmd.Flags().StringVar(&request.Text, "text", "", "why the rating is wrong")
	return cmd
}
