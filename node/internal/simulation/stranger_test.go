package simulation

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"testing"
	"time"

	"hearsay/gossip"
	"hearsay/signing"
)

// holds reports whether the other side has left a connection open. It discards what that has sent.
func holds(c gossip.Conn) bool {
	_ = c.SetReadDeadline(time.Now().Add(time.Millisecond))
	_, err := io.Copy(io.Discard, c)
	return err != nil
}

func TestFloodOfStrangers(t *testing.T) {
	simulate(t, 1, func(w *world) {
		victim, buddy := w.add(), w.add()
		// The victim cannot dial this buddy, and has never seen the key of another.
		hidden := buddy.identity
		hidden.host = w.newHost()
		victim.accept(hidden, terms{trust: 100})
		victim.accept(w.newIdentity(), terms{trust: 100})
		buddy.accept(victim.identity, terms{trust: 100})
		w.pass(time.Minute)
		buddy.stop()

		// A key that is not Ed25519 shows as zero.
		flooder := w.network.listen(w.t.Context(), w.newHost(), signing.PublicKey{})
		var flood []gossip.Conn
		for i := range 500 {
			c, err := flooder.Dial(w.t.Context(), victim.asBuddy())
			w.must(errors.Join(err, c.SetWriteDeadline(time.Now().Add(time.Second))))
			if flood = append(flood, c); i%10 == 0 {
				_, err = c.Write(bytes.Repeat([]byte{0xfe, 0x7f}, 100)) // The start of a long frame.
				w.must(err)
			}
		}
		stillOpen := func() (count int) {
			for _, c := range flood {
				if holds(c) {
					count++
				}
			}
			return count
		}
		buddy.start()
		buddy.rate("spam.example", -100)
		w.within(2*time.Second, victim.scores("spam.example", -100))
		if got := stillOpen(); got == 0 || got > 64 {
			t.Errorf("%d strangers are being heard, want 1 to 64", got)
		}
		w.pass(11 * time.Second)
		if got := stillOpen(); got > 0 {
			t.Errorf("%d strangers have outstayed their time", got)
		}
	})
}

func TestWhoGetsWhichFeed(t *testing.T) {
	simulate(t, 1, func(w *world) {
		home, victim := w.add(), w.add()
		befriend(home, victim)
		affiliations := func(n *node) signing.FeedID { return signing.FeedID{Origin: n.id(), Feed: signing.FeedAffiliations} }
		feeds := []signing.FeedID{victim.web(), affiliations(victim), home.web(), affiliations(home)}
		expect := func(who string, l *liar, want ...bool) {
			l.ask(feeds...)
			l.publish(w.accusations(who + ".example")...)
			w.pass(2 * time.Minute)
			for i, id := range feeds {
				if got := l.count(l.got, id) > 0; got != want[i] {
					t.Errorf("a %s got feed %d: %t", who, i, got)
				}
			}
		}
		expect("buddy", w.addLiar(victim), true, true, true, false)
		expect("stranger", w.addStranger(w.newIdentity(), victim), false, false, false, false)
		settings := *victim.Local.Settings()
		settings.AllowFollowers = true
		w.must(victim.Reconfigure(w.t.Context(), &settings))
		expect("follower", w.addStranger(w.newIdentity(), victim), true, false, false, false)
		w.must(all(victim.scores("buddy.example", -100), victim.scores("stranger.example", 0), victim.scores("follower.example", 0))())
	})
}

func TestNoBuddyLearnsOfAPrivateOne(t *testing.T) {
	simulate(t, 1, func(w *world) {
		victim, friend, far := w.add(), w.add(), w.add()
		befriend(friend, far)
		friend.accept(victim.identity, terms{trust: 100})
		far.rate("spam.example", -100)
		spy := w.addLiar(victim)
		spy.ask(friend.web(), far.web())
		// It offers junk under their names, which only a node that wants them would pull.
		for _, n := range []*node{friend, far} {
			spy.claim(n.web(), signing.Head{Position: signing.Position{Generation: 1, Epoch: 99}}, n.batches(n.web())[0].Bytes())
		}
		for _, private := range []bool{true, false} {
			victim.accept(friend.identity, terms{trust: 100, private: private})
			w.pass(10 * time.Minute)
			w.must(victim.scores("spam.example", -50)())
			for _, id := range []signing.FeedID{friend.web(), far.web()} {
				if got, asked := spy.count(spy.got, id) > 0, spy.count(spy.pushes, id) > 0; got == private || asked == private {
					t.Errorf("private: %t; the spy got a feed: %t, and was asked for it: %t", private, got, asked)
				}
			}
		}
	})
}

func TestBorrowedCertificateGetsNoLink(t *testing.T) {
	simulate(t, 1, func(w *world) {
		victim, buddy := w.add(), w.newIdentity()
		victim.accept(buddy, terms{trust: 100})
		l := w.addStranger(w.newIdentity(), victim)
		l.halt()
		ctx, cancel := context.WithCancel(context.Background())
		l.halt = w.run(ctx, cancel, gossip.New(gossip.Config{
			Certificate: buddy.key.Certificate(), Network: w.network.listen(ctx, buddy.host, l.key.Certificate().Working),
			Feeds: l, Log: slog.New(slog.DiscardHandler), Now: w.now,
		}).Run)
		l.ask(victim.web())
		w.pass(time.Minute)
		w.must(victim.blames(buddy, "did not show a certificate for its key")())
		if l.count(l.got, victim.web()) > 0 {
			t.Error("the impostor was sent batches")
		}
	})
}
