package stock

import (
	"fmt"
	"slices"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const firewallRules = `::preroute
KIND: iq
TYPE: set
TO SELF?
INSPECT: {urn:xmpp:blocking}block
RULEDEP=st
FORWARD=hearsay.a.example

KIND: iq
TYPE: set
TO SELF?
INSPECT: {urn:xmpp:blocking}unblock
RULEDEP=st
FORWARD=hearsay.a.example
`

func withFirewall(c servertest.Config) servertest.Config {
	c.Modules = append(c.Modules, "firewall")
	c.Files = map[string]string{"hearsay.pfw": firewallRules, "modules/mod_hearsay.lua": string(xmppbridge.ProsodyModule())}
	c.Extra += "\nfirewall_scripts = { '$DIR/hearsay.pfw' }"
	return c
}

// startWithCompanion keeps the firewall rule too, as an admin who moves on from it might.
func startWithCompanion(t *testing.T, accounts []string, settings ...string) *site {
	c := configFor("a.example")
	c.AnonymousHosts, c.Components = []string{"guests.example"}, append(c.Components, "x.example")
	c.Modules, c.Extra = []string{"hearsay"}, "hearsay_jid = 'hearsay.a.example'"
	a := newSite(t, servertest.Prosody(t, withFirewall(c)), "--domain", "guests.example")
	for _, account := range accounts {
		a.server.Register(account)
	}
	a.Configure("xmpp", settings...)
	a.start()
	a.await("the companion", func(x *xmppdata.Status) bool { return x.Companion != "" })
	nodetest.Eventually(t, "the census", func() bool {
		return !slices.ContainsFunc(accounts, func(account string) bool { return a.Score(account).Affiliation == nil })
	})
	return a
}

func (s *site) awaitReports(n int) {
	s.t.Helper()
	nodetest.Eventually(s.t, fmt.Sprint(n, " reports"), func() bool { return nodetest.Call(s.Node, admin.ListReports, admin.Query{}).Total >= n })
}

func TestAFirewallRuleForwardsReports(t *testing.T) {
	a := newSite(t, servertest.Prosody(t, withFirewall(configFor("a.example"))))
	a.Configure("", "registration_closed = true")
	a.start()
	ann := a.server.User("ann@a.example")
	ann.Stanza("message", "", a.component, `<report xmlns='urn:xmpp:reporting:1'><jid xmlns='urn:xmpp:jid:0'>innocent@x.example</jid></report>`)
	ann.Set("", `<block xmlns='urn:xmpp:blocking'><item jid='innocent@x.example'/></block>`)
	ann.Report("spammer@x.example")
	a.server.User("bob@a.example").Set("",
		`<block xmlns='urn:xmpp:blocking'><item jid='spammer@x.example'><report xmlns='urn:xmpp:reporting:0'><spam/></report></item></block>`)
	e2e.Contains(t, a.command(a.server.User("cy@a.example"), "report", "subject", "spammer@x.example").String(), "has been recorded")

	a.AwaitScore("spammer@x.example", -30)
	if answer := a.Score("innocent@x.example"); answer.Known {
		t.Errorf("an imitation or a plain block counted: %+v", answer)
	}
	e2e.Contains(t, ann.Get("", `<blocklist xmlns='urn:xmpp:blocking'/>`).String(), "spammer@x.example", "innocent@x.example")
}

func TestAFirewallRuleForwardsUnblocks(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, withFirewall(configFor("a.example"))))
	ann := a.server.User("ann@a.example")
	for _, address := range []string{"first@x.example", "second@x.example"} {
		ann.Report(address)
		a.AwaitScore(address, -10)
	}
	ann.Set("", `<unblock xmlns='urn:xmpp:blocking'><item jid='first@x.example'/></unblock>`)
	a.AwaitScore("first@x.example", 0)
	e2e.Equal(t, "the score of one who stays blocked", fmt.Sprint(a.Score("second@x.example").Score), "-10")
	ann.Set("", `<unblock xmlns='urn:xmpp:blocking'/>`)
	a.AwaitScore("second@x.example", 0)
	e2e.Equal(t, "the block list's length", fmt.Sprint(len(ann.Get("", `<blocklist xmlns='urn:xmpp:blocking'/>`).All("item"))), "0")
}

