package ops_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/trust"
)

const aDay = 24 * time.Hour

// star is a node with two buddies at the default trust.
func star(t *testing.T, settings ...string) (w *world, me, a, b *rig) {
	w = newWorld(t)
	me, a, b = w.node("me.example", settings...), w.node("a.example"), w.node("b.example")
	pair(me, a, 50)
	pair(me, b, 50)
	return w, me, a, b
}

func TestTheAdminWins(t *testing.T) {
	w, me, a, b := star(t, `admins = ["boss@x.example"]`)
	for _, text := range []string{"x.example", "me.example", "boss@x.example", "user@me.example"} {
		a.rate(text, -100)
		b.rate(text, -100)
	}
	w.gossip()
	me.wants("x.example", -100, trust.Block)
	me.wants("boss@x.example", -100, trust.Accept)
	me.wants("me.example", -100, trust.Accept)
	me.wants("user@me.example", -100, trust.Block)

	me.load("mild", false, "domain,severity", "x.example,silence")
	me.wants("x.example", -30, trust.Limit)
	me.load("harsh", false, "x.example")
	me.wants("x.example", -100, trust.Block)
	me.rate("x.example", -60)
	me.wants("x.example", -60, trust.Block)
	do(me, admin.Allow, admin.AllowRequest{Subject: "x.example"})
	me.wants("x.example", -60, trust.Accept)
	me.wants("anyone@x.example", 0, trust.Accept)

	do(me, admin.Unallow, admin.SubjectRequest{Subject: "x.example"})
	if r := do(me, admin.Retract, admin.SubjectRequest{Subject: "x.example"}); !r.Rating || !slices.Equal(r.Lists, []string{"harsh", "mild"}) {
		t.Errorf("retracted %+v", r)
	}
	me.restart()
	if x := me.explain("x.example"); x.Ground != trust.GroundRatings || len(x.Contributions) != 2 {
		t.Errorf("with the admin's word gone: %+v", x)
	}
}

func TestAChangeOfTrustRescoresAtOnce(t *testing.T) {
	w, me, a, _ := star(t)
	far := w.node("far.example")
	pair(a, far, 100)
	far.rate("x.example", -100)
	w.gossip()
	if c := me.explain("x.example").Contributions[0]; c.Rater != "far.example" || !slices.Equal(c.Path, []string{"a.example"}) || c.Weight != trust.Full/4 || c.Effect != -25 {
		t.Errorf("the rater is %+v", c)
	}
	set := admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: "a.example", DryRun: true}, BuddyTerms: admin.BuddyTerms{Trust: new(100), Decisive: new(true)}}
	if p := do(me, admin.SetBuddy, set).Preview; p.Blocked != 1 || p.Changes[0].ToScore != -50 {
		t.Errorf("the preview is %+v", p)
	}
	me.wants("x.example", -25, trust.Accept)
	set.DryRun = false
	do(me, admin.SetBuddy, set)
	me.wants("x.example", -50, trust.Block)
	do(me, admin.Distrust, admin.NodeRequest{Node: "far.example"})
	me.wants("x.example", 0, trust.Accept)
	do(me, admin.Undistrust, admin.NodeRequest{Node: "far.example"})
	me.wants("x.example", -50, trust.Block)
	do(me, admin.RemoveBuddy, admin.NodeRequest{Node: "a.example"})
	if len(me.listings()) != 1 || me.ask(subject("x.example")).Known {
		t.Errorf("with the buddy gone, the listings have more than the own domain: %v", me.listings())
	}
}

