package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

func linkCommand(a *app) *cobra.Command {
	var request admin.LinkRequest
	offer := &cobra.Command{
		Use: "offer JID URL", Short: "Sign a link about an account, and have its home ask the user",
		Example: "  hearsay link offer user@b.example https://a.example/members/user --expires 90d",
		Args:    takes("JID", "URL"),
		RunE: calls(a, admin.OfferLink, &request, func(admin.None) {
			a.say("The user has been asked. The link is published if they accept it.")
		}, &request.Account, &request.URL),
	}
	offer.Flags().StringVar(&request.Expires, "expires", "", "a duration or a date (default: 365d)")
	withdrawn := func(admin.None) { a.say("The link is withdrawn.") }
	withdraw := &cobra.Command{
		Use: "withdraw JID URL", Short: "Take back a link that this node offered, or remove one from its own account",
		Example: "  hearsay link withdraw user@b.example https://a.example/members/user", Args: takes("JID", "URL"),
		RunE: calls(a, admin.WithdrawLink, &request, withdrawn, &request.Account, &request.URL),
	}
	list := subjectCommand(a, &cobra.Command{
		Use: "list JID", Short: "List the links of one of this node's accounts, and those on offer",
		Example: "  hearsay link list user@a.example",
	}, admin.ListLinks, func(links []admin.LinkOffer) {
		table(a, links, "None.", "STATE|FROM|PROVIDER|UNTIL|URL", func(l admin.LinkOffer) []any {
			state := words(when(l.Accepted, "shown"), when(!l.Accepted, "on offer"))
			return []any{state, l.From, l.Signer.Short(), day(l.Expires, ""), l.URL}
		})
	})
	return parent("link", "Offer and withdraw links that show with an account's score", offer, withdraw, list)
}

func preferencesCommand(a *app) *cobra.Command {
	var lowest int
	var demand, showScore, release bool
	cmd := &cobra.Command{
		Use: "preferences JID", Short: "Show or set a user's choices about first contacts and release",
		Long: `Users set these themselves with the component's command "Choose who may contact you".
All but --release take effect only where the server runs the companion module.`,
		Example: `  hearsay preferences user@a.example --lowest-score 80
  hearsay preferences user@a.example --release=false`,
		Args: takes("JID"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(a, cmd, admin.Prefer, admin.PreferRequest{
				Account: args[0], LowestScore: given(cmd, "lowest-score", lowest),
				DemandRelease: given(cmd, "demand-release", demand),
				ShowScore:     given(cmd, "show-score", showScore), Withhold: given(cmd, "release", !release),
			}, func(p admin.Preferred) {
				a.say("lowest-score: %d", p.LowestScore)
				a.say("demand-release: %t", p.DemandRelease)
				a.say("show-score: %t", p.ShowScore)
				a.say("release: %t", !p.Withhold)
				a.say("%s stopped so far.", count(p.Stopped, "first contact", "first contacts"))
			})
		},
	}
	cmd.Flags().IntVar(&lowest, "lowest-score", 0,
		"stop first contacts from senders with a lower contact score, from 0 to 100")
	cmd.Flags().BoolVar(&demand, "demand-release", false,
		"stop those from senders whose home does not release their standing")
	cmd.Flags().BoolVar(&showScore, "show-score", false, "tell the user each new sender's score")
	cmd.Flags().BoolVar(&release, "release", true, "publish the user's affiliation, points and contact counts")
	return cmd
}

func eraseCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "erase JID", Short: "Delete what this node holds about one person, for good",
		Long: `Delete the person's account record, facts, preferences, links, appeals and first contacts, the
reports by them and about them, and this node's ratings of them. Their address goes from
other texts, and any store/db.damaged is deleted. It cannot be undone.
A suspension ends, and so does a block that rests on those reports or ratings.
Other nodes drop their copies of what this node said as soon as they hear; their own ratings stay.`,
		Example: "  hearsay erase user@a.example",
	}, admin.Erase, func(r admin.Erasure) {
		a.say("Erased, with %s by them and %d about them.", count(r.ReportsBy, "report", "reports"), r.ReportsAbout)
		if r.Unsuspended {
			a.say("The suspension is erased too, so the account can log in. " +
				"Delete it on the server, or run `hearsay suspend` again.")
		}
		if r.DamagedCopy != "" {
			a.say("Deleted %s, since damaged files cannot be edited. What could be read of them is in the store.",
				r.DamagedCopy)
		}
		if len(r.Remaining) > 0 {
			a.say("Still rated by %s, which this node cannot change.", strings.Join(r.Remaining, ", "))
		}
	})
}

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

func elsewhere(s admin.Standing) string {
	var all []string
	for _, a := range s.Elsewhere {
		all = append(all, fmt.Sprintf("%s %d at %s", a.Verdict, a.Score, a.Rater)+
			when(!a.About.IsZero(), " as part of "+a.About.String()))
	}
	return words(all...)
}

func (a *app) printStandings(list []admin.Standing) {
	const none = "No other node says anything against this node's domains or accounts."
	table(a, list, none, "SUBJECT|ELSEWHERE|HERE|COMPLAINTS|FOR", func(s admin.Standing) []any {
		here := fmt.Sprint(s.Verdict, " ", s.Score)
		return []any{s.Subject, cmp.Or(elsewhere(s), "-"), here, s.Complaints, strings.Join(s.Categories, ", ")}
	})
}

func (a *app) printStanding(s admin.Standing) {
	a.printAnswer(s.Answer)
	a.say("against it: %s", cmp.Or(strings.Join(s.Categories, ", "), "nothing"))
	if raters := words(when(s.RatedHere, "this node"), ratersOf(s)); raters != "" {
		a.say("can appeal to: %s", raters)
	}
	if len(s.Elsewhere) > 0 {
		a.say("elsewhere, for the admin only: %s", elsewhere(s))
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
		appealSendCommand(a), recoveredCommand(a))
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
			for _, p := range list {
				if p.Outcome == "" && !p.Campaign.IsZero() {
					a.say("%s: their message was stopped as %s, which `hearsay campaigns` shows. "+
						"To let it through, allow that before you retract.", p.ID, p.Campaign)
				}
			}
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
			if retract && !p.Campaign.IsZero() {
				a.say("Their text is stopped for as long as %[1]s is. `hearsay allow %[1]s` ends that.", p.Campaign)
			}
		}, &request.Appeal),
	}
	cmd.Flags().StringVar(&request.Answer, "answer", "", "a few words for the appellant")
	if retract {
		cmd.Long = "Run retract, which deletes reports and list entries too, and tell the appellant."
		cmd.Flags().StringVar(&request.Digest, "digest", "", digestUsage)
	}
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
