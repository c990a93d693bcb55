package servertest

import (
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
)

//go:embed mod_servertest.lua
var prosodyModule string

// prosody is an installation, unpacked under root if that is set.
type prosody struct{ root string }

// Prosody starts a Prosody, with Debian's community modules at hand.
func Prosody(t testing.TB, config Config) *Server {
	t.Helper()
	p := prosody{root: os.Getenv("HEARSAY_TEST_PROSODY_ROOT")}
	if _, err := exec.LookPath(p.program("prosody")); err != nil {
		nodetest.Missing(t, "Prosody", "apt-get install prosody prosody-modules")
	}
	return start(t, p, config)
}

func (prosody) name() string { return "prosody" }

func (p prosody) program(name string) string {
	if p.root == "" {
		return name
	}
	return filepath.Join(p.root, "usr/bin", name)
}

// run prepares one of Prosody's programs. An unpacked one has the installed
// one's paths built in, so a copy with its own paths runs instead.
func (p prosody) run(s *Server, name string, args ...string) *exec.Cmd {
	args = append([]string{"--config", s.path("prosody.cfg.lua")}, args...)
	if p.root == "" {
		return exec.Command(name, args...)
	}
	script, err := os.ReadFile(p.program(name))
	nodetest.Must(s.t, err)
	moved := s.write(name+".lua", strings.ReplaceAll(string(script), "'/usr/lib/", "'"+p.root+"/usr/lib/"))
	return exec.Command("lua5.4", append([]string{moved}, args...)...)
}

func (p prosody) command(s *Server) *exec.Cmd {
	s.write("modules/mod_servertest.lua", prosodyModule)
	s.write("data/.keep", "")
	s.write("prosody.cfg.lua", strings.ReplaceAll(prosodyGlobals(s)+prosodySections(&s.Config), "$DIR", s.Dir))
	return p.run(s, "prosody", "-F")
}

func prosodyGlobals(s *Server) string {
	c := &s.Config
	paths := []string{"$DIR/modules"}
	if c.ModuleDir != "" {
		paths = append(paths, c.ModuleDir)
	}
	always := []string{"servertest", "roster", "saslauth", "disco", "ping", "blocklist", "register", "dialback"}
	if c.Pubsub != "" {
		always = append(always, "pep")
	}
	return fmt.Sprintf(`run_as_root = true
pidfile = "$DIR/prosody.pid"
data_path = "$DIR/data"
certificates = "$DIR/data"
log = { { levels = { min = "info" }, to = "console" } }
plugin_paths = %s
modules_enabled = %s
admins = %s
interfaces = { "%[4]s" }
component_interfaces = { "%[4]s" }
c2s_ports = { %d }
s2s_ports = { %d }
component_ports = { %d }
http_ports = {}
https_ports = {}
network_settings = { nagle = false }
c2s_require_encryption = false
s2s_require_encryption = false
s2s_secure_auth = false
allow_unencrypted_plain_auth = true
allow_registration = true
authentication = "internal_plain"
%s
`, quoted("{%s}", paths), quoted("{%s}", append(always, c.Modules...)), quoted("{%s}", c.Admins), s.ip,
		s.addr(clientPort).Port(), s.addr(serverPort).Port(), s.addr(componentPort).Port(), c.Extra)
}

func prosodySections(c *Config) string {
	var b strings.Builder
	for _, host := range c.Hosts {
		fmt.Fprintf(&b, "VirtualHost %q\n%s\n", host, c.Sections[host])
	}
	for _, host := range c.AnonymousHosts {
		fmt.Fprintf(&b, "VirtualHost %q\nauthentication = \"anonymous\"\nallow_anonymous_s2s = true\n%s\n",
			host, c.Sections[host])
	}
	for _, jid := range c.Components {
		fmt.Fprintf(&b, "Component %q\ncomponent_secret = %q\n%s\n", jid, Secret, c.Sections[jid])
	}
	if c.MUC != "" {
		fmt.Fprintf(&b, "Component %q \"muc\"\nmuc_room_locking = false\nmodules_enabled = %s\n%s\n",
			c.MUC, quoted("{%s}", c.MUCModules), c.Sections[c.MUC])
	}
	if c.Pubsub != "" {
		fmt.Fprintf(&b, "Component %q \"pubsub\"\n%s\n", c.Pubsub, c.Sections[c.Pubsub])
	}
	return b.String()
}

// quoted writes a list of strings for Lua or YAML, between the brackets of format.
func quoted(format string, items []string) string {
	var list []string
	for _, item := range items {
		list = append(list, `"`+item+`"`)
	}
	return fmt.Sprintf(format, strings.Join(list, ", "))
}

var notAlphanumeric = regexp.MustCompile(`[^a-zA-Z0-9]`)

// register writes the files that `prosodyctl shell user create` would for a member, which saves starting it.
func (prosody) register(s *Server, user, host string) {
	escape := func(name string) string {
		return notAlphanumeric.ReplaceAllStringFunc(name, func(char string) string {
			return "%" + strings.ReplaceAll(fmt.Sprintf("% x", char), " ", "%")
		})
	}
	write := func(store, fields string) {
		s.write(filepath.Join("data", escape(host), store, escape(user)+".dat"), "return { "+fields+" };\n")
	}
	write("roles", `["prosody:member"] = true`)           // Prosody 0.12
	write("account_roles", `_default = "prosody:member"`) // Prosody 13
	write("accounts", fmt.Sprintf("password = %q", Password))
}

func (p prosody) unregister(s *Server, user, host string) {
	s.t.Helper()
	s.Eval(fmt.Sprintf(`assert(require "core.usermanager".delete_user(%q, %q))`, user, host))
}

func (prosody) route(s *Server) {
	var table strings.Builder
	for domain, ip := range s.routes {
		fmt.Fprintln(&table, domain, ip, s.addr(serverPort).Port())
	}
	s.write("data/routes", table.String())
}
