package ops_test

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// echo gives the address of a site whose lists are their own query.
func echo(t *testing.T) func(lines ...string) string {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, strings.ReplaceAll(r.URL.RawQuery, "&", "\n"))
	}))
	t.Cleanup(site.Close)
	return func(lines ...string) string { return site.URL + "?" + strings.Join(lines, "&") }
}

func TestAPreviewIsExactlyTheChangesThatFollow(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
		_ = flag.Set("rapid.checks", "40")
	}
	listAt, changes := echo(t), 0
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		me := w.newRig("me.example", "[scoring]", "many_blocked_accounts = 2", "limit_anonymous = true")
		a, b, far := w.node("a.example"), w.node("b.example"), w.node("far.example")
		me.options.Gossip = func() gossip.Status { // A dry run waits for buddies that may have more to send.
			return gossip.Status{
				Links:   map[signing.NodeID]gossip.LinkStatus{a.ID(): {Linked: true}, b.ID(): {Linked: true}},
				Current: map[signing.FeedID]bool{{Origin: a.ID()}: true, {Origin: b.ID()}: true, {Origin: far.ID()}: true},
			}
		}
		me.start()
		pair(me, a, 100)
		pair(me, b, 50)
		pair(a, far, 50)
		pair(b, far, 50)
		// A preview is of the subjects that the node knows, so it gets to know them all.
		me.hearsFrom(someAccounts...)
		for _, domain := range someDomains {
			b.rate(domain, 0)
		}
		do(me, admin.AddSubscription, admin.AddSubscriptionRequest{
			Name: "known", Source: listAt(someDomains...), SubscriptionTerms: admin.SubscriptionTerms{Trust: new(1)},
		})
		w.pass(8 * aDay)
		all := func() map[string]trust.Verdict {
			me.ok(me.Verdicts.Settle(asAdmin))
			found := map[string]trust.Verdict{}
			for _, text := range someSubjects {
				found[text] = me.Verdicts.Answer(verdicts.ForAdmin, subject(text).Ref()).Verdict
			}
			return found
		}
		for range rapid.IntRange(5, 20).Draw(t, "rounds") {
			step(t, w)
			step(t, w)
			w.gossip()
			change := drawChange(t, me, listAt)
			before := all()
			preview, err := change(true)
			if err != nil {
				continue
			}
			_, err = change(false)
			me.ok(err)
			foreseen := maps.Clone(before)
			for _, c := range preview.Changes {
				ref, _ := trust.ParseRef(c.Subject)
				for _, text := range someSubjects {
					if subject(text).Key() == ref.Key && before[text] == c.From {
						foreseen[text] = c.To
					}
				}
			}
			after, differing := all(), 0
			for text := range after {
				if after[text] != before[text] {
					differing++
				}
			}
			if !maps.Equal(foreseen, after) || preview.Blocked+preview.Limited+preview.Accepted != differing {
				t.Fatalf("before: %v\npreview: %+v\nafter: %v", before, preview, after)
			}
			changes += differing
		}
	})
	if changes == 0 {
		t.Error("no verdict ever changed")
	}
}

// drawChange gives an operation that has a dry run.
func drawChange(t *rapid.T, me *rig, listAt func(...string) string) func(dryRun bool) (*admin.Preview, error) {
	name := rapid.SampledFrom([]string{"one", "two", "three"}).Draw(t, "name")
	how := admin.ListReading{Allow: rapid.IntRange(0, 4).Draw(t, "allow") == 0}
	lines := rapid.SliceOfN(rapid.SampledFrom(someSubjects), 1, 5).Draw(t, "lines")
	if !how.Allow {
		lines[0] += rapid.SampledFrom([]string{"", ",silence"}).Draw(t, "severity")
	}
	level, decisive := new(rapid.SampledFrom([]int{0, 30, 50, 100}).Draw(t, "trust")), new(rapid.Bool().Draw(t, "decisive"))
	terms := admin.SubscriptionTerms{Trust: level, Decisive: decisive}
	buddy, action := rapid.SampledFrom([]string{"a.example", "b.example"}).Draw(t, "buddy"), rapid.IntRange(0, 7).Draw(t, "change")
	return func(dryRun bool) (*admin.Preview, error) {
		subscription := admin.NameRequest{Name: "web " + name, DryRun: dryRun}
		switch action {
		case 0, 1:
			c, err := admin.Import.Call(asAdmin, me.client, admin.ImportRequest{Name: name, File: []byte(strings.Join(lines, "\n")), ListReading: how, DryRun: dryRun})
			return c.Preview, err
		case 2:
			c, err := admin.RemoveImport.Call(asAdmin, me.client, admin.NameRequest{Name: name, DryRun: dryRun})
			return c.Preview, err
		case 3, 4:
			c, err := admin.AddSubscription.Call(asAdmin, me.client, admin.AddSubscriptionRequest{Name: subscription.Name, Source: listAt(lines...), SubscriptionTerms: terms, ListReading: how, DryRun: dryRun})
			return c.Preview, err
		case 5:
			c, err := admin.SetSubscription.Call(asAdmin, me.client, admin.SetSubscriptionRequest{NameRequest: subscription, SubscriptionTerms: terms})
			return c.Preview, err
		case 6:
			c, err := admin.RemoveSubscription.Call(asAdmin, me.client, subscription)
			return c.Preview, err
		default:
			c, err := admin.SetBuddy.Call(asAdmin, me.client, admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: buddy, DryRun: dryRun}, BuddyTerms: admin.BuddyTerms{Trust: level, Decisive: decisive}})
			return c.Preview, err
		}
	}
}

