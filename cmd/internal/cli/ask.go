package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

// subjectCommand completes a command that takes one subject and no flags.
func subjectCommand[Result any](a *app, cmd *cobra.Command, op admin.Op[admin.SubjectRequest, Result], text func(Result)) *cobra.Command {
	cmd.Args = takes("SUBJECT")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return call(a, cmd, op, admin.SubjectRequest{Subject: args[0]}, text)
	}
	return cmd
}

func (a *app) scoreCommand() *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "score SUBJECT", Short: "Say how far to trust a domain, an account or a room",
		Example: "  hearsay score x.example\n  hearsay score user@x.example --json",
	}, admin.Score, a.printAnswer)
}

func (a *app) printAnswer(answer trust.Answer) {
	a.say("%s: %s", answer.Subject, words(word{true, answer.Verdict.String()}, word{true, "score " + strconv.Itoa(answer.Score)}, word{!answer.Known, "nothing is known"}))
	if f := answer.Affiliation; f != nil {
		a.say("affiliation: %s", words(word{true, string(f.Type)}, word{!f.Since.IsZero(), "since " + day(f.Since, "")}, word{f.Trust != nil, "trust " + number(f.Trust)}))
	}
	if c := answer.Contact; c != nil {
		a.say("contact score: %g, on %.4g first contacts", c.Score, c.Requests)
	}
	for _, link := range answer.Links {
		a.say("link: %s, from %s, until %s", link.URL, cmp.Or(link.Name, link.Provider.Short()), day(link.Expires, ""))
	}
}

func (a *app) explainCommand() *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "explain SUBJECT", Short: "Show each rater, path, weight and share behind a score",
		Example: "  hearsay explain user@x.example",
	}, admin.Explain, a.printExplanation)
}

func (a *app) printExplanation(x trust.Explanation) {
	a.printAnswer(x.Answer)
	a.say("%s", x.Why)
	if len(x.Contributions) > 0 {
		a.say("")
	}
	a.table("", []string{"RATER", "THROUGH", "WEIGHT", "SAYS", "SHARE", "EFFECT", "UNTIL", "REASON"}, rowsOf(x.Contributions, func(c trust.Contribution) []string {
		share := words(word{c.Opinion != nil, c.OpinionShare.String()}, word{c.Points > 0, c.ReportShare.String()})
		return []string{
			c.Rater, cmp.Or(strings.Join(c.Path, " > "), "-"), c.Weight.String(), saying(c), cmp.Or(share, "-"),
			fmt.Sprintf("%+.4g", c.Effect), day(c.Expires, "-"), c.Reason,
		}
	}))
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
		word{c.Opinion != nil, number(c.Opinion)},
		word{c.Opinion != nil && c.Assessed, "assessed"},
		word{c.Points > 0, fmt.Sprintf("%d report points", c.Points)},
		word{c.Contacts > 0, fmt.Sprintf("%d of %d contacts complained", c.Complaints, c.Contacts)},
		word{!c.About.IsZero(), "for " + c.About.String()})
}

// listing completes a command that prints a page of a long list.
func listing[Item any](a *app, cmd *cobra.Command, op admin.Op[admin.Query, admin.Page[Item]], q *admin.Query, none string, header []string, row func(Item) []string) *cobra.Command {
	cmd.Args = cobra.MaximumNArgs(1)
	cmd.Flags().IntVar(&q.Limit, "limit", 1000, "the most to list, or 0 for all")
	cmd.Flags().IntVar(&q.Offset, "offset", 0, "how many to skip")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q.Search = strings.Join(args, "")
		return call(a, cmd, op, *q, func(page admin.Page[Item]) {
			a.table(none, header, rowsOf(page.Items, row))
			if len(page.Items) < page.Total {
				a.say("%d of %d shown; --offset and --limit show others.", len(page.Items), page.Total)
			}
		})
	}
	return cmd
}

func (a *app) verdictsCommand() *cobra.Command {
	var q admin.Query
	cmd := &cobra.Command{
		Use: "verdicts [SEARCH]", Short: "List what is limited or blocked",
		Example: "  hearsay verdicts\n  hearsay verdicts x.example --verdict block",
	}
	cmd.Flags().Func("verdict", "list only this `verdict`: block, limit or accept", func(text string) error {
		q.Verdict = new(trust.Verdict)
		return q.Verdict.UnmarshalText([]byte(text))
	})
	return listing(a, cmd, admin.ListVerdicts, &q, "None.", []string{"VERDICT", "SCORE", "SUBJECT"}, func(answer trust.Answer) []string {
		return []string{answer.Verdict.String(), strconv.Itoa(answer.Score), answer.Subject}
	})
}

func (a *app) ratingsCommand() *cobra.Command {
	var q admin.Query
	cmd := &cobra.Command{
		Use: "ratings [SEARCH]", Short: "List the ratings that this node publishes, or that another does",
		Example: "  hearsay ratings\n  hearsay ratings --by b.example",
	}
	cmd.Flags().StringVar(&q.Rater, "by", "", "list the ratings of this `node`")
	return listing(a, cmd, admin.ListRatings, &q, "None.", []string{"SUBJECT", "SAYS", "UNTIL", "REASON"}, func(r admin.Rating) []string {
		return []string{r.Subject, saying(r.Contribution), day(r.Expires, "-"), r.Reason}
	})
}

func (a *app) allowedCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "allowed [SEARCH]", Short: "List what the admin has allowed", Example: "  hearsay allowed"}
	return listing(a, cmd, admin.ListAllowed, new(admin.Query), "None.", []string{"SUBJECT", "UNTIL", "REASON"}, func(r admin.Rating) []string {
		return []string{r.Subject, day(r.Expires, "-"), r.Reason}
	})
}

func (a *app) reportsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "reports [SEARCH]", Short: "List this server's users' reports, newest first", Example: "  hearsay reports\n  hearsay reports user@x.example"}
	return listing(a, cmd, admin.ListReports, new(admin.Query), "None.", []string{"WHEN", "SUBJECT", "CATEGORY", "REPORTER", "COUNTS", "TEXT"}, func(r admin.FiledReport) []string {
		subject, counts := r.Subject.String(), "yes"
		if r.Named != "" {
			subject += " as " + r.Named
		}
		if r.Doubt != "" {
			counts = "no: " + string(r.Doubt)
		}
		return []string{moment(r.At), subject, string(r.Category), fmt.Sprintf("%.11s", r.Reporter), counts, r.Text}
	})
}
