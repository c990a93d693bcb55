package ops_test

import (
	"context"
	"flag"
	"iter"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

var (
	someDomains  = []string{"x.example", "sub.x.example", "*.x.example", "y.example", "a.example", "*.me.example", "rooms.me.example"}
	someAccounts = []string{"u@x.example", "v@x.example", "w@x.example", "u@sub.x.example", "m@a.example", "n@a.example", "u@me.example", "room@rooms.me.example"}
	someSubjects = append(someAccounts[:len(someAccounts):len(someAccounts)], someDomains...)
)

// lookUp finds a verdict in a copy of the listings, as [trust.Listing] tells servers to.
func lookUp(listings map[signing.Key]trust.Listing, s trust.Subject) trust.Verdict {
	own, listed := listings[s.Key()]
	if s.IsAccount() {
		domain := lookUp(listings, s.Domain())
		if own.Shield == trust.ShieldAll || own.Shield == trust.ShieldLimit && domain == trust.Limit {
			return own.Verdict
		}
		return max(own.Verdict, domain)
	}
	for wildcard := range s.Wildcards() {
		if !listed {
			own, listed = listings[wildcard.Key()]
		}
	}
	return own.Verdict
}

// After any history, the listings that were kept up change by change, a copy of them
// that followed the changes, and the answers, all equal those of a node that
// computes everything afresh from the store.
func TestTheIncrementalIndexEqualsAFullRecomputation(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
		_ = flag.Set("rapid.checks", "40")
	}
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		me := w.node("me.example", "[scoring]", "many_blocked_accounts = 2", "limit_anonymous = true")
		a, b, far := w.node("a.example"), w.node("b.example"), w.node("far.example")
		pair(me, a, 100)
		pair(me, b, 50)
		pair(a, far, 50)
		pair(b, far, 50)
		me.hearsFrom(someAccounts[1:]...)
		w.pass(8 * aDay)
		copied := map[signing.Key]trust.Listing{}
		next, stop := iter.Pull(me.Verdicts.Follow(context.Background()))
		defer stop()
		follow := func() {
			update, _ := next()
			if update.Whole {
				clear(copied)
			}
			for _, l := range update.Listings {
				if copied[l.Key] = l; !l.Listed() {
					delete(copied, l.Key)
				}
			}
		}
		follow()
		for range rapid.IntRange(10, 60).Draw(t, "steps") {
			step(t, w)
			w.pass(time.Second)
			w.gossip()
			me.ok(me.Verdicts.Settle(asAdmin))
		}
		me.rate("last.example", -100)
		kept, answers := me.listings(), map[string]trust.Answer{}
		follow()
		for _, text := range append(someSubjects, "other@x.example", "deep.sub.x.example", "other.me.example") {
			answers[text] = me.Verdicts.Answer(verdicts.ForAdmin, subject(text).Ref())
			if verdict := lookUp(copied, subject(text)); verdict != answers[text].Verdict {
				t.Fatalf("the copy says %s of %s, and the node %s", verdict, text, me.explain(text).Why)
			}
		}
		me.restart()
		sameEnds := func(a, b trust.Listing) bool { return slices.Equal(a.Later, b.Later) }
		if afresh := me.serversCopy(); !maps.EqualFunc(copied, afresh, sameEnds) {
			t.Fatalf("followed: %v\nafresh: %v", copied, afresh)
		}
		same := func(a, b trust.Listing) bool {
			return a.Verdict == b.Verdict && a.Shield == b.Shield && a.Subject == b.Subject
		}
		if afresh := me.listings(); !maps.EqualFunc(kept, afresh, same) || !maps.EqualFunc(copied, afresh, same) {
			t.Fatalf("kept up: %v\nfollowed: %v\nafresh: %v", kept, copied, afresh)
		}
		for text, answer := range answers {
			me.wants(text, answer.Score, answer.Verdict)
		}
	})
}

// step has some node do something. What it refuses, such as retracting nothing, is part of the history.
func step(t *rapid.T, w *world) {
	n, other := w.nodes[rapid.IntRange(0, 3).Draw(t, "node")], w.nodes[rapid.IntRange(0, 3).Draw(t, "other")]
	text := rapid.SampledFrom(someSubjects).Draw(t, "subject")
	switch rapid.IntRange(0, 14).Draw(t, "action") {
	case 0, 1, 2, 3:
		n.rate(text, rapid.SampledFrom([]int{-100, -100, -40, 60}).Draw(t, "score"))
	case 4:
		_, _ = admin.Retract.Call(asAdmin, n.client, admin.SubjectRequest{Subject: text})
	case 5:
		if _, err := admin.Unallow.Call(asAdmin, n.client, admin.SubjectRequest{Subject: text}); err != nil {
			do(n, admin.Allow, admin.AllowRequest{Subject: text})
		}
	case 6:
		n.load("list", rapid.Bool().Draw(t, "share"), rapid.SliceOfN(rapid.SampledFrom(someSubjects), 0, 4).Draw(t, "lines")...)
	case 7, 13:
		for _, reporter := range []string{"r1@", "r2@", "r3@"} {
			_, _ = admin.Report.Call(asAdmin, n.client, trust.Report{Subject: subject(text), Reporter: subject(reporter + n.domain)})
		}
	case 8:
		terms := admin.BuddyTerms{Trust: new(rapid.SampledFrom([]int{0, 30, 100}).Draw(t, "trust")), Decisive: new(rapid.Bool().Draw(t, "decisive"))}
		_, _ = admin.SetBuddy.Call(asAdmin, n.client, admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: other.domain}, BuddyTerms: terms})
	case 9:
		if _, err := admin.Undistrust.Call(asAdmin, n.client, admin.NodeRequest{Node: other.ID().String()}); err != nil {
			_, _ = admin.Distrust.Call(asAdmin, n.client, admin.NodeRequest{Node: other.ID().String()})
		}
	case 10, 11:
		kind := rapid.SampledFrom([]string{"member", "anonymous", "none"}).Draw(t, "affiliation")
		for _, home := range w.nodes {
			_, _ = admin.Affiliate.Call(asAdmin, home.client, admin.AffiliateRequest{Account: text, Affiliation: kind})
		}
	case 14:
		n.hearsFrom(rapid.SampledFrom(someAccounts).Draw(t, "writer"))
	case 12:
		n.ok(n.Feeds.Purge())
	}
}
