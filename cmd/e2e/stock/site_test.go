// Package stock holds the tests that run real nodes beside real XMPP servers with stock modules.
package stock

import (
	"html"
	"os"
	"testing"

	"hearsay/cmd/e2e"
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
	return &site{e2e.Beside(t, server, flags...), server, server.Config.Components[0], t}
}

func startSite(t testing.TB, server *servertest.Server, flags ...string) *site {
	s := newSite(t, server, flags...)
	s.start()
	return s
}

func (s *site) start() {
	s.t.Helper()
	s.Start()
	s.await("a connection", func(x *xmppdata.Status) bool { return x.Connected })
}

func (s *site) await(what string, holds func(*xmppdata.Status) bool) {
	s.t.Helper()
	e2e.AwaitXMPP(s.t, s.Node, what, holds)
}

// command fills in an ad-hoc command's form as a client does, with names and values in turn.
func (s *site) command(c *servertest.Client, node string, fields ...string) *servertest.Element {
	return e2e.Command(c, s.component, node, fields...)
}

// scoreAt asks an address for a score, and gives the number or the error's condition.
func scoreAt(c *servertest.Client, to, subject string) string {
	reply := c.IQ("get", to, `<score xmlns='urn:xmpp:reputation:0' jid='`+html.EscapeString(subject)+`'/>`)
	if condition := reply.Condition(); condition != "" {
		return condition
	}
	return reply.Find("score").Attr("num")
}

// needsProsodyModule skips a test of a module that is newer than the oldest supported prosody-modules.
func needsProsodyModule(t *testing.T, module string) {
	path := os.Getenv("HEARSAY_TEST_PROSODY_ROOT") + "/usr/lib/prosody/modules/mod_" + module
	_, noFolder := os.Stat(path)
	if _, noFile := os.Stat(path + ".lua"); noFolder != nil && noFile != nil {
		t.Skipf("this Prosody has no mod_%s; set HEARSAY_TEST_PROSODY_ROOT to one that has", module)
	}
}
