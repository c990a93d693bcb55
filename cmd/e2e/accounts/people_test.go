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
)

func TestThePeopleWhoAreRated(t *testing.T) {
	a, b := startBuddies(t, e2e.Prosody)
	boss := a.user(t, "admin")
	t.Run("an account appeals", func(t *testing.T) { testAccountAppeal(t, a, b, boss.For(t)) })
	t.Run("a home appeals", func(t *testing.T) { testHomeAppeal(t, a, b, boss.For(t)) })
	t.Run("links", func(t *testing.T) { testLinks(t, a, b) })
	t.Run("a domain appeals", func(t *testing.T) { testDomainAppeal(t, a, b) })
	t.Run("a spammer changes accounts", func(t *testing.T) { testChangingAccounts(t, a, b) })
	t.Run("a limited domain has members", func(t *testing.T) { testMembersAreSpared(t, a, b) })
}

func testAccountAppeal(t *testing.T, a, b *site, boss *servertest.Client) {
	bob, nosy := b.user(t, "bob"), b.user(t, "nosy")
	expect(t, e2e.Complete(bob, a.component, "appeal", "text", "Why?"), "not-acceptable", "shows nothing from this server")
	a.node.Run("rate", bob.Bare, "--score", "-100", "--reason", "between us admins")
	b.node.AwaitVerdict(bob.Bare, trust.Limit)

	standing := e2e.Complete(bob, a.component, "standing")
	expect(t, standing, "", "the verdict is block", "rating", "You can appeal to this server")
	lacks(t, "the standing", standing.String(), "between us")
	expect(t, e2e.Complete(bob, b.component, "standing"), "", "the verdict is limit", ">a.example<")
	expect(t, e2e.Complete(nosy, a.component, "standing", "subject", bob.Bare), "forbidden")
	expect(t, e2e.Complete(nosy, a.component, "appeal", "subject", bob.Bare, "text", "For a friend."), "forbidden")
	e2e.Contains(t, b.node.Run("standing"), bob.Bare, "limit", "a.example", "an admin's rating")
	checkStandingOverHTTP(t, b.node, bob.Bare)

	expect(t, e2e.Complete(bob, a.component, "appeal", "text", "My password <was> stolen."), "")
	expect(t, e2e.Complete(bob, a.component, "appeal", "text", "Hello?"), "resource-constraint", "open already")
	boss.Wait("the notice", servertest.Body(bob.Bare+" appeals"))
	e2e.Contains(t, a.node.Run("appeal", "list"), bob.Bare, "My password <was> stolen.")
	e2e.Contains(t, a.node.Run("explain", bob.Bare), "has been open since")

	a.node.Run("appeal", "retract", bob.Bare, "--answer", "Welcome back.")
	e2e.Contains(t, bob.Wait("the decision", servertest.Body("has retracted")).String(), "Welcome back.")
	b.node.AwaitVerdict(bob.Bare, trust.Accept)
	e2e.Contains(t, b.node.Run("standing"), "No other node says anything")
	lacks(t, "the inbox", a.node.Run("notices"), "appeals")
}

func checkStandingOverHTTP(t *testing.T, n *nodetest.Node, subject string) {
	standing := e2e.Decode[admin.Standing](t, e2e.Get(t, n.URL()+"/v1/standing/"+subject))
	e2e.Equal(t, "the standing over HTTP", fmt.Sprint(standing.Raters, standing.Categories), "[a.example] [an admin's rating]")
}

func testHomeAppeal(t *testing.T, a, b *site, boss *servertest.Client) {
	eve := b.user(t, "eve")
	a.node.Run("rate", eve.Bare, "--score", "-60")
	expect(t, e2e.Complete(eve, b.component, "appeal", "server", "a.example", "text", "I am sorry."), "", "The admin of a.example has your appeal")
	expect(t, e2e.Complete(eve, a.component, "decide-appeal"), "forbidden")

	choices := form(boss, a.component, "decide-appeal")
	e2e.Contains(t, choices.String(), eve.Bare, "I am sorry.")
	expect(t, e2e.Complete(boss, a.component, "decide-appeal", "appeal", choices.Find("option").Find("value").Text(), "outcome", "upheld"), "")
	eve.Wait("the decision", servertest.Body("has upheld"))
	expect(t, e2e.Complete(eve, a.component, "appeal", "text", "Again."), "resource-constraint", "the next can be made on")
	if score := a.node.Score(eve.Bare).Score; score != -60 {
		t.Errorf("the upheld score is %d", score)
	}
	expect(t, boss.IQ("set", b.component, "<decision xmlns='urn:hearsay:appeals:1' jid='"+eve.Bare+"' outcome='retracted'/>"), "not-acceptable")
}

