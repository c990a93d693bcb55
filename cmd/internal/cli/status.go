package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/xmppbridge/xmppdata"
)

func statusCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "status", Short: "Show links, lag and counts; fail if no node runs",
		Example: "  hearsay status\n  hearsay status --json",
	}, admin.GetStatus, a.printStatus)
}

func (a *app) printStatus(s admin.Status) {
	c := s.Counts
	a.say("node      %s (%s, key generation %d), up since %s",
		strings.Join(s.Card.Domains, ", "), s.ID.Short(), s.Generation, moment(s.Started))
	a.say("gossip    %s", cmp.Or(strings.Join(s.Listen, " "), "dials out only"))
	a.say("http      %s", cmp.Or(s.HTTP, "off"))
	a.printXMPP(s.XMPP)
	a.say("heard     %s from %s", count(c.Ratings, "rating", "ratings"), count(c.Raters, "node", "nodes"))
	a.say("own       %s published, %s, %s reported", count(c.Published, "rating", "ratings"),
		count(c.Accounts, "account", "accounts"), count(c.Reported, "subject", "subjects"))
	a.say("verdicts  %d blocked, %d limited", c.Blocked, c.Limited)
	if s.Followers > 0 {
		a.say("followers %d", s.Followers)
	}
	a.say("")
	a.printBuddies(s.Buddies)
	if c.Notices > 0 {
		waiting := count(c.Notices, "notice is", "notices are")
		s.Warnings = append(s.Warnings, waiting+" waiting; read them with `hearsay notices`")
	}
	for _, warning := range s.Warnings {
		a.say("warning: %s", warning)
	}
}

func (a *app) printXMPP(s *xmppdata.Status) {
	if s == nil {
		a.say("xmpp      off")
		return
	}
	a.say("xmpp      %s, %s since %s", s.Address, connected(s.Connected), moment(s.Since))
	if s.Companion != "" {
		a.say("companion %s", s.Companion)
	}
	for _, c := range s.Consumers {
		if c.Confirmed.IsZero() {
			a.say("rtbl      %s, not reached yet", c.Address)
		} else {
			a.say("rtbl      %s, last reached %s", c.Address, moment(c.Confirmed))
		}
	}
}

func noticesCommand(a *app) *cobra.Command {
	cmd := bareCommand(a, &cobra.Command{
		Use: "notices", Short: "List what the node wants its admin to know",
		Example: "  hearsay notices\n  hearsay notices dismiss 3",
	}, admin.ListNotices, func(notices []admin.Notice) {
		table(a, notices, "No notices.", "ID|WHEN|KIND|NOTICE", func(n admin.Notice) []any {
			return []any{n.ID, moment(n.At), n.Kind, n.Text}
		})
	})
	cmd.AddCommand(&cobra.Command{
		Use: "dismiss ID", Short: "Remove a notice", Example: "  hearsay notices dismiss 3", Args: takes("ID"),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := strconv.ParseUint(args[0], 10, 64)
			if err != nil {
				return usageError(cmd, fmt.Errorf("%.40q is not the number of a notice", args[0]))
			}
			dismissed := func(admin.None) { a.say("Dismissed.") }
			return call(a, cmd, admin.DismissNotice, admin.DismissRequest{ID: id}, dismissed)
		},
	})
	return cmd
}

func confirmCommand(a *app) *cobra.Command {
	date := bareCommand(a, &cobra.Command{
		Use: "date", Short: "Say that the machine's clock is right, after a jump or a long stop",
		Long:    "What has expired by that clock is then deleted, here and at buddies. `hearsay status` shows it.",
		Example: "  hearsay confirm date",
	}, admin.ConfirmDate, func(now time.Time) { a.say("The node now takes it to be %s.", moment(now)) })
	key := bareCommand(a, &cobra.Command{
		Use: "key", Short: "Say that all which the working key has signed is this node's own",
		Long: "The node takes that in, and publishes again. Stop any copy of the node first.\n" +
			"If the key may be stolen, run `hearsay key rotate` instead.",
		Example: "  hearsay confirm key",
	}, admin.ConfirmKey, func(admin.None) { a.say("The node takes in what its buddies hold, and publishes again.") })
	return parent("confirm", "End a doubt that the node has warned of", date, key)
}

func auditCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "audit [SEARCH]", Short: "List the admins' changes, newest first",
		Example: "  hearsay audit\n  hearsay audit buddy",
	}
	return listing(a, cmd, admin.ListAudit, new(admin.Query), "No changes.", "WHEN|WHO|ACTION|TARGET|DETAIL",
		func(e admin.AuditedAction) []any {
			return []any{moment(e.At), e.Actor, e.Action, e.Target, e.Detail}
		})
}

func consoleCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "console", Short: "Print a one-time login link for the web console",
		Long: `Print a link that logs one browser in to the web console.

The console is on the node's HTTP port, which by default only its own machine can reach.
From another machine, forward that port first: ssh -L 5276:127.0.0.1:5276 SERVER`,
		Example: "  hearsay console\n  xdg-open \"$(hearsay console)\"",
	}, admin.OpenConsole, func(link admin.LoginLink) {
		a.say("%s", link.URL)
		a.note("The link works once, until %s. Whoever opens it is this node's admin.", moment(link.Expires))
	})
}

func doctorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Find what is wrong, and say what to do about it",
		Long: `Check the configuration, the keys and their permissions, the disk, the clock, each buddy,
the XMPP component, the companion module and the block lists' consumers. It changes nothing,
and works when the node does not. It fails if a check does; a warning is no failure.`,
		Example: "  hearsay doctor\n  hearsay doctor --json", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			checks, err := asOwner(a, func() ([]admin.Check, error) {
				return node.Examine(cmd.Context(), a.dir()), nil
			})
			if err != nil {
				return err
			}
			if err := show(a, checks, a.printChecks); err != nil {
				return err
			}
			failures := slices.DeleteFunc(checks, func(c admin.Check) bool { return c.Outcome != admin.Failed })
			if len(failures) > 0 {
				return errors.New(count(len(failures), "check", "checks") + " failed")
			}
			return nil
		},
	}
}

func (a *app) printChecks(checks []admin.Check) {
	for _, c := range checks {
		outcome := string(c.Outcome)
		if c.Outcome == admin.Failed {
			outcome = strings.ToUpper(outcome)
		}
		lines := strings.Split(c.Finding, "\n")
		a.say("%-5s %s: %s", outcome, c.Name, lines[0])
		for _, line := range lines[1:] {
			a.say("        %s", line)
		}
		if c.Remedy != "" {
			a.say("      remedy: %s", c.Remedy)
		}
	}
}
