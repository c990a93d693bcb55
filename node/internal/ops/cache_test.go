package ops_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// answersPlainly compares answers with explanations, which use no cache.
func (r *rig) answersPlainly(texts ...string) {
	r.w.t.Helper()
	for _, text := range texts {
		if got, want := r.Verdicts.Answer(verdicts.ForAdmin, subject(text).Ref()), r.explain(text).Answer; !reflect.DeepEqual(got, want) {
			r.w.t.Fatalf("cached %+v\njudged %+v", got, want)
		}
	}
}

func TestWhatIsCachedEqualsWhatIsJudged(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
		_ = flag.Set("rapid.checks", "40")
	}
	asked := append(slices.Clone(someSubjects), "other@x.example", "u@deep.sub.x.example")
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		// With no crowding, and nobody known for a week, the listings have no bearing on any answer, so they can be compared while they are at work.
		me := w.node("me.example", "[scoring]", "many_blocked_accounts = 0", "limit_anonymous = true")
		a, b, far := w.node("a.example"), w.node("b.example"), w.node("far.example")
		pair(me, a, 100)
		pair(me, b, 50)
		pair(a, far, 50)
		for range rapid.IntRange(10, 30).Draw(t, "steps") {
			step(t, w)
			w.gossip()
			me.answersPlainly(asked...)
			me.ok(me.Verdicts.Settle(asAdmin))
			me.answersPlainly(asked...)
		}
	})
}

func TestNothingIsCachedPastAChangeOrAnExpiry(t *testing.T) {
	w := newWorld(t)
	me := w.node("me.example", "[scoring]", "many_blocked_accounts = 2", "limit_anonymous = true")
	settled := func(text string, want trust.Verdict) {
		t.Helper()
		me.ok(me.Verdicts.Settle(asAdmin))
		if me.answersPlainly(text); me.ask(subject(text)).Verdict != want {
			t.Errorf("%s: %s, want %s", text, me.explain(text).Why, want)
		}
	}
	do(me, admin.Rate, admin.RateRequest{Subject: "u@x.example", Score: -100, Expires: "1d"})
	do(me, admin.Rate, admin.RateRequest{Subject: "y.example", Score: -100, Expires: "1d"})
	settled("u@x.example", trust.Block)
	settled("u@y.example", trust.Block)
	settled("new@x.example", trust.Accept)
	me.hearsFrom("u@x.example", "v@x.example")
	me.rate("v@x.example", -100)
	settled("new@x.example", trust.Limit)

	buddy := w.node("a.example")
	pair(me, buddy, 100)
	buddy.rate("guest@z.example", 10)
	w.gossip()
	settled("guest@z.example", trust.Accept)
	me.Verdicts.HearAffiliation(subject("guest@z.example"), signing.Affiliation{Type: signing.Anonymous}, false, w.now().Add(time.Hour))
	settled("guest@z.example", trust.Limit)

	settled("u@y.example", trust.Block)
	w.pass(25 * time.Hour)
	if answer := me.ask(subject("u@y.example")); answer.Known {
		t.Errorf("after its domain's rating expired: %+v", answer)
	}
	if answer := me.ask(subject("u@x.example")); answer.Verdict == trust.Block {
		t.Errorf("after its rating expired: %+v", answer)
	}
}

func TestACachedRulingEqualsAJudgedOne(t *testing.T) {
	r := newWorld(t).newRig("a.example")
	r.idle = true
	r.start()
	r.reportText(2, advert)
	r.reportText(5, stock)
	r.rate(page, -100)
	do(r, admin.Allow, admin.AllowRequest{Subject: r.check(stock).Fingerprints[0].Subject})
	rule := func() (all []any) {
		for _, text := range []string{advert, stock, another, another + " " + page} {
			all = append(all, r.Verdicts.JudgeText(trust.Fingerprint(text)), r.check(text))
		}
		return all
	}
	judged := rule()
	r.idle = false
	r.restart()
	r.ok(r.Verdicts.Settle(asAdmin))
	if cached := rule(); !reflect.DeepEqual(cached, judged) {
		t.Errorf("cached %+v\njudged %+v", cached, judged)
	}
}

// BenchmarkAnswer goes from an address to its verdict, among 100,000 ratings.
func BenchmarkAnswer(b *testing.B) {
	const ratings = 100_000
	addresses := func(name string) (texts []string) {
		for _, n := range rand.Perm(ratings) {
			texts = append(texts, fmt.Sprintf("%s%d@server%d.example", name, n, n%2000))
		}
		return texts
	}
	me := newWorld(b).node("me.example")
	me.load("list", false, addresses("rated")...)
	me.ok(me.Verdicts.Settle(asAdmin))
	for _, name := range []string{"rated", "unknown"} {
		asked := addresses(name)
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				me.ask(subject(asked[i%ratings]))
			}
		})
	}
}
