package simulation

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
)

// noticed is long enough for a withheld feed to stop counting, several times over.
const noticed = 5 * time.Minute

// A chain is a-b-c-d, in which d's rating has reached a.
type chain struct {
	*world
	a, b, c, d *node
}

func newChain(w *world) chain {
	s := chain{w, w.add(), w.add(), w.add(), w.add()}
	befriend(s.a, s.b, s.c, s.d)
	s.d.rate("spam.example", -100)
	w.within(time.Minute, s.counts())
	return s
}

func (s chain) counts() func() error { return s.a.scores("spam.example", -25) }

func (s chain) silent() func() error { return s.a.scores("spam.example", 0) }

// stays fails the test unless check passes now, and all the while that it takes to notice a withheld feed.
func (w *world) stays(check func() error) {
	w.t.Helper()
	for range noticed / (5 * time.Second) {
		w.must(check())
		w.pass(5 * time.Second)
	}
}

func (n *node) distrust(other *node) {
	_, err := admin.Distrust.Call(n.w.t.Context(), n.client, admin.NodeRequest{Node: other.id().String()})
	n.w.must(err)
}

func (n *node) undistrust(other *node) {
	_, err := admin.Undistrust.Call(n.w.t.Context(), n.client, admin.NodeRequest{Node: other.id().String()})
	n.w.must(err)
}

func (n *node) withholdersOf(other *node) []string {
	nodes, err := admin.ListNodes.Call(n.w.t.Context(), n.client, admin.None{})
	n.w.must(err)
	return nodes[slices.IndexFunc(nodes, func(listed admin.Node) bool { return listed.ID == other.id() })].WithheldBy
}

func TestAFeedThatIsNoLongerCarriedStopsCounting(t *testing.T) {
	type cause struct{ do, undo func(chain) }
	full := terms{trust: 100}
	causes := map[string]cause{
		"b distrusts d": {func(s chain) { s.b.distrust(s.d) }, func(s chain) { s.b.undistrust(s.d) }},
		"b gives d no trust": {
			func(s chain) { s.b.accept(s.d.identity, terms{private: true}) }, func(s chain) { s.b.drop(s.d.identity) },
		},
		"b removes a": {func(s chain) { s.b.drop(s.a.identity) }, func(s chain) { s.b.accept(s.a.identity, full) }},
		"c removes b": {func(s chain) { s.c.drop(s.b.identity) }, func(s chain) { s.c.accept(s.b.identity, full) }},
		"d removes c": {func(s chain) { s.d.drop(s.c.identity) }, func(s chain) { s.d.accept(s.c.identity, full) }},
	}
	for name, cause := range causes {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				s := newChain(w)
				s.d.rate("retracted.example", -100)
				w.stays(s.counts())
				cause.do(s)
				w.pass(time.Second)
				s.d.retract("retracted.example")
				w.within(3*time.Minute, all(s.silent(), s.a.scores("retracted.example", 0)))
				if got := s.a.withholdersOf(s.d); !slices.Equal(got, []string{s.b.domain.String()}) {
					t.Errorf("the admin is told that it is withheld by %q", got)
				}
				s.b.stop()
				s.a.stop()
				s.a.start()
				w.stays(s.silent())

				s.b.start()
				cause.undo(s)
				w.within(3*time.Minute, s.counts())
				w.stays(all(s.counts(), s.a.scores("retracted.example", 0)))
			})
		})
	}
}

func TestCarriersAreCheckedOnlyAfterAChange(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newChain(w)
		for _, change := range []func(){func() {}, func() { s.b.distrust(s.d) }} {
			change()
			w.pass(noticed)
			busy := s.a.looks.Swap(0)
			if w.pass(noticed); busy == 0 || s.a.looks.Load() > 0 {
				t.Errorf("%d looks after a change, and %d at rest", busy, s.a.looks.Load())
			}
		}
	})
}

func TestABuddyThatIsDownChangesNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newChain(w)
		for _, n := range []*node{s.d, s.c, s.b} {
			n.stop()
			w.stays(s.counts())
		}
		s.a.stop()
		s.a.start()
		w.stays(s.counts())

		// Another node has taken over the address, and refuses a as a stranger.
		squatter := w.newIdentity()
		squatter.host = s.b.host
		w.addAs(squatter, "")
		w.within(time.Minute, s.a.blames(s.b.identity, "not a buddy here"))
		w.stays(s.counts())
	})
}

func TestABuddyThatHasYetToFetchAFeedChangesNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newChain(w)
		s.c.stop()
		s.b.close()
		s.b.start()
		w.partition(s.b)
		// It cannot get the feeds from a either, which offers a buddy what it holds.
		s.b.accept(s.c.identity, terms{trust: 100})
		s.b.accept(s.a.identity, terms{trust: 100})
		w.limits.RelayedBytes, w.limits.EpochBatches = 0, 0
		s.b.stop()
		s.b.start()
		w.partition()
		w.stays(s.counts())
		if s.b.Feeds.Head(s.c.id()) != (signing.Head{}) {
			t.Error("b did fetch the feed")
		}
	})
}

func TestASecondPathKeepsAFeedCounting(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newChain(w)
		e := w.add()
		befriend(s.a, e, s.c)
		s.a.accept(e.identity, terms{trust: 80})
		w.converge()
		// A buddy that is not the path silences nothing.
		e.distrust(s.d)
		w.stays(s.counts())
		e.undistrust(s.d)
		w.pass(time.Minute)

		e.stop()
		s.b.distrust(s.d)
		throughE := s.a.scores("spam.example", -20)
		w.within(time.Minute, throughE)
		w.stays(throughE)
		e.start()
		w.stays(throughE)
		e.distrust(s.d)
		w.within(time.Minute, s.silent())
	})
}

