package cli

import (
	"github.com/spf13/cobra"

	"hearsay/node/admin"
)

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