func TestReportsThatNameNobodyCountAsOne(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, configFor("a.example")))
	for range 3 { // As mod_report_forward sends them, which the oldest supported Prosody lacks.
		a.server.Eval(`prosody.core_post_stanza(prosody.hosts["a.example"], require "util.stanza".message({ from = "a.example", to = "hearsay.a.example" })
			:tag("report", { xmlns = "urn:xmpp:reporting:1" }):text_tag("jid", "spammer@x.example", { xmlns = "urn:xmpp:jid:0" }):up())`)
	}
	a.awaitReports(3)
	a.AwaitScore("spammer@x.example", -10)
	e2e.Contains(t, a.Run("status"), "name no reporter", "companion")
}

func TestModReportForward(t *testing.T) {
	needsProsodyModule(t, "report_forward")
	c := configFor("a.example")
	c.Modules, c.Extra = []string{"report_forward"}, "report_forward_to = { 'hearsay.a.example' }\nreport_forward_to_origin = false"
	a := startSite(t, servertest.Prosody(t, c))
	a.server.User("ann@a.example").Report("spammer@x.example")
	a.server.User("bob@a.example").Report("spammer@x.example")
	a.awaitReports(2)
	a.AwaitScore("spammer@x.example", -10)
}

func TestTenFreshAccountsGetNobodyLimited(t *testing.T) {
	a := startWithCompanion(t, []string{"first@a.example"})
	const report = `<rating xmlns='urn:xmpp:abuse:1'><reported-jid>other@x.example</reported-jid></rating>`
	far := a.server.Component("x.example")
	hearsFrom := func(user *servertest.Client, senders ...string) *servertest.Client {
		for _, sender := range senders {
			far.Sendf("<message from='%s' to='%s' type='chat'><body>hello</body></message>", sender, user.Bare)
			user.Wait("a message", servertest.From("message", sender))
		}
		return user
	}
	victims := []string{"victim@x.example", "other@x.example", "third@x.example"}
	for i := range 10 {
		puppet := hearsFrom(a.server.SignUp(fmt.Sprintf("puppet%d@a.example", i)), victims...)
		nodetest.Eventually(t, "a direct report to be taken", func() bool { return puppet.IQ("set", a.component, report).Condition() == "" })
		puppet.Report("victim@x.example")
		a.server.LoginAnonymous("guests.example").IQ("set", a.component, report)
		a.command(puppet, "report", "subject", "third@x.example")
	}
	hearsFrom(a.server.Login("first@a.example"), "last@x.example").Report("last@x.example")
	a.AwaitScore("last@x.example", -10)
	for _, victim := range victims {
		if answer := a.Score(victim); answer.Score != -10 || answer.Verdict != trust.Accept {
			t.Errorf("got %+v", answer)
		}
	}
}

func TestAUserRatingOfOneBansUntilTheAdminAllows(t *testing.T) {
	var reporters []string
	for i := range 10 {
		reporters = append(reporters, fmt.Sprintf("u%d@a.example", i))
	}
	a := startWithCompanion(t, append(reporters, "pest@a.example"), `user_rating_action = "ban"`)
	pest, first := a.server.Login("pest@a.example"), a.server.Login(reporters[0])
	const report = `<rating xmlns='urn:xmpp:abuse'><reported-jid>%s</reported-jid></rating>`
	nodetest.Eventually(t, "a report about nobody to be refused", func() bool {
		return first.IQ("set", a.component, fmt.Sprintf(report, "nobody@a.example")).Condition() == "item-not-found"
	})

	// A limit would soon keep him from writing to the later reporters.
	for _, reporter := range reporters {
		pest.Message(reporter, "hello")
	}
	pest.Sync("a.example")
	for i, reporter := range reporters {
		if i == 8 {
			pest.Wait("the warning", servertest.Body("Warning"))
		}
		a.server.Login(reporter).Set(a.component, fmt.Sprintf(report, "pest@a.example"))
	}
	pest.WaitClosed()
	nodetest.Eventually(t, "the ban", func() bool { return a.server.TryLogin("pest@a.example") != "" })
	e2e.Contains(t, a.Run("notices"), "pest@a.example", "banned")

	a.Run("allow", "pest@a.example")
	nodetest.Eventually(t, "the ban to end", func() bool { return a.server.TryLogin("pest@a.example") == "" })
}
