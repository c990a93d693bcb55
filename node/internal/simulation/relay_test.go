package simulation

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
)

// A scene is a victim that hears an origin, at half weight, through an honest relay and through a liar.
type scene struct {
	*world
	origin, relay, victim *node
	liar                  *liar
}

func newScene(w *world) scene {
	s := scene{world: w, origin: w.add(), relay: w.add(), victim: w.add()}
	befriend(s.origin, s.relay, s.victim)
	s.liar = w.addLiar(s.victim)
	s.liar.publish(endorsement(s.origin.identity))
	// With this much that lives, no retraction makes the origin open an epoch.
	s.origin.share(names("listed", 20))
	w.within(time.Minute, s.victim.scores("listed0.example", -50))
	return s
}

func names(prefix string, count int) (list []string) {
	for i := range count {
		list = append(list, fmt.Sprintf("%s%d.example", prefix, i))
	}
	return list
}

func all(checks ...func() error) func() error {
	return func() (err error) {
		for _, check := range checks {
			err = errors.Join(err, check())
		}
		return err
	}
}

// blames is a check that the node's status names a trouble with a buddy.
func (n *node) blames(buddy identity, trouble string) func() error {
	return func() error {
		if got := n.mesh.Status().Links[buddy.id()].Trouble; got == nil || !strings.Contains(got.Error(), trouble) {
			return fmt.Errorf("%s's trouble with %s does not say %q: %w", n.domain, buddy.domain, trouble, got)
		}
		return nil
	}
}

// sent is a check that the liar has had its chance with a feed.
func (l *liar) sent(id signing.FeedID) func() error {
	return func() error {
		if l.count(l.pushes, id) == 0 {
			return fmt.Errorf("the liar was never asked for %s", id)
		}
		return nil
	}
}

func TestRelayCannotTamper(t *testing.T) {
	// The origin has accused innocent.example, taken that back, and accused spam.example.
	type history struct{ oldEpoch, held, accusation, retraction, latest []byte }
	lies := map[string]func(scene, history) [][]byte{
		"altered": func(_ scene, h history) [][]byte {
			return [][]byte{bytes.Replace(h.accusation, []byte("innocent"), []byte("innocenz"), 1)}
		},
		"signed by another": func(s scene, h history) [][]byte {
			signature := s.liar.say().Bytes()
			return [][]byte{slices.Concat(h.accusation[:len(h.accusation)-64], signature[len(signature)-64:])}
		},
		"from another feed": func(s scene, _ history) [][]byte {
			return [][]byte{s.liar.say(s.accusations("innocent.example")...).Bytes()}
		},
		"truncated":      func(_ scene, h history) [][]byte { return [][]byte{h.accusation[:len(h.accusation)/2]} },
		"reordered":      func(_ scene, h history) [][]byte { return [][]byte{h.retraction, h.accusation, h.latest} },
		"with a gap":     func(_ scene, h history) [][]byte { return [][]byte{h.latest} },
		"replayed":       func(_ scene, h history) [][]byte { return [][]byte{h.held, h.held} },
		"an older epoch": func(_ scene, h history) [][]byte { return [][]byte{h.oldEpoch} },
	}
	for name, lie := range lies {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				s := newScene(w)
				feed := s.origin.web()
				s.origin.rate("innocent.example", -100)
				w.must(s.origin.Feeds.Purge())
				oldEpoch := s.origin.batches(feed)[0]
				s.origin.retract("innocent.example")
				w.must(s.origin.Feeds.Purge())
				w.pass(time.Minute)
				s.relay.stop()
				s.origin.rate("innocent.example", -100)
				s.origin.retract("innocent.example")
				s.origin.rate("spam.example", -100)

				b := s.origin.batches(feed)
				s.liar.claim(feed, b[3].Head(), lie(s, history{oldEpoch.Bytes(), b[0].Bytes(), b[1].Bytes(), b[2].Bytes(), b[3].Bytes()})...)
				w.pass(time.Minute)
				w.must(all(s.liar.sent(feed), s.victim.scores("innocent.example", 0), s.victim.scores("innocenz.example", 0))())
				if got := s.victim.heads()[feed]; got != b[0].Head() {
					t.Fatalf("the victim's copy moved to %s", got.Position)
				}
				s.relay.start()
				w.within(2*time.Minute, all(s.victim.scores("spam.example", -50), s.victim.scores("innocent.example", 0)))
			})
		})
	}
}

