package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/internal/text"
	"hearsay/node/admin"
	"hearsay/trust"
)

func checkCommand(a *app) *cobra.Command {
	var request admin.CheckRequest
	cmd := &cobra.Command{
		Use: "check TEXT", Short: "Say whether a stranger's message would be stopped, and why",
		Long: `Give the verdict on a text, and the fingerprints and raters behind it. Nothing is recorded.
A TEXT of - is read from standard input.`,
		Example: `  hearsay check "Cheap followers at https://spam.example/buy"
  hearsay check - --from user@x.example < message.txt`,
		Args: takes("TEXT"),
		RunE: func(cmd *cobra.Command, args []string) error {
			request.Text = args[0]
			if request.Text == "-" {
				read, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), 1<<20))
				if err != nil {
					return err
				}
				request.Text = string(read)
			}
			return call(a, cmd, admin.CheckText, request, a.printChecked)
		},
	}
	cmd.Flags().StringVar(&request.From, "from", "", "the sender's `JID`, since some senders are spared")
	return cmd
}

func (a *app) printChecked(c admin.Checked) {
	a.say("%s", c.Why)
	if c.Sender != nil {
		a.printAnswer(*c.Sender)
	}
	// The bands are many, and those with no raters say nothing to a reader.
	shown := slices.DeleteFunc(slices.Clone(c.Fingerprints), func(f admin.Fingerprint) bool {
		return len(f.Raters) == 0 && strings.HasPrefix(f.Subject, "text:")
	})
	if len(shown) > 0 {
		a.say("")
	}
	table(a, shown, "", "FINGERPRINT|VERDICT|SCORE|RATERS", func(f admin.Fingerprint) []any {
		var raters []string
		for _, c := range trust.MergeReporters(f.Raters) {
			raters = append(raters, fmt.Sprintf("%s %+.4g", c.Rater, c.Effect))
		}
		return []any{f.Subject, f.Verdict, f.Score, cmp.Or(words(raters...), "-")}
	})
	if hidden := len(c.Fingerprints) - len(shown); hidden > 0 {
		a.say("--json also lists %s of its text.", count(hidden, "other fingerprint", "other fingerprints"))
	}
}

func campaignsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "campaigns [SEARCH]", Short: "List what is being stopped by its text",
		Long: `List what is being stopped by its text, with a sample. Give a campaign's subject to
"hearsay allow" to let its text through, or to "hearsay retract" to drop the evidence against it.`,
		Example: "  hearsay campaigns\n  hearsay campaigns followers --json",
	}
	const header, sampleShown = "SUBJECT|VERDICT|STOPPED|LAST|SENDERS|SAMPLE", 160
	return listing(a, cmd, admin.ListCampaigns, new(admin.Query), "None.", header, func(c admin.Campaign) []any {
		verdict := cmp.Or(when(c.Allowed, "allowed"), c.Verdict.String())
		return []any{c.Subject, verdict, c.Stopped, moment(c.Last), sendersOf(c), text.Clip(c.Sample, sampleShown)}
	})
}

// sendersOf names the first few: the server's own accounts, and then the domains with the most.
func sendersOf(c admin.Campaign) string {
	const few = 3
	senders := trust.Texts(c.OwnSenders)
	for _, domain := range slices.SortedFunc(maps.Keys(c.Domains), func(a, b trust.Subject) int {
		return cmp.Or(c.Domains[b]-c.Domains[a], a.Compare(b))
	}) {
		senders = append(senders, fmt.Sprintf("%d at %s", c.Domains[domain], domain))
	}
	if len(senders) > few {
		senders = append(senders[:few], fmt.Sprintf("and %d more", len(senders)-few))
	}
	return cmp.Or(words(senders...), "-")
}

func trapCommand(a *app) *cobra.Command {
	add := subjectCommand(a, &cobra.Command{
		Use: "add JID", Short: "Count whatever strangers send to an address as spam",
		Long:    "Name an address on this server that nobody uses. It need not be an account.",
		Example: "  hearsay trap add sales@a.example",
	}, admin.AddTrap, func(t admin.Trap) {
		a.say("%s is a trap.", t.Address)
		if t.Registered {
			a.say("It is an account too. If somebody uses it, `hearsay trap remove %s` undoes this.", t.Address)
		}
	})
	remove := subjectCommand(a, &cobra.Command{
		Use: "remove JID", Short: "Undo add, and take back what the trap has caught",
		Example: "  hearsay trap remove sales@a.example",
	}, admin.RemoveTrap, func(admin.None) { a.say("Removed.") })
	list := &cobra.Command{Use: "list [SEARCH]", Short: "List the traps", Example: "  hearsay trap list"}
	listing(a, list, admin.ListTraps, new(admin.Query), "None.", "ADDRESS|CAUGHT|LAST|NOTE", func(t admin.Trap) []any {
		return []any{t.Address, t.Caught, day(t.Last, "-"), when(t.Taken, "off: somebody has registered it")}
	})
	return parent("trap", "Addresses that only spammers write to", add, remove, list)
}

func suspendCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "suspend JID", Short: "End the sessions of one of this server's accounts, and refuse its logins",
		Example: "  hearsay suspend user@a.example",
	}, admin.Suspend, func(admin.None) { a.say("Suspended. `hearsay unsuspend` undoes that.") })
}

func unsuspendCommand(a *app) *cobra.Command {
	return subjectCommand(a, &cobra.Command{
		Use: "unsuspend JID", Short: "Undo suspend", Example: "  hearsay unsuspend user@a.example",
	}, admin.Unsuspend, func(admin.None) { a.say("It is no longer suspended.") })
}

func suspendedCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "suspended [SEARCH]", Short: "List the suspended accounts", Example: "  hearsay suspended",
	}
	return listing(a, cmd, admin.ListSuspended, new(admin.Query), "None.", "ACCOUNT", func(s trust.Subject) []any {
		return []any{s}
	})
}
