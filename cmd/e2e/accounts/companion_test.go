package accounts

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// The parts that rest on the companion module run on both servers, one after another on one pair of sites.
func TestWithTheCompanion(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		a, b := startBuddies(t, sw)
		many := b.Component(crowd)
		t.Run("contact scores", func(t *testing.T) { testContactScores(t, a, b, many.For(t)) })
		t.Run("lowest score", func(t *testing.T) { testLowestScore(t, a, many.For(t)) })
		t.Run("release", func(t *testing.T) { testRelease(t, a, b, many.For(t)) })
		t.Run("rate limitings", func(t *testing.T) { testRateLimitings(t, a) })
		t.Run("points", func(t *testing.T) { testPoints(t, a, b) })
	})
}

func testContactScores(t *testing.T, a, b *site, many *servertest.Client) {
	const spammer, clean = "spammer@" + crowd, "clean@" + crowd
	var users []*servertest.Client
	for i := range 5 {
		users = append(users, a.user(t, fmt.Sprint("user", i)))
	}
	for _, user := range users[:3] {
		expect(t, contact(t, many, spammer, user), "")
		expect(t, contact(t, many, spammer, user), "") // A second message is no first contact.
	}
	many.Sendf("<presence type='subscribe' from='%s' to='%s'/>", spammer, users[3].Bare)
	users[3].Wait("the request", servertest.From("presence", spammer))
	expect(t, contact(t, many, clean, users[0]), "")

	awaitContact(t, b.node, crowd, trust.Contact{Score: 100, Requests: 5})
	if b.node.Score(spammer).Known {
		t.Error("the buddy was told of an account with no complaint")
	}
	users[0].Report(spammer)
	users[0].Report(spammer) // A complaint counts once.
	users[4].Report(spammer) // A report that follows no encounter earns nothing.
	b.node.AwaitScore(spammer, -10)
	awaitContact(t, b.node, spammer, trust.Contact{Score: 75, Requests: 4, Complaints: 1})
	awaitContact(t, b.node, crowd, trust.Contact{Score: 80, Requests: 5, Complaints: 1})
	if b.node.Score(clean).Known {
		t.Error("the buddy was told of an account with no complaint")
	}
	e2e.Contains(t, b.node.Run("explain", spammer), "contact score: 75, on 4 first contacts", "1 of 4 contacts complained")
}

func testLowestScore(t *testing.T, a *site, many *servertest.Client) {
	picky, curious := a.user(t, "picky"), a.user(t, "curious")
	expect(t, e2e.Complete(picky, a.component, "preferences", "lowest_score", "101"), "bad-request")
	expect(t, e2e.Complete(curious, a.component, "preferences", "show_score", "true"), "")
	expect(t, e2e.Complete(picky, a.component, "preferences", "lowest_score", "100"), "", "stopped so far: 0")
	expect(t, untilStopped(t, many, picky), "policy-violation", "contact score")
	nodetest.Eventually(t, "the user sees the count", func() bool {
		return strings.Contains(form(picky, a.component, "preferences").String(), "stopped so far: 1.")
	})
	e2e.Contains(t, a.node.Run("preferences", picky.Bare), "lowest-score: 100", "1 first contact stopped")

	expect(t, contact(t, many, "spammer@"+crowd, curious), "")
	notice := curious.Wait("the sender's score", servertest.Body("has contacted you"))
	e2e.Contains(t, notice.String(), "spammer@"+crowd, "Their contact score is", "To complain")
}