func TestAPreviewShowsAccountsThatOnlyTheirHomeSpeaksOf(t *testing.T) {
	w := newWorld(t)
	me, a := w.node("me.example"), w.node("a.example")
	pair(me, a, 50)
	do(a, admin.Affiliate, admin.AffiliateRequest{Account: "m@a.example", Affiliation: "member"})
	w.gossip()
	for file, want := range map[string][2]int{"a.example": {2, 0}, "a.example,silence": {0, 1}} {
		if p := do(me, admin.Import, admin.ImportRequest{Name: "list", File: []byte(file), DryRun: true}).Preview; [2]int{p.Blocked, p.Limited} != want {
			t.Errorf("%s would give %+v", file, p)
		}
	}
}

func TestAnAllowListAccepts(t *testing.T) {
	w := newWorld(t)
	me, buddy := w.node("me.example"), w.node("buddy.example")
	pair(me, buddy, 50)
	me.load("spam", true, "friend.example", "far.example", "rated.example", "spam.example")
	me.rate("rated.example", -60)
	friends := admin.ImportRequest{Name: "friends", File: []byte("#domain\nfriend.example\nrated.example\neve@spam.example\n"), ListReading: admin.ListReading{Allow: true}}
	do(me, admin.Import, friends)
	do(me, admin.AddSubscription, admin.AddSubscriptionRequest{Name: "web", Source: echo(t)("far.example"), ListReading: friends.ListReading})
	me.restart()
	me.wants("friend.example", -100, trust.Accept)
	me.wants("far.example", -100, trust.Accept)
	me.wants("eve@spam.example", 0, trust.Accept)
	me.wants("rated.example", -60, trust.Block)
	me.wants("spam.example", -100, trust.Block)
	if why := me.explain("far.example").Why; !strings.Contains(why, "on the allow list web") {
		t.Errorf("the reason is %q", why)
	}
	w.gossip()
	buddy.wants("friend.example", 0, trust.Accept)
	buddy.wants("far.example", -50, trust.Limit) // Another's list does not silence this node.

	for cause, r := range map[string]admin.ImportRequest{
		"is an allow list":   {Name: "friends", File: []byte("friend.example")},
		"stays on this node": {Name: "friends", File: friends.File, ListReading: friends.ListReading, Share: true},
	} {
		if _, err := admin.Import.Call(asAdmin, me.client, r); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	do(me, admin.Erase, admin.SubjectRequest{Subject: "eve@spam.example"})
	me.wants("eve@spam.example", -100, trust.Block)
	do(me, admin.RemoveImport, admin.NameRequest{Name: "friends"})
	me.wants("friend.example", -100, trust.Block)
	w.gossip()
	buddy.wants("friend.example", -50, trust.Limit)
}

func TestMastodonsFileRoundTrips(t *testing.T) {
	const file = "#domain,#severity,#reject_media,#reject_reports,#public_comment,#obfuscate\n" +
		"bad.example,suspend,false,false,,false\nloud.bad.example,silence,false,false,,false\nok.bad.example,noop,false,false,,false\n"
	me := newWorld(t).node("me.example")
	load := func(text string) { do(me, admin.Import, admin.ImportRequest{Name: "list", File: []byte(text)}) }
	export := func() admin.ExportResult {
		return do(me, admin.Export, admin.ExportRequest{Format: admin.ExportMastodon})
	}
	load(file)
	me.wants("eve@chat.bad.example", -100, trust.Block)
	me.wants("chat.loud.bad.example", -30, trust.Limit)
	me.wants("chat.ok.bad.example", 0, trust.Accept)
	me.wants("notbad.example", 0, trust.Accept)
	if got := export(); string(got.File) != file || got.Entries != 3 || got.Omitted != 0 || got.Warning != "" {
		t.Errorf("got %d entries, %d omitted, %q:\n%s", got.Entries, got.Omitted, got.Warning, got.File)
	}
	do(me, admin.Retract, admin.SubjectRequest{Subject: "bad.example"})
	me.wants("bad.example", 0, trust.Accept)

	var long strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&long, "spam%d.example\n", i)
	}
	load(long.String())
	if got := export().Warning; got != "" {
		t.Errorf("at the limit: %s", got)
	}
	me.rate("more.example", -100)
	if got := export().Warning; !strings.Contains(got, "20001 rows, and Mastodon refuses more than 20000") {
		t.Errorf("over the limit: %q", got)
	}
}

