package ops_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
)

func (r *rig) reportedBy(reporters int, about string) {
	for i := range reporters {
		r.report(about, fmt.Sprintf("user%d@%s", i, r.domain))
	}
}

// enforces checks both the node's answer and a server's copy.
func (r *rig) enforces(text string, want trust.Verdict) {
	r.w.t.Helper()
	if copied, x := lookUp(r.listings(), subject(text)), r.explain(text); copied != want || x.Verdict != want {
		r.w.t.Errorf("%s: a copy says %s, and the node %s; want %s", text, copied, x.Why, want)
	}
}

func (r *rig) publishes(text string) bool {
	return do(r, admin.ListRatings, admin.Query{Search: subject(text).Key().String()}).Total > 0
}

func numbered(format string, n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprintf(format, i))
	}
	return texts
}

func TestADomainAnswersForItsShareOfBlockedAccounts(t *testing.T) {
	_, me, _, _ := star(t)
	bots := numbered("bot%d@big.example", 20)
	me.load("spam", false, bots...)
	me.hearsFrom("first@big.example")
	me.enforces("user@big.example", trust.Accept)
	me.hearsFrom(bots...)
	me.enforces("user@big.example", trust.Limit)
	me.hearsFrom(numbered("user%d@big.example", 19)...)
	me.enforces("user@big.example", trust.Limit)
	me.hearsFrom("one-more@big.example")
	me.enforces("user@big.example", trust.Accept)
}

func TestADryRunShowsWhoElseWouldBeHit(t *testing.T) {
	_, me, _, _ := star(t)
	bots := numbered("bot%d@big.example", 20)
	me.hearsFrom(bots...)
	me.ok(me.Verdicts.Settle(asAdmin))
	preview := func(lines ...string) *admin.Preview {
		return do(me, admin.Import, admin.ImportRequest{Name: "spam", DryRun: true, File: []byte(strings.Join(lines, "\n"))}).Preview
	}
	if p := preview(bots[1:]...); p.Blocked != 19 || p.Limited != 0 {
		t.Errorf("too few for the domain: %+v", p)
	}
	if p := preview(bots...); p.Blocked != 20 || p.Limited != 1 || p.Changes[20].Subject != "big.example" {
		t.Errorf("enough for the domain: %+v", p)
	}
	if p := preview("rooms.me.example", "other.example"); len(p.Hits) != 1 || !p.Hits[0].Own {
		t.Errorf("an own service: %+v", p)
	}
	me.load("spam", false, bots...)
	me.enforces("big.example", trust.Limit)
	if p := do(me, admin.RemoveImport, admin.NameRequest{Name: "spam", DryRun: true}).Preview; p.Accepted != 21 {
		t.Errorf("removing the list: %+v", p)
	}
}

func TestALimitThatNoAdminGaveSparesThoseKnownForAWeek(t *testing.T) {
	w, me, a, _ := star(t)
	me.hearsFrom("old@x.example", "reported@x.example")
	w.pass(6 * aDay)
	me.hearsFrom("recent@x.example")
	me.report("reported@x.example", "user0@me.example")
	me.reportedBy(2, "x.example")
	me.enforces("old@x.example", trust.Limit)
	w.pass(aDay + time.Hour)
	me.restart()
	me.enforces("old@x.example", trust.Accept)
	for _, other := range []string{"recent@x.example", "reported@x.example", "stranger@x.example"} {
		me.enforces(other, trust.Limit)
	}
	a.rate("x.example", -40)
	w.gossip()
	me.enforces("old@x.example", trust.Limit)
	do(a, admin.Unrate, admin.SubjectRequest{Subject: "x.example"})
	w.gossip()
	me.enforces("old@x.example", trust.Accept)
}