func testRelease(t *testing.T, a, b *site, many *servertest.Client) {
	shy, demanding := a.user(t, "shy"), b.user(t, "demanding")
	b.node.Await(shy.Bare, "has an affiliation", func(x trust.Answer) bool { return x.Affiliation != nil })
	b.node.Run("report", shy.Bare, "--by", demanding.Bare)
	expect(t, e2e.Complete(shy, a.component, "preferences", "release", "false"), "")
	b.node.Await(shy.Bare, "has no affiliation", func(x trust.Answer) bool { return x.Affiliation == nil })
	a.node.AwaitScore(shy.Bare, -10) // Refusing hides no other server's report.
	e2e.Contains(t, a.node.Run("explain", shy.Bare), "refuses release")
	if reply := demanding.IQ("get", shy.Bare, "<query xmlns='urn:xmpp:raa:0'/>"); reply.Find("info") != nil {
		t.Errorf("the affiliation was released: %s", reply)
	}

	// On the server under test, a receiver refuses those who do not release.
	strict, open, closed := a.user(t, "strict"), b.user(t, "open"), b.user(t, "closed")
	b.node.Run("preferences", closed.Bare, "--release=false")
	marker := b.user(t, "marker") // Its affiliation follows the others' in the feed.
	a.node.Await(marker.Bare, "has an affiliation", func(x trust.Answer) bool { return x.Affiliation != nil })
	expect(t, e2e.Complete(strict, a.component, "preferences", "demand_release", "true"), "")
	expect(t, untilStopped(t, many, strict), "policy-violation", "release")
	// The two tables travel one after the other.
	nodetest.Eventually(t, "a sender who releases gets through", func() bool { return contact(t, open, open.JID, strict).Condition() == "" })
	expect(t, contact(t, closed, closed.JID, strict), "policy-violation", "release")
}

func finding(n *nodetest.Node, subject string, criterion criteria.Criterion) criteria.Finding {
	findings := nodetest.Call(n, admin.Assess, admin.AssessRequest{Subject: subject}).Findings
	return findings[slices.IndexFunc(findings, func(f criteria.Finding) bool { return f.Criterion == criterion })]
}

func testRateLimitings(t *testing.T, a *site) {
	eager := a.user(t, "eager")
	a.node.Run("rate", eager.Bare, "--score", "-30")
	nodetest.Eventually(t, "the sender is rate-limited", func() bool {
		target := a.User(fmt.Sprintf("target%d@%s", messages, a.domain)).For(t)
		return contact(t, eager, eager.JID, target).Condition() != ""
	})
	nodetest.Eventually(t, "the rate limiting costs points", func() bool { return finding(a.node, eager.Bare, criteria.RateLimitings).Points == -5 })
}

func testPoints(t *testing.T, a, b *site) {
	ann, friend := a.user(t, "ann"), b.user(t, "friend")
	b.node.AwaitScore(ann.Bare, 5)
	servertest.Befriend(ann, friend)
	boss := a.user(t, "boss")
	owned, moderated, banning := "owned@rooms.a.example", "moderated@rooms.a.example", "banning@rooms.a.example"
	ann.Join(owned, "ann")
	for room, affiliation := range map[string]string{moderated: "admin", banning: "outcast"} {
		boss.Join(room, "boss")
		boss.Set(room, "<query xmlns='http://jabber.org/protocol/muc#admin'><item affiliation='"+affiliation+"' jid='"+ann.Bare+"'/></query>")
	}
	for subject, score := range map[string]int{friend.Bare: 40, owned: 60, moderated: 60, banning: 20} {
		nodetest.Call(a.node, admin.Rate, admin.RateRequest{Subject: subject, Score: score})
	}
	a.node.Run("facts", ann.Bare, "verified_email=yes", "years=2", "incidents=1")

	a.node.Stop() // Rosters and rooms are read when the link comes up, and then each hour.
	a.startNode(t)
	const want = 5 + 2*5 + 5 + 40/10 + 60/10 + 60/20 - 20/10 - 10
	b.node.AwaitScore(ann.Bare, want)
	if got := b.node.Score(ann.Bare).Affiliation.Trust; got == nil || *got != want {
		t.Errorf("the buddy has the trust %v", got)
	}
	if info := ann.Get(ann.Bare, "<query xmlns='urn:xmpp:raa:0'/>").Find("info"); info.Attr("trust") != fmt.Sprint(want) {
		t.Errorf("XEP-0489 gives %s", info)
	}
	e2e.Contains(t, strings.Join(explain(a.node, ann.Bare).Notes, "\n"), "buddy_scores +4, rooms_owned +6, rooms_administered +3, rooms_banned -2, incidents -10")
	expect(t, e2e.Complete(ann, a.component, "standing"), "", "+6 scores of the rooms that it owns")

	a.node.Run("rate", owned, "--score", "100")
	b.node.AwaitScore(ann.Bare, want+4)
}
