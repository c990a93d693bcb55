package accounts

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

// crowd is a domain with no node. Its component speaks for any account there.
const crowd = "crowd.example"

// A site is an XMPP server with the companion module, and its node.
type site struct {
	*servertest.Server
	node              *nodetest.Node
	domain, component string
}

func startSite(t *testing.T, software, domain string, components ...string) *site {
	t.Helper()
	s := newSite(t, software, domain, components...)
	s.startNode(t)
	return s
}

// newSite starts the server, and leaves the node to be configured further.
func newSite(t *testing.T, software, domain string, components ...string) *site {
	t.Helper()
	s := &site{domain: domain, component: "hearsay." + domain}
	config := servertest.Config{
		Hosts: []string{domain}, Admins: []string{"admin@" + domain}, MUC: "rooms." + domain,
		Components: append(components, s.component), ModuleDir: t.TempDir(),
	}
	err := errors.Join(
		os.WriteFile(filepath.Join(config.ModuleDir, "mod_hearsay.lua"), xmppbridge.ProsodyModule(), 0o600),
		os.WriteFile(filepath.Join(config.ModuleDir, "mod_hearsay.erl"), xmppbridge.EjabberdModule(), 0o600))
	if err != nil {
		t.Fatal(err)
	}
	if software == "ejabberd" {
		config.Modules = []string{"mod_hearsay:\n  limit_per_hour: 2\n  hearsay_jid: " + s.component}
		s.Server = servertest.Ejabberd(t, config)
	} else {
		config.Modules, config.MUCModules = []string{"hearsay", "server_contact_info"}, []string{"hearsay"}
		config.Extra = fmt.Sprintf("hearsay_jid = %q\nhearsay_limit_per_hour = 2\nhearsay_scan_interval = 0.2\ncontact_info = { admin = { %q } }", s.component, "xmpp:admin@"+domain)
		s.Server = servertest.Prosody(t, config)
	}
	s.node = nodetest.New(t, domain, "--admin", "admin@"+domain, "--xmpp-server", s.ComponentAddr(), "--xmpp-jid", s.component, "--xmpp-secret-file", s.SecretFile())
	s.node.Configure("contacts", `count_every = "1s"`)
	s.node.Configure("xmpp", `ask_affiliations = []`)
	return s
}

func (s *site) startNode(t *testing.T) {
	t.Helper()
	s.node.Start()
	nodetest.Eventually(t, s.domain+" has met its companion", func() bool {
		status := s.node.Status().XMPP
		return status != nil && status.Companion != ""
	})
}

// startBuddies gives two federated sites that trust each other fully. The second also serves the crowd.
func startBuddies(t *testing.T, software string) (a, b *site) {
	t.Helper()
	a, b = startSite(t, software, "a.example"), startSite(t, "prosody", "b.example", crowd)
	servertest.Federate(a.Server, b.Server)
	nodetest.Pair(a.node, b.node, 100)
	return a, b
}

// user makes an account as an admin does, and waits until the node knows it.
func (s *site) user(t *testing.T, name string) *servertest.Client {
	t.Helper()
	client := s.User(name + "@" + s.domain).For(t)
	await(t, s.node, client.Bare, "has an affiliation", func(a trust.Answer) bool { return a.Affiliation != nil })
	return client
}

func await(t *testing.T, n *nodetest.Node, subject, what string, holds func(trust.Answer) bool) {
	t.Helper()
	nodetest.Eventually(t, fmt.Sprintf("on %s, %s %s", n.Domain, subject, what), func() bool { return holds(n.Score(subject)) })
}

func awaitContact(t *testing.T, n *nodetest.Node, subject string, want trust.Contact) {
	t.Helper()
	await(t, n, subject, fmt.Sprintf("has the contact score %+v", want), func(a trust.Answer) bool { return a.Contact != nil && *a.Contact == want })
}

func explain(n *nodetest.Node, subject string) trust.Explanation {
	return nodetest.Call(n, admin.Explain, admin.SubjectRequest{Subject: subject})
}

// command submits an ad-hoc command's form, given as names and values in turn.
func command(c *servertest.Client, to, node string, fields ...string) *servertest.Element {
	var form strings.Builder
	for i := 0; i < len(fields); i += 2 {
		fmt.Fprintf(&form, "<field var='%s'><value>%s</value></field>", fields[i], servertest.Escape(fields[i+1]))
	}
	return c.IQ("set", to, "<command xmlns='http://jabber.org/protocol/commands' node='"+node+"' action='complete'><x xmlns='jabber:x:data' type='submit'>"+form.String()+"</x></command>")
}

// form asks for an ad-hoc command's form.
func form(c *servertest.Client, to, node string) *servertest.Element {
	return c.Set(to, "<command xmlns='http://jabber.org/protocol/commands' node='"+node+"' action='execute'/>")
}

// expect checks a reply's error condition, which is "" for success, and that it holds each text.
func expect(t *testing.T, reply *servertest.Element, condition string, texts ...string) {
	t.Helper()
	if reply.Condition() != condition {
		t.Fatalf("want the condition %q, got %s", condition, reply)
	}
	contains(t, reply.String(), texts...)
}

func contains(t *testing.T, whole string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(whole, part) {
			t.Errorf("%q is missing from:\n%s", part, whole)
		}
	}
}

func lacks(t *testing.T, what, whole string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(whole, part) {
			t.Errorf("%s has %q:\n%.2000q", what, part, whole)
		}
	}
}

var messages int

// contact sends a message, and gives it as it arrived, or else its bounce.
func contact(t *testing.T, through *servertest.Client, from string, to *servertest.Client) (e *servertest.Element) {
	t.Helper()
	messages++
	id := fmt.Sprint("contact-", messages)
	through.Sendf("<message type='chat' id='%s' from='%s' to='%s'><body>hello</body></message>", id, from, to.Bare)
	nodetest.Eventually(t, "a message arrives or bounces", func() bool {
		if e = to.Take(servertest.ID(id)); e == nil {
			e = through.Take(servertest.ID(id))
		}
		return e != nil
	})
	return e
}

// untilStopped has new members of the crowd write to a user until the server has taken up the user's screen.
func untilStopped(t *testing.T, through, to *servertest.Client) (bounce *servertest.Element) {
	t.Helper()
	nodetest.Eventually(t, "a first contact is stopped", func() bool {
		bounce = contact(t, through, fmt.Sprintf("new%d@%s", messages, crowd), to)
		return bounce.Condition() != ""
	})
	return bounce
}
