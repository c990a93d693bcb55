package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
)

// An installation is the companion module for one kind of server.
type installation struct {
	// Module is the file that was written, and Config is for the server's configuration.
	Module string `json:"module"`
	Config string `json:"config"`
	node.Component
}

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
			server, known := servers[strings.ToLower(args[0])]
			if !known {
				return usageError(cmd,
					fmt.Errorf("there is no module for %.40q, only for prosody and ejabberd", args[0]))
			}
			if out == "" && cmd.Flags().Changed("out") {
				return usageError(cmd, errors.New("--out names no folder"))
			}
			return a.setUp(cmd.Context(), server, cmp.Or(out, server.folder), &flags)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `folder` for the module (default: where Debian's server looks)")
	flags.register(cmd)
	return cmd
}

func (a *app) setUp(ctx context.Context, server server, out string, flags *setupFlags) error {
	setup, setupErr := flags.parse()
	folder, err := filepath.Abs(out)
	if err := cmp.Or(setupErr, err); err != nil {
		return err
	}
	if _, err := actAs(folder, func() (any, error) { return nil, writeReadable(folder, server.files()) }); err != nil {
		return admin.Hint(fmt.Errorf("writing the module: %w", err),
			"run this as root, or name a folder that you can write and the server can read with --out")
	}
	in := installation{Module: filepath.Join(folder, server.module)}
	in.Component, err = a.connect(setup)
	next := server.next
	switch {
	case err == nil:
		next += a.takeUp(ctx, &in.Component)
	case len(setup.Domains) > 0 || flags.shapesMore():
		return err
	case errors.Is(err, node.ErrNoNode), errors.Is(err, os.ErrPermission) && !exists(a.dir()+"/."): // Or it is closed.
		in.Component = example
		next = fmt.Sprintf("No node is set up (%v), so the block is only an example. --domain makes one.", err)
	default:
		return err
	}
	in.Config = server.config(&in)
	return show(a, in, func(in installation) {
		a.note("Wrote %s.", in.Module)
		for line := range strings.Lines(in.Config) {
			a.say("%s", strings.TrimSuffix(line, "\n"))
		}
		for line := range strings.Lines(next) {
			a.note("%s", strings.TrimSuffix(line, "\n"))
		}
	})
}

// example stands in for a node that is on another machine.
var example = node.Component{
	Domain: "a.example", Domains: []string{"a.example"}, JID: "hearsay.a.example",
	Host: "127.0.0.1", Port: "5347", Secret: "the node's secret",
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

// writeReadable writes files for the server, which runs as another user, whatever the admin's umask.
func writeReadable(folder string, files map[string][]byte) error {
	defer syscall.Umask(syscall.Umask(0o022))
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o644); err != nil {
			return err
		}
	}
	return nil
}
