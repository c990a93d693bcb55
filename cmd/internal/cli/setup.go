package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/cmd/internal/install"
	"hearsay/node"
	"hearsay/node/admin"
)

func setupCommand(a *app) *cobra.Command {
	var out string
	var flags setupFlags
	cmd := &cobra.Command{
		Use:   "setup prosody|ejabberd",
		Short: "Make the node ready for an XMPP server, and print what to paste into that",
		Long: `Makes the node if there is none, gives it a component and a secret, and writes mod_hearsay.
Then it prints the block for the server's configuration, with the secret unless the node is connected already.
Flags are added to an existing node's hearsay.toml, and a secret file is copied into its folder.
Run it again after upgrading Hearsay, to replace the module.`,
		Example: `  sudo hearsay setup prosody --domain a.example --admin you@a.example
  sudo hearsay setup ejabberd`,
		Args: takes("prosody or ejabberd"), ValidArgs: []string{"prosody", "ejabberd"},
		RunE: func(cmd *cobra.Command, args []string) error {
			server, known := install.Servers[strings.ToLower(args[0])]
			if !known {
				return usageError(cmd,
					fmt.Errorf("there is no module for %.40q, only for prosody and ejabberd", args[0]))
			}
			if out == "" && cmd.Flags().Changed("out") {
				return usageError(cmd, errors.New("--out names no folder"))
			}
			return a.setUp(cmd.Context(), server, cmp.Or(out, server.Folder), &flags)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `folder` for the module (default: where Debian's server looks)")
	flags.register(cmd)
	return cmd
}

func (a *app) setUp(ctx context.Context, server install.Server, out string, flags *setupFlags) error {
	setup, setupErr := flags.parse()
	folder, err := filepath.Abs(out)
	if err := cmp.Or(setupErr, err); err != nil {
		return err
	}
	if _, err := actAs(folder, func() (any, error) { return nil, server.Write(folder) }); err != nil {
		return admin.Hint(fmt.Errorf("writing the module: %w", err),
			"run this as root, or name a folder that you can write and the server can read with --out")
	}
	in := install.Installation{Module: filepath.Join(folder, server.Module)}
	in.Component, err = a.connect(setup)
	next := server.Next
	switch {
	case err == nil:
		next += a.takeUp(ctx, &in.Component)
	case len(setup.Domains) > 0 || flags.shapesMore():
		return err
	case errors.Is(err, node.ErrNoNode), errors.Is(err, os.ErrPermission) && !exists(a.dir()+"/."): // Or it is closed.
		in.Component = install.Example
		next = fmt.Sprintf("No node is set up (%v), so the block is only an example. --domain makes one.", err)
	default:
		return err
	}
	in.Config = server.Config(&in)
	return show(a, in, func(in install.Installation) {
		a.note("Wrote %s.", in.Module)
		for line := range strings.Lines(in.Config) {
			a.say("%s", strings.TrimSuffix(line, "\n"))
		}
		for line := range strings.Lines(next) {
			a.note("%s", strings.TrimSuffix(line, "\n"))
		}
	})
}

// connect reads the admin's secret file as whoever runs the command, and then works as the node's owner.
func (a *app) connect(setup node.Setup) (_ node.Component, err error) {
	var secret string
	if setup.SecretFile != "" {
		if secret, err = node.ReadSecret(setup.SecretFile); err != nil {
			return node.Component{}, fmt.Errorf("--xmpp-secret-file: %w", err)
		}
	}
	component, err := actAs(a.dir(), func() (node.Component, error) { return node.Connect(a.dir(), setup, secret) })
	if errors.Is(err, node.ErrNoNode) {
		err = admin.Hint(err, "add --domain to make one, or name its folder with --dir")
	}
	return component, err
}

// takeUp has a running node use its component, and says what is left to do on the node's side.
// It keeps a secret that the server has already out of terminals and their logs.
func (a *app) takeUp(ctx context.Context, component *node.Component) string {
	status, err := admin.GetStatus.Call(ctx, a.client(), admin.None{})
	if err == nil && component.Changed {
		_, err = admin.Reload.Call(ctx, a.client(), admin.None{})
	}
	switch {
	case errors.Is(err, admin.ErrNotRunning):
		return "Then start the node with `" + a.startCommand() + "`, and check with `hearsay doctor`."
	case err != nil:
		return fmt.Sprintf("Then restart the node, which has not taken the change up: %v", err)
	case !component.Changed && status.XMPP != nil && status.XMPP.Connected:
		component.Secret = "the secret in " + component.SecretFile
		return "The node is connected already, so keep the secret that the server has."
	default:
		return "The node connects by itself. Check with `hearsay doctor`."
	}
}
