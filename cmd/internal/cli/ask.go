package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

// subjectCommand completes a command that takes one subject and no flags.
func subjectCommand[Out any](
	a *app, cmd *cobra.Command, op admin.Op[admin.SubjectRequest, Out], text func(Out),
) *cobra.Command {
	var request admin.SubjectRequest
	cmd.Args, cmd.RunE = takes("SUBJECT"), calls(a, op, &request, text, &request.Subject)
	return cmd
}

func scoreCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "score SUBJECT", Short: "Say how far to trust a domain, an account or a room",
		Example: "  hearsay score x.example\n  hearsay score user@x.example --json",
	}, admin.Score, a.printAnswer)
}

func (a *app) printAnswer(answer trust.Answer) {
	verdict := fmt.Sprintf("%s, score %d", answer.Verdict, answer.Score)
	a.say("%s: %s", answer.Subject, words(verdict, when(!answer.Known, "nothing is known")))
	if f := answer.Affiliation; f != nil {
		a.say("affiliation: %s", words(string(f.Type),
			when(!f.Since.IsZero(), "since "+day(f.Since, "")), when(f.Trust != nil, "trust "+number(f.Trust))))
	}
	if c := answer.Contact; c != nil {
		a.say("contact score: %g, on %.4g first contacts", c.Score, c.Requests)
	}
	for _, link := range answer.Links {
		a.say("link: %s, from %s, until %s", link.URL, cmp.Or(link.Name, link.Provider.Short()), day(link.Expires, ""))
	}
}

func explainCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "explain SUBJECT", Short: "Show each rater, path, weight and share behind a score",
		Example: "  hearsay explain user@x.example",
	}, admin.Explain, a.printExplanation)
}

func (a *app) printExplanation(x trust.Explanation) {
	a.printAnswer(x.Answer)
	a.say("%s", x.Why)
	if c := x.Allowance; c != nil {
		a.say("allowed%s until: %s", when(!c.About.IsZero(), " as part of "+c.About.String()), day(c.Expires, "undone"))
	}
	if len(x.Contributions) > 0 {
		a.say("")
	}
	const header = "RATER|THROUGH|WEIGHT|SAYS|SHARE|EFFECT|UNTIL|REASON"
	table(a, trust.MergeReporters(x.Contributions), "", header, func(c trust.Contribution) []any {
		share := words(when(c.Opinion != nil, c.OpinionShare.String()), when(c.Points > 0, c.ReportShare.String()))
		return []any{
			c.Rater, cmp.Or(strings.Join(c.Path, " > "), "-"), c.Weight, saying(c), cmp.Or(share, "-"),
			fmt.Sprintf("%+.4g", c.Effect), day(c.Expires, "-"), c.Reason,
		}
	})
	for _, note := range x.Notes {
		a.say("note: %s", note)
	}
	if x.Domain != nil {
		a.say("")
		a.printExplanation(*x.Domain)
	}
}

// saying puts a rating into a few words.
func saying(c trust.Contribution) string {
	return words(
		when(c.Opinion != nil, number(c.Opinion)),
		when(c.Opinion != nil && c.Assessed, "assessed"),
		when(c.Points > 0, fmt.Sprintf("%d report points", c.Points)),
		when(c.Contacts > 0, fmt.Sprintf("%d of %d contacts complained", c.Complaints, c.Contacts)),
		when(!c.About.IsZero(), "for "+c.About.String()))
}

// listing completes a command that prints a page of a long list.
func listing[Item any](
	a *app, cmd *cobra.Command, op admin.Op[admin.Query, admin.Page[Item]], q *admin.Query, none, header string,
	row func(Item) []any,
) *cobra.Command {
	cmd.Args = cobra.MaximumNArgs(1)
	cmd.Flags().IntVar(&q.Limit, "limit", 1000, "the most to list, or 0 for all")
	cmd.Flags().IntVar(&q.Offset, "offset", 0, "how many to skip")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q.Search = strings.Join(args, "")
		return call(a, cmd, op, *q, func(page admin.Page[Item]) {
			table(a, page.Items, none, header, row)
			if len(page.Items) < page.Total {
				a.say("%d of %d shown; --offset and --limit show others.", len(page.Items), page.Total)
			}
		})
	}
	return cmd
}

func verdictsCommand(a *app) *cobra.Command {
	var q admin.Query
	cmd := &cobra.Command{
		Use: "verdicts [SEARCH]", Short: "List what is limited or blocked",
		Example: "  hearsay verdicts\n  hearsay verdicts x.example --verdict block",
	}
	cmd.Flags().BoolVar(&q.All, "all", false, "list the accepted too")
	cmd.Flags().Func("verdict", "list only this `verdict`: block, limit or accept", func(text string) error {
		q.Verdict = new(trust.Verdict)
		return q.Verdict.UnmarshalText([]byte(text))
	})
	return listing(a, cmd, admin.ListVerdicts, &q, "None.", "VERDICT|SCORE|SUBJECT", func(v trust.Answer) []any {
		return []any{v.Verdict, v.Score, v.Subject}
	})
}

func ratingsCommand(a *app) *cobra.Command {
	var q admin.Query
	cmd := &cobra.Command{
		Use: "ratings [SEARCH]", Short: "List the ratings that this node publishes, or that another does",
		Example: "  hearsay ratings\n  hearsay ratings --by b.example",
	}
	cmd.Flags().StringVar(&q.Rater, "by", "", "list the ratings of this `node`")
	cmd.Flags().StringVar(&q.List, "list", "", "list the entries of the imported or subscribed list of this `name`")
	cmd.MarkFlagsMutuallyExclusive("by", "list")
	const header = "SUBJECT|SAYS|UNTIL|REASON"
	return listing(a, cmd, admin.ListRatings, &q, "None.", header, func(r admin.Rating) []any {
		return []any{r.Subject, saying(r.Contribution), day(r.Expires, "-"), r.Reason}
	})
}

func allowedCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "allowed [SEARCH]", Short: "List what the admin has allowed", Example: "  hearsay allowed",
	}
	const header = "SUBJECT|UNTIL|REASON"
	const none = "None by name. Allow lists are in `hearsay imports` and `hearsay subscription list`."
	return listing(a, cmd, admin.ListAllowed, new(admin.Query), none, header, func(r admin.Rating) []any {
		return []any{r.Subject, day(r.Expires, "-"), r.Reason}
	})
}
