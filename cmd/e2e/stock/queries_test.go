package stock

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

var delegated = []string{"urn:xmpp:reputation:0", "urn:xmpp:raa:0", "rating", "urn:xmpp:abuse:1"}

func delegatingProsody(domain string) servertest.Config {
	c, rules := configFor(domain), ""
	for _, namespace := range delegated {
		rules += fmt.Sprintf("[%q] = { jid = %q };\n", namespace, c.Components[0])
	}
	const module = "modules_enabled = { 'delegation' }\n"
	c.Sections = map[string]string{domain: module + "delegations = {\n" + rules + "}", c.Components[0]: module}
	return c
}

func delegatingEjabberd(domain string) servertest.Config {
	c, module := configFor(domain), "mod_delegation:\n  namespaces:"
	for _, namespace := range delegated {
		module += fmt.Sprintf("\n    %q: {access: {allow: {server: %s}}}", namespace, c.Components[0])
	}
	c.Modules = []string{module}
	return c
}

func TestAUserGetsAScoreThatCameFromABuddy(t *testing.T) {
	config := configFor("a.example")
	config.Components = append(config.Components, "stranger.example")
	a, b := startSite(t, servertest.Prosody(t, config)), nodetest.Start(t, "b.example")
	nodetest.Pair(a.Node, b, 50)
	b.Run("rate", "😀@spam.example", "--score", "-100")
	a.AwaitScore("😀@spam.example", -50)

	user := a.server.User("ann@a.example")
	e2e.Equal(t, "the score", scoreAt(user, a.component, "😀@Spam.example/x"), "-50")
	e2e.Equal(t, "an unknown subject's score", scoreAt(user, a.component, "x.example"), "item-not-found")
	e2e.Equal(t, "a stranger's answer", scoreAt(a.server.Component("stranger.example"), a.component, "😀@spam.example"), "forbidden")
	if features := user.Features(a.component); !slices.Contains(features, "urn:xmpp:reputation:0") {
		t.Errorf("the features are %q", features)
	}

	since := a.Status().XMPP.Since
	for _, to := range []string{a.component, "😀@" + a.component, a.component + "/😀"} {
		user.Message(to, "hello")
		for _, payload := range []string{`text <x xmlns='urn:x'/>`, strings.Repeat("<a xmlns='urn:x'>", 200) + strings.Repeat("</a>", 200)} {
			if reply := user.IQ("get", to, payload); reply.Condition() == "" {
				t.Errorf("%s answered %.40s with %s", to, payload, reply)
			}
		}
	}
	if now := a.Status().XMPP; !now.Connected || !now.Since.Equal(since) {
		t.Errorf("odd stanzas dropped the connection: %+v", now)
	}

	a.server.Restart()
	a.await("a new connection", func(x *xmppdata.Status) bool { return x.Connected && x.Since.After(since) })
	e2e.Equal(t, "the score after a restart", scoreAt(a.server.Login("ann@a.example"), a.component, "😀@spam.example"), "-50")
}

func TestAWrongSecretIsExplainedAndFixedByReload(t *testing.T) {
	a := newSite(t, servertest.Prosody(t, configFor("a.example")))
	secretFile := a.server.SecretFile()
	write := func(secret string) {
		nodetest.Must(t, os.WriteFile(secretFile, []byte(secret), 0o600))
	}
	write("wrong")
	a.Start()
	a.await("a refusal", func(x *xmppdata.Status) bool { return x.LastError != "" })
	e2e.Contains(t, a.Run("status"), "not connected", "the secret")

	write("\ufeff" + servertest.Secret + "\r\n")
	a.Configure("xmpp", `score_askers = ["bob@a.example"]`)
	a.Reload()
	a.await("the connection", func(x *xmppdata.Status) bool { return x.Connected })
	e2e.Equal(t, "Ann's answer", scoreAt(a.server.User("ann@a.example"), a.component, "x.example"), "forbidden")
	e2e.Equal(t, "Bob's answer", scoreAt(a.server.User("bob@a.example"), a.component, "x.example"), "item-not-found")
}

func TestDelegation(t *testing.T) {
	t.Run("version 2 on Prosody", func(t *testing.T) { testDelegation(t, servertest.Prosody(t, delegatingProsody("a.example"))) })
	t.Run("version 1 on ejabberd", func(t *testing.T) { testDelegation(t, servertest.Ejabberd(t, delegatingEjabberd("a.example"))) })
}

func testDelegation(t *testing.T, server *servertest.Server) {
	a := startSite(t, server)
	a.Run("rate", "spam.example", "--score", "-80")
	a.Run("affiliate", "ann@a.example", "registered", "--since", "2020-01-02", "--trust", "47")
	ann, bob, admin := server.User("ann@a.example"), server.User("bob@a.example"), server.User("admin@a.example")
	const affiliation, rating = `<query xmlns='urn:xmpp:raa:0'/>`, `<query xmlns='rating'/>`
	nodetest.Eventually(t, "the server to delegate", func() bool {
		features := ann.Features("a.example")
		return !slices.ContainsFunc(delegated, func(namespace string) bool { return !slices.Contains(features, namespace) }) &&
			admin.IQ("get", "ann@a.example", affiliation).Condition() == "" && bob.IQ("get", "", rating).Condition() == ""
	})

	e2e.Equal(t, "the score at the server's address", scoreAt(ann, "a.example", "spam.example"), "-80")
	info := admin.Get("ann@a.example", affiliation).Find("info")
	e2e.Equal(t, "the affiliation", info.Attr("affiliation")+" "+info.Attr("since")+" "+info.Attr("trust"), "registered 2020-01-02T00:00:00Z 47")
	e2e.Equal(t, "another user's answer", bob.IQ("get", "ann@a.example", affiliation).Condition(), "forbidden")

	report := `<rating xmlns='urn:xmpp:abuse:1'><reported-jid>%s</reported-jid></rating>`
	for _, reporter := range []*servertest.Client{ann, admin} { // Bob is told nothing that rests on one.
		reporter.Set("a.example", fmt.Sprintf(report, "bob@a.example"))
	}
	bob.Wait("the notice", servertest.Body("has been reported"))
	e2e.Equal(t, "Bob's own rating", bob.Get("", rating).Find("rating").Text(), "0.2")
	e2e.Equal(t, "the admin's own rating", admin.Get("", rating).Find("rating").Text(), "-100")
	e2e.Equal(t, "reporting the admin", ann.IQ("set", "a.example", fmt.Sprintf(report, "admin@a.example")).Condition(), "not-allowed")
}

func TestAskingAnAccountsServerForItsAffiliation(t *testing.T) {
	a := newSite(t, servertest.Prosody(t, configFor("a.example")))
	b := newSite(t, servertest.Prosody(t, delegatingProsody("b.example")))
	servertest.Federate(a.server, b.server)
	a.Configure("xmpp", `ask_affiliations = ["b.example"]`)
	b.Configure("xmpp", `affiliation_askers = ["hearsay.a.example"]`)
	a.start()
	b.start()
	b.server.Register("bob@b.example")
	b.Run("affiliate", "bob@b.example", "registered", "--since", "2020-01-02")

	nodetest.Eventually(t, "the affiliation", func() bool { return a.Score("bob@b.example").Affiliation != nil })
	e2e.Contains(t, a.Run("explain", "bob@b.example"), "registered", "asking b.example by XEP-0489")
}
