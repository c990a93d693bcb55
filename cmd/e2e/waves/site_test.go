// Package waves tests what stops spam by its text, in real Prosody and ejabberd servers: the companion module
// beside a stand-in whose answers the test gives, and beside whole nodes.
package waves

import (
	"fmt"
	"html"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

const (
	nsCompanion = "urn:hearsay:companion:1"
	// crowdDomain is on the far server, which is a stock Prosody.
	crowdDomain = "crowd.far.example"
	farRooms    = "rooms.far.example"
	// prompt is a time within which the module cannot have stopped waiting for the node.
	prompt = 200 * time.Millisecond
)

// A site is a server with the module, an archive, a room service and a place for a node, and a far server beside it.
type site struct {
	*servertest.Server
	domain string
	far    *servertest.Server
	// crowd speaks for any account on crowdDomain, and gets what is sent to them.
	crowd *servertest.Client
	// node is nil until startNode.
	node   *nodetest.Node
	serial int
}

// newSite starts home.example and a far server, and no node.
func newSite(t *testing.T, sw e2e.Software) *site { return newSites(t, sw)[0] }

// newSites starts home.example, then home2.example and so on, which share one far server.
func newSites(t *testing.T, software ...e2e.Software) (sites []*site) {
	far := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"far.example"}, Components: []string{crowdDomain}, MUC: farRooms,
	})
	servers, crowd := []*servertest.Server{far}, far.Component(crowdDomain)
	for i, sw := range software {
		domain := "home.example"
		if i > 0 {
			domain = fmt.Sprintf("home%d.example", i+1)
		}
		s := &site{Server: sw.Start(t, configFor(t, sw, domain)), domain: domain, far: far, crowd: crowd}
		sites, servers = append(sites, s), append(servers, s.Server)
	}
	servertest.Federate(servers...)
	for _, s := range sites {
		crowd.Sync(s.domain) // The first stanza each way waits for a connection.
	}
	return sites
}

func configFor(t *testing.T, sw e2e.Software, domain string) servertest.Config {
	config := servertest.Config{
		Hosts: []string{domain}, Admins: []string{"admin@" + domain},
		Components: []string{"hearsay." + domain}, MUC: "rooms." + domain, ModuleDir: sw.Install(t),
	}
	sw.Load(&config, false)
	archive := map[string]string{"prosody": "mam", "ejabberd": "mod_mam: {default: always}"}
	config.Modules = append(config.Modules, archive[sw.Name])
	return config
}

// startNode starts a real node, with admin@ as its admin, and waits until it has met the module.
func (s *site) startNode(t *testing.T) {
	s.node = e2e.Beside(t, s.Server)
	s.node.Start()
	e2e.AwaitXMPP(t, s.node, "the module answers", func(status *xmppdata.Status) bool { return status.Companion != "" })
}

// name makes a word that no other stanza or address of the site has.
func (s *site) name(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s%d%s", prefix, s.serial, strings.TrimSuffix(s.domain, ".example"))
}

// stranger makes up an account on the crowd's domain.
func (s *site) stranger() string { return s.name("stranger") + "@" + crowdDomain }

// resident is a new account that the admin made.
func (s *site) resident() *servertest.Client { return s.User(s.name("resident") + "@" + s.domain) }

// newcomer is an account that has just signed itself up.
func (s *site) newcomer() *servertest.Client { return s.SignUp(s.name("newcomer") + "@" + s.domain) }

// send sends a stanza from an account on the crowd's domain, and returns its id. The type may be empty.
func (s *site) send(from, kind, typ, to, payload string) (id string) {
	id = s.name("id")
	if typ != "" {
		typ = " type='" + typ + "'"
	}
	s.crowd.Sendf("<%s id='%s' from='%s' to='%s'%s>%s</%[1]s>", kind, id, from, to, typ, payload)
	return id
}

// chat sends a chat message from an account on the crowd's domain, and returns its id.
func (s *site) chat(from, to, text string) (id string) {
	return s.send(from+"/x", "message", "chat", to, body(text))
}

func body(text string) string { return "<body>" + html.EscapeString(text) + "</body>" }

// checkLogs fails the test if the module has crashed, or if the server or the node has logged one of some texts.
func (s *site) checkLogs(t *testing.T, texts ...string) {
	t.Helper()
	log := s.Log()
	if s.node != nil {
		log += s.node.Log()
	}
	for _, sign := range append(texts, "stack traceback", "Hook ", "crashed", "Error in process", "Could not") {
		e2e.Equal(t, "the logs have "+sign, strings.Contains(log, sign), false)
	}
}
