package stock

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

// A site is a server and its node.
type site struct {
	*nodetest.Node
	server    *servertest.Server
	component string
	t         testing.TB
}

// configFor describes a server for a domain, with a component for its node.
func configFor(domain string) servertest.Config {
	return servertest.Config{Hosts: []string{domain}, Components: []string{"hearsay." + domain}, MUC: "rooms." + domain}
}

// newSite makes a node for a running server, and does not start it.
func newSite(t testing.TB, server *servertest.Server, flags ...string) *site {
	domain, component := server.Config.Hosts[0], server.Config.Components[0]
	flags = append(flags, "--admin", "admin@"+domain,
		"--xmpp-server", server.ComponentAddr(), "--xmpp-jid", component, "--xmpp-secret-file", server.SecretFile())
	return &site{nodetest.New(t, domain, flags...), server, component, t}
}

func startSite(t testing.TB, server *servertest.Server, flags ...string) *site {
	s := newSite(t, server, flags...)
	s.start()
	return s
}

func (s *site) start() {
	s.t.Helper()
	s.Start()
	s.await("the link to the server", func(x *xmppdata.Status) bool { return x.Connected })
}

func (s *site) await(what string, holds func(*xmppdata.Status) bool) {
	s.t.Helper()
	nodetest.Eventually(s.t, what, func() bool { return holds(s.Status().XMPP) })
}

// command fills in an ad-hoc command's form as a client does, with names and values in turn.
func (s *site) command(c *servertest.Client, node string, fields ...string) *servertest.Element {
	s.t.Helper()
	const ns = "http://jabber.org/protocol/commands"
	first := c.IQ("set", s.component, fmt.Sprintf(`<command xmlns='%s' node='%s' action='execute'/>`, ns, node))
	if first.Find("command").Attr("status") != "executing" {
		return first
	}
	var form strings.Builder
	for i := 0; i < len(fields); i += 2 {
		fmt.Fprintf(&form, `<field var='%s'><value>%s</value></field>`, fields[i], servertest.Escape(fields[i+1]))
	}
	return c.IQ("set", s.component, fmt.Sprintf(`<command xmlns='%s' node='%s' sessionid='%s'><x xmlns='jabber:x:data' type='submit'>%s</x></command>`,
		ns, node, first.Find("command").Attr("sessionid"), &form))
}

// scoreAt asks an address for a score, and gives the number or the error's condition.
func scoreAt(c *servertest.Client, to, subject string) string {
	reply := c.IQ("get", to, `<score xmlns='urn:xmpp:reputation:0' jid='`+servertest.Escape(subject)+`'/>`)
	if condition := reply.Condition(); condition != "" {
		return condition
	}
	return reply.Find("score").Attr("num")
}

func want(t testing.TB, what, got, wanted string) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s is %q, want %q", what, got, wanted)
	}
}

func wantIn(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// needsProsodyModule skips a test of a module that is newer than the oldest supported prosody-modules.
func needsProsodyModule(t *testing.T, module string) {
	path := os.Getenv("HEARSAY_TEST_PROSODY_ROOT") + "/usr/lib/prosody/modules/mod_" + module
	_, noFolder := os.Stat(path)
	if _, noFile := os.Stat(path + ".lua"); noFolder != nil && noFile != nil {
		t.Skipf("this Prosody has no mod_%s; set HEARSAY_TEST_PROSODY_ROOT to one that has", module)
	}
}