func TestWithheldRetractionArrivesByAnotherLink(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		s.relay.stop()
		s.origin.rate("innocent.example", -100)
		s.liar.relay(s.origin.batches(s.origin.web())...)
		w.within(time.Minute, s.victim.scores("innocent.example", -50))
		s.relay.start()
		w.pass(2 * time.Minute)

		s.origin.retract("innocent.example")
		w.within(10*time.Second, s.victim.scores("innocent.example", 0))
	})
}

func farAhead(head signing.Head) signing.Head {
	head.Sequence += 1000
	return head
}

func TestEmptyPromisesStallNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		feed := s.origin.web()
		s.liar.claim(feed, farAhead(s.victim.heads()[feed]))
		w.within(time.Minute, s.victim.blames(s.liar.identity, "did not send it"))
		for _, name := range names("spam", 10) {
			s.origin.rate(name, -100)
			w.within(15*time.Second, s.victim.scores(name, -50))
			w.pass(3 * time.Second)
		}
	})
}

func TestLiarsCannotKeepTheirTurnByLinkingAnew(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		feed, liars := s.origin.web(), []*liar{s.liar, w.addLiar(s.victim), w.addLiar(s.victim)}
		// The honest link has had a turn, so a link that never had one would go before it.
		s.origin.rate("first.example", -100)
		for _, l := range liars {
			l.claim(feed, farAhead(s.victim.heads()[feed]))
		}
		for round := range 30 {
			if round == 10 {
				s.origin.rate("spam.example", -100)
			}
			l := liars[round%len(liars)]
			l.halt()
			l.start()
			w.pass(1500 * time.Millisecond)
		}
		w.must(s.victim.scores("spam.example", -50)())
	})
}

func TestEndlessReplayDelaysAFeedByAMinute(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		feed := s.origin.web()
		first := s.origin.batches(feed)[0]
		// Each frame takes over a minute, so the link is never idle.
		w.network.change(func() { s.liar.host.perByte = 250 * time.Microsecond })
		junk := slices.Repeat([][]byte{first.Bytes()}, 1000)
		s.liar.change(func() {
			replay := func(signing.Head) ([][]byte, signing.Head) { return junk, first.Head() }
			s.liar.offers[feed] = offer{farAhead(first.Head()), replay}
		})
		w.within(time.Minute, s.liar.sent(feed))
		s.origin.rate("spam.example", -100)
		s.relay.rate("other.example", -100)
		w.within(time.Second, s.victim.scores("other.example", -100))
		w.within(70*time.Second, s.victim.scores("spam.example", -50))
	})
}

func TestFalseProofOfAFork(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		feed := s.origin.web()
		b := s.origin.batches(feed)
		s.liar.change(func() { s.liar.forks[feed] = signing.Fork{A: b[0], B: b[1]} })
		s.liar.relay(b...)
		w.within(5*time.Second, func() error {
			if since := s.victim.mesh.Status().Links[s.liar.id()].Since; !since.IsZero() {
				return errors.New("the liar kept its link")
			}
			return nil
		})
		w.must(s.victim.scores("listed0.example", -50)())
		if s.victim.noticed(admin.NoticeFork) > 0 {
			t.Error("the admin was told of a fork")
		}
	})
}

func TestSlowReaderHoldsUpNobody(t *testing.T) {
	simulate(t, 1, func(w *world) {
		s := newScene(w)
		s.liar.ask(s.victim.web())
		w.pass(time.Minute)
		w.network.change(func() { s.liar.host.deaf = true })
		s.victim.share(names("many", 2*window/30))
		s.victim.rate("spam.example", -100)
		s.origin.rate("other.example", -100)
		w.within(5*time.Second, all(s.relay.scores("spam.example", -100), s.victim.scores("other.example", -50)))
		w.within(5*time.Minute, s.victim.blames(s.liar.identity, ""))
	})
}

func TestLinkSlowerThanPatienceGetsThrough(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, relay, peer := w.add(), w.add(), w.add()
		peer.host.latency = 4 * time.Second
		befriend(origin, relay, peer)
		origin.rate("spam.example", -100)
		w.converge()
	})
}

// A slow link is no liar: it keeps its turn, and so sends each byte once.
func TestSlowLinkIsNotGivenUp(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.trickle = true
		origin, peer := w.add(), w.add()
		origin.share(names("spam", 2000))
		origin.host.perByte = 200 * time.Microsecond
		befriend(origin, peer)
		w.converge()
		w.pass(time.Minute)
		if size, sent := sizeOf(origin.batches(origin.web())), w.sent().bytes; sent > size*11/10 {
			t.Errorf("%d bytes were sent for a feed of %d", sent, size)
		}
	})
}
