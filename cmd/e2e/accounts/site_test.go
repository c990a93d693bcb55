// Package accounts holds the end-to-end tests of reputation that comes from
// facts: real daemons beside real XMPP servers, used as admins and users would.
package accounts

import (
	"fmt"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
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

func startSite(t *testing.T, sw e2e.Software, domain string, components ...string) *site {
	t.Helper()
	s := newSite(t, sw, domain, components...)
	s.startNode(t)
	return s
}

// newSite starts the server, and leaves the node to be configured further.
func newSite(t *testing.T, sw e2e.Software, domain string, components ...string) *site {
	t.Helper()
	s := &site{domain: domain, component: "hearsay." + domain}
	config := servertest.Config{
		Hosts: []string{domain}, Admins: []string{"admin@" + domain}, MUC: "rooms." + domain,
		Components: append([]string{s.component}, components...), ModuleDir: sw.Install(t),
	}
	sw.Load(&config, false)
	if sw.Name == e2e.Prosody.Name {
		config.Modules = append(config.Modules, "server_contact_info")
		config.Extra += fmt.Sprintf("\ncontact_info = { admin = { %q } }", "xmpp:admin@"+domain)
	} else {
		config.Admins = append(config.Admins, "") // As Debian's configuration has.
	}
	s.Server = sw.Start(t, config)
	s.node = e2e.Beside(t, s.Server)
	s.node.Configure("contacts", `count_every = "1s"`)
	s.node.Configure("xmpp", `ask_affiliations = []`)
	return s
}

func (s *site) startNode(t *testing.T) {
	t.Helper()
	s.node.Start()
	e2e.AwaitXMPP(t, s.node, "the companion", func(x *xmppdata.Status) bool { return x.Companion != "" })
}

// startBuddies gives two federated sites that trust each other fully. The second also serves the crowd.
func startBuddies(t *testing.T, sw e2e.Software) (a, b *site) {
	t.Helper()
	a, b = startSite(t, sw, "a.example"), startSite(t, e2e.Prosody, "b.example", crowd)
	servertest.Federate(a.Server, b.Server)
	nodetest.Pair(a.node, b.node, 100)
	return a, b
}

// user makes an account as an admin does, and waits until the node knows it.
func (s *site) user(t *testing.T, name string) *servertest.Client {
	t.Helper()
	client := s.User(name + "@" + s.domain).For(t)
	s.node.Await(client.Bare, "has an affiliation", func(a trust.Answer) bool { return a.Affiliation != nil })
	return client
}

func awaitContact(t *testing.T, n *nodetest.Node, subject string, want trust.Contact) {
	t.Helper()
	n.Await(subject, fmt.Sprintf("has the contact score %+v", want), func(a trust.Answer) bool { return a.Contact != nil && *a.Contact == want })
}

func explain(n *nodetest.Node, subject string) trust.Explanation {
	return nodetest.Call(n, admin.Explain, admin.SubjectRequest{Subject: subject})
}

// form asks for an ad-hoc command's form.
func form(c *servertest.Client, to, node string) *servertest.Element {
	return c.Succeeded(e2e.Execute(c, to, node))
}

// expect checks a reply's error condition, which is "" for success, and that it holds each text.
func expect(t *testing.T, reply *servertest.Element, condition string, texts ...string) {
	t.Helper()
	if reply.Condition() != condition {
		t.Fatalf("want the condition %q, got %s", condition, reply)
	}
	e2e.Contains(t, reply.String(), texts...)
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
func contact(t *testing.T, through *servertest.Client, from string, to *servertest.Client) *servertest.Element {
	t.Helper()
	messages++
	id := fmt.Sprint("contact-", messages)
	through.Sendf("<message type='chat' id='%s' from='%s' to='%s'><body>hello</body></message>", id, from, to.Bare)
	return e2e.Delivery(t, through, to, id)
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
