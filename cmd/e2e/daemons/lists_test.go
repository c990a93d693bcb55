package daemons_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

func TestASubscriptionOnTheWebOutlastsARestart(t *testing.T) {
	t.Parallel()
	var list atomic.Pointer[string]
	list.Store(new("first.example\nann@a.example\n"))
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, *list.Load()) }))
	defer site.Close()
	n := nodetest.Start(t, "a.example")
	e2e.Contains(t, n.Run("subscription", "add", site.URL, "--dry-run"), "it would hit this server's own accounts")
	e2e.Fails(t, n, "serves that list itself", "subscription", "add", n.URL()+"/v1/blocked.txt")
	e2e.Contains(t, n.Run("subscription", "list"), "No subscriptions")
	e2e.Contains(t, n.Run("subscription", "add", site.URL, "--name", "web", "--decisive", "--every", "1s"), "web: 2 entries; 2 added")
	e2e.Contains(t, n.Run("explain", "first.example"), "the list web")

	list.Store(new("<html>Down for maintenance</html>"))
	n.Stop()
	n.Start()
	nodetest.Eventually(t, "the list to show as stale", func() bool { return nodetest.Call(n, admin.ListSubscriptions, admin.None{})[0].Stale })
	e2e.Contains(t, n.Run("status"), "the subscription web is stale")
	n.AwaitVerdict("first.example", trust.Block)

	list.Store(new("second.example\n"))
	n.AwaitVerdict("second.example", trust.Block)
	n.AwaitVerdict("first.example", trust.Accept)
	e2e.Contains(t, n.Run("subscription", "remove", "web"), "1 entry retracted")
	if got := n.Score("second.example"); got.Known {
		t.Errorf("after unsubscribing: %+v", got)
	}
}

func TestASubscriptionFollowsProsodysPubsub(t *testing.T) {
	t.Parallel()
	const service, node = "lists.a.example", "bans"
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example"}, Admins: []string{"admin@a.example"}, Components: []string{"hearsay.a.example"},
		Sections: map[string]string{"a.example": `Component "` + service + `" "pubsub"`},
	})
	owner := server.User("admin@a.example")
	ask := func(format string, args ...any) {
		owner.Set(service, "<pubsub xmlns='http://jabber.org/protocol/pubsub'>"+fmt.Sprintf(format, args...)+"</pubsub>")
	}
	publish := func(id string) {
		ask("<publish node='%s'><item id='%s'><report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'/></item></publish>", node, id)
	}
	eve := signing.KeyOf("eve@x.example").String()
	ask("<create node='%s'/>", node)
	publish(eve)

	n := nodetest.Start(t, "a.example", server.NodeFlags()...)
	nodetest.Eventually(t, "the service to be asked", func() bool {
		_, err := n.Try("subscription", "add", "xmpp:"+service+"/missing")
		return err != nil && strings.Contains(err.Error(), "item-not-found")
	})
	e2e.Contains(t, n.Run("subscription", "add", "xmpp:"+service+"?;node="+node, "--decisive"), "1 entry")
	n.AwaitVerdict("eve@x.example", trust.Block)

	// The second addition cannot have come with the follower's first fetch, so it came as an event.
	for _, domain := range []string{"first.example", "second.example"} {
		publish(domain)
		n.AwaitVerdict(domain, trust.Block)
	}
	ask("<retract node='%s' notify='true'><item id='%s'/></retract>", node, eve)
	n.AwaitVerdict("eve@x.example", trust.Accept)

	n.Stop()
	ask("<retract node='%s' notify='true'><item id='first.example'/></retract>", node)
	n.Start()
	n.AwaitVerdict("first.example", trust.Accept)
	n.AwaitVerdict("second.example", trust.Block)
}

