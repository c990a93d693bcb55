package ops_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	advert  = "Get ten thousand real followers overnight, no password needed, satisfaction guaranteed or your money back"
	page    = "https://shop.example/followers"
	another = "I read your article about federated moderation last week and wondered whether you would speak at our meetup"
	stock   = "I would like to add you to my contact list, so that we can see each other's presence and chat"
)

func stranger(n int) string { return fmt.Sprintf("s%d@x.example", n) }
func own(n int) string      { return fmt.Sprintf("u%d@a.example", n) }

// send is the server's question about a message.
func (r *rig) send(from, to, text string, edits ...func(*xmppdata.Held)) xmppdata.Treatment {
	m := xmppdata.Held{Sender: subject(from), Recipient: subject(to), Text: text}
	for _, edit := range edits {
		edit(&m)
	}
	treatment := r.Waves.Check(asAdmin, m)
	r.ok(r.Waves.Flush(asAdmin))
	return treatment
}

func inRoom(m *xmppdata.Held)     { m.InRoom = true }
func absent(m *xmppdata.Held)     { m.Absent = true }
func asOrnament(m *xmppdata.Held) { m.Ornament = true }

// wave sends a text from n strangers to n users, and counts the copies that arrive whole.
func (r *rig) wave(n int, text string, edits ...func(*xmppdata.Held)) (arrived int) {
	for i := range n {
		if r.send(stranger(i), own(i), fmt.Sprintf("%s %d", text, 1000+i), edits...).Action == xmppdata.Pass {
			arrived++
		}
	}
	return arrived
}

func (r *rig) check(text string) admin.Checked {
	return do(r, admin.CheckText, admin.CheckRequest{Text: text})
}

func (r *rig) rules(text string, want trust.Verdict) {
	r.w.t.Helper()
	if got := r.check(text); got.Verdict != want {
		r.w.t.Errorf("%s on %.40q: %s, want %s", r.domain, text, got.Why, want)
	}
}

// reportText has n users report a text, each from another sender.
func (r *rig) reportText(n int, text string) {
	for i := range n {
		reporter := subject(fmt.Sprintf("u%d@%s", i, r.domain))
		do(r, admin.Report, trust.Report{Subject: subject(stranger(i)), Reporter: reporter, Messages: []trust.Message{{Text: text}}})
	}
}

// publishedPrints signs what is due, and lists the fingerprints in the node's feed.
func (r *rig) publishedPrints() (prints []admin.Rating) {
	r.ok(r.Feeds.Change(asAdmin, func(*local.Tx) error { return nil }))
	for _, rating := range do(r, admin.ListRatings, admin.Query{}).Items {
		if ref, _ := trust.ParseRef(rating.Subject); ref.IsFingerprint() {
			prints = append(prints, rating)
		}
	}
	return prints
}

func (r *rig) campaigns() []admin.Campaign { return do(r, admin.ListCampaigns, admin.Query{}).Items }

func (r *rig) noticesOf(kind admin.NoticeKind) (about []string) {
	for _, n := range r.Local.Notices() {
		if n.Kind == kind {
			about = append(about, n.About)
		}
	}
	return about
}

