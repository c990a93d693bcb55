// Package servertest runs real Prosody and ejabberd servers for tests, and
// talks to them as a user would.
//
//	a := servertest.Prosody(t, servertest.Config{Hosts: []string{"a.example"}})
//	b := servertest.Ejabberd(t, servertest.Config{Hosts: []string{"b.example"}})
//	servertest.Federate(a, b)
//	ann, bob := a.User("ann@a.example"), b.User("bob@b.example")
//	ann.Message("bob@b.example", "hello")
//	bob.Wait("ann's message", servertest.Body("hello"))
//
// Each server gets a loopback address of its own, which it keeps across
// restarts, and can resolve no name but those that [Federate] gave it. It is
// stopped when its test ends, and its log is printed if the test failed.
// Methods end the test on failure, so call them from the test's goroutine.
//
// HEARSAY_TEST_PROSODY_ROOT and HEARSAY_TEST_EJABBERD_ROOT each name a folder
// into which Debian packages were unpacked with dpkg -x. Those versions then
// run instead of the installed ones.
package servertest

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"hearsay/cmd/internal/nodetest"
)

const (
	// Password is every account's.
	Password = "correct-horse"
	// Secret is every external component's.
	Secret = "battery-staple"
)

// A Config describes a server. Rosters, blocking, disco, ping, in-band
// registration and federation are always on, and there is no TLS.
type Config struct {
	// Hosts are the domains that have accounts.
	Hosts []string
	// AnonymousHosts are domains for [Server.LoginAnonymous].
	AnonymousHosts []string
	// Admins are bare addresses.
	Admins []string
	// Components are the addresses of external components.
	Components []string
	// MUC is the address of a room service. Its rooms open without being configured.
	MUC string
	// Pubsub is the address of a pubsub service, and turns PEP on. On Prosody only its admins may make nodes.
	Pubsub string

	// Modules are loaded on every host. For Prosody each is a name ("firewall");
	// for ejabberd, an entry of `modules` ("mod_muc_rtbl: {rtbl_server: x.example}").
	Modules []string
	// MUCModules are loaded on Prosody's room service.
	MUCModules []string
	// ModuleDir holds further modules: Lua files, or Erlang sources, which must
	// compile with no warning.
	ModuleDir string
	// Extra is added to the global configuration, as Lua or YAML.
	Extra string
	// Sections is added to the part of Prosody's configuration that belongs to
	// a host, a component or the room service, by its address.
	Sections map[string]string
	// Files are written to [Server.Dir], by name. In Modules, Extra and
	// Sections, $DIR stands for that folder.
	Files map[string]string
}

// A Server is a Prosody or an ejabberd.
type Server struct {
	*nodetest.Process
	// Config may be changed between Stop and Start.
	Config Config
	// Dir holds the server's configuration, data and log.
	Dir string

	t        testing.TB
	software software
	ip       netip.Addr
	routes   map[string]netip.Addr
	stdin    io.Writer // It takes code for Eval.
}

// software is what differs between Prosody and ejabberd.
type software interface {
	name() string
	// command writes the configuration, and returns what starts the server.
	command(s *Server) *exec.Cmd
	register(s *Server, user, host string)
	unregister(s *Server, user, host string)
	// route makes s.routes known to the running server.
	route(s *Server)
}

// What a server prints once it serves, and what it prints when it cannot listen.
const (
	readyText = "servertest: ready"
	takenText = "Failed to open s" // Prosody goes on with "erver port", ejabberd with "ocket".
)

// The ports, counted from basePort.
const (
	clientPort = iota
	serverPort
	componentPort
	portCount
)

// basePort is the same for all servers, since ejabberd can dial only one port
// without DNS. It lies below the ports that the system hands out.
var basePort = sync.OnceValue(func() uint16 {
	for attempt := 0; ; attempt++ {
		base := uint16(20000 + rand.IntN(10000))
		if attempt == 100 || portsFree(nodetest.SpareAddress().Addr(), base) {
			return base
		}
	}
})

func portsFree(ip netip.Addr, base uint16) bool {
	for port := range uint16(portCount) {
		l, err := net.Listen("tcp", netip.AddrPortFrom(ip, base+port).String())
		if err != nil {
			return false
		}
		l.Close()
	}
	return true
}

func start(t testing.TB, sw software, config Config) *Server {
	t.Helper()
	dir := t.TempDir()
	s := &Server{
		Process: nodetest.NewProcess(t, fmt.Sprint(sw.name(), config.Hosts), filepath.Join(dir, "server.log")),
		Config:  config, Dir: dir,
		t: t, software: sw, ip: nodetest.SpareAddress().Addr(), routes: map[string]netip.Addr{},
	}
	s.Start()
	return s
}

