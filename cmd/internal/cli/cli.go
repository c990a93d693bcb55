// Package cli is the hearsay command: flags and printing. What a command does is the node's work.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
)

// An app is one run of the command.
type app struct {
	dirFlag        string
	json           bool
	stdout, stderr io.Writer
	// standIn is set once root has acted as the owner of the node's folder.
	standIn bool
}

// Main runs the command that the program was started with, and returns its exit status.
func Main() int {
	a := &app{stdout: os.Stdout, stderr: os.Stderr}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	err := a.root().ExecuteContext(admin.WithProgress(ctx, a.progress))
	if err == nil {
		return 0
	}
	failure := admin.AsError(a.explainDenial(err))
	for line := range strings.Lines(failure.Message) {
		a.note("hearsay: %s", strings.TrimSuffix(line, "\n"))
	}
	if failure.Hint != "" {
		a.note("hint: %s", failure.Hint)
	}
	return 1
}

// Commands returns the tree of commands, for making the manual pages from.
func Commands() *cobra.Command { return new(app).root() }

func (a *app) root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "hearsay",
		Short: "A federated reputation daemon for XMPP",
		Long: `Hearsay runs beside an XMPP server. It signs what the server knows first-hand,
shares that with the servers that its admin trusts, and says how far to trust an address.`,
		Example: `  hearsay demo
  hearsay run --domain a.example
  hearsay explain spammer@x.example`,
		Version:       describeBuild(),
		SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentFlags().StringVar(&a.dirFlag, "dir", "",
		"the node's `folder` (default: $HEARSAY_DIR, or ~/.local/share/hearsay, or "+
			node.ServiceDir+" if that exists)")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON")
	root.SetFlagErrorFunc(usageError)
	group := func(title string, makers ...func(*app) *cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, makeCommand := range makers {
			command := makeCommand(a)
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("Running a node:",
		demoCommand, initCommand, setupCommand, runCommand, statusCommand, consoleCommand, noticesCommand, auditCommand)
	group("Looking after it:", doctorCommand, backupCommand, restoreCommand, keyCommand, confirmCommand)
	group("Other nodes:", idCommand, buddyCommand, nodesCommand, distrustCommand, undistrustCommand)
	group("Asking:",
		scoreCommand, explainCommand, verdictsCommand, ratingsCommand, allowedCommand, reportsCommand, simulateCommand)
	group("This week:", stoppedCommand, newlyBlockedCommand)
	group("Deciding:",
		rateCommand, unrateCommand, retractCommand, allowCommand, unallowCommand, reportCommand, affiliateCommand)
	group("Reports:", casesCommand, caseCommand, muteCommand, unmuteCommand, mutedCommand)
	group("Waves of spam:",
		checkCommand, campaignsCommand, trapCommand, suspendCommand, unsuspendCommand, suspendedCommand)
	group("Facts, and the people who are rated:",
		assessCommand, factsCommand, standingCommand, appealCommand, linkCommand, preferencesCommand,
		discloseCommand, eraseCommand)
	group("Lists:", importCommand, unimportCommand, importsCommand, subscriptionCommand, exportCommand)
	return root
}

// dir is the node's folder.
func (a *app) dir() string {
	if named := cmp.Or(a.dirFlag, os.Getenv("HEARSAY_DIR")); named != "" {
		return named
	}
	home, err := os.UserHomeDir()
	own := filepath.Join(cmp.Or(os.Getenv("XDG_DATA_HOME"), filepath.Join(home, ".local", "share")), "hearsay")
	if err != nil || !exists(own) && exists(node.ServiceDir) {
		return node.ServiceDir
	}
	return own
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (a *app) client() *admin.Client { return admin.NewClient(a.dir()) }

// call performs an operation on the running node, and shows its result.
func call[In, Out any](a *app, cmd *cobra.Command, op admin.Op[In, Out], request In, text func(Out)) error {
	result, err := op.Call(cmd.Context(), a.client(), request)
	if err != nil {
		return err
	}
	return show(a, result, text)
}

// calls gives the RunE of a command that only performs an operation. The command's flags
// point into the request, and its arguments go into the given fields of that.
func calls[In, Out any](
	a *app, op admin.Op[In, Out], request *In, text func(Out), fields ...*string,
) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		for i, field := range fields {
			*field = args[i]
		}
		return call(a, cmd, op, *request, text)
	}
}

// bareCommand completes a command that takes no arguments and no flags.
func bareCommand[Out any](a *app, cmd *cobra.Command, op admin.Op[admin.None, Out], text func(Out)) *cobra.Command {
	cmd.Args, cmd.RunE = takes(), calls(a, op, new(admin.None), text)
	return cmd
}

func withDryRun(dryRun *bool, cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(dryRun, "dry-run", false, "show what would change, and change nothing")
	return cmd
}

func usageError(cmd *cobra.Command, err error) error {
	return admin.Hint(err, "usage: "+cmd.UseLine()+"; `"+cmd.CommandPath()+" --help` has examples")
}

// takes requires one argument for each name.
func takes(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usageError(cmd, fmt.Errorf("%s is missing", names[len(args)]))
		case len(args) > len(names):
			return usageError(cmd, fmt.Errorf("%.80q is an argument too many", args[len(names)]))
		}
		return nil
	}
}

// needs requires flags. It is for PreRunE.
func needs(flags ...string) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		for _, flag := range flags {
			if !cmd.Flags().Changed(flag) {
				return usageError(cmd, errors.New("--"+flag+" is missing"))
			}
		}
		return nil
	}
}

// given returns a flag's value if the user gave the flag, and otherwise nil.
func given[Value any](cmd *cobra.Command, flag string, value Value) *Value {
	if cmd.Flags().Changed(flag) {
		return &value
	}
	return nil
}

// parent makes a command that only holds others. Unlike cobra's own, it fails on an unknown one.
func parent(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, RunE: func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			path := cmd.CommandPath()
			return admin.Hint(fmt.Errorf("%s has no command %.80q", path, args[0]), "`"+path+" --help` lists them")
		}
		return cmd.Help()
	}}
	cmd.AddCommand(children...)
	return cmd
}

// describeBuild is what --version prints.
func describeBuild() string {
	settings := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			settings[setting.Key] = setting.Value
		}
	}
	commit := settings["vcs.revision"]
	return fmt.Sprintf("%s (%s)", node.Version(), words(
		when(commit != "", fmt.Sprintf("commit %.12s of %.10s", commit, settings["vcs.time"])),
		when(settings["vcs.modified"] == "true", "with local changes"),
		runtime.Version(), runtime.GOOS+"/"+runtime.GOARCH,
	))
}
