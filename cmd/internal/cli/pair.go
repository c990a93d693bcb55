package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/trust"
)

// asDomain tells a domain from a card, even from one that was mangled.
func asDomain(text string) (trust.Subject, bool) {
	domain, err := trust.ParseDomain(text)
	return domain, err == nil && (strings.ContainsAny(domain.String(), ".[") || domain.String() == "localhost")
}

func (a *app) askBuddy(cmd *cobra.Command, request admin.PairRequest, dryRun bool) error {
	if dryRun {
		return admin.Hint(errors.New("--dry-run needs the other node's card"),
			"ask its admin for the line that `hearsay id` prints; "+
				"for a waiting request, use `hearsay buddy approve --dry-run`")
	}
	return call(a, cmd, admin.AskBuddy, request, a.printPairing)
}

func (a *app) printPairing(p admin.Pairing) {
	if p.Buddy {
		a.say("%s is now a buddy.", p.Domain)
	} else {
		a.say("Asked %s. It becomes a buddy when its admin approves; `hearsay buddy requests` shows what is waiting.",
			p.Domain)
	}
}

func buddyApproveCommand(a *app) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use: "approve DOMAIN", Short: "Make a buddy of a server that has asked",
		Example: `  hearsay buddy approve a.example --trust 60
  hearsay buddy approve a.example --dry-run`,
		Args: takes("DOMAIN"),
	}
	chosen := buddyFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		domain, err := trust.ParseDomain(args[0])
		if err != nil {
			return err
		}
		request := admin.PairRequest{Domain: domain, BuddyTerms: chosen()}
		if dryRun {
			return call(a, cmd, admin.PreviewBuddy, request, a.previewOr(nil))
		}
		return call(a, cmd, admin.ApproveBuddy, request, a.printPairing)
	}
	return withDryRun(&dryRun, cmd)
}

func buddyDeclineCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "decline DOMAIN", Short: "Refuse a server's buddy request, or withdraw this node's",
		Example: "  hearsay buddy decline a.example", Args: takes("DOMAIN"),
		RunE: func(cmd *cobra.Command, args []string) error {
			domain, err := trust.ParseDomain(args[0])
			if err != nil {
				return err
			}
			closed := func(admin.Pairing) { a.say("The request is closed.") }
			return call(a, cmd, admin.DeclineBuddy, admin.PairRequest{Domain: domain}, closed)
		},
	}
}

func buddyRequestsCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "requests", Short: "List the buddy requests that wait for either admin",
		Example: "  hearsay buddy requests",
	}, admin.ListBuddyRequests, func(requests []admin.BuddyRequest) {
		table(a, requests, "No requests are waiting.", "DOMAINS|ID|SINCE|WAITS FOR", requestRow)
	})
}

// requestRow spells domains in punycode, since a stranger's may be made to look like a friend's.
func requestRow(r admin.BuddyRequest) []any {
	if r.Card == nil {
		return []any{r.Domain.ASCII(), "-", moment(r.Made), "its admin"}
	}
	var names []string
	for _, name := range r.Card.Domains {
		domain, _ := trust.ParseDomain(name) // The node has checked it.
		names = append(names, domain.ASCII())
	}
	return []any{strings.Join(names, ", "), r.Card.ID.Short(), moment(r.Made), "you"}
}