func testDomainAppeal(t *testing.T, a, b *site) {
	theirAdmin, user := b.user(t, "admin"), b.user(t, "someone")
	a.node.Run("rate", "b.example", "--score", "-100")
	expect(t, e2e.Complete(user, a.component, "standing"), "", "the verdict on its domain")
	expect(t, e2e.Complete(user, a.component, "standing", "subject", "b.example"), "forbidden", "XEP-0157")
	expect(t, e2e.Complete(theirAdmin, a.component, "standing", "subject", "b.example"), "", "the verdict is block")

	b.node.Run("appeal", "send", "b.example", "--to", "a.example", "--text", "Registration is closed now.")
	a.node.Run("retract", "b.example") // A plain retraction decides the appeal too.
	theirAdmin.Wait("the decision", servertest.Body("has retracted its rating of b.example"))
	e2e.Contains(t, a.node.Run("appeal", "list", "--all"), "retracted", "hearsay.b.example")
}

func testLinks(t *testing.T, a, b *site) {
	const url = "https://a.example/members/lee?x=1&y=2"
	lee, other := b.user(t, "lee"), b.user(t, "other")
	hasLinks := func(n int) func(trust.Answer) bool { return func(x trust.Answer) bool { return len(x.Links) == n } }
	offer := func(lifetime string) (id string) {
		a.node.Run("link", "offer", lee.Bare, url, "--expires", lifetime)
		lacks(t, "the question", lee.Wait("the question", servertest.Body("offers a link")).String(), "https:")
		return form(lee, b.component, "links").Find("option").Find("value").Text()
	}
	id := offer("90d")
	if links := b.node.Score(lee.Bare).Links; len(links) > 0 {
		t.Errorf("%v shows before the user's yes", links)
	}
	e2e.Contains(t, b.node.Run("link", "list", lee.Bare), "on offer", url)
	expect(t, e2e.Complete(other, b.component, "links", "link", id, "action", "accept"), "item-not-found")

	expect(t, e2e.Complete(lee, b.component, "links", "link", id, "action", "accept"), "")
	a.node.Await(lee.Bare, "has a link", hasLinks(1))
	e2e.Contains(t, a.node.Run("explain", lee.Bare), "accept, score 5", "link: "+url+", from a.example")
	expect(t, e2e.Complete(lee, b.component, "links", "link", id, "action", "remove"), "")
	a.node.Await(lee.Bare, "has no link", hasLinks(0))

	expect(t, e2e.Complete(lee, b.component, "links", "link", offer("30d"), "action", "accept"), "")
	a.node.Await(lee.Bare, "has a link", hasLinks(1))
	a.node.Run("link", "withdraw", lee.Bare, url)
	a.node.Await(lee.Bare, "has no link", hasLinks(0))
	if _, err := a.node.Try("link", "offer", lee.Bare, "javascript:alert(1)"); err == nil || !strings.Contains(err.Error(), "not an http") {
		t.Errorf("a script as a link gave %v", err)
	}
}

func testChangingAccounts(t *testing.T, a, b *site) {
	many := b.Component(crowd).For(t)
	var users []*servertest.Client
	for i := range 4 {
		users = append(users, a.user(t, fmt.Sprint("victim", i)))
	}
	for i := range 50 {
		expect(t, contact(t, many, fmt.Sprintf("bot%d@%s", i, crowd), users[i%4]), "")
	}
	for i := range 20 {
		users[i%4].Report(fmt.Sprintf("bot%d@%s", i, crowd))
	}
	awaitContact(t, b.node, crowd, trust.Contact{Score: 60, Requests: 50, Complaints: 20})
	if x := explain(b.node, "next@"+crowd); x.Verdict != trust.Limit || x.Domain.Ground != trust.GroundContactScore {
		t.Errorf("the next account is judged so: %+v", x)
	}
}

func testMembersAreSpared(t *testing.T, a, b *site) {
	member, newcomer := b.user(t, "member"), b.SignUp("newcomer@b.example")
	a.node.Await(member.Bare, "is vouched for", func(x trust.Answer) bool { return x.Affiliation != nil })
	a.node.Run("rate", "b.example", "--score", "-30")
	expect(t, e2e.Complete(newcomer, a.component, "standing"), "", "the verdict is limit", "the verdict on its domain")
	expect(t, e2e.Complete(member, a.component, "standing"), "", "the verdict is accept")
}
