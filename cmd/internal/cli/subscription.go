package cli

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hearsay/node/admin"
)

func subscriptionCommand(a *app) *cobra.Command {
	return parent("subscription", "Follow other people's block lists, each as one weighted source",
		subscriptionAddCommand(a),
		subscriptionSetCommand(a),
		subscriptionRefreshCommand(a),
		subscriptionRemoveCommand(a),
		subscriptionListCommand(a),
	)
}

// subscriptionFlags registers the terms' flags, and returns what reads them.
func subscriptionFlags(cmd *cobra.Command) func() admin.SubscriptionTerms {
	flags := cmd.Flags()
	level := flags.Int("trust", admin.DefaultTrust, "how far to trust the list, from 0 to 100")
	decisive := flags.Bool("decisive", false, "let it block with no second source")
	every := flags.String("every", "", "the `duration` between fetches (1h for a new subscription)")
	return func() admin.SubscriptionTerms {
		return admin.SubscriptionTerms{
			Trust: given(cmd, "trust", *level), Decisive: given(cmd, "decisive", *decisive), Every: *every,
		}
	}
}

func previewedFlag(cmd *cobra.Command, id *string) {
	cmd.Flags().StringVar(id, "previewed", "", "take the list as the dry run with this `ID` fetched it")
}

func subscriptionAddCommand(a *app) *cobra.Command {
	var request admin.AddSubscriptionRequest
	cmd := &cobra.Command{
		Use: "add SOURCE", Short: "Subscribe to a list on the web, or to a pubsub node",
		Long: `Subscribe to a list at an http or https address, in any format that import reads, or to
a pubsub node of addresses or their hashes. The list weighs as one buddy would, so by
itself it only limits, unless it is --decisive. It is not passed on to buddies.`,
		Example: `  hearsay subscription add https://lists.example/spam.txt --dry-run
  hearsay subscription add xmpp:rtbl.example/muc_bans_sha256 --name rtbl --decisive`,
		Args: takes("SOURCE"),
	}
	terms := subscriptionFlags(cmd)
	readingFlags(cmd, &request.ListReading)
	previewedFlag(cmd, &request.Previewed)
	cmd.Flags().StringVar(&request.Name, "name", "", "the list's name on this node (default: its host)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Source, request.SubscriptionTerms = args[0], terms()
		return call(a, cmd, admin.AddSubscription, request, a.printSubscription)
	}
	return withDryRun(&request.DryRun, cmd)
}

func subscriptionSetCommand(a *app) *cobra.Command {
	var request admin.SetSubscriptionRequest
	cmd := &cobra.Command{
		Use: "set NAME", Short: "Change how far a list is trusted, or how often it is fetched",
		Example: `  hearsay subscription set rtbl --trust 80 --dry-run
  hearsay subscription set rtbl --decisive=false --every 6h`,
		Args: takes("NAME"),
	}
	terms := subscriptionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Name, request.SubscriptionTerms = args[0], terms()
		if request.SubscriptionTerms == (admin.SubscriptionTerms{}) {
			return usageError(cmd, errors.New("nothing to change: give --trust, --decisive or --every"))
		}
		return call(a, cmd, admin.SetSubscription, request, a.printSubscription)
	}
	return withDryRun(&request.DryRun, cmd)
}

func subscriptionRefreshCommand(a *app) *cobra.Command {
	var request admin.RefreshSubscriptionRequest
	cmd := &cobra.Command{
		Use: "refresh NAME", Short: "Fetch a list now",
		Example: "  hearsay subscription refresh rtbl\n  hearsay subscription refresh rtbl --force --dry-run",
		Args:    takes("NAME"),
		RunE:    calls(a, admin.RefreshSubscription, &request, a.printSubscription, &request.Name),
	}
	cmd.Flags().BoolVar(&request.Force, "force", false, "read it afresh, and take it even if it has shrunk")
	previewedFlag(cmd, &request.Previewed)
	return withDryRun(&request.DryRun, cmd)
}

func subscriptionRemoveCommand(a *app) *cobra.Command {
	var request admin.NameRequest
	return withDryRun(&request.DryRun, &cobra.Command{
		Use: "remove NAME", Short: "Unsubscribe, which undoes the list's effect at once",
		Example: "  hearsay subscription remove rtbl", Args: takes("NAME"),
		RunE: calls(a, admin.RemoveSubscription, &request, func(c admin.SubscriptionChange) {
			if c.DryRun {
				a.printListChange(c.ListChange)
			} else {
				a.say("Unsubscribed from %s: %s retracted.", c.Name, count(c.Retracted, "entry", "entries"))
			}
		}, &request.Name),
	})
}

func subscriptionListCommand(a *app) *cobra.Command {
	return bareCommand(a, &cobra.Command{
		Use: "list", Short: "List the subscriptions, and say which are stale", Example: "  hearsay subscription list",
	}, admin.ListSubscriptions, func(all []admin.Subscription) {
		table(a, all, "No subscriptions.", "NAME|SOURCE|TRUST|ENTRIES|EVERY|FETCHED|STATE", subscriptionRow)
	})
}

func subscriptionRow(s admin.Subscription) []any {
	state := words(when(!s.Stale, "current"), when(s.Stale, "stale: "+s.Trouble),
		when(s.Skipped > 0, strconv.Itoa(s.Skipped)+" skipped"),
		when(s.Copies != nil, "one source with "+strings.Join(s.Copies, " and ")))
	level := words(strconv.Itoa(s.Trust), when(s.Decisive, "decisive"), when(s.Allow, "allow list"))
	return []any{s.Name, s.Source, level, s.Entries, interval(s), moment(s.Fetched), state}
}

// interval spells the time between fetches as --every takes it.
func interval(s admin.Subscription) string {
	text := time.Duration(s.EverySeconds * float64(time.Second)).String()
	return strings.NewReplacer("h0m0s", "h", "m0s", "min").Replace(text)
}

func (a *app) printSubscription(c admin.SubscriptionChange) {
	s := c.Subscription
	for _, line := range c.BadLines[:min(len(c.BadLines), mostPreviewed)] {
		a.say("skipped %s", line)
	}
	if s.Skipped > 0 {
		a.say("Skipped %s.", count(s.Skipped, "masked or unreadable entry", "masked or unreadable entries"))
	}
	a.printGarbled(s.Garbled)
	a.printListChange(c.ListChange)
	a.say("%s", s.Effect)
	if s.Copies != nil {
		a.say("It counts as one source with %s, since one holds nine tenths of the other.",
			strings.Join(s.Copies, " and "))
	}
	if c.Previewed != "" {
		a.say("To take exactly this list, give --previewed %s in place of --dry-run.", c.Previewed)
	}
	if !c.DryRun {
		a.say("It is fetched every %s.", interval(s))
	}
}