func (r *rig) establish(accounts ...string) {
	for _, account := range accounts {
		do(r, admin.Affiliate, admin.AffiliateRequest{Account: account, Affiliation: "registered", Since: "2020-01-01"})
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestBulkIsStoppedWithNoReportAndCanBeUndone(t *testing.T) {
	for _, undo := range []string{"allow", "retract"} {
		r := newWorld(t).node("a.example")
		equal(t, "arrived", r.wave(40, advert), 9)
		equal(t, "another text", r.send(stranger(1), own(50), another).Action, xmppdata.Pass)
		r.wants(stranger(0), 0, trust.Accept)
		r.wants(stranger(20), -10, trust.Accept)
		r.wants("x.example", 0, trust.Accept)
		equal(t, "the admin is told of", fmt.Sprintf("%q", r.noticesOf(admin.NoticeWave)), `["x.example" ""]`)
		equal(t, "listings", len(r.listings()), 1) // The node's own domain.
		for _, rating := range do(r, admin.ListRatings, admin.Query{}).Items {
			equal(t, "published: "+rating.Subject, strings.HasPrefix(rating.Subject, "fingerprint:"), true)
		}
		r.restart()
		list := r.campaigns()
		if len(list) != 1 || list[0].Stopped != 31 || !strings.HasPrefix(list[0].Sample, advert) || list[0].Verdict != trust.Limit {
			t.Fatalf("campaigns: %+v", list)
		}
		r.rules(advert, trust.Limit)
		equal(t, "the rater", r.explain(list[0].Subject.String()).Contributions[0].Rater, "bulk")

		id := list[0].Subject.String()
		if undo == "allow" {
			do(r, admin.Allow, admin.AllowRequest{Subject: id})
			equal(t, "arrived once allowed", r.wave(40, advert), 40)
		} else {
			r.wave(9, advert)
			do(r, admin.Retract, admin.SubjectRequest{Subject: id})
			equal(t, "arrived once retracted", r.wave(9, advert), 9)
		}
		r.rules(advert, trust.Accept)
		r.wants(stranger(20), 0, trust.Accept)
		equal(t, "published after "+undo, len(r.publishedPrints()), 0)
		if undo == "allow" {
			do(r, admin.Unallow, admin.SubjectRequest{Subject: id})
			r.rules(advert, trust.Limit)
			equal(t, "allowed", do(r, admin.ListAllowed, admin.Query{}).Total, 0)
		}
	}
}

func TestWhatIsNoBulk(t *testing.T) {
	r := newWorld(t).node("a.example")
	equal(t, "greetings", r.wave(30, "Hi, how are you?"), 30)
	for i := range 30 {
		r.w.pass(3 * time.Hour)
		equal(t, "a slow text", r.send(stranger(i), own(i), advert).Action, xmppdata.Pass)
	}
	for i := range 16 {
		equal(t, "four senders", r.send(stranger(i%4), own(i), another).Action, xmppdata.Pass)
	}
	for i := range 30 {
		r.establish(own(i))
		equal(t, "an answered text", r.send(stranger(i), own(i), stock).Action, xmppdata.Pass)
		r.Waves.Answered([]xmppdata.Answer{{Sender: subject(stranger(i)), Recipient: subject(own(i))}})
	}
	equal(t, "published", len(r.publishedPrints()), 0)

	r.reportText(5, stock)
	r.rules(stock, trust.Accept)
	equal(t, "an answered text that is reported", r.send(stranger(99), own(99), stock).Action, xmppdata.Pass)
}

func TestLateAnswersEndABulkUnlessTheyAreFromFreshAccounts(t *testing.T) {
	r := newWorld(t).node("a.example")
	equal(t, "arrived", r.wave(12, another), 9)
	answer := func(from, to int) {
		for i := from; i < to; i++ {
			r.Waves.Answered([]xmppdata.Answer{{Sender: subject(stranger(i)), Recipient: subject(own(i))}})
		}
		r.ok(r.Waves.Flush(asAdmin))
	}
	answer(0, 5)
	r.rules(another, trust.Limit)
	r.establish(own(5), own(6), own(7))
	answer(5, 8)
	r.rules(another, trust.Accept)
	equal(t, "published", len(r.publishedPrints()), 0)
}

func TestOneSendersBulkWaitsAndIsNotPublished(t *testing.T) {
	r := newWorld(t).node("a.example")
	run := func(from int) (arrived int) {
		for i := from; i < from+200; i++ {
			switch got := r.send(own(0), stranger(i), advert); got.Action {
			case xmppdata.Pass:
				arrived++
			case xmppdata.Wait:
			default:
				t.Fatalf("%+v", got)
			}
		}
		return arrived
	}
	equal(t, "in the first hour", run(0), 10)
	r.w.pass(time.Hour + time.Second)
	equal(t, "in the second", run(200), 10)
	equal(t, "published", len(r.publishedPrints()), 0)
	equal(t, "the admin is told of", fmt.Sprint(r.noticesOf(admin.NoticeSender)), "[u0@a.example]")
}

func TestARoomsFlood(t *testing.T) {
	r := newWorld(t).node("a.example")
	const room = "lobby@rooms.a.example"
	say := func(i int, text string) xmppdata.Action { return r.send(stranger(i), room, text, inRoom).Action }
	for i := range 5 {
		equal(t, "a reply", say(i, "> "+another+"\nyes"), xmppdata.Pass)
		equal(t, "a slow repeat", say(i, stock), xmppdata.Pass)
		r.w.pass(61 * time.Second)
	}
	for i, want := range []xmppdata.Action{xmppdata.Pass, xmppdata.Pass, xmppdata.Bounce} {
		equal(t, "a flood", say(i, advert), want)
	}
	for i := range 12 {
		equal(t, "nothing but a quotation", say(i, "> "+strings.ToUpper(another)+" "+stock) == xmppdata.Pass, i < 9)
	}
	for i := range 30 {
		own := fmt.Sprint("glad to be number ", i)
		if got := r.send(stranger(i), room, "> "+stock+"\n"+own, inRoom); got != (xmppdata.Treatment{}) {
			equal(t, "one of many replies", got, xmppdata.Treatment{Action: xmppdata.Replace, Text: own})
		}
		equal(t, "thanks", say(i, "thanks @moderator"), xmppdata.Pass)
		equal(t, "a private message", r.send(stranger(i), room, "https://docs.example/", inRoom, func(m *xmppdata.Held) { m.Private = true }).Action, xmppdata.Pass)
	}
	for i, text := range []string{"Hi, my account is on %s", "%s was down yesterday?", "is %s any good", "who runs %s these days"} {
		equal(t, "talk of a server", say(i, fmt.Sprintf(text, "jabber.org")), xmppdata.Pass)
		equal(t, "talk of a page", say(i, fmt.Sprintf(text, page)), xmppdata.Pass)
	}
}

func TestOrnamentsAreRemovedAndCostNothing(t *testing.T) {
	r := newWorld(t).node("a.example")
	r.reportText(5, stock)
	equal(t, "a request", r.send(stranger(9), own(9), stock, asOrnament), xmppdata.Treatment{Action: xmppdata.Replace})
	equal(t, "an OTR offer", r.send(stranger(9), own(9), "?OTRv23? "+stock), xmppdata.Treatment{Action: xmppdata.Replace, Text: "?OTRv23?"})
	equal(t, "another request", r.send(stranger(9), own(9), another, asOrnament), xmppdata.Treatment{})
	r.wants(stranger(9), 0, trust.Accept)
	equal(t, "a message", r.send(stranger(9), own(9), stock).Action, xmppdata.Bounce)
}

func TestAReportCountsAgainstWhatWasWrittenToTheReporter(t *testing.T) {
	w := newWorld(t)
	r := w.node("a.example")
	for i := range 4 {
		r.send(stranger(i), own(i), advert)
		r.send(stranger(i), own(9), another)
	}
	do(r, admin.Report, trust.Report{Subject: subject(stranger(3)), Reporter: subject(own(3)), Category: trust.Abuse, ThirdParty: true})
	equal(t, "published for abuse", len(r.publishedPrints()), 0)
	r.report(stranger(0), own(0))
	r.rules(advert, trust.Accept)
	r.report(stranger(1), own(1))
	r.rules(advert, trust.Limit)
	r.rules(another, trust.Accept)
	equal(t, "reports", do(r, admin.ListReports, admin.Query{}).Total, 3)
	equal(t, "reported subjects", r.Verdicts.Counts().Reported, 3)

	for name, undo := range map[string]func(){
		"unblocking": func() {
			r.ok(evidence(r).Withdraw(asAdmin, trust.Withdrawal{Reporter: subject(own(2)), Subject: subject(stranger(2))}))
		},
		"retracting":           func() { do(r, admin.Retract, admin.SubjectRequest{Subject: stranger(2)}) },
		"erasing the sender":   func() { do(r, admin.Erase, admin.SubjectRequest{Subject: stranger(2)}) },
		"erasing the reporter": func() { do(r, admin.Erase, admin.SubjectRequest{Subject: own(2)}) },
	} {
		band := r.check(advert).Fingerprints[0].Subject
		do(r, admin.Report, trust.Report{Subject: subject(stranger(2)), Reporter: subject(own(2)), Messages: []trust.Message{{Text: advert}}})
		equal(t, "before "+name, r.explain(band).Score, -30)
		undo()
		equal(t, "after "+name, r.explain(band).Score, -20)
	}

	w.pass(trust.FingerprintLifetime)
	r.rules(advert, trust.Accept)
	r.ok(r.Local.Change(asAdmin, r.Refresh))
	r.report(stranger(0), own(9))
	r.ok(r.tidy())
	equal(t, "published after a week", len(r.publishedPrints()), 0)
	equal(t, "campaigns after a week", len(r.campaigns()), 0)
	r.wants(stranger(1), -10, trust.Accept)
}

func TestACampaignReportedOnTwoNodesIsStoppedOnAThird(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.node("a.example"), w.node("b.example"), w.node("c.example")
	pair(a, b, 50)
	pair(a, c, 50)
	b.reportText(2, advert+" "+page)
	w.gossip()
	a.rules(advert+" "+page, trust.Accept)
	c.reportText(2, "Hello! "+advert+" "+page)
	w.gossip()
	equal(t, "a first message", a.send("new@y.example", own(0), advert+" "+page+" xq7").Action, xmppdata.Bounce)
	equal(t, "raters", len(a.check(advert + " " + page).Fingerprints[0].Raters), 2)
	a.rules("look: "+page, trust.Limit)
	a.rules(another+" "+page, trust.Accept)
	a.rules("look: https://shop.example/about", trust.Accept)
	for _, l := range a.listings() {
		equal(t, "listed: "+l.String(), l.Verdict, trust.Accept)
	}
	equal(t, "verdicts", do(a, admin.ListVerdicts, admin.Query{}).Total, 0)

	sealed, _, err := b.Feeds.Read(a.ID(), signing.FeedID{Origin: b.ID()}, feedStart(a, b), 1<<20)
	a.ok(err)
	wire := bytes.Join(sealed, nil)
	link, _ := trust.ParseRef(page)
	equal(t, "the link's hash on the wire", bytes.Contains(wire, link.Key[:]), true)
	for _, secret := range []string{"shop.example", "followers", "text:"} {
		equal(t, secret+" on the wire", bytes.Contains(wire, []byte(secret)), false)
	}

	do(b, admin.Retract, admin.SubjectRequest{Subject: b.campaigns()[0].Subject.String()})
	w.gossip()
	a.rules(advert+" "+page, trust.Accept)
}

func TestHalfABulkCountsWhereTwoSourcesAccuse(t *testing.T) {
	// Each case starts with a node whose two buddies each have one more behind them.
	type web struct{ me, left, right, farLeft, farRight *rig }
	start := func() (*world, web) {
		w := newWorld(t)
		f := web{w.node("a.example"), w.node("l.example"), w.node("r.example"), w.node("ll.example"), w.node("rr.example")}
		pair(f.me, f.left, 50)
		pair(f.me, f.right, 50)
		pair(f.left, f.farLeft, 50)
		pair(f.right, f.farRight, 50)
		return w, f
	}
	report := func(n int, nodes ...*rig) {
		for _, r := range nodes {
			r.reportText(n, advert)
		}
	}
	for name, c := range map[string]struct {
		accuse func(web)
		// arrived is of 9 copies, and published the most points that the node then gives a fingerprint.
		arrived, published int
	}{
		"nobody":                       {func(web) {}, 9, 0},
		"one user here":                {func(f web) { report(1, f.me) }, 9, 10},
		"one buddy and those behind":   {func(f web) { report(2, f.left, f.farLeft) }, 9, 0},
		"two buddies":                  {func(f web) { report(1, f.left, f.right) }, 4, 10},
		"two nodes behind two buddies": {func(f web) { report(1, f.farLeft, f.farRight) }, 9, 10},
	} {
		w, f := start()
		c.accuse(f)
		w.gossip()
		arrived, published := f.me.wave(9, advert), 0
		for _, rating := range f.me.publishedPrints() {
			published = max(published, rating.Points)
		}
		equal(t, name+": published", published, c.published)
		equal(t, name+": arrived", arrived, c.arrived)
		equal(t, name+": the tenth", f.me.send(stranger(9), own(9), advert).Action, xmppdata.Bounce)
	}

	w, f := start()
	report(1, f.left, f.right)
	w.gossip()
	for i := range 9 {
		equal(t, "four senders", f.me.send(stranger(i%4), own(i), advert).Action, xmppdata.Pass)
	}

	w, f = start()
	report(1, f.farLeft, f.farRight)
	w.gossip()
	f.me.wave(5, advert)
	equal(t, "the score with half a bulk", f.me.check(advert).Fingerprints[0].Score, -15)
	for i := range 3 {
		f.me.establish(own(i))
		f.me.Waves.Answered([]xmppdata.Answer{{Sender: subject(stranger(i)), Recipient: subject(own(i))}})
	}
	f.me.ok(f.me.Waves.Flush(asAdmin))
	equal(t, "and once it is answered", f.me.check(advert).Fingerprints[0].Score, -5)
}

func TestRatingAndAllowingLinksAndSites(t *testing.T) {
	w := newWorld(t)
	r, buddy := w.node("a.example"), w.node("b.example")
	pair(r, buddy, 100)
	allow := func(text string) { do(r, admin.Allow, admin.AllowRequest{Subject: text}) }
	r.rate(page, -100)
	r.rules(another+" HTTP://www.Shop.example/followers?utm_source=x", trust.Block)
	r.rules(another+" https://shop.example/about", trust.Accept)
	r.rate("site:scam.example", -30)
	r.rules(another+" https://a.scam.example/any", trust.Limit)
	r.wants("scam.example", 0, trust.Accept)
	w.gossip()
	buddy.rules(another+" https://a.scam.example/any", trust.Limit)

	allow("https://scam.example/apology")
	r.rules("https://scam.example/apology", trust.Accept)
	r.rules("https://scam.example/apology https://scam.example/offer", trust.Limit)
	r.reportText(2, "see https://docs.example/start")
	r.rules("https://docs.example/start", trust.Limit)
	allow("site:docs.example")
	r.rules("https://docs.example/start", trust.Accept)
	r.reportText(2, advert)
	r.rules(advert+" https://docs.example/start https://scam.example/apology", trust.Limit)

	id := r.campaigns()[0].Subject.String()
	for _, c := range r.campaigns() {
		if c.Sample == advert {
			id = c.Subject.String()
		}
	}
	r.rate(id, -100)
	r.rules(advert, trust.Block)
	do(r, admin.Unrate, admin.SubjectRequest{Subject: id})
	r.rules(advert, trust.Limit)
}

func TestWhoIsSpared(t *testing.T) {
	r := newWorld(t).node("a.example")
	do(r, admin.Affiliate, admin.AffiliateRequest{Account: "member@a.example", Affiliation: "member"})
	do(r, admin.Allow, admin.AllowRequest{Subject: "friend@x.example"})
	r.reportText(2, advert)
	r.reportText(5, another)
	for _, c := range []struct {
		from, to, text string
		want           xmppdata.Action
	}{
		{"member@a.example", own(1), advert, xmppdata.Pass},
		{"member@a.example", own(1), another, xmppdata.Bounce},
		{"member@a.example", stranger(1), another, xmppdata.Pass},
		{own(2), stranger(1), advert, xmppdata.Bounce},
		{"friend@x.example", own(1), another, xmppdata.Pass},
		{"other@x.example", own(1), advert, xmppdata.Bounce},
	} {
		equal(t, fmt.Sprintf("%.30v", c), r.send(c.from, c.to, c.text).Action, c.want)
	}
	r.send("dry@x.example", own(1), advert, func(m *xmppdata.Held) { m.Dry = true })
	r.wants("dry@x.example", 0, trust.Accept)
}

func TestTraps(t *testing.T) {
	r := newWorld(t).node("a.example")
	for _, address := range []string{"sales@a.example", "info@a.example"} {
		do(r, admin.AddTrap, admin.SubjectRequest{Subject: address})
	}
	if _, err := admin.AddTrap.Call(asAdmin, r.client, admin.SubjectRequest{Subject: "x@b.example"}); err == nil {
		t.Error("another server's address became a trap")
	}
	r.send(stranger(0), "sales@a.example", advert, absent)
	r.send(stranger(1), "sales@a.example", advert, absent)
	r.rules(advert, trust.Accept)
	r.send(stranger(1), "info@a.example", advert, absent)
	r.rules(advert, trust.Limit)
	r.wants(stranger(1), -20, trust.Limit)
	equal(t, "caught", do(r, admin.ListTraps, admin.Query{}).Items[1].Caught, 2)
	public, _ := json.Marshal(r.Verdicts.Explain(verdicts.ForAnyone, subject(stranger(1)).Ref()))
	equal(t, "others learn of the trap", strings.Contains(string(public), "trap"), false)

	do(r, admin.RemoveTrap, admin.SubjectRequest{Subject: "info@a.example"})
	r.rules(advert, trust.Accept)
	r.wants(stranger(1), -10, trust.Accept)

	r.establish("sales@a.example") // Somebody has taken the name.
	r.send(stranger(5), "sales@a.example", another)
	r.wants(stranger(5), 0, trust.Accept)
	equal(t, "taken", do(r, admin.ListTraps, admin.Query{}).Items[0].Taken, true)
}

func TestGuessedAddressesAreOneReporter(t *testing.T) {
	r := newWorld(t).node("a.example")
	r.ok(evidence(r).Census(asAdmin, xmppdata.Census{Accounts: []xmppdata.Account{{Address: subject(own(0)), Deleted: true}}}))
	for i := range 5 {
		r.send(stranger(0), own(i), "hi", absent)
	}
	r.wants(stranger(0), 0, trust.Accept)
	r.send(stranger(0), own(5), "hi", absent)
	r.wants(stranger(0), -10, trust.Accept)
	for sender := 1; sender < 4; sender++ {
		for i := range 5 {
			r.send(stranger(sender), own(10+i), advert, absent)
		}
	}
	equal(t, "three guessers' text", r.check(advert).Fingerprints[0].Score, -10)
}

func TestRoomBans(t *testing.T) {
	w := newWorld(t)
	r := w.node("a.example")
	r.establish(own(1), own(2))
	do(r, admin.Affiliate, admin.AffiliateRequest{Account: own(3), Affiliation: "registered", Since: w.now().UTC().Format(time.DateOnly)})
	ban := func(room, owner string, edit func(*trust.Ban)) {
		b := trust.Ban{Room: subject(room + "@rooms.a.example"), Owner: subject(owner), Subject: subject(stranger(0)), InRoom: w.now()}
		if edit != nil {
			edit(&b)
		}
		r.ok(evidence(r).Ban(asAdmin, b))
	}
	ban("one", own(1), nil)
	ban("same-owner", own(1), nil)
	ban("fresh", own(3), nil)
	ban("unknown", "who@y.example", nil)
	ban("never-came", own(2), func(b *trust.Ban) { b.InRoom = time.Time{} })
	r.wants(stranger(0), -10, trust.Accept)
	ban("never-came", own(2), nil)
	r.wants(stranger(0), -20, trust.Limit)
	r.ok(evidence(r).Withdraw(asAdmin, trust.Withdrawal{Reporter: subject(own(2))}))
	ban("one", own(1), func(b *trust.Ban) { b.Lifted = true })
	r.wants(stranger(0), -20, trust.Limit)
	ban("same-owner", own(1), func(b *trust.Ban) { b.Lifted = true })
	r.wants(stranger(0), -10, trust.Accept)
}

func TestErasingReachesCampaignsAndMessages(t *testing.T) {
	r := newWorld(t).node("a.example")
	const person = "ann@y.example"
	text := advert + ", write to " + person
	r.reportText(3, text)
	r.send(person, own(5), another)
	r.rules("ask "+person, trust.Limit)
	do(r, admin.Erase, admin.SubjectRequest{Subject: person})
	r.rules("ask "+person, trust.Accept)
	r.rules(text, trust.Limit)
	held, _ := json.Marshal([]any{r.campaigns(), do(r, admin.ListReports, admin.Query{})})
	equal(t, "the text is kept", strings.Contains(string(held), advert), true)
	equal(t, "the address is kept", strings.Contains(string(held), person), false)

	do(r, admin.Erase, admin.SubjectRequest{Subject: stranger(1)})
	equal(t, "its sender's sample", r.campaigns()[0].Sample, "")
}

func TestAFloodOfDistinctTextsIsBounded(t *testing.T) {
	r := newWorld(t).node("a.example")
	random := rand.New(rand.NewPCG(1, 2))
	heapAfter := func(from, to int) int {
		for i := from; i < to; i++ {
			got := r.Waves.Check(asAdmin, xmppdata.Held{Sender: subject(stranger(i)), Recipient: subject(own(i)), Text: randomText(random)})
			equal(t, "a distinct text", got.Action, xmppdata.Pass)
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc >> 20)
	}
	empty, full, later := heapAfter(0, 0), heapAfter(0, 10_000), heapAfter(10_000, 20_000)
	t.Logf("the heap had %d, %d and %d MB", empty, full, later)
	if later-empty > 64 || later-full > (full-empty)/2 {
		t.Errorf("the heap went from %d to %d and %d MB", empty, full, later)
	}
	equal(t, "published", len(r.publishedPrints()), 0)
}

func evidence(r *rig) ops.Evidence { return ops.Evidence{Parts: r.Parts} }

// feedStart is where a node that has none of another's feed begins to read it.
func feedStart(reader, origin *rig) signing.Head {
	stranger := reader.w.node("z.example")
	pair(stranger, origin, 50)
	id := signing.FeedID{Origin: origin.ID()}
	head, _ := origin.Feeds.Offer(stranger.ID(), id, signing.Head{})
	cursor, _ := stranger.Feeds.Lacks(origin.ID(), id, head)
	return cursor
}

func TestWhatAReportDoesNotPublish(t *testing.T) {
	r := newWorld(t).node("a.example", `admins = ["boss@a.example"]`)
	const room = "lobby@rooms.a.example"
	r.send(stranger(0), own(0), "ask "+own(0)+" or boss@a.example")
	r.report(stranger(0), own(0))
	r.send(stranger(1), own(1), stock)
	r.send(stranger(1), room, another, inRoom, func(m *xmppdata.Held) { m.Private = true })
	occupant := trust.Report{Subject: subject(room), Resource: "nick", Person: subject(stranger(1)), Reporter: subject(own(1))}
	do(r, admin.Report, occupant)
	equal(t, "published", len(r.publishedPrints()), 0)

	r.send(stranger(1), room, advert, inRoom)
	do(r, admin.Report, occupant)
	equal(t, "what the room saw", r.check(advert).Fingerprints[0].Score, -10)
	r.ok(evidence(r).Withdraw(asAdmin, trust.Withdrawal{Reporter: subject(own(1)), Subject: subject(room), Resource: "nick"}))
	equal(t, "published after the unblock", len(r.publishedPrints()), 0)
}

func TestUndoingACampaignReachesItsDisguises(t *testing.T) {
	for _, undo := range []string{"allow", "retract"} {
		w := newWorld(t)
		r, buddy, random := w.node("a.example"), w.node("b.example"), rand.New(rand.NewPCG(3, 4))
		pair(r, buddy, 100)
		aCopy := func() string {
			words := strings.Fields(advert)
			words[random.IntN(len(words))] = fmt.Sprintf("%x", random.Uint32())
			return fmt.Sprintf("Dear %x, %s %s", random.Uint32(), strings.Join(words, " "), page)
		}
		for i := range 12 {
			do(r, admin.Report, trust.Report{Subject: subject(stranger(i)), Reporter: subject(own(i)), Messages: []trust.Message{{Text: aCopy()}}})
		}
		r.reportText(2, another)
		r.rate("https://other.example/x", -100)
		w.gossip()
		buddy.rules(advert+" "+page, trust.Limit)
		for _, c := range r.campaigns() {
			if c.Sample != another && undo == "allow" {
				do(r, admin.Allow, admin.AllowRequest{Subject: c.Subject.String()})
			} else if c.Sample != another {
				_, _ = admin.Retract.Call(asAdmin, r.client, admin.SubjectRequest{Subject: c.Subject.String()})
			}
		}
		w.gossip()
		for range 50 {
			r.rules(aCopy(), trust.Accept)
			buddy.rules(aCopy(), trust.Accept)
		}
		r.rules(advert+" https://other.example/x", trust.Block)
	}
}

func TestAnAllowedTextShieldsNoAdvert(t *testing.T) {
	r := newWorld(t).node("a.example")
	do(r, admin.Allow, admin.AllowRequest{Subject: r.check(stock).Fingerprints[3].Subject})
	equal(t, "the allowed text", r.wave(30, stock), 30)
	equal(t, "an advert beside it", r.wave(30, advert+" "+page+" "+stock), 9)
	equal(t, "the allowed text again", r.wave(30, stock), 30)
}

func TestATextThatWasOnlyCheckedCanBeDecidedOn(t *testing.T) {
	w := newWorld(t)
	r, buddy := w.node("a.example"), w.node("b.example")
	pair(r, buddy, 100)
	buddy.reportText(2, advert)
	w.gossip()
	r.rules(advert, trust.Limit)
	allowed, rated := r.check(advert).Fingerprints[0].Subject, r.check(another).Fingerprints[0].Subject
	do(r, admin.Allow, admin.AllowRequest{Subject: allowed})
	r.rate(rated, -100)
	r.rules(advert, trust.Accept)
	r.rules(another, trust.Block)
	w.pass(2 * trust.FingerprintLifetime)
	r.restart()
	equal(t, "campaigns", len(r.campaigns()), 2)
	do(r, admin.Unrate, admin.SubjectRequest{Subject: rated})
	r.rules(another, trust.Accept)
	equal(t, "campaigns once unrated", len(r.campaigns()), 1)
}

func TestSendersAreClearedWhenTheEvidenceGoes(t *testing.T) {
	r := newWorld(t).node("a.example")
	r.rate("site:shop.example", -100)
	r.send(stranger(1), own(1), another+" "+page)
	r.wants(stranger(1), -10, trust.Accept)
	standing := do(r, admin.GetStanding, admin.SubjectRequest{Subject: stranger(1)})
	equal(t, "the sender's standing", fmt.Sprint(standing.Categories, standing.RatedHere), "[a message stopped for its text] true")
	do(r, admin.Unrate, admin.SubjectRequest{Subject: "site:shop.example"})
	equal(t, "campaigns", len(r.campaigns()), 0)
	r.wants(stranger(1), 0, trust.Accept)

	r.reportText(2, page)
	do(r, admin.Allow, admin.AllowRequest{Subject: "site:shop.example"})
	r.reportText(3, page)
	equal(t, "published against an allowed site", len(r.publishedPrints()), 0)
}

func TestSmallChangesToALinkEscapeNothing(t *testing.T) {
	r := newWorld(t).node("a.example")
	arrived := 0
	for i := range 30 {
		if r.send(stranger(i), own(i), fmt.Sprintf("Cheap followers here %s?u=%d", page, i)).Action == xmppdata.Pass {
			arrived++
		}
	}
	equal(t, "arrived", arrived, 9)
	r.rate("https://evil.example/offer", -100)
	r.rules(another+" https://evil.example/offer?x=1", trust.Block)
	r.rules("a.com b.com c.com d.com e.com f.com g.com h.com https://evil.example/offer", trust.Block)
	if _, err := admin.Rate.Call(asAdmin, r.client, admin.RateRequest{Subject: "shop.example/followers", Score: -100}); err == nil {
		t.Error("a link with no scheme rated a server")
	}
}

func TestAWaveAccusesNoBystanderThatItNames(t *testing.T) {
	r := newWorld(t).node("a.example")
	const help = "https://client.example/help"
	equal(t, "arrived", r.wave(12, advert+" https://a.example/ lobby@rooms.a.example"), 9)
	for i := range 15 {
		r.send(own(i), stranger(i), stock+" "+help, asOrnament)
	}
	for _, text := range []string{"https://a.example/", "lobby@rooms.a.example", help} {
		r.rules(text, trust.Accept)
	}
	equal(t, "the admin is told", fmt.Sprintf("%q", r.noticesOf(admin.NoticeSender)), `[""]`)
}
