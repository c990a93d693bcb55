package ops_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// watching runs the part that watches, until the test ends or stop is called.
func (r *rig) watching(t *testing.T) (stop func()) {
	stop = wake.Go(context.Background(), r.Watch.Run)
	t.Cleanup(stop)
	return stop
}

func waitUntil(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out: " + what)
		}
	}
}

func (r *rig) fullNotices(kind admin.NoticeKind) []admin.Notice {
	return slices.DeleteFunc(r.Local.Notices(), func(n admin.Notice) bool { return n.Kind != kind })
}

func (r *rig) awaitAccusation(t *testing.T, text string) {
	t.Helper()
	waitUntil(t, "a notice says "+text, func() bool {
		return slices.ContainsFunc(r.fullNotices(admin.NoticeAccused), func(n admin.Notice) bool { return strings.Contains(n.Text, text) })
	})
}

// elsewhere gives the list of `hearsay standing`.
func (r *rig) elsewhere() string {
	var rows []string
	for _, s := range do(r, admin.ListStandings, admin.None{}) {
		for _, a := range s.Elsewhere {
			rows = append(rows, strings.TrimSpace(fmt.Sprint(s.Subject, " ", a.Verdict, " ", a.Score, " ", a.Rater, " ", a.About)))
		}
	}
	return strings.Join(rows, ", ")
}

func TestTheAdminHearsOfEachAccusationOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	a, b, c := w.node("a.example"), w.node("b.example"), w.node("c.example")
	pair(a, b, 50)
	pair(a, c, 50)
	do(a, admin.Affiliate, admin.AffiliateRequest{Account: user(0), Affiliation: "member"})
	stop := a.watching(t)
	b.rate("x.example", -100)
	b.rate("nota.example", -100)
	b.rate(user(1), 50)
	b.rate("a.example", -40)
	w.gossip()
	a.awaitAccusation(t, "b.example limits this whole server, a.example")
	c.rate("*.a.example", -100)
	c.report(user(0), "one@c.example")
	c.report(user(0), "two@c.example")
	w.gossip()
	a.awaitAccusation(t, "c.example blocks this whole server")
	a.awaitAccusation(t, "c.example limits this server's user0@a.example")
	want := "a.example block -100 c.example *.a.example, a.example limit -40 b.example, " +
		"user0@a.example block -100 c.example *.a.example, user0@a.example limit -40 b.example a.example, user0@a.example limit -20 c.example"
	if got := a.elsewhere(); got != want {
		t.Errorf("standing shows %s", got)
	}
	a.wants("a.example", -20, trust.Accept)
	asked, err := admin.GetStanding.Call(t.Context(), a.client, admin.SubjectRequest{Subject: "a.example"})
	if byAdmin := do(a, admin.GetStanding, admin.SubjectRequest{Subject: "a.example"}); err != nil || asked.Elsewhere != nil || len(byAdmin.Elsewhere) != 2 {
		t.Errorf("anyone gets %+v, %v, and the admin %+v", asked, err, byAdmin)
	}

	told := a.fullNotices(admin.NoticeAccused)
	if len(told) != 2 {
		t.Fatalf("the notices are %+v", told)
	}
	stop()
	a.restart()
	a.watching(t)
	b.rate("rooms.a.example", -30)
	w.gossip()
	a.awaitAccusation(t, "b.example limits this server's rooms.a.example")
	if got := a.fullNotices(admin.NoticeAccused); !slices.Equal(got[1:], told) {
		t.Errorf("after a restart the notices are %+v", got)
	}

	do(c, admin.Retract, admin.SubjectRequest{Subject: user(0)})
	w.gossip()
	a.ok(a.Local.Change(asAdmin, a.Refresh))
	if got := a.fullNotices(admin.NoticeAccused); len(got) != 2 || strings.Contains(fmt.Sprint(got), user(0)) {
		t.Errorf("after a retraction the notices are %+v", got)
	}
}

func TestMadeUpAccountsNeitherFillTheInboxNorHideTheServer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	a, b := w.node("a.example"), w.node("b.example")
	pair(a, b, 50)
	a.watching(t)
	var accounts []string
	for i := range 1500 {
		accounts = append(accounts, user(i))
	}
	b.load("made up", true, accounts...)
	w.gossip()
	a.awaitAccusation(t, "more accusations")
	b.rate("a.example", -100)
	w.gossip()
	a.awaitAccusation(t, "b.example blocks this whole server")
	notices, rows := len(a.fullNotices(admin.NoticeAccused)), len((&site{rig: a}).stored("accused"))
	if notices != 22 || rows > 1001 {
		t.Errorf("there are %d notices and %d rows", notices, rows)
	}
}

func TestTheAdminHearsOfAPileOfComplaints(t *testing.T) {
	r := newSite(t)
	var told []uint64
	for i := range 5 {
		r.ok(r.evidence().Complaint(t.Context(), xmppdata.Complaint{ID: fmt.Sprint(i), Subject: subject(user(0)), Server: subject("b.example")}))
		told = append(told, 0)
		for _, notice := range r.fullNotices(admin.NoticeComplaints) {
			told[i] = notice.ID
		}
	}
	if fmt.Sprint(told) != "[0 0 1 1 1]" {
		t.Errorf("the notice after each complaint was %v", told)
	}
}

// An appealingXMPP takes appeals for every node but down.example's.
type appealingXMPP struct {
	noXMPP
	sent *sync.Map
}

func (appealingXMPP) Configured() error { return nil }

func (appealingXMPP) FindAppeals(_ context.Context, domain trust.Subject) (trust.Subject, error) {
	if domain.String() == "down.example" {
		return domain, errors.New("down.example: no answer")
	}
	return domain, nil
}

