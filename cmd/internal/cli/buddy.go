package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

func buddyCommand(a *app) *cobra.Command {
	list := bareCommand(a, &cobra.Command{
		Use: "list", Short: "List the buddies and their links", Example: "  hearsay buddy list",
	}, admin.ListBuddies, a.printBuddies)
	return parent("buddy", "Manage the nodes that this one links to and trusts",
		buddyAddCommand(a), buddySetCommand(a), buddyRemoveCommand(a), list,
		buddyRequestsCommand(a), buddyApproveCommand(a), buddyDeclineCommand(a))
}

// buddyFlags registers the terms' flags, and returns what reads them.
func buddyFlags(cmd *cobra.Command) func() admin.BuddyTerms {
	flags := cmd.Flags()
	level := flags.Int("trust", admin.DefaultTrust, "how far to trust it, from 0 to 100")
	decisive := flags.Bool("decisive", false, "let it block with no second source")
	private := flags.Bool("private", false, "do not tell other nodes that this one trusts it")
	affiliations := flags.Bool("affiliations", true, "let it see this server's account affiliations")
	return func() admin.BuddyTerms {
		return admin.BuddyTerms{
			Trust: given(cmd, "trust", *level), Decisive: given(cmd, "decisive", *decisive),
			Private: given(cmd, "private", *private), Affiliations: given(cmd, "affiliations", *affiliations),
		}
	}
}

func buddyAddCommand(a *app) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "add CARD|DOMAIN",
		Short: "Accept the card that `hearsay id` printed on another server, or ask that server",
		Long: "Accept another node's card. The nodes link once its admin has added this node's card too.\n" +
			"Given a domain, ask that server's node over XMPP; the cards are exchanged when its admin approves.",
		Example: `  hearsay buddy add b.example
  hearsay buddy add hearsay:…,end
  hearsay buddy add hearsay:…,end --trust 80 --dry-run`,
		Args: takes("CARD"),
	}
	chosen := buddyFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if domain, ok := asDomain(args[0]); ok {
			return a.askBuddy(cmd, admin.PairRequest{Domain: domain, BuddyTerms: chosen()}, dryRun)
		}
		card, err := signing.ParseCard(args[0])
		if err != nil {
			return admin.Hint(err, "paste the whole line that `hearsay id` prints on the other server")
		}
		request := admin.AddBuddyRequest{Card: card, BuddyTerms: chosen(), DryRun: dryRun}
		return call(a, cmd, admin.AddBuddy, request, a.previewOr(func(b admin.BuddyChange) {
			if b.Was != nil {
				a.say("Took the card of %s, which was a buddy already and has %s.", b.Name(), allTerms(b.Buddy))
				return
			}
			a.say("Added %s with trust %d. The nodes link once its admin has added this node's card too.",
				b.Name(), b.Trust)
		}))
	}
	return withDryRun(&dryRun, cmd)
}

func buddySetCommand(a *app) *cobra.Command {
	var request admin.SetBuddyRequest
	cmd := &cobra.Command{
		Use: "set DOMAIN", Short: "Change how far a buddy is trusted, for what it has already said too",
		Example: "  hearsay buddy set b.example --trust 80\n  hearsay buddy set b.example --decisive=false",
		Args:    takes("DOMAIN"),
	}
	chosen := buddyFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Node, request.BuddyTerms = args[0], chosen()
		if request.BuddyTerms == (admin.BuddyTerms{}) {
			const nothing = "nothing to change: give --trust, --decisive, --private or --affiliations"
			return usageError(cmd, errors.New(nothing))
		}
		return call(a, cmd, admin.SetBuddy, request, a.previewOr(func(b admin.BuddyChange) {
			a.say("%s now has %s.", b.Name(), allTerms(b.Buddy))
		}))
	}
	return withDryRun(&request.DryRun, cmd)
}

func buddyRemoveCommand(a *app) *cobra.Command {
	var request admin.NodeRequest
	removed := a.previewOr(func(b admin.BuddyChange) {
		a.say("Removed %s. %s", b.Name(), strings.Join(b.Effects(), " "))
	})
	return withDryRun(&request.DryRun, &cobra.Command{
		Use: "remove DOMAIN", Short: "End the link to a buddy, and the weight that it was given",
		Long: "Remove a buddy. If another buddy endorses it, it keeps the weight of that path; " +
			"`hearsay distrust` ends that too.",
		Example: "  hearsay buddy remove b.example", Args: takes("DOMAIN"),
		RunE: calls(a, admin.RemoveBuddy, &request, removed, &request.Node),
	})
}