func TestStaleCopiesDoNotKeepEachOtherAlive(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newChain(w)
		e := w.add()
		befriend(s.a, e, s.b)
		s.b.rate("other.example", -100)
		w.converge()
		s.b.distrust(s.d)
		w.within(time.Minute, all(s.silent(), e.scores("spam.example", 0)))

		s.b.drop(s.a.identity)
		w.stays(s.a.scores("other.example", -100)) // It still comes through e.
		s.b.drop(e.identity)
		w.within(3*time.Minute, all(s.a.scores("other.example", 0), e.scores("other.example", 0)))
	})
}

// Each of a and e has a second path to d through the other.
func TestTwoDetoursDoNotKeepEachOtherAlive(t *testing.T) {
	simulate(t, 1, func(w *world) {
		a, e, b, c, d := w.add(), w.add(), w.add(), w.add(), w.add()
		befriend(d, b, a, e, c, d)
		d.rate("spam.example", -100)
		w.converge()
		d.drop(b.identity)
		w.within(3*time.Minute, a.scores("spam.example", -25))
		w.stays(all(a.scores("spam.example", -25), e.scores("spam.example", -50)))
		d.drop(c.identity)
		w.within(noticed, all(a.scores("spam.example", 0), e.scores("spam.example", 0)))
	})
}

// Each of a ring reaches d through a spoke of its own, and through the next one's, which it trusts more.
func TestARingDoesNotKeepAStaleFeedAlive(t *testing.T) {
	simulate(t, 1, func(w *world) {
		d, ring, spokes := w.add(), []*node{w.add(), w.add(), w.add()}, []*node{w.add(), w.add(), w.add()}
		for i, n := range ring {
			next := ring[(i+1)%len(ring)]
			befriend(d, spokes[i], n, next)
			n.accept(spokes[i].identity, terms{trust: 20})
			next.accept(n.identity, terms{trust: 1})
		}
		d.rate("spam.example", -100)
		w.converge()
		ringScores := func(want int) func() error {
			return all(ring[0].scores("spam.example", want), ring[1].scores("spam.example", want), ring[2].scores("spam.example", want))
		}
		w.stays(ringScores(-10))
		for _, spoke := range spokes {
			d.drop(spoke.identity)
		}
		w.within(noticed, ringScores(0))
		for _, spoke := range spokes {
			d.accept(spoke.identity, terms{trust: 100})
		}
		w.within(noticed, ringScores(-10))
	})
}

func TestWithheldAffiliationsAreNotServed(t *testing.T) {
	show := func(home, buddy *node, shown bool) {
		_, err := admin.SetBuddy.Call(t.Context(), home.client, admin.SetBuddyRequest{
			NodeRequest: admin.NodeRequest{Node: buddy.id().String()}, BuddyTerms: admin.BuddyTerms{Affiliations: &shown},
		})
		home.w.must(err)
	}
	causes := map[string][2]func(home, buddy *node){
		"hidden": {func(h, b *node) { show(h, b, false) }, func(h, b *node) { show(h, b, true) }},
		"removed": {
			func(h, b *node) { h.drop(b.identity) }, func(h, b *node) { h.accept(b.identity, terms{trust: 100}) },
		},
		"distrusted": {(*node).distrust, (*node).undistrust},
	}
	for name, cause := range causes {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				home, buddy := w.add(), w.addOnDisk()
				befriend(home, buddy)
				account := subject("u@" + home.domain.String())
				home.affiliate(account.String(), signing.Member)
				served := func(want bool) func() error {
					return func() error {
						if got := buddy.Verdicts.Affiliation(account) != nil; got != want {
							return fmt.Errorf("the affiliation is served: %t", got)
						}
						return nil
					}
				}
				w.within(2*time.Minute, served(true))
				home.stop()
				w.stays(served(true))
				home.start()
				w.pass(time.Minute)

				cause[0](home, buddy)
				w.within(2*time.Minute, served(false))
				buddy.stop()
				buddy.start()
				w.stays(served(false))
				cause[1](home, buddy)
				w.within(2*time.Minute, served(true))

				held := buddy.batches(signing.FeedID{Origin: home.id(), Feed: signing.FeedAffiliations})
				last := held[len(held)-1].Bytes()
				cause[0](home, buddy)
				w.pass(scrubbed)
				kept := bytes.Contains(buddy.disk(), last[len(last)-64:])
				w.skip(7 * day)
				w.pass(scrubbed)
				if left := bytes.Contains(buddy.disk(), last[len(last)-64:]); !kept || left {
					t.Errorf("on the disk at first: %t; after a week: %t", kept, left)
				}
			})
		})
	}
}

func TestAShorterLifetimeKeepsAFreshList(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, relay, brief := w.add(), w.add(), w.add()
		restart := func() {
			brief.stop()
			brief.lifetime = 10 * day
			brief.start()
		}
		restart()
		befriend(origin, relay, brief)
		origin.share(names("listed", 20))
		origin.rate("retracted.example", -100)
		origin.retract("retracted.example")
		listed := all(brief.scores("listed0.example", -50), brief.scores("retracted.example", 0))
		w.within(time.Minute, listed)
		for d := range 40 {
			w.skip(3 * day)
			w.must(listed())
			origin.share(names("listed", 20))
			w.pass(time.Minute)
			if d%5 == 0 {
				w.must(origin.Feeds.Purge())
				w.stays(listed)
			}
			if d%7 == 0 {
				restart()
			}
		}

		w.skip(11 * day)
		w.must(all(brief.scores("listed0.example", 0), relay.scores("listed0.example", -100))())
		restart()
		w.stays(brief.scores("listed0.example", 0))
		origin.share(names("listed", 20))
		w.within(time.Minute, listed)
	})
}