func TestWhatStaysLocalIsNotPublished(t *testing.T) {
	w, me, a, b := star(t)
	me.load("local", false, "local.example")
	me.load("careless", true, "me.example")
	do(me, admin.Allow, admin.AllowRequest{Subject: "allowed.example"})
	do(me, admin.SetBuddy, admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: "b.example"}, BuddyTerms: admin.BuddyTerms{Private: new(true), Affiliations: new(false)}})
	do(me, admin.Affiliate, admin.AffiliateRequest{Account: "boss@me.example", Affiliation: "admin"})
	me.rate("spammer@x.example", -100)
	b.rate("echo.example", -100)
	w.gossip()
	me.wants("echo.example", -50, trust.Limit)
	for _, text := range []string{"local.example", "allowed.example", "echo.example", "me.example"} {
		if a.ask(subject(text)).Known {
			t.Errorf("a has heard of %s", text)
		}
	}
	if seen, hidden := a.ask(subject("boss@me.example")).Affiliation, b.ask(subject("boss@me.example")).Affiliation; seen == nil || seen.Type != "member" || hidden != nil {
		t.Errorf("a sees %+v, and b %+v", seen, hidden)
	}
	hashed := "sha256:" + subject("spammer@x.example").Key().String() + "@x.example"
	if listed := do(a, admin.ListVerdicts, admin.Query{}).Items; len(listed) != 1 || listed[0].Subject != hashed {
		t.Errorf("a lists %+v", listed)
	}
	do(a, admin.Allow, admin.AllowRequest{Subject: hashed})
	a.wants("spammer@x.example", -50, trust.Accept)
}

func TestAccountsUnderTheirDomain(t *testing.T) {
	w, me, a, b := star(t)
	do(a, admin.Affiliate, admin.AffiliateRequest{Account: "member@a.example", Affiliation: "member"})
	do(a, admin.Affiliate, admin.AffiliateRequest{Account: "new@a.example", Affiliation: "registered"})
	b.rate("a.example", -100)
	w.gossip()
	me.wants("member@a.example", 3, trust.Accept)
	me.wants("new@a.example", -50, trust.Limit)
	me.rate("a.example", -100)
	me.wants("member@a.example", -100, trust.Block)
	if x := me.explain("member@a.example"); x.Why != "blocked: its domain a.example is blocked" || x.Domain == nil {
		t.Errorf("the explanation is %+v", x)
	}
	if _, err := admin.Affiliate.Call(asAdmin, me.client, admin.AffiliateRequest{Account: "u@a.example", Affiliation: "member"}); err == nil {
		t.Error("a node affiliated another's account")
	}
}

func TestWildcards(t *testing.T) {
	w, me, a, b := star(t)
	a.rate("*.x.example", -100)
	b.rate("deep.sub.x.example", -100)
	a.rate("good.x.example", 40)
	a.rate("y.example", -100)
	w.gossip()
	me.wants("x.example", -50, trust.Limit)
	me.wants("u@sub.x.example", -50, trust.Limit)
	me.wants("deep.sub.x.example", -100, trust.Block)
	me.wants("good.x.example", 20, trust.Accept)
	if verdict := lookUp(me.listings(), subject("good.x.example")); verdict != trust.Accept {
		t.Errorf("a server's copy gives the exempted domain %s", verdict)
	}
	me.wants("notx.example", 0, trust.Accept)
	me.wants("sub.y.example", 0, trust.Accept)
}

func TestLocalReports(t *testing.T) {
	w, me, a, _ := star(t, "reports_per_day = 8")
	for range 6 {
		me.report(spammer, "one@me.example")
	}
	me.wants(spammer, -10, trust.Accept)
	if r := me.report(spammer, "one@me.example"); r.Excess != 2 || r.Points != 0 {
		t.Errorf("a seventh report: %+v", r)
	}
	again := trust.Report{Subject: subject(spammer), Reporter: subject("two@me.example"), ID: "r1"}
	do(me, admin.Report, again)
	me.restart()
	if !do(me, admin.Report, again).Receipt.Redelivered {
		t.Error("a redelivered report counted")
	}
	me.wants(spammer, -20, trust.Limit)

	do(me, admin.Affiliate, admin.AffiliateRequest{Account: "anon@me.example", Affiliation: "anonymous"})
	me.report(spammer, "anon@me.example")
	for i := range 10 {
		fresh := fmt.Sprintf("fresh%d@me.example", i)
		do(me, admin.Affiliate, admin.AffiliateRequest{Account: fresh, Affiliation: "registered", Since: "2026-05-30"})
		me.report("victim@x.example", fresh)
	}
	w.gossip()
	a.wants(spammer, -10, trust.Accept)
	me.wants("victim@x.example", -10, trust.Accept)

	for i := range 9 {
		_, err := admin.Report.Call(asAdmin, me.client, trust.Report{Subject: subject(fmt.Sprintf("u%d@x.example", i)), Reporter: subject("busy@me.example")})
		if errors.Is(err, trust.ErrTooManyReports) != (i == 8) {
			t.Errorf("report %d: %v", i, err)
		}
	}
}