func TestTheAdminIsToldBeforeAListLapsesAndWhenItHas(t *testing.T) {
	w := newWorld(t)
	me := w.node("me.example")
	after := func(d time.Duration, want string) {
		t.Helper()
		w.pass(d)
		me.ok(me.tidy())
		var said []string
		for _, n := range me.Local.Notices() {
			if n.Kind == admin.NoticeLapse {
				said = append(said, n.Text)
				do(me, admin.DismissNotice, admin.DismissRequest{ID: n.ID})
			}
		}
		if got := strings.Join(said, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("on %s: got %q, want %q", w.now(), got, want)
		}
	}
	me.load("spam", false, "a.example", "b.example")
	after(165*aDay, "")
	after(2*aDay, "spam will lapse on 2026-11-28 12:00 UTC")
	do(me, admin.Retract, admin.SubjectRequest{Subject: "b.example"})
	me.restart()
	after(aDay, "")
	after(13*aDay, "spam lapsed on 2026-11-28")
	after(aDay, "")
	if l := do(me, admin.ListImports, admin.None{})[0]; !l.Lapsed {
		t.Errorf("the list shows as %+v", l)
	}

	// An entry that has not changed keeps its date.
	me.load("spam", false, "a.example")
	after(60*aDay, "")
	me.load("spam", false, "a.example", "b.example")
	after(110*aDay, "will lapse")
	after(20*aDay, "has begun to lapse")
	after(50*aDay, "lapsed on")
}

func TestAListOfLinksStopsMessagesAndNoServer(t *testing.T) {
	w := newWorld(t)
	me, buddy := w.node("me.example"), w.node("buddy.example")
	pair(me, buddy, 50)
	const file = "contact:eve@x.example\nhttps://shop.example/offer?a=1,2\nsite:pills.example\n"
	links := admin.ListReading{Format: admin.FormatLinks}
	if p := do(me, admin.Import, admin.ImportRequest{Name: "links", File: []byte(file), ListReading: links, DryRun: true}).Preview; p.Blocked != 3 || len(p.Hits) > 0 {
		t.Errorf("the preview is %+v", p)
	}
	do(me, admin.Import, admin.ImportRequest{Name: "links", File: []byte(file), ListReading: links, Share: true})
	do(me, admin.AddSubscription, admin.AddSubscriptionRequest{Name: "web", Source: echo(t)("http://cheap.example/a", "http://cheap.example/b")})
	do(me, admin.SetSubscription, admin.SetSubscriptionRequest{NameRequest: admin.NameRequest{Name: "web"}, SubscriptionTerms: admin.SubscriptionTerms{Trust: new(60)}})
	do(me, admin.Import, admin.ImportRequest{Name: "fine", File: []byte("https://www.pills.example/about"), ListReading: admin.ListReading{Allow: true}})
	me.restart()
	w.gossip()
	for text, want := range map[string][2]trust.Verdict{
		"see http://shop.example/offer?a=1,2": {trust.Block, trust.Limit},
		"see https://www.pills.example/new":   {trust.Block, trust.Limit},
		"see https://www.pills.example/about": {trust.Accept, trust.Limit},
		"write to eve@x.example":              {trust.Block, trust.Limit},
		"see https://cheap.example/a":         {trust.Limit, trust.Accept},
		"see https://shop.example/other":      {},
	} {
		for i, r := range []*rig{me, buddy} {
			if got := do(r, admin.CheckText, admin.CheckRequest{Text: text}).Verdict; got != want[i] {
				t.Errorf("%s gives %q %s", r.domain, text, got)
			}
		}
	}
	for _, address := range []string{"shop.example", "pills.example", "eve@x.example"} {
		me.wants(address, 0, trust.Accept)
	}
	for format, want := range map[admin.ExportFormat]string{admin.ExportLinks: file, admin.ExportText: ""} {
		if got := do(me, admin.Export, admin.ExportRequest{Format: format}).File; string(got) != want {
			t.Errorf("the %s export is %q", format, got)
		}
	}
}
