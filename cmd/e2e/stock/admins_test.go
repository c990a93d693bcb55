package stock

import (
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/xmppbridge/xmppdata"
)

func (s *site) awaitLink(trust int) {
	s.t.Helper()
	nodetest.Eventually(s.t, s.Domain+"'s link to its buddy", func() bool {
		buddies := s.Status().Buddies
		return len(buddies) == 1 && buddies[0].Link.Connected && buddies[0].Trust == trust
	})
}

func TestPairingByDomain(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, configFor("a.example")))
	b := startSite(t, servertest.Prosody(t, configFor("b.example")))
	servertest.Federate(a.server, b.server, servertest.Prosody(t, servertest.Config{Hosts: []string{"plain.example"}}))
	adminA, adminB := a.server.User("admin@a.example"), b.server.User("admin@b.example")
	e2e.Fails(t, a.Node, "no running Hearsay node", "buddy", "add", "plain.example")

	e2e.Contains(t, a.Run("buddy", "add", "b.example"), "Asked b.example")
	adminB.Wait("the request", servertest.Body("asks to be a buddy"))
	e2e.Contains(t, b.command(adminB, "answer-buddy", "domain", "a.example", "answer", "decline").String(), "declined")
	adminA.Wait("the refusal", servertest.Body("has declined"))

	a.command(adminA, "http://jabber.org/protocol/admin#server-buddy", "peerjid", "b.example", "trust", "70")
	adminB.Wait("the second request", servertest.Body("asks to be a buddy"))
	e2e.Contains(t, b.Run("buddy", "requests"), "a.example", a.Status().ID.Short())
	e2e.Fails(t, a.Node, "no buddy request is waiting", "buddy", "approve", "b.example")
	if len(a.Status().Buddies)+len(b.Status().Buddies) > 0 {
		t.Fatal("a node became a buddy before the admin approved")
	}

	b.Run("buddy", "approve", "a.example", "--trust", "40")
	adminA.Wait("the agreement", servertest.Body("is now a buddy"))
	a.awaitLink(70)
	b.awaitLink(40)
	a.Run("rate", "spam.example", "--score", "-100")
	b.AwaitScore("spam.example", -40)
	e2e.Equal(t, "the score for a buddy's user", scoreAt(a.server.User("ann@a.example"), b.component, "spam.example"), "-40")
	if notices := nodetest.Call(b.Node, admin.ListNotices, admin.None{}); len(notices) > 0 {
		t.Errorf("the answered request left %+v", notices)
	}
}

func TestPairingWithEjabberdWhenBothAdminsAsk(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, configFor("a.example")))
	b := startSite(t, servertest.Ejabberd(t, configFor("b.example")))
	servertest.Federate(a.server, b.server)
	a.Run("buddy", "add", "b.example")
	b.Run("buddy", "add", "a.example")
	a.awaitLink(50)
	b.awaitLink(50)
}

func TestAnAdminWorksFromAClient(t *testing.T) {
	a, b := startSite(t, servertest.Prosody(t, configFor("a.example")), "--rtbl-consumer", "a.example"), nodetest.Start(t, "b.example")
	// What is in the node's first list of verdicts is no news, so that list must be out before the admin rates.
	a.await("the first list", func(x *xmppdata.Status) bool { return !x.Consumers[0].Confirmed.IsZero() })
	nodetest.Pair(a.Node, b, 50)
	boss, user := a.server.User("admin@a.example"), a.server.User("ann@a.example")
	note := func(node string, fields ...string) string {
		return a.command(boss, node, fields...).Find("note").Text()
	}
	e2e.Equal(t, "a user's attempt", a.command(user, "rate").Condition(), "forbidden")

	e2e.Equal(t, "rating", note("rate", "subject", "Spam.example", "score", "-90", "reason", "<b>&"), "spam.example now scores -90: block.")
	boss.Wait("the news of the block", servertest.Body("Newly blocked: 1.\nspam.example"))
	e2e.Equal(t, "a user's look-up", a.command(user, "score", "subject", "spam.example").Find("note").Text(), "spam.example scores -90: block.")
	e2e.Contains(t, note("allow", "subject", "spam.example", "expires", "30d"), "accept")
	e2e.Contains(t, note("unallow", "subject", "spam.example"), "block")
	e2e.Contains(t, note("retract", "subject", "spam.example"), "0: accept")
	e2e.Contains(t, a.command(boss, "rate", "subject", "x.example", "score", "5", "expires", "soon").Find("text").Text(), "soon")

	b.Run("rate", "spam.example", "--score", "-100", "--reason", "floods rooms")
	a.AwaitScore("spam.example", -50)
	e2e.Contains(t, a.command(boss, "explain", "subject", "spam.example").String(), "limited, not blocked", "b.example", "floods rooms")
	note("set-buddy", "buddy", "b.example", "trust", "80")
	e2e.Contains(t, note("buddies"), "b.example: trust 80")
	note("remove-buddy", "buddy", "b.example")
	a.AwaitScore("spam.example", 0)
	e2e.Contains(t, a.Run("audit", "remove"), "admin@a.example")
}