func (a *app) previewOr(done func(admin.BuddyChange)) func(admin.BuddyChange) {
	return func(change admin.BuddyChange) {
		if change.Preview != nil {
			for _, effect := range change.Effects() {
				a.say("Afterwards: %s", effect)
			}
			a.printPreview(change.Preview)
		} else {
			done(change)
		}
	}
}

func (a *app) printBuddies(buddies []admin.Buddy) {
	const none = "No buddies yet. Add one with `hearsay buddy add CARD`."
	table(a, buddies, none, "BUDDY|ID|TRUST|RATINGS|TERMS|LINK", func(b admin.Buddy) []any {
		return []any{b.Name(), b.ID.Short(), b.Trust, b.Ratings, cmp.Or(terms(b), "-"), linkState(b.Link)}
	})
}

func allTerms(b admin.Buddy) string { return words("trust "+strconv.Itoa(b.Trust), terms(b)) }

func terms(b admin.Buddy) string {
	return words(when(b.Decisive, "decisive"), when(b.Private, "private"), when(!b.Affiliations, "no affiliations"))
}

func linkState(l admin.Link) string {
	behind := when(l.Connected && l.Lag > 0, count(int(l.Lag), "batch", "batches")+" behind")
	return words(connected(l.Connected), behind) + when(l.Trouble != "", ": "+l.Trouble)
}

func connected(is bool) string { return when(!is, "not ") + "connected" }

func nodesCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "nodes", Short: "List every node in the trust web, with its weight and path", Example: "  hearsay nodes",
	}, admin.ListNodes, a.printNodes)
}

func (a *app) printNodes(nodes []admin.Node) {
	names := map[signing.NodeID]string{}
	for _, n := range nodes {
		names[n.ID] = n.Name
	}
	table(a, nodes, "No other nodes yet.", "NODE|ID|WEIGHT|RATINGS|THROUGH", func(n admin.Node) []any {
		var path []string
		for _, id := range n.Path {
			path = append(path, names[id])
		}
		through := words(when(n.Buddy, "buddy"), strings.Join(path, " > "),
			when(n.Distrusted, "distrusted"), when(n.Forked, "forked"),
			when(len(n.WithheldBy) > 0, "no longer carried by "+strings.Join(n.WithheldBy, " or ")))
		return []any{n.Name, n.ID.Short(), n.Weight, n.Ratings, through}
	})
}

func distrustCommand(a *app) *cobra.Command {
	return nodeCommand(a, "distrust", "Keep a node off every path, whoever endorses it", admin.Distrust,
		"%s is distrusted, and nothing that it says counts.")
}

func undistrustCommand(a *app) *cobra.Command {
	return nodeCommand(a, "undistrust", "Undo distrust", admin.Undistrust, "%s is no longer distrusted.")
}

func nodeCommand(
	a *app, name, short string, op admin.Op[admin.NodeRequest, admin.NodeChange], done string,
) *cobra.Command {
	var request admin.NodeRequest
	return withDryRun(&request.DryRun, &cobra.Command{
		Use: name + " NODE", Short: short, Long: short + ". NODE is a domain or an ID from `hearsay nodes`.",
		Example: fmt.Sprintf("  hearsay %s c.example", name), Args: takes("NODE"),
		RunE: calls(a, op, &request, func(change admin.NodeChange) {
			if change.Preview != nil {
				a.printPreview(change.Preview)
			} else {
				a.say(done, change.Name)
			}
		}, &request.Node),
	})
}

// mostPreviewed keeps a preview to a screen or two. JSON has more.
const mostPreviewed = 50

func (a *app) printPreview(p *admin.Preview) {
	a.say("This would newly block %d, limit %d and accept %d. Nothing was changed.", p.Blocked, p.Limited, p.Accepted)
	if p.Incomplete != "" {
		a.say("warning: %s", p.Incomplete)
	}
	const header = "SUBJECT|NOW|THEN"
	row := func(c admin.VerdictChange) []any {
		return []any{c.Subject, fmt.Sprintf("%s (%d)", c.From, c.FromScore), fmt.Sprintf("%s (%d)", c.To, c.ToScore)}
	}
	shown := p.Changes[:min(len(p.Changes), mostPreviewed)]
	table(a, shown, "", header, row)
	if more := p.Blocked + p.Limited + p.Accepted - len(shown); more > 0 {
		a.say("and %d more", more)
	}
	if len(p.Hits) > 0 {
		a.say("")
		a.say("warning: it would hit this server's own accounts, or its buddies:")
		table(a, p.Hits, "", header, row)
	}
}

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