func TestNoWildcardButTheAdminsCoversTheServersOwnServices(t *testing.T) {
	w := newWorld(t)
	me := w.node("chat.corp.example", `services = ["rooms.corp.example"]`)
	me.load("wide", true, "*.corp.example")
	for text, want := range map[string]trust.Verdict{
		"room@rooms.corp.example": trust.Accept, "upload.chat.corp.example": trust.Accept, "u@spam.corp.example": trust.Block,
	} {
		me.enforces(text, want)
	}
	if me.publishes("*.corp.example") {
		t.Error("the node accuses itself")
	}
	me.rate("*.upload.chat.corp.example", -100)
	me.enforces("upload.chat.corp.example", trust.Block)
}

func TestAllowingWithholdsWhatListsAndUsersSayWhileItLasts(t *testing.T) {
	w, me, _, _ := star(t)
	me.load("list", true, "*.x.example", "deep.y.example", "other.example")
	me.reportedBy(2, "u@z.example")
	published := func(want bool) {
		t.Helper()
		for _, text := range []string{"*.x.example", "deep.y.example", "u@z.example"} {
			if me.publishes(text) != want || !me.publishes("other.example") {
				t.Errorf("%s is published: %t, want %t", text, !want, want)
			}
		}
	}
	published(true)
	for _, text := range []string{"x.example", "*.y.example", "u@z.example"} {
		do(me, admin.Allow, admin.AllowRequest{Subject: text, Expires: "1d"})
	}
	published(false)
	w.pass(aDay)
	me.ok(me.tidy())
	published(true)
}

func TestAnAssessmentIsNoExemptionFromItsRatersWildcard(t *testing.T) {
	w, me, a, _ := star(t)
	a.rate("*.x.example", -100)
	a.ok(a.Feeds.Change(asAdmin, func(tx *local.Tx) error {
		facts := signing.Rating{Opinion: 85, Assessed: true, OpinionExpires: signing.At(tx.Now.Add(aDay))}
		return a.Local.Assessments.Put(tx, local.Rating{Ref: subject("x.example").Ref(), Rating: facts})
	}))
	w.gossip()
	me.wants("x.example", -50, trust.Limit)
}

func TestAListingSaysWhenItsVerdictEnds(t *testing.T) {
	w, me, a, b := star(t)
	start := signing.At(w.now())
	for i := range 5 {
		me.report("reported@x.example", fmt.Sprintf("user%d@me.example", i))
		w.pass(aDay)
	}
	do(a, admin.Rate, admin.RateRequest{Subject: "rated.example", Score: -100, Expires: "10d"})
	do(b, admin.Rate, admin.RateRequest{Subject: "rated.example", Score: -100, Expires: "20d"})
	do(me, admin.Rate, admin.RateRequest{Subject: "own.example", Score: -30, Expires: "1d"})
	for _, text := range []string{"allowed.example", "*.wild.example"} {
		do(me, admin.Rate, admin.RateRequest{Subject: text, Score: -100, Expires: "9d"})
	}
	do(me, admin.Allow, admin.AllowRequest{Subject: "allowed.example", Expires: "2d"})
	do(me, admin.Rate, admin.RateRequest{Subject: "mild.wild.example", Score: -30, Expires: "3d"})
	for i := range 20 {
		me.report("many@x.example", fmt.Sprintf("user%d@me.example", i))
		w.pass(time.Hour / 2)
	}
	w.gossip()
	listings := me.serversCopy()
	for text, want := range map[string]string{
		"reported@x.example": "limit 720h, accept 792h", "rated.example": "limit 360h, accept 600h", "own.example": "accept 144h",
		"allowed.example": "block 168h, accept 336h", "mild.wild.example": "block 192h, accept 336h",
		"many@x.example": "limit 847.5h, accept 849h",
	} {
		var stages []string
		for _, s := range listings[subject(text).Key()].Later {
			stages = append(stages, fmt.Sprintf("%s %gh", s.Verdict, s.From.UTC().Sub(start.UTC()).Hours()))
		}
		if got := strings.Join(stages, ", "); got != want {
			t.Errorf("%s becomes %s, want %s", text, got, want)
		}
	}
}
