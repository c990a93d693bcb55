package inchromium

import (
	"slices"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func startProsody(t *testing.T, domain string) *servertest.Server {
	return servertest.Prosody(t, servertest.Config{Hosts: []string{domain}, Components: []string{"hearsay." + domain}})
}

func startBeside(t *testing.T, server *servertest.Server) *nodetest.Node {
	n := e2e.Beside(t, server)
	n.Start()
	e2e.AwaitXMPP(t, n, "a connection", func(x *xmppdata.Status) bool { return x.Connected })
	return n
}

func appeal(user *servertest.Client, text string) {
	user.Succeeded(e2e.Complete(user, "hearsay.a.example", "appeal", "text", text))
}

func TestAnAdminWorksThroughTheInbox(t *testing.T) {
	serverA, serverB := startProsody(t, "a.example"), startProsody(t, "b.example")
	servertest.Federate(serverA, serverB)
	a, b := startBeside(t, serverA), startBeside(t, serverB)
	tab := logIn(t, a)
	tab.sees("main", "Connected as hearsay.a.example")

	bob, eve := serverB.User("bob@b.example"), serverB.User("eve@b.example")
	rate(a, bob.Bare, -100, "")
	rate(a, eve.Bare, -100, "")
	appeal(bob, "My password <was> stolen.")
	tab.open("inbox")
	tab.sees("#appeals", bob.Bare, "My password <was> stolen.", "the admin rated it -100")
	a.Run("report", bob.Bare, "--by", "ann@a.example")
	tab.fill("[name=answer]", "Welcome back.")
	tab.press("Retract all that we hold")
	tab.sees("main", "has changed since you looked", "the admin's rating, 1 report")
	tab.await(`document.querySelector('[name=sure]:required').checked = true; return ''`)
	tab.press("Retract all that we hold")
	bob.Wait("the answer", servertest.Body("Welcome back."))
	wantVerdict(t, a, bob.Bare, trust.Accept)

	appeal(eve, "It was a joke.")
	tab.open("inbox")
	tab.press("Uphold the rating")
	eve.Wait("the decision", servertest.Body("has upheld"))
	wantVerdict(t, a, eve.Bare, trust.Block)

	adminB := serverB.User("admin@b.example")
	ask := func() {
		b.Run("buddy", "add", "a.example")
		nodetest.Eventually(t, "the request arrives", func() bool { return len(nodetest.Call(a, admin.ListBuddyRequests, admin.None{})) > 0 })
		tab.open("inbox")
		tab.sees("#requests", "b.example", b.Status().ID.String())
	}
	ask()
	tab.press("Refuse")
	adminB.Wait("the refusal", servertest.Body("has declined"))

	rate(b, "spam.example", -100, "")
	ask()
	tab.fitsAPhone("inbox")
	tab.fill("[name=trust]", "40")
	tab.press("Preview")
	tab.sees("h1", "Add b.example at trust 40?")
	tab.press("Approve")
	tab.sees("main", "b.example is now a buddy")
	a.AwaitScore("spam.example", -40)

	rate(b, "a.example", -100, "")
	a.Run("appeal", "send", "a.example", "--to", "b.example", "--text", "We have cleaned up.")
	b.Run("appeal", "retract", "a.example")
	told := func() bool {
		return slices.ContainsFunc(nodetest.Call(a, admin.ListNotices, admin.None{}), func(n admin.Notice) bool { return n.Kind == admin.NoticeDecision })
	}
	nodetest.Eventually(t, "the decision arrives", told)
	tab.open("inbox")
	tab.sees("#notices", "has retracted")
	tab.press("Dismiss")
	tab.sees("main", "Dismissed.")
	if told() {
		t.Error("the notice is still there")
	}
}
