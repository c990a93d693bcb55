package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

func rateCommand(a *app) *cobra.Command {
	var request admin.RateRequest
	cmd := &cobra.Command{
		Use: "rate SUBJECT --score N", Short: "Give the admin's opinion, which is the score here and is published",
		Example: `  hearsay rate spam.example --score -100 --reason "sends only spam"
  hearsay rate '*.spam.example' --score -30 --expires 30d
  hearsay rate https://x.example/offer --score -100
  hearsay rate site:scam.example --score -100`,
		Args: takes("SUBJECT"), PreRunE: needs("score"), SuggestFor: []string{"block", "ban", "limit"},
		RunE: calls(a, admin.Rate, &request, a.printAnswer, &request.Subject),
	}
	cmd.Flags().IntVar(&request.Score, "score", 0, "from -100 to 100")
	cmd.Flags().StringVar(&request.Reason, "reason", "", "a few words, which are published too")
	cmd.Flags().StringVar(&request.Expires, "expires", "", "a duration or a date (default: opinion_lifetime, 180d)")
	return cmd
}

func unrateCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "unrate SUBJECT", Short: "Undo rate, and keep users' reports and lists' entries",
		Example: "  hearsay unrate x.example",
	}, admin.Unrate, a.printAnswer)
}

func retractCommand(a *app) *cobra.Command {
	var request admin.RetractRequest
	cmd := &cobra.Command{
		Use: "retract SUBJECT", Short: "Take back everything that this node says about a subject",
		Long: `Take back the admin's rating, this server's users' reports, the assessment, the counts of first
contacts, and the subject's entries on imported lists.
What other nodes say stays: ` + "`hearsay allow`" + ` overrules that.`,
		Example: "  hearsay retract user@x.example", Args: takes("SUBJECT"),
		RunE: calls(a, admin.RetractAsSeen, &request, func(r admin.Retraction) {
			if request.DryRun {
				a.say("This would retract %s. Its digest is %s.", cmp.Or(words(r.Parts()...), "nothing"), r.Digest)
				return
			}
			a.say("Retracted %s.", cmp.Or(words(r.Parts()...), "the campaign"))
			a.printAnswer(r.Answer)
		}, &request.Subject),
	}
	cmd.Flags().StringVar(&request.Digest, "digest", "", digestUsage)
	return withDryRun(&request.DryRun, cmd)
}

const digestUsage = `retract only if the node holds just what "retract --dry-run" showed with this digest`

func allowCommand(a *app) *cobra.Command {
	var request admin.AllowRequest
	cmd := &cobra.Command{
		Use: "allow SUBJECT", Short: "Accept a subject on this server, whatever others say",
		Example: `  hearsay allow user@x.example
  hearsay allow x.example --expires 2w --reason "they are cleaning up"`,
		Args: takes("SUBJECT"), SuggestFor: []string{"unblock", "unban"},
		RunE: calls(a, admin.Allow, &request, a.printAnswer, &request.Subject),
	}
	cmd.Flags().StringVar(&request.Reason, "reason", "", "a few words, which stay on this node")
	cmd.Flags().StringVar(&request.Expires, "expires", "", "a duration or a date (default: never)")
	return cmd
}

func unallowCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "unallow SUBJECT", Short: "Undo allow", Example: "  hearsay unallow user@x.example",
	}, admin.Unallow, a.printAnswer)
}

func reportCommand(a *app) *cobra.Command {
	var by, reason string
	var messages []string
	var report trust.Report
	cmd := &cobra.Command{
		Use: "report JID --by JID", Short: "File a user's report",
		Long:    "File a user's report. This is the admin's word that the user exists, and has met the subject.",
		Example: "  hearsay report spammer@x.example --by user@a.example --reason spam",
		Args:    takes("JID"), PreRunE: needs("by"),
		RunE: func(cmd *cobra.Command, args []string) error {
			subject, err := trust.ParseSubject(args[0])
			reporter, byErr := trust.ParseAccount(by)
			if err := cmp.Or(err, byErr); err != nil {
				return err
			}
			report.Subject, report.Reporter, report.Category = subject, reporter, trust.CategoryOf(reason)
			_, report.Resource, _ = strings.Cut(strings.TrimSpace(args[0]), "/")
			if report.Category == trust.Other {
				report.Text = reason
			}
			if len(messages) > trust.MaxMessages {
				return usageError(cmd, fmt.Errorf("a report takes at most %d messages", trust.MaxMessages))
			}
			for _, text := range messages {
				report.Messages = append(report.Messages, trust.Message{Text: text})
			}
			return call(a, cmd, admin.Report, report, func(r admin.ReportResult) {
				tally := r.Receipt.Tally
				a.say("Filed. Local reports now come to %s, from %s.",
					count(tally.Points, "point", "points"), count(tally.Reporters, "reporter", "reporters"))
				if r.Receipt.Doubt != "" {
					a.say("This one earns no points: %s.", r.Receipt.Doubt.Why())
				}
				if r.Receipt.Doubt == trust.DoubtOccupant {
					a.say("If %s is a person, and no room, report it without the resource.", subject)
				}
				a.printAnswer(r.Answer)
			})
		},
	}
	cmd.Flags().StringVar(&by, "by", "", "the `JID` of the user who reports")
	cmd.Flags().StringVar(&reason, "reason", "", "spam (the default), abuse, or any text, which stays on this node")
	cmd.Flags().StringArrayVar(&messages, "message", nil,
		"the `text` that drew the report; a report of spam counts against its fingerprints too")
	cmd.Flags().BoolVar(&report.ThirdParty, "third-party", false,
		`the user agrees to sharing, as a lone report of abuse and share_reports = "opt-in" require`)
	cmd.Flags().BoolVar(&report.ToOrigin, "report-origin", false,
		"the user agrees to telling the sender's home, which is not told who reported")
	return cmd
}

func affiliateCommand(a *app) *cobra.Command {
	var request admin.AffiliateRequest
	var level int
	cmd := &cobra.Command{
		Use: "affiliate JID AFFILIATION", Short: "Say what one of this server's accounts is",
		Long: `Say what one of this server's accounts is: anonymous, registered, member or admin.
This wins over what the server reports; "none" takes it back.`,
		Example: `  hearsay affiliate user@a.example member
  hearsay affiliate new@a.example registered --since 2026-01-02 --trust 47`,
		Args: takes("JID", "AFFILIATION"),
		RunE: func(cmd *cobra.Command, args []string) error {
			request.Account, request.Affiliation, request.Trust = args[0], args[1], given(cmd, "trust", level)
			return call(a, cmd, admin.Affiliate, request, a.printAnswer)
		},
	}
	cmd.Flags().StringVar(&request.Since, "since", "", "the `date` on which the account was made")
	cmd.Flags().IntVar(&level, "trust", 0, "how far this server trusts it, from 0 to 100")
	return cmd
}
