package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"hearsay/internal/wake"
	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

// setupFlags are the flags that shape a new node, for init, run and setup.
type setupFlags struct {
	domains, admins, consumers []string
	setup                      node.Setup
}

func (f *setupFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.domains, "domain", nil, "a `domain` of this XMPP server; repeat it for several")
	flags.StringArrayVar(&f.admins, "admin", nil, "the `JID` of an admin; repeat it for several")
	flags.StringArrayVar(&f.setup.Listen, "listen", nil,
		"a `multiaddr` on which buddies connect (default: port 5275, TCP and QUIC)")
	flags.StringVar(&f.setup.HTTP, "http", "", "the `host:port` for queries (default: 127.0.0.1:5276)")
	flags.StringVar(&f.setup.Server, "xmpp-server", "",
		"the `host:port` at which the XMPP server takes components, such as 127.0.0.1:5347")
	flags.StringVar(&f.setup.JID, "xmpp-jid", "", "the component's `address`, such as hearsay.a.example")
	flags.StringVar(&f.setup.SecretFile, "xmpp-secret-file", "", "a `file` that holds the component's secret")
	flags.StringArrayVar(&f.consumers, "rtbl-consumer", nil,
		"the `JID` of a host that gets the block lists; repeat it for several")
}

func (f *setupFlags) parse() (node.Setup, error) {
	setup := f.setup
	err := cmp.Or(
		parseAll(&setup.Domains, "--domain", f.domains, trust.ParseDomain),
		parseAll(&setup.Admins, "--admin", f.admins, trust.ParseAccount),
		parseAll(&setup.Consumers, "--rtbl-consumer", f.consumers, trust.ParseSubject))
	return setup, err
}

func parseAll(into *[]trust.Subject, flag string, texts []string, parse func(string) (trust.Subject, error)) error {
	for _, text := range texts {
		subject, err := parse(text)
		if err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
		*into = append(*into, subject)
	}
	return nil
}

func initCommand(a *app) *cobra.Command {
	var flags setupFlags
	cmd := &cobra.Command{
		Use: "init --domain DOMAIN", Short: "Make a node's keys and its commented configuration",
		Example: `  hearsay init --domain a.example
  hearsay init --domain a.example --listen /ip4/127.0.0.1/tcp/6275 --http 127.0.0.1:6276
  hearsay init --domain a.example --xmpp-server 127.0.0.1:5347 --xmpp-jid hearsay.a.example \
      --xmpp-secret-file secret.txt`,
		Args: takes(), PreRunE: needs("domain"),
		RunE: func(*cobra.Command, []string) error {
			setup, err := flags.parse()
			if err := cmp.Or(err, a.becomeOwner()); err != nil {
				return err
			}
			if err := node.Init(a.dir(), setup); err != nil {
				return err
			}
			card, err := node.ReadCard(a.dir())
			if err != nil {
				return err
			}
			return show(a, describeCard(card), func(identity) {
				a.say("Made a node for %s in %s.", setup.Domains[0], a.dir())
				a.say("Start it with `%s`. Its card, for your buddies' admins, is", a.startCommand())
				a.say("%s", card)
			})
		},
	}
	flags.register(cmd)
	return cmd
}

func (a *app) startCommand() string {
	if a.dir() == node.ServiceDir {
		return "systemctl start hearsay"
	}
	return "hearsay run"
}

func runCommand(a *app) *cobra.Command {
	var flags setupFlags
	cmd := &cobra.Command{
		Use: "run", Short: "Run the node in the foreground",
		Long: `Run the node in the foreground. With --domain it makes the node first if there is none.
SIGHUP reloads hearsay.toml, and SIGTERM stops the node.`,
		Example: `  hearsay run
  hearsay run --domain a.example`,
		Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			defer signal.Stop(hangups)
			if err := a.becomeOwner(); err != nil {
				return err
			}
			if err := a.initIfNeeded(&flags); err != nil {
				return err
			}
			if os.Getenv("GOGC") == "" {
				// The heap stays within 1.3 times what is live, and not twice.
				// That costs little, since the index has no pointers to trace.
				debug.SetGCPercent(30)
			}
			n, err := node.Open(node.Options{Dir: a.dir(), Log: a.stderr})
			if err != nil {
				return err
			}
			return supervise(cmd.Context(), n, hangups)
		},
	}
	flags.register(cmd)
	return cmd
}

func (a *app) initIfNeeded(flags *setupFlags) error {
	setup, err := flags.parse()
	if err != nil {
		return err
	}
	if len(setup.Domains) == 0 {
		if flags.shapesMore() {
			return admin.Hint(errors.New("these flags shape a new node, and need --domain"),
				"to change a node, edit its hearsay.toml")
		}
		return nil
	}
	if err := node.Init(a.dir(), setup); !errors.Is(err, node.ErrExists) {
		return err
	}
	card, err := node.ReadCard(a.dir())
	if err == nil && !slices.Contains(card.Domains, setup.Domains[0].String()) {
		return admin.Hint(fmt.Errorf("the node in %s is for %s, not %s", a.dir(), card.Domains[0], setup.Domains[0]),
			"choose another folder with --dir, or edit its hearsay.toml")
	}
	if flags.shapesMore() {
		a.note("hearsay: the node exists, so its settings come from hearsay.toml in %s, and not from the flags",
			a.dir())
	}
	return err
}

// shapesMore reports whether any flag but --domain was given.
func (f *setupFlags) shapesMore() bool {
	s := f.setup
	return len(f.admins)+len(s.Listen)+len(f.consumers) > 0 || s.HTTP+s.Server+s.JID+s.SecretFile != ""
}

// supervise runs a node, reloads it on each hangup, and keeps systemd informed if that started it.
func supervise(ctx context.Context, n *node.Node, hangups <-chan os.Signal) error {
	stop := wake.Go(ctx, func(ctx context.Context) {
		for {
			_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
			select {
			case <-hangups:
				_, _ = daemon.SdNotify(false, daemon.SdNotifyReloading)
				_ = n.Reload() // The node has logged it.
			case <-ctx.Done():
				_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
				return
			}
		}
	})
	defer stop()
	return n.Run(ctx)
}

type identity struct {
	Card      signing.Card   `json:"card"`
	ID        signing.NodeID `json:"id"`
	Domains   []string       `json:"domains"`
	Addresses []string       `json:"addresses"`
}

func describeCard(card signing.Card) identity {
	return identity{card, card.ID, card.Domains, append([]string{}, card.Addresses...)}
}

func idCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "id", Short: "Print this node's card, for another admin to add",
		Example: "  hearsay id", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A running node knows the ports that it was given.
			status, err := admin.GetStatus.Call(cmd.Context(), a.client(), admin.None{})
			if errors.Is(err, admin.ErrNotRunning) {
				status.Card, err = node.ReadCard(a.dir())
			}
			if err != nil {
				return err
			}
			return show(a, describeCard(status.Card), func(i identity) { a.say("%s", i.Card) })
		},
	}
}