func TestOnlyOptedInReportsArePublishedIfSoSet(t *testing.T) {
	w, me, a, _ := star(t, `share_reports = "opt-in"`)
	me.report("s@x.example", "one@me.example")
	me.report("s@x.example", "two@me.example")
	do(me, admin.Report, trust.Report{Subject: subject("s@x.example"), Reporter: subject("three@me.example"), ThirdParty: true})
	w.gossip()
	me.wants("s@x.example", -30, trust.Limit)
	a.wants("s@x.example", -5, trust.Accept)
}

func TestRatingsExpire(t *testing.T) {
	w, me, a, _ := star(t)
	me.load("list", true, "domain,severity", "x.example,silence")
	do(me, admin.Rate, admin.RateRequest{Subject: "x.example", Score: -100, Expires: "2d"})
	do(me, admin.Rate, admin.RateRequest{Subject: "long.example", Score: -100, Expires: "10 years"})
	me.report("s@y.example", "one@me.example")
	later := func(d time.Duration) {
		w.pass(d)
		me.ok(me.tidy())
		w.gossip()
	}
	later(aDay)
	me.report("s@y.example", "two@me.example")
	a.wants("x.example", -50, trust.Limit)
	later(aDay)
	a.wants("x.example", -15, trust.Accept)
	a.wants("s@y.example", -10, trust.Accept)
	later(28 * aDay)
	a.wants("s@y.example", -5, trust.Accept)
	later(aDay)
	a.wants("s@y.example", 0, trust.Accept)
	later(150 * aDay)
	a.wants("x.example", 0, trust.Accept)
	a.wants("long.example", 0, trust.Accept)
	me.wants("long.example", -100, trust.Block)
}

func TestAnImportThatFailsOrIsRehearsedChangesNothing(t *testing.T) {
	_, me, _, _ := star(t)
	me.load("list", true, "old.example", "kept.example")
	head := me.Feeds.Wanted()
	for file, cause := range map[string]string{"new.example\nnot a domain\n": "line 2", "<html><body>404</body></html>": ""} {
		if _, err := admin.Import.Call(asAdmin, me.client, admin.ImportRequest{Name: "list", File: []byte(file)}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("importing %q: %v", file, err)
		}
	}
	dry := do(me, admin.Import, admin.ImportRequest{Name: "list", File: []byte("kept.example\nu@me.example\n"), DryRun: true})
	if dry.Added != 1 || dry.Retracted != 1 || dry.Preview.Accepted != 1 || len(dry.Preview.Hits) != 1 || !dry.Preview.Hits[0].Own {
		t.Errorf("the dry run gave %+v, %+v", dry, dry.Preview)
	}
	me.load("list", true, "kept.example", "old.example")
	me.wants("old.example", -100, trust.Block)
	me.wants("new.example", 0, trust.Accept)
	for _, want := range me.Feeds.Wanted() {
		if !slices.ContainsFunc(head, func(w gossip.Want) bool { return w.ID == want.ID && w.Head == want.Head }) {
			t.Errorf("something was signed: %+v", want)
		}
	}
}

func TestListsArePaged(t *testing.T) {
	_, me, _, _ := star(t)
	var names []string
	for i := range 500 {
		names = append(names, fmt.Sprintf("s%03d.example", (i*7)%500))
	}
	me.load("list", false, names...)
	page := do(me, admin.ListVerdicts, admin.Query{Search: "S1", Offset: 20, Limit: 3})
	if page.Total != 100 || len(page.Items) != 3 || page.Items[0].Subject != "s120.example" || page.Items[2].Subject != "s122.example" {
		t.Errorf("the page is %+v", page)
	}
}

func TestANameReplacesTheHashThatWasAllowed(t *testing.T) {
	me := newWorld(t).node("me.example")
	me.load("spam", false, "m.x.example")
	do(me, admin.Allow, admin.AllowRequest{Subject: trust.Ref{Key: subject("*.x.example").Key()}.String()})
	do(me, admin.Allow, admin.AllowRequest{Subject: "*.x.example"})
	me.wants("m.x.example", -100, trust.Accept)
}
