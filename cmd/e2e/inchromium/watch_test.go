package inchromium

import (
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
)

func TestAnAdminSeesWhatHappens(t *testing.T) {
	config := servertest.Config{Hosts: []string{"a.example"}, Components: []string{"hearsay.a.example"}, ModuleDir: e2e.Prosody.Install(t)}
	e2e.Prosody.Load(&config, false)
	serverA, serverB := servertest.Prosody(t, config), startProsody(t, "b.example")
	servertest.Federate(serverA, serverB)
	boss, alice, spammer := serverA.User("admin@a.example"), serverA.User("alice@a.example"), serverB.User("spammer@b.example")
	a, b := startBeside(t, serverA), startBeside(t, serverB)
	nodetest.Pair(a, b, 50)
	tab := logIn(t, a)
	tab.sees("main", "Nobody has become blocked this week")

	rate(a, spammer.Bare, -100, "")
	nodetest.Eventually(t, "a message bounces, and is listed", func() bool {
		e2e.Delivery(t, spammer, alice, spammer.Message(alice.Bare, "Buy!"))
		return strings.Contains(a.Run("stopped"), spammer.Bare) && strings.Contains(a.Run("newly-blocked"), spammer.Bare)
	})
	rate(b, "a.example", -40, "open registration")
	rate(b, alice.Bare, -100, "sends <b>spam</b>")
	boss.Wait("the news of the server", servertest.Body("b.example limits this whole server"))
	boss.Wait("the news of the account", servertest.Body("b.example blocks this server's alice@a.example"))
	e2e.Contains(t, a.Run("standing"), "limit -40 at b.example")
	e2e.Contains(t, a.Run("standing", "a.example"), "limit -40 at b.example")
	e2e.Equal(t, "anyone's standing has that", strings.Contains(e2e.Get(t, a.URL()+"/v1/standing/a.example"), "elsewhere"), false)

	tab.open("")
	tab.sees("main", "b.example limits this whole server", "refused", spammer.Bare, "the admin rated it -100")
	tab.press("the sender is blocked")
	tab.sees("table", spammer.Bare, alice.Bare)
	tab.press("Accused")
	tab.sees("main", "open registration", "sends <b>spam</b>")
	tab.fill("[name=text]", "The password is changed.")
	tab.press("Tell them that it is recovered")
	tab.sees("main", "1 node has taken the appeal")
	e2e.Contains(t, b.Run("appeal", "list"), alice.Bare, "was hijacked", "The password is changed.")
	e2e.Fails(t, a, "not every node has taken", "appeal", "recovered", alice.Bare)

	tab.open("subject?s=" + alice.Bare)
	tab.press("All that this node holds about them")
	tab.sees("table", "stopped to them", "appeal to another node", "sends <b>spam</b>")
	disclosed := a.Run("disclose", alice.Bare)
	e2e.Contains(t, disclosed, "stopped to them", "by: b.example")
	e2e.Equal(t, "it names someone else", strings.Contains(disclosed, "spammer"), false)
	tab.fitsAPhone("", "stopped", "newly-blocked", "standing", "disclose?s="+alice.Bare)

	b.Run("appeal", "retract", alice.Bare)
	a.AwaitVerdict(alice.Bare, trust.Accept)
	rate(b, alice.Bare, -100, "")
	a.AwaitVerdict(alice.Bare, trust.Limit)
	e2e.Contains(t, a.Run("appeal", "recovered", alice.Bare), "b.example", "its admin has the appeal")
}
