package federation

import (
	"fmt"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/signing"
	"hearsay/trust"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

// A site is a server with the module, and its node.
type site struct {
	*servertest.Server
	node   *nodetest.Node
	domain string
	// witnesses counts the accounts that were made to report.
	witnesses int
}

// newSite sets both up as an admin does. Settings are for the [xmpp] section.
func newSite(t *testing.T, sw e2e.Software, domain string, settings ...string) *site {
	t.Helper()
	s := &site{Server: sw.Start(t, configFor(t, sw, domain)), domain: domain}
	s.node = e2e.Beside(t, s.Server, "--domain", "anon."+domain)
	s.node.Configure("xmpp", settings...)
	s.node.Start()
	nodetest.Eventually(t, "status to show the module", func() bool {
		return strings.Contains(strings.ToLower(s.node.Run("status")), "on "+sw.Name)
	})
	return s
}

// reportedBy has so many users report someone, with an ordinary block each.
func (s *site) reportedBy(count int, jid string) {
	for range count {
		s.witnesses++
		user := s.User(fmt.Sprintf("witness%d@%s", s.witnesses, s.domain))
		s.acquaint(user, jid)
		user.Report(jid)
		user.Close()
	}
}

// acquaint gives a user a subscription to someone, which is the encounter that a report needs.
func (s *site) acquaint(user *servertest.Client, jid string) {
	name, host, _ := strings.Cut(user.Bare, "@")
	if s.Name() == "prosody" {
		s.Eval(fmt.Sprintf(`local rosters = require "core.rostermanager"; local roster = rosters.load_roster(%q, %q);
			roster[%q] = { subscription = "to", groups = {} }; rosters.save_roster(%[1]q, %[2]q, roster)`, name, host, jid))
		return
	}
	contact, domain, _ := strings.Cut(jid, "@")
	s.Eval(fmt.Sprintf(`ok = mod_admin_extra:add_rosteritem(<<%q>>, <<%q>>, <<%q>>, <<%q>>, <<>>, <<>>, <<"to">>)`,
		name, host, contact, domain))
}

func (s *site) awaitAffiliation(t *testing.T, jid string, want signing.AffiliationType) {
	t.Helper()
	nodetest.Eventually(t, fmt.Sprintf("%s to know %s as %q", s.domain, jid, want), func() bool {
		got := s.node.Score(jid).Affiliation
		return got == nil && want == "" || got != nil && got.Type == want
	})
}

// awaitBarred waits until a sender is barred at a site, or is no longer, and checks that rooms agree.
func (s *site) awaitBarred(t *testing.T, sender, user *servertest.Client, barred bool) {
	t.Helper()
	nodetest.Eventually(t, fmt.Sprint("messages to bounce: ", barred), func() bool { return gets(t, sender, user) != barred })
	e2e.Equal(t, "the join is refused", sender.Join("lobby@rooms."+s.domain, "sender").Condition() == "forbidden", barred)
}

func TestReportsOnTwoServersStopASpammerOnAThird(t *testing.T) {
	a, b, c := newSite(t, e2e.Prosody, "a.example"), newSite(t, e2e.Prosody, "b.example"), newSite(t, e2e.Prosody, "c.example")
	far := servertest.Prosody(t, servertest.Config{Hosts: []string{"far.example"}})
	servertest.Federate(a.Server, b.Server, c.Server, far)
	nodetest.Pair(a.node, c.node, 100)
	nodetest.Pair(b.node, c.node, 100)
	spammer, user := far.User("spammer@far.example"), c.User("user@c.example")
	user.Join("lobby@rooms.c.example", "user")
	e2e.Equal(t, "his first message", gets(t, spammer, user), true)

	a.reportedBy(5, spammer.Bare)
	c.node.AwaitScore(spammer.Bare, -50)
	e2e.Equal(t, "the verdict on one server's word", c.node.Score(spammer.Bare).Verdict, trust.Limit)
	b.reportedBy(2, spammer.Bare)
	c.awaitBarred(t, spammer, user, true)

	c.node.Run("allow", spammer.Bare)
	c.awaitBarred(t, spammer, user, false)
}

func TestEjabberdTradesWithABuddy(t *testing.T) {
	e, buddy := newSite(t, e2e.Ejabberd, "e.example", `user_rating_action = "ban"`), nodetest.Start(t, "buddy.example")
	far := servertest.Prosody(t, servertest.Config{Hosts: []string{"far.example"}})
	servertest.Federate(e.Server, far)
	nodetest.Pair(e.node, buddy, 100)
	e.reportedBy(2, "pest@far.example")
	buddy.AwaitScore("pest@far.example", -20)

	spammer, user := far.User("spammer@far.example"), e.User("user@e.example")
	user.Join("lobby@rooms.e.example", "user")
	e.node.Run("buddy", "set", "buddy.example", "--decisive")
	buddy.Run("rate", spammer.Bare, "--score", "-100")
	e.awaitBarred(t, spammer, user, true)
	buddy.Run("retract", spammer.Bare)
	e.awaitBarred(t, spammer, user, false)

	e.keepsAffiliations(t, far)
	e.ratesUsers(t)
}

func TestProsodyServesItsOwnUsers(t *testing.T) {
	p := newSite(t, e2e.Prosody, "p.example", `user_rating_action = "ban"`)
	far := servertest.Prosody(t, servertest.Config{Hosts: []string{"far.example"}})
	servertest.Federate(p.Server, far)
	p.keepsAffiliations(t, far)
	p.ratesUsers(t)
}

func (s *site) keepsAffiliations(t *testing.T, far *servertest.Server) {
	walkIn, guest, stranger := s.SignUp("walkin@"+s.domain), s.LoginAnonymous("anon."+s.domain), far.User("stranger@far.example")
	s.Register("made@" + s.domain)
	s.awaitAffiliation(t, "made@"+s.domain, signing.Member)
	s.awaitAffiliation(t, walkIn.Bare, signing.Registered)
	s.awaitAffiliation(t, guest.Bare, signing.Anonymous)
	awaitEmbedded := func(from *servertest.Client, want string) {
		t.Helper()
		nodetest.Eventually(t, "messages to carry "+want, func() bool {
			return e2e.Delivery(t, from, stranger, from.Message(stranger.Bare, "hello")).Find("info").Attr("affiliation") == want
		})
	}
	awaitEmbedded(walkIn, "registered")
	awaitEmbedded(guest, "anonymous")
	const query = "<query xmlns='urn:xmpp:raa:0'/>"
	e2e.Equal(t, "an account asks about itself", walkIn.Get(walkIn.Bare, query).Find("info").Attr("affiliation"), "registered")
	e2e.Equal(t, "a stranger asks", stranger.IQ("get", walkIn.Bare, query).Condition(), "forbidden")

	s.node.Run("affiliate", walkIn.Bare, "member")
	awaitEmbedded(walkIn, "member")
	s.node.Run("preferences", walkIn.Bare, "--release=false")
	awaitEmbedded(walkIn, "")
	s.Unregister(walkIn.Bare)
	s.awaitAffiliation(t, walkIn.Bare, "")
	awaitEmbedded(s.SignUp(walkIn.Bare), "registered")
}

func (s *site) ratesUsers(t *testing.T) {
	pest := s.User("pest@" + s.domain)
	s.awaitAffiliation(t, pest.Bare, signing.Member)
	rating := func() string { return pest.Get("", "<query xmlns='rating'/>").Find("rating").Text() }
	e2e.Equal(t, "a new account's rating", rating(), "0.0")
	for i, ns := range []string{"urn:xmpp:abuse:1", "urnm:xmpp:abuse:1", "urn:xmpp:abuse"} {
		reporter := s.User(fmt.Sprintf("rater%d@%s", i, s.domain))
		s.acquaint(reporter, pest.Bare)
		s.awaitAffiliation(t, reporter.Bare, signing.Member)
		report := func(jid string) string {
			return reporter.IQ("set", "", fmt.Sprintf("<rating xmlns='%s'><reported-jid>%s</reported-jid></rating>", ns, jid)).Condition()
		}
		e2e.Equal(t, "a report in "+ns, report(pest.Bare), "")
		e2e.Equal(t, "a report about an admin", report("admin@"+s.domain), "not-allowed")
	}
	e2e.Equal(t, "the rating after three reporters", rating(), "0.3")

	s.reportedBy(7, pest.Bare)
	pest.Wait("the warning", servertest.Body("Warning"))
	pest.WaitClosed()
	nodetest.Eventually(t, "the ban", func() bool { return strings.Contains(s.TryLogin(pest.Bare), "banned") })
	s.node.Run("allow", pest.Bare)
	nodetest.Eventually(t, "the ban to be lifted", func() bool { return s.TryLogin(pest.Bare) == "" })
}

func TestFreshAccountsCannotHarmAnyone(t *testing.T) {
	s := newSite(t, e2e.Prosody, "open.example")
	const victim = "victim@far.example"
	for i := range 10 {
		fresh := s.SignUp(fmt.Sprintf("fresh%d@open.example", i))
		s.acquaint(fresh, victim)
		fresh.Report(victim)
		fresh.Report(victim)
	}
	// Events reach the node in order, so this report proves that the others have.
	s.reportedBy(1, "marker@far.example")
	s.node.AwaitScore("marker@far.example", -10)
	e2e.Equal(t, "the victim's score", s.node.Score(victim).Score, -10)
	e2e.Equal(t, "the victim's verdict", s.node.Score(victim).Verdict, trust.Accept)
}

func TestReportsWaitForTheNode(t *testing.T) {
	s := newSite(t, e2e.Prosody, "a.example")
	s.node.Kill()
	s.reportedBy(3, "spammer@far.example")
	s.Restart()
	s.node.Start()
	s.node.AwaitScore("spammer@far.example", -30)

	s.node.Stop()
	s.node.Start()
	s.reportedBy(1, "marker@far.example")
	s.node.AwaitScore("marker@far.example", -10)
	e2e.Equal(t, "the score after another restart", s.node.Score("spammer@far.example").Score, -30)
}