// Start starts a stopped server, at the same address and with the same data.
func (s *Server) Start() {
	s.t.Helper()
	for name, text := range s.Config.Files {
		s.write(name, text)
	}
	nodetest.Eventually(s.t, "the server's ports are free", s.launch)
	s.software.route(s)
}

// launch reports whether the server could listen.
func (s *Server) launch() bool {
	s.t.Helper()
	s.Kill() // What an earlier attempt left.
	cmd := s.software.command(s)
	// Both servers exit when this pipe closes, so none outlives a test binary that dies.
	stdin, err := cmd.StdinPipe()
	nodetest.Must(s.t, err)
	cmd.Dir, s.stdin = s.Dir, stdin
	log := s.Launch(cmd, func(log string) bool {
		return strings.Contains(log, readyText) || strings.Contains(log, takenText)
	})
	return !strings.Contains(log, takenText)
}

// Stop shuts the server down in good order.
func (s *Server) Stop() {
	_ = s.End(syscall.SIGTERM) // The log says more than the status would.
}

// Restart is Stop, then Start. Clients must log in again.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	s.Start()
}

// Name is "prosody" or "ejabberd".
func (s *Server) Name() string { return s.software.name() }

// ClientAddr is the HOST:PORT for clients.
func (s *Server) ClientAddr() string { return s.addr(clientPort).String() }

// ComponentAddr is the HOST:PORT for external components.
func (s *Server) ComponentAddr() string { return s.addr(componentPort).String() }

// NodeFlags are those of `hearsay init` that make a node the first of [Config.Components].
func (s *Server) NodeFlags(more ...string) []string {
	return append(more, "--xmpp-server", s.ComponentAddr(), "--xmpp-jid", s.Config.Components[0],
		"--xmpp-secret-file", s.SecretFile())
}

// SecretFile returns the path of a file that holds [Secret].
func (s *Server) SecretFile() string { return s.write("secret", Secret+"\n") }

func (s *Server) addr(port uint16) netip.AddrPort { return netip.AddrPortFrom(s.ip, basePort()+port) }

// Register makes an account as an admin does. [Server.SignUp] is a user's way.
func (s *Server) Register(jid string) {
	s.t.Helper()
	user, host, _ := strings.Cut(jid, "@")
	s.software.register(s, user, host)
}

// Unregister deletes an account as an admin does.
func (s *Server) Unregister(jid string) {
	s.t.Helper()
	user, host, _ := strings.Cut(jid, "@")
	s.software.unregister(s, user, host)
}

// User registers an account and logs in to it.
func (s *Server) User(jid string) *Client {
	s.t.Helper()
	s.Register(jid)
	return s.Login(jid)
}

// Federate lets running servers reach each other's hosts, components and room services.
func Federate(servers ...*Server) {
	for _, s := range servers {
		s.t.Helper()
		for _, peer := range servers {
			for _, domain := range peer.Config.domains() {
				s.routes[domain] = peer.ip
			}
		}
		s.software.route(s)
	}
}

func (c *Config) domains() []string {
	return slices.Concat(c.Hosts, c.AnonymousHosts, c.Components, strings.Fields(c.MUC), strings.Fields(c.Pubsub))
}

func (s *Server) path(name string) string { return filepath.Join(s.Dir, name) }

// write replaces a file in one step, since the server may be reading it.
func (s *Server) write(name, text string) string {
	s.t.Helper()
	path := s.path(name)
	nodetest.Must(s.t, errors.Join(
		os.MkdirAll(filepath.Dir(path), 0o700),
		os.WriteFile(path+".new", []byte(text), 0o600),
		os.Rename(path+".new", path),
	))
	return path
}

// Eval runs code inside the server, as an admin's shell would, and returns the
// result as text. For Prosody it is a Lua chunk ("return prosody.version"), and
// for ejabberd, Erlang expressions with no final dot ("ejabberd_option:version()").
func (s *Server) Eval(code string) string {
	s.t.Helper()
	id := lastID.Add(1)
	_, err := fmt.Fprintf(s.stdin, "%d %s\n", id, strings.ReplaceAll(code, "\n", " "))
	nodetest.Must(s.t, err)
	answer := regexp.MustCompile(fmt.Sprintf(`servertest: %d (ok|failed) (.*)\n`, id))
	var found []string
	nodetest.Eventually(s.t, "the result of "+code, func() bool {
		found = answer.FindStringSubmatch(s.Log())
		return found != nil
	})
	if found[1] != "ok" {
		s.t.Fatalf("running %s: %s", code, found[2])
	}
	return found[2]
}
