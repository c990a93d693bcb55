package inchromium

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
	"hearsay/trust"
)

func wantVerdict(t *testing.T, n *nodetest.Node, subject string, verdict trust.Verdict) {
	t.Helper()
	if got := n.Score(subject).Verdict; got != verdict {
		t.Fatalf("%s gives %s the verdict %s, want %s", n.Domain, subject, got, verdict)
	}
}

func rate(n *nodetest.Node, subject string, score int, reason string) {
	nodetest.Call(n, admin.Rate, admin.RateRequest{Subject: subject, Score: score, Reason: reason})
}

func TestAnAdminFindsASubjectAndAllowsIt(t *testing.T) {
	a, b, c := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example"), nodetest.Start(t, "c.example")
	nodetest.Pair(a, b, 50)
	nodetest.Pair(a, c, 50)
	const spammer = "offers@x.example"
	rate(b, spammer, -100, "sends <b>adverts</b>")
	rate(c, spammer, -60, "floods rooms")
	rate(b, strings.Repeat("long", 15)+"."+strings.Repeat("name", 15)+".example", -100, strings.Repeat("w", 100))
	a.AwaitVerdict(spammer, trust.Block)

	tab := logIn(t, a)
	tab.fill(".find input", "Offers@X.example")
	tab.enter()
	tab.sees("#verdict", "Block")
	tab.sees("#why", "rests on several sources")
	tab.sees("#raters", "b.example", "sends <b>adverts</b>", "−50", "c.example", "floods rooms", "−30")

	tab.fill(`[action$="/allow"] [name=reason]`, "a customer")
	tab.press("Allow")
	tab.sees("#verdict", "Accept")
	tab.sees("#why", "the admin allowed it (a customer)")
	wantVerdict(t, a, spammer, trust.Accept)
	tab.press("Audit log")
	tab.sees("tbody tr", "allow "+spammer, "a customer", "console")
	tab.press("Buddies")
	tab.sees("tbody tr", "b.example", "1 of 1", "100% of 1")

	tab.open("subject?s=" + spammer)
	tab.press("Stop allowing")
	tab.sees("#verdict", "Block")
	tab.fill("[name=score]", "-30")
	tab.press("Rate")
	tab.sees("#verdict", "Limit")
	tab.press("Retract")
	tab.sees("#verdict", "Block")

	id := b.Status().ID.String()
	tab.fitsAPhone("", "inbox", "verdicts", "allowed", "ratings?id="+id, "subject?s="+spammer, "buddies", "node?id="+id, "web", "lists", "audit")
	tab.press("Log out")
	tab.sees("main", "You are not logged in")
}

func TestAnAdminKnowsBeforeTrustingABuddy(t *testing.T) {
	a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
	rate(b, "spam.example", -100, "")
	rate(b, "ann@a.example", -100, "")
	nodetest.Call(a, admin.Affiliate, admin.AffiliateRequest{Account: "ann@a.example", Affiliation: "registered"})
	b.Accept(a, 50)

	tab := logIn(t, a)
	tab.press("Buddies")
	tab.fill("[name=card]", b.Status().Card.String())
	tab.press("Preview")
	tab.sees("main", "Add b.example at trust 50?", "Nothing has changed yet")
	if len(a.Status().Buddies) > 0 {
		t.Fatal("the preview added the buddy")
	}
	tab.press("Add buddy")
	a.AwaitVerdict("spam.example", trust.Limit)
	a.AwaitVerdict("ann@a.example", trust.Limit)

	tab.press("Trust web")
	tab.press("b.example")
	tab.fill("[name=trust]", "90")
	tab.await(`document.querySelector('[name=decisive]').checked = true; return ''`)
	tab.press("Preview")
	tab.sees("#changes", "spam.example", "−50 → −90")
	tab.sees("#hits", "ann@a.example", "yours")
	wantVerdict(t, a, "spam.example", trust.Limit)
	tab.press("Save")
	wantVerdict(t, a, "spam.example", trust.Block)

	tab.press("Distrust…")
	tab.press("Distrust")
	wantVerdict(t, a, "spam.example", trust.Accept)
	tab.press("Stop distrusting…")
	tab.press("Stop distrusting")
	a.AwaitVerdict("spam.example", trust.Block)

	tab.press("b.example")
	tab.press("Remove…")
	tab.sees("#changes", "spam.example", "−90 → 0")
	tab.press("Remove buddy")
	tab.sees("main", "b.example is no longer a buddy")
	wantVerdict(t, a, "spam.example", trust.Accept)
}

func TestAnAdminKnowsBeforeSubscribing(t *testing.T) {
	var list atomic.Value
	list.Store("spam.example\nann@a.example\n")
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, list.Load().(string)) }))
	defer site.Close()
	a := nodetest.Start(t, "a.example")

	tab := logIn(t, a)
	tab.press("Lists")
	tab.fill("[name=source]", site.URL+"/list.txt")
	tab.fill("[name=name]", "community")
	tab.press("Preview")
	tab.sees("main", "Subscribe to community at trust 50?", "2 verdicts would change")
	tab.sees("#hits", "ann@a.example")
	wantVerdict(t, a, "spam.example", trust.Accept)
	tab.press("Subscribe")
	tab.sees("#subscriptions", "community", "Current")
	wantVerdict(t, a, "spam.example", trust.Limit)

	tab.fill("#subscriptions [name=trust]", "30")
	tab.press("Change…")
	tab.press("Save")
	a.AwaitScore("spam.example", -30)

	list.Store("# nothing\n")
	tab.press("Fetch now")
	tab.sees("#subscriptions", "Stale")
	wantVerdict(t, a, "spam.example", trust.Limit)
	tab.fitsAPhone("", "lists")
	list.Store("spam.example\n")
	tab.press("Take it as it is…")
	tab.press("Take the list")
	wantVerdict(t, a, "ann@a.example", trust.Accept)

	tab.press("Unsubscribe…")
	tab.sees("#changes", "spam.example")
	tab.press("Unsubscribe")
	tab.sees("#subscriptions", "No subscriptions")
	wantVerdict(t, a, "spam.example", trust.Accept)
}
