package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// xmppFlags give a new node its connection to the XMPP server.
type xmppFlags struct {
	setup     node.XMPPSetup
	consumers []string
}

func (f *xmppFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.setup.Server, "xmpp-server", "",
		"the `host:port` at which the XMPP server takes components, such as 127.0.0.1:5347")
	flags.StringVar(&f.setup.JID, "xmpp-jid", "", "the component's `address`, such as hearsay.a.example")
	flags.StringVar(&f.setup.SecretFile, "xmpp-secret-file", "", "a `file` that holds the component's secret")
	flags.StringArrayVar(&f.consumers, "rtbl-consumer", nil,
		"the `JID` of a host that gets the block lists; repeat it for several")
}

func (f *xmppFlags) given() bool {
	return f.setup.Server+f.setup.JID+f.setup.SecretFile != "" || len(f.consumers) > 0
}

func (f *xmppFlags) parse() (setup node.XMPPSetup, err error) {
	setup = f.setup
	if setup.Consumers, err = parseAll(f.consumers, trust.ParseSubject); err != nil {
		return setup, fmt.Errorf("--rtbl-consumer: %w", err)
	}
	return setup, nil
}

func (a *app) printXMPP(s *xmppdata.Status) {
	if s == nil {
		a.say("xmpp      off")
		return
	}
	state := "not connected"
	if s.Connected {
		state = "connected"
	}
	a.say("xmpp      %s, %s since %s", s.Address, state, moment(s.Since))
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
	var flags termFlags
	var dryRun bool
	cmd := &cobra.Command{
		Use: "approve DOMAIN", Short: "Make a buddy of a server that has asked",
		Example: `  hearsay buddy approve a.example --trust 60
  hearsay buddy approve a.example --dry-run`,
		Args: takes("DOMAIN"),
		RunE: func(cmd *cobra.Command, args []string) error {
			domain, err := trust.ParseDomain(args[0])
			if err != nil {
				return err
			}
			request := admin.PairRequest{Domain: domain, BuddyTerms: flags.terms(cmd)}
			if dryRun {
				return call(a, cmd, admin.PreviewBuddy, request, a.previewOr(nil))
			}
			return call(a, cmd, admin.ApproveBuddy, request, a.printPairing)
		},
	}
	flags.register(cmd)
	dryRunFlag(cmd, &dryRun)
	return cmd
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
func requestRow(r admin.BuddyRequest) []string {
	if r.Card == nil {
		return []string{r.Domain.ASCII(), "-", moment(r.Made), "its admin"}
	}
	var names []string
	for _, name := range r.Card.Domains {
		domain, _ := trust.ParseDomain(name) // The node has checked it.
		names = append(names, domain.ASCII())
	}
	return []string{strings.Join(names, ", "), r.Card.ID.Short(), moment(r.Made), "you"}
}