func (x appealingXMPP) SendAppeal(_ context.Context, node, account trust.Subject, text string) error {
	x.sent.Store(node.String(), account.String()+": "+text)
	return nil
}

func TestARecoveredAccountAppealsToAllWhoAccuseIt(t *testing.T) {
	w, x := newWorld(t), appealingXMPP{sent: new(sync.Map)}
	a := w.newRig("a.example")
	a.options.XMPP = x
	a.start()
	for domain, rating := range map[string]admin.RateRequest{
		"b.example": {Subject: user(0), Score: -100}, "down.example": {Subject: user(0), Score: -50},
		"friend.example": {Subject: user(0), Score: 50}, "wide.example": {Subject: "a.example", Score: -50},
	} {
		other := w.node(domain)
		pair(a, other, 50)
		do(other, admin.Rate, rating)
	}
	w.gossip()
	told := do(a, admin.TellRecovered, admin.RecoveredRequest{Account: user(0), Text: "Sorry."})
	text, _ := x.sent.Load("b.example")
	if fmt.Sprint(told) != "{[{b.example } {down.example cannot appeal to down.example: no answer}] 2}" ||
		!strings.HasPrefix(fmt.Sprint(text), "user0@a.example: This account was hijacked.") || !strings.HasSuffix(fmt.Sprint(text), " Sorry.") {
		t.Errorf("got %v, and b.example %q", told, text)
	}
	for want, request := range map[string]admin.RecoveredRequest{
		"no node in the trust web accuses": {Account: user(1)},
		"not an account on this node's":    {Account: bot(0)},
		"at most 2000 fit":                 {Account: user(0), Text: strings.Repeat("x", 2000)},
	} {
		if _, err := admin.TellRecovered.Call(asAdmin, a.client, request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func (r *rig) refuses(from, to string, cause xmppdata.StopCause) {
	r.Watch.Take([]xmppdata.Stop{{From: subject(from), To: subject(to), Cause: cause, Count: 1}})
}

func TestStopsAreBoundedAndAllCounted(t *testing.T) {
	r := newSite(t)
	stopped := func(search string) admin.Page[admin.Stopped] {
		return do(r.rig, admin.ListStopped, admin.Query{Search: search})
	}
	r.refuses("friend@y.example", user(0), "low-score")
	r.refuses("friend@y.example", user(0), "low-score")
	r.Watch.Flush(asAdmin)
	flood := func(seconds int, sender string) {
		for second := range seconds {
			r.w.pass(time.Second)
			for i := range 1000 {
				r.refuses(fmt.Sprintf(sender, 1000*second+i), user(1), "blocked")
			}
			r.Watch.Flush(asAdmin)
		}
	}
	flood(3, "bot%d@x.example")
	r.restart()
	if all, friend := stopped(""), stopped(user(0)); all.Total != 501 || friend.Total != 1 || friend.Items[0].Count != 2 || stopped("low-score").Total != 1 {
		t.Errorf("after one domain's flood there are %d rows, and the friend's are %+v", all.Total, friend)
	}
	flood(11, "bot@x%d.example")
	totals := do(r.rig, admin.SumStopped, admin.None{})
	if rows := stopped("").Total; rows != 5000 || len(totals) != 2 || totals[0].Count != 14_000 || totals[1].Count != 2 {
		t.Errorf("after many domains' flood there are %d rows, and the totals are %+v", rows, totals)
	}
	if r.pass(6 * aDay); stopped("").Total != 5000 {
		t.Error("stops do not last a week")
	}
	if r.pass(aDay); len(r.stored("stops", "stop-totals")) > 0 {
		t.Error("stops outlast a week")
	}
}

func TestOnlyNewBlocksAreNews(t *testing.T) {
	t.Parallel()
	r := newWorld(t).node("a.example")
	r.rate("old.example", -100)
	r.stop()
	r.idle = true
	r.start()
	r.watching(t)
	t.Cleanup(wake.Go(context.Background(), r.Verdicts.Run))
	listed := func() (subjects string) {
		for _, b := range do(r, admin.ListNewlyBlocked, admin.Query{}).Items {
			subjects += b.Subject + " " + b.Why
		}
		return subjects
	}
	waitUntil(t, "a new block shows", func() bool { // The first may come before the part has begun to watch.
		r.rate("new.example", -30)
		r.rate("limited.example", -30)
		r.ok(r.Verdicts.Settle(asAdmin))
		r.rate("new.example", -100)
		time.Sleep(50 * time.Millisecond)
		return listed() != ""
	})
	if got := listed(); got != "new.example blocked: the admin rated it -100" {
		t.Errorf("the news is %q", got)
	}
	do(r, admin.Allow, admin.AllowRequest{Subject: "new.example"})
	if got := listed(); got != "" {
		t.Errorf("after an allow the news is %q", got)
	}
	r.w.pass(7 * aDay)
	r.ok(r.Local.Change(asAdmin, r.Refresh))
	if rows := (&site{rig: r}).stored("new-blocks"); rows != nil {
		t.Errorf("a week later there is %v", rows)
	}
}

// BenchmarkStopFlood stores a second of a flood from new domains, into a table that is full.
func BenchmarkStopFlood(b *testing.B) {
	r, n := newSite(b), 0
	second := func() {
		r.w.pass(time.Second)
		for range 500 {
			n++
			r.refuses(fmt.Sprintf("bot@x%d.example", n), user(0), "blocked")
		}
		r.Watch.Flush(asAdmin)
	}
	for range 10 {
		second()
	}
	for b.Loop() {
		second()
	}
}
