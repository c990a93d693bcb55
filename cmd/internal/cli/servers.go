package cli

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"

	"hearsay/xmppbridge"
)

// A server is what setup knows of one kind of XMPP server.
type server struct {
	// folder is where Debian's package looks for the module, and module is the main one of its files.
	folder, module string
	files          func() map[string][]byte
	config         func(*installation) string
	// next says what to do with the configuration.
	next string
}

const prosodyFolder = "/usr/local/lib/prosody/modules"

var servers = map[string]server{
	"prosody": {
		folder: prosodyFolder, module: "mod_hearsay.lua", config: prosodyConfig,
		files: func() map[string][]byte { return map[string][]byte{"mod_hearsay.lua": xmppbridge.ProsodyModule()} },
		next:  "Paste that block at the end of prosody.cfg.lua, unless it is there already, and restart Prosody.\n",
	},
	"ejabberd": {
		folder: "/var/lib/ejabberd/.ejabberd-modules/sources/mod_hearsay", module: "mod_hearsay.erl",
		config: ejabberdConfig, files: ejabberdFiles,
		next: "Run `ejabberdctl module_install mod_hearsay`, or module_upgrade if it is installed. Then paste that\n" +
			"block into /etc/ejabberd/modules.d/mod_hearsay.yml, unless ejabberd has it already, and restart it.\n",
	},
}

// listenAddress is the interface for components. A server takes no name there.
func (in *installation) listenAddress() string {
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
func prosodyConfig(in *installation) string {
	var config strings.Builder
	global := func(option, value, usual string) {
		if value != usual {
			fmt.Fprintf(&config, "-- Above the first VirtualHost, add: %s = { %s }\n", option, value)
		}
	}
	global("plugin_paths", quote(filepath.Dir(in.Module)), quote(prosodyFolder))
	global("component_interfaces", quote(in.listenAddress()), quote(example.Host))
	global("component_ports", in.Port, example.Port)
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

func ejabberdConfig(in *installation) string {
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
