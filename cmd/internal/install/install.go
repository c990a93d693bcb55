// Package install has what `hearsay setup` gives each kind of XMPP server: the module's files, and a block to paste.
package install

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"hearsay/node"
	"hearsay/xmppbridge"
)

// An Installation is the companion module for one kind of server.
type Installation struct {
	// Module is the file that was written, and Config is for the server's configuration.
	Module string `json:"module"`
	Config string `json:"config"`
	node.Component
}

// Example stands in for a node that is on another machine.
var Example = node.Component{
	Domain: "a.example", Domains: []string{"a.example"}, JID: "hearsay.a.example",
	Host: "127.0.0.1", Port: "5347", Secret: "the node's secret",
}

// A Server is what setup knows of one kind of XMPP server.
type Server struct {
	// Folder is where Debian's package looks for the module, and Module is the main one of its files.
	Folder, Module string
	files          func() map[string][]byte
	// Config gives the block.
	Config func(*Installation) string
	// Next says what to do with the configuration.
	Next string
}

// Write writes the module for the server, which runs as another user, whatever the admin's umask.
func (s Server) Write(folder string) error {
	defer syscall.Umask(syscall.Umask(0o022))
	for name, content := range s.files() {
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

const prosodyFolder = "/usr/local/lib/prosody/modules"

// Servers are the kinds that have a module, by name.
var Servers = map[string]Server{
	"prosody": {
		Folder: prosodyFolder, Module: "mod_hearsay.lua", Config: prosodyConfig,
		files: func() map[string][]byte { return map[string][]byte{"mod_hearsay.lua": xmppbridge.ProsodyModule()} },
		Next:  "Paste that block at the end of prosody.cfg.lua, unless it is there already, and restart Prosody.\n",
	},
	"ejabberd": {
		Folder: "/var/lib/ejabberd/.ejabberd-modules/sources/mod_hearsay", Module: "mod_hearsay.erl",
		Config: ejabberdConfig, files: ejabberdFiles,
		Next: "Run `ejabberdctl module_install mod_hearsay`, or module_upgrade if it is installed. Then paste that\n" +
			"block into /etc/ejabberd/modules.d/mod_hearsay.yml, unless ejabberd has it already, and restart it.\n",
	},
}

// listenAddress is the interface for components. A server takes no name there.
func (in *Installation) listenAddress() string {
	if ip, err := netip.ParseAddr(in.Host); err == nil {
		return ip.String()
	}
	return "127.0.0.1"
}

// quote spells a string for Lua and for YAML, which agree on \" and \\. They do not take Go's \u.
func quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text) + `"`
}

// prosodyConfig is one section, which can follow any other. What is not Debian's default must be set globally.
func prosodyConfig(in *Installation) string {
	var config strings.Builder
	global := func(option, value, usual string) {
		if value != usual {
			fmt.Fprintf(&config, "-- Above the first VirtualHost, add: %s = { %s }\n", option, value)
		}
	}
	global("plugin_paths", quote(filepath.Dir(in.Module)), quote(prosodyFolder))
	global("component_interfaces", quote(in.listenAddress()), quote(Example.Host))
	global("component_ports", in.Port, Example.Port)
	var hosts []string
	for _, domain := range in.Domains {
		hosts = append(hosts, quote(domain))
	}
	fmt.Fprintf(&config, `Component %s
    component_secret = %s
    modules_enabled = { "hearsay" }
    hearsay_hosts = { %s }
`, quote(in.JID), quote(in.Secret), strings.Join(hosts, ", "))
	return config.String()
}

func ejabberdConfig(in *Installation) string {
	return fmt.Sprintf(`listen:
  -
    port: %[1]s
    ip: %[2]s
    module: ejabberd_service
    global_routes: false
    hosts:
      %[3]s:
        password: %[4]s

modules:
  mod_hearsay:
    hearsay_jid: %[3]s
`, in.Port, quote(in.listenAddress()), quote(in.JID), quote(in.Secret))
}

// ejabberdFiles also lays the folder out as `ejabberdctl module_install` wants it.
func ejabberdFiles() map[string][]byte {
	return map[string][]byte{
		"mod_hearsay.erl":     xmppbridge.EjabberdModule(),
		"src/mod_hearsay.erl": xmppbridge.EjabberdModule(),
		"mod_hearsay.spec":    []byte("summary: \"Joins ejabberd to a Hearsay node\"\n"),
	}
}
