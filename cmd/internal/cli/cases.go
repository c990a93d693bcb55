package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

func casesCommand(a *app) *cobra.Command {
	var q admin.Query
	cmd := &cobra.Command{
		Use: "cases [SEARCH]", Short: "List the reported subjects and the campaigns that wait for a decision",
		Example: "  hearsay cases\n  hearsay cases x.example --closed",
	}
	cmd.Flags().BoolVar(&q.Closed, "closed", false, "list those that have been decided")
	const header = "DOMAIN|SUBJECT|VERDICT|REPORTS|NEW|LAST|TEXT"
	return listing(a, cmd, admin.ListCases, &q, "None.", header, func(c admin.Case) []any {
		var text string
		if c.Campaign != nil {
			text = c.Campaign.Sample
		}
		for _, r := range c.Reports {
			text = cmp.Or(text, textOf(r))
		}
		domain := cmp.Or(c.Domain.String(), "(campaign)")
		return []any{domain, c.Subject, c.Verdict, c.Count, c.New, moment(c.Last), fmt.Sprintf("%.120s", text)}
	})
}

func caseCommand(a *app) *cobra.Command {
	show := subjectCommand(a, &cobra.Command{
		Use: "show SUBJECT", Short: "Show a case's reports, and whether each reporter was contacted",
		Example: "  hearsay case show user@x.example",
	}, admin.GetCase, func(c admin.Case) {
		a.printAnswer(c.Answer)
		a.say("%s", c.Why)
		if c.Campaign != nil {
			a.say("%s stopped, such as: %s", count(c.Campaign.Stopped, "message", "messages"), c.Campaign.Sample)
		}
		a.say("The case is %s; --seen %d decides it as it is now.", cmp.Or(when(c.Open, "open"), "not open"), c.Seen)
		table(a, c.Reports, "", reportsHeader, reportRow)
	})
	return parent("case", "Decide what has been reported", show,
		closeCommand(a, admin.BlockCase, "Rate it -100, which is published; a domain's closes its accounts' cases too"),
		closeCommand(a, admin.AllowCase, "Accept it whatever others say"),
		closeCommand(a, admin.DismissCase, "Close the case and change no verdict; its reports count as they did"),
		dismissReportCommand(a))
}

func closeCommand(a *app, decision admin.Decision, short string) *cobra.Command {
	request := admin.CaseRequest{Decision: decision}
	cmd := &cobra.Command{
		Use: string(decision) + " SUBJECT", Short: short, Args: takes("SUBJECT"),
		Example: "  hearsay case " + string(decision) + " user@x.example",
		RunE: calls(a, admin.DecideCase, &request, func(d admin.Decided) {
			a.say("Closed %s%s.", count(d.Closed, "case", "cases"),
				when(d.StillOpen > 0, fmt.Sprintf(", and later reports keep %d open", d.StillOpen)))
			a.printAnswer(d.Answer)
		}, &request.Subject),
	}
	cmd.Flags().Uint64Var((*uint64)(&request.Seen), "seen", 0, "the `mark` from \"case show\"; later reports stay open")
	if decision == admin.DismissCase {
		cmd.Flags().BoolVar(&request.Accounts, "accounts", false, "close the cases of a domain's accounts too")
	} else {
		cmd.Flags().StringVar(&request.Reason, "reason", "", "a few words, as for rate and allow")
	}
	return cmd
}

func dismissReportCommand(a *app) *cobra.Command {
	var request admin.ReportRequest
	return &cobra.Command{
		Use: "dismiss-report ID", Short: "Take the points from one false report, for good", Args: takes("ID"),
		Example: "  hearsay case dismiss-report 0a1b2c3d4e",
		RunE:    calls(a, admin.DismissReport, &request, a.sayAffected("Dismissed"), &request.ID),
	}
}

func (a *app) sayAffected(done string) func(admin.Affected) {
	return func(r admin.Affected) { a.say("%s. That affects %s.", done, count(r.Reports, "report", "reports")) }
}

func muteCommand(a *app) *cobra.Command {
	var request admin.MuteRequest
	return &cobra.Command{
		Use: "mute REPORTER", Short: "Have a false reporter's reports earn no points and open no case",
		Long:    "A REPORTER is a user's address, their pseudonym as a report shows it, or another server's domain.",
		Example: "  hearsay mute 5f3a9c\n  hearsay mute user@a.example", Args: takes("REPORTER"),
		RunE: calls(a, admin.Mute, &request, a.sayAffected("Muted"), &request.Reporter),
	}
}

func unmuteCommand(a *app) *cobra.Command {
	var request admin.MuteRequest
	return &cobra.Command{
		Use: "unmute REPORTER", Short: "Undo mute", Example: "  hearsay unmute 5f3a9c", Args: takes("REPORTER"),
		RunE: calls(a, admin.Unmute, &request, a.sayAffected("No longer muted"), &request.Reporter),
	}
}

func mutedCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: "muted [SEARCH]", Short: "List the muted reporters", Example: "  hearsay muted"}
	return listing(a, cmd, admin.ListMuted, new(admin.Query), "None.", "REPORTER|SINCE", func(m admin.Muted) []any {
		return []any{reporterName(m.Reporter, m.Server), moment(m.Since)}
	})
}

func reportsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "reports [SEARCH]", Short: "List this server's users' reports, newest first",
		Example: "  hearsay reports\n  hearsay reports user@x.example",
	}
	return listing(a, cmd, admin.ListReports, new(admin.Query), "None.", reportsHeader, reportRow)
}

const reportsHeader = "WHEN|ID|SUBJECT|CONTACTED|CATEGORY|REPORTER|COUNTS|TEXT"

func reportRow(r admin.FiledReport) []any {
	return []any{
		moment(r.At), r.ID, r.Subject.String() + when(r.Named != "", " as "+r.Named),
		cmp.Or(r.Contacted, "unknown"), cmp.Or(string(r.Source), string(r.Category)),
		words(reporterName(r.Author, r.Server), when(r.Reporter != r.Author, string(r.Reporter))),
		cmp.Or(when(r.Doubt != "", "no: "+string(r.Doubt)), "yes"), textOf(r),
	}
}

func reporterName(pseudonym trust.Reporter, server trust.Subject) string {
	return cmp.Or(server.String(), fmt.Sprintf("%.11s", pseudonym))
}

func textOf(r admin.FiledReport) string {
	text := r.Text
	for _, m := range r.Messages {
		text = words(text, fmt.Sprintf("about %.200q", m.Text))
	}
	return text
}
