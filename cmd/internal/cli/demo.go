package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"hearsay/cmd/internal/demo"
	"hearsay/node/admin"
)

func demoCommand(a *app) *cobra.Command {
	var once bool
	cmd := &cobra.Command{
		Use: "demo", Short: "Watch three real nodes on this machine stop a spam wave",
		Long: `Start three real nodes on loopback, in a temporary folder, and play out a spam wave.
They then stay up to be explored. Nothing leaves this machine, and nothing is left on it.`,
		Example: "  hearsay demo\n  hearsay demo --once", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A reader such as head may leave early, and the nodes' folder must still be removed.
			signal.Ignore(syscall.SIGPIPE)
			err := demo.With(cmd.Context(), func(ctx context.Context, f demo.Federation) error {
				if err := a.playDemo(ctx, f); err != nil || once {
					return err
				}
				return a.hostDemo(ctx, f)
			})
			if err != nil && cmd.Context().Err() != nil {
				return errors.New("the demo was interrupted")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&once, "once", false, "stop the nodes when the story is over")
	return cmd
}

func (a *app) playDemo(ctx context.Context, f demo.Federation) error {
	if !a.json {
		a.say("Three Hearsay nodes are running on loopback. Under each step is what %s says to strangers.", f.C.Domain)
	}
	step := 0
	return f.Play(ctx, func(scene demo.Scene) error {
		step++
		return show(a, scene, func(scene demo.Scene) {
			a.say("")
			a.say("%d. %s", step, scene.Text)
			for _, trial := range scene.Trials {
				a.say("     %-15s  %2d of %2d stopped  %s", trial.What, trial.Stopped, trial.Sent, trial.Why)
			}
		})
	})
}

// A demoTour says how to reach the demo's nodes.
type demoTour struct {
	Nodes   []*demo.Server  `json:"nodes"`
	Console admin.LoginLink `json:"console"`
}

func (a *app) hostDemo(ctx context.Context, f demo.Federation) error {
	link, err := admin.OpenConsole.Call(ctx, f.C.Client, admin.None{})
	if err != nil {
		return err
	}
	hearsay := func(s *demo.Server) string { return invocation() + " --dir " + shellWord(s.Dir) }
	err = show(a, demoTour{[]*demo.Server{f.A, f.B, f.C}, link}, func(demoTour) {
		a.say("")
		a.say("The nodes stay up until you press Ctrl-C. Open the console of %s (the link works once):", f.C.Domain)
		a.say("  %s", link.URL)
		a.say("")
		a.say("Or, in another terminal:")
		a.say("  %s check %s", hearsay(f.C), shellWord(demo.Advert))
		a.say(`  curl -d '{"text": "Look: %s"}' %s/v1/check`, demo.Link, f.C.URL)
		a.say("  %s campaigns", hearsay(f.A))
		a.say("  %s rate %s --score -100", hearsay(f.A), demo.Link)
		a.say("  %s console", hearsay(f.B))
	})
	if err == nil {
		<-ctx.Done()
	}
	return err
}

// invocation is how the user can run this program again.
func invocation() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/hearsay"
	}
	return shellWord(os.Args[0])
}

// shellWord quotes a path if a shell would not take it as it is.
func shellWord(path string) string {
	if !strings.ContainsAny(path, " \t\"'`$&|;<>()[]{}*?!#~\\") {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