func TestListsMergeBehindTheNodesOwnBlockList(t *testing.T) {
	t.Parallel()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "eve@a.example\n"+r.URL.Path[1:]+".example\n")
	}))
	defer site.Close()
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example"}, Components: []string{"hearsay.a.example"}, MUC: "rooms.a.example", MUCModules: []string{"muc_rtbl"},
		Extra: "muc_rtbl_jid = 'hearsay.a.example'\nmuc_rtbl_node = 'muc_bans_sha256'",
	})
	n := nodetest.Start(t, "a.example", server.NodeFlags("--rtbl-consumer", "rooms.a.example")...)
	ann, eve, rooms := server.User("ann@a.example"), server.User("eve@a.example"), 0
	barred := func() bool {
		rooms++
		room := fmt.Sprintf("room%d@rooms.a.example", rooms)
		ann.Join(room, "ann")
		return strings.Contains(eve.Join(room, "eve").String(), "forbidden")
	}
	n.Run("subscription", "add", site.URL+"/one", "--name", "one")
	n.Run("subscription", "add", site.URL+"/two", "--name", "two")
	nodetest.Eventually(t, "two lists to bar eve", barred)
	n.Run("subscription", "remove", "two")
	nodetest.Eventually(t, "one list not to", func() bool { return !barred() })
}

func TestProsodysFirewallReadsTheTextList(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, "a.example")
	n.Run("rate", "eve@a.example", "--score", "-100")
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example"}, Modules: []string{"firewall"}, Extra: `firewall_scripts = { "$DIR/hearsay.pfw" }`,
		Files: map[string]string{"hearsay.pfw": "%LIST hearsay: " + n.URL() + `/v1/blocked.txt

TO: ann@a.example
CHECK LIST: hearsay contains $<@from|bare>
BOUNCE=policy-violation
`},
	})
	bounces := func(from *servertest.Client) bool {
		return strings.Contains(from.IQ("get", "ann@a.example", "<query xmlns='urn:example:nothing'/>").String(), "policy-violation")
	}
	server.Register("ann@a.example")
	eve := server.User("eve@a.example")
	nodetest.Eventually(t, "the block", func() bool { return bounces(eve) })
	if bounces(server.User("bob@a.example")) {
		t.Error("bob is blocked too")
	}
}

func TestExportIsReadByImport(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, "a.example")
	n.Run("import", e2e.Write(t, "list.csv", "jid,severity\n*.farm.example,suspend\nloud.example,silence\neve@x.example,suspend\nfriend.example,suspend\n"), "--name", "list")
	n.Run("allow", "friend.example")
	for flags, want := range map[string]string{
		"":                       "*.farm.example\neve@x.example\nfarm.example\n",
		"--verdict limit":        "loud.example\n",
		"--format mastodon":      "#domain,#severity,#reject_media,#reject_reports,#public_comment,#obfuscate\nfarm.example,suspend,false,false,,false\nloud.example,silence,false,false,,false\n",
		"--json --verdict limit": `{"subject":"loud.example","score":-30,"verdict":"limit"}` + "\n",
	} {
		got := n.Run(append([]string{"export"}, strings.Fields(flags)...)...)
		if strings.TrimSpace(got) != strings.TrimSpace(want) {
			t.Errorf("export %s gave\n%s", flags, got)
		}
		if again := nodetest.Call(n, admin.Import, admin.ImportRequest{Name: "again", File: []byte(got), DryRun: true}); again.Entries != strings.Count(want, ".example") {
			t.Errorf("export %s is read back as %+v", flags, again)
		}
	}
}

func TestSimulateNeedsNoNode(t *testing.T) {
	t.Parallel()
	scenario := e2e.Write(t, "scenario.jsonl", `{"from": "me", "endorse": "ann"}`+"\n"+`{"from": "ann", "subject": "spam.example", "opinion": -100}`)
	out, err := nodetest.Command("simulate", scenario, "--as", "me", "--as", "ann", "--json", "--dir", t.TempDir()).Output()
	const want = `{"as":"me","subject":"spam.example","score":-50,"verdict":"limit","known":true,"why":"limited, not blocked: only ann says so"}
{"as":"ann","subject":"spam.example","score":-100,"verdict":"block","known":true,"why":"blocked: the admin rated it -100"}
`
	if string(out) != want || err != nil {
		t.Errorf("got %s, %v", out, err)
	}
}
