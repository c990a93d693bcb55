package cli

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/xmppbridge"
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
	cmd := &cobra.Command{
		Use:   "setup prosody|ejabberd --out DIR",
		Short: "Write the companion module, and print the server's configuration",
		Long: `Writes mod_hearsay, and prints what to add to the server's configuration.
Run it again after upgrading Hearsay, to replace the module.`,
		Example: `  hearsay setup prosody --out /usr/local/lib/prosody/modules
  hearsay setup ejabberd --out /var/lib/ejabberd/.ejabberd-modules/sources/mod_hearsay`,
		Args: takes("prosody or ejabberd"), ValidArgs: []string{"prosody", "ejabberd"}, PreRunE: needs("out"),
		RunE: func(cmd *cobra.Command, args []string) error {
			install := installers[strings.ToLower(args[0])]
			if install == nil {
				return usageError(cmd,
					fmt.Errorf("there is no module for %.40q, only for prosody and ejabberd", args[0]))
			}
			if out == "" {
				return usageError(cmd, errors.New("--out names no folder"))
			}
			return a.setUp(install, out)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `folder` for the module")
	return cmd
}

// An installer fills in the rest of an installation, and gives the files for its folder.
type installer func(folder string, in *installation) map[string][]byte

var installers = map[string]installer{"prosody": installProsody, "ejabberd": installEjabberd}

func (a *app) setUp(install installer, out string) error {
	component, err := node.ReadComponent(a.dir())
	if err != nil {
		return err
	}
	folder, err := filepath.Abs(out)
	if err != nil {
		return err
	}
	in := installation{Component: component}
	for name, content := range install(folder, &in) {
		if err := writeReadable(filepath.Join(folder, name), content); err != nil {
			return admin.Hint(fmt.Errorf("writing the module: %w", err),
				"name a folder that you can write and the server can read")
		}
	}
	if component.SecretFile == "" && !a.json {
		a.note("note: found no node with a component in %s, so check the names and the port below", a.dir())
	}
	return show(a, in, func(in installation) {
		for line := range strings.Lines(in.Config) {
			a.say("%s", strings.TrimSuffix(line, "\n"))
		}
	})
}

// writeReadable writes a file for the server, which runs as another user.
func writeReadable(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o644)
}

// secretNote stands in for the secret, which must stay out of terminals and their logs.
func (in *installation) secretNote() string {
	if in.SecretFile == "" {
		return "the node's secret"
	}
	return "the secret in " + in.SecretFile
}

// listenAddress is the interface for components. A server takes no name there.
func (in *installation) listenAddress() string {
	if ip, err := netip.ParseAddr(in.Host); err == nil {
		return ip.String()
	}
	return "127.0.0.1"
}

func installProsody(folder string, in *installation) map[string][]byte {
	in.Module = filepath.Join(folder, "mod_hearsay.lua")
	in.Config = fmt.Sprintf(`-- Wrote %[1]q.
-- Merge this into prosody.cfg.lua, and restart Prosody. Where a list exists already, add to it.

-- Above the first VirtualHost.
plugin_paths = { %[2]q }
hearsay_jid = %[3]q
component_interfaces = { %[4]q }
component_ports = { %[5]s }

-- For each of the node's domains.
VirtualHost %[7]q
    modules_enabled = { "hearsay" }

-- For each room service.
Component "rooms.%[7]s" "muc"
    modules_enabled = { "hearsay" }

-- The node.
Component %[3]q
    component_secret = %[6]q
`, in.Module, folder, in.JID, in.listenAddress(), in.Port, in.secretNote(), in.Domain)
	return map[string][]byte{"mod_hearsay.lua": xmppbridge.ProsodyModule()}
}

// installEjabberd also lays the folder out as `ejabberdctl module_install` wants it.
func installEjabberd(folder string, in *installation) map[string][]byte {
	const source = "mod_hearsay.erl"
	in.Module = filepath.Join(folder, source)
	in.Config = fmt.Sprintf(`# Wrote %[1]q.
# With this folder at ~ejabberd/.ejabberd-modules/sources/mod_hearsay, and owned by ejabberd, run:
#
#   ejabberdctl module_install mod_hearsay
#
# Then add these entries to the two sections of ejabberd.yml, and restart ejabberd.
# mod_muc_rtbl is no substitute: it lets blocked senders from other servers into rooms.

listen:
  -
    port: %[2]s
    ip: %[3]q
    module: ejabberd_service
    global_routes: false
    hosts:
      %[4]q:
        password: %[5]q

modules:
  mod_hearsay:
    hearsay_jid: %[4]q
`, in.Module, in.Port, in.listenAddress(), in.JID, in.secretNote())
	return map[string][]byte{
		source:                       xmppbridge.EjabberdModule(),
		filepath.Join("src", source): xmppbridge.EjabberdModule(),
		"mod_hearsay.spec":           []byte("summary: \"Joins ejabberd to a Hearsay node\"\n"),
	}
}
