package simulation

import (
	"fmt"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
)

func TestEquivocationCostsTheOriginItsWeight(t *testing.T) {
	simulate(t, 1, func(w *world) {
		left, right, far := w.add(), w.add(), w.add()
		befriend(left, right, far)
		origin := w.newAuthor(w.newIdentity())
		left.accept(origin.identity, terms{trust: 100})
		right.accept(origin.identity, terms{trust: 100})
		toLeft, toRight := w.addLiar(left), w.addLiar(right)
		origin.say(w.accusations("spam.example")...)
		toLeft.relay(origin.batches...)
		w.within(time.Minute, far.scores("spam.example", -50))

		w.partition(left)
		w.network.change(func() { toLeft.host.side = 1 })
		other := origin.split()
		origin.say(w.accusations("a.example")...)
		other.say(w.accusations("b.example")...)
		toLeft.relay(origin.batches...)
		toRight.relay(other.batches...)
		w.within(time.Minute, all(left.scores("a.example", -100), far.scores("b.example", -50)))
		w.network.change(func() { left.host.side, toLeft.host.side = 0, 0 })
		w.pass(3 * time.Minute)
		for _, n := range w.nodes {
			n.stop()
			n.start()
			w.must(all(n.scores("spam.example", 0), n.scores("a.example", 0), n.scores("b.example", 0))())
			if n.noticed(admin.NoticeFork) != 1 {
				t.Errorf("%s has %d notices of the fork", n.domain, n.noticed(admin.NoticeFork))
			}
		}

		origin.open(2)
		toLeft.relay(origin.say(w.accusations("spam.example")...))
		w.within(3*time.Minute, all(left.scores("spam.example", -100), far.scores("spam.example", -50)))
	})
}

func TestForkingFakesLeaveOneNotice(t *testing.T) {
	simulate(t, 1, func(w *world) {
		victim := w.add()
		l := w.addLiar(victim)
		for range 10 {
			fake := w.newAuthor(w.newIdentity())
			fork := signing.Fork{A: fake.split().say(), B: fake.say(w.accusations("innocent.example")...)}
			l.change(func() { l.forks[fake.web()] = fork })
			l.relay(fork.B)
			l.publish(endorsement(fake.identity))
		}
		w.pass(time.Minute)
		w.must(victim.scores("innocent.example", 0)())
		if got := victim.noticed(admin.NoticeFork); got != 1 {
			t.Errorf("%d notices, want 1", got)
		}
	})
}

func TestDatesFarAhead(t *testing.T) {
	simulate(t, 1, func(w *world) {
		victim := w.add()
		l := w.addLiar(victim)
		l.publish(w.accusations("spam.example")...)
		l.next.Time = signing.At(w.now().Add(365 * day))
		l.publish(w.accusations("innocent.example")...)
		w.within(time.Minute, victim.blames(l.identity, "more than a day ahead"))
		w.skip(179 * day)
		w.must(all(victim.scores("spam.example", -100), victim.scores("innocent.example", 0))())
		w.skip(2 * day)
		w.must(victim.scores("spam.example", 0)())
	})
}

func TestOriginRecoversFromAWrongClock(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.add(), w.add()
		befriend(origin, peer)
		origin.share(names("listed", 5))
		w.converge()
		w.partition(origin)
		w.skip(10 * day)
		origin.rate("early.example", -100)
		w.skip(-10 * day)
		origin.rate("late.example", -100)
		w.partition()
		w.converge()
	})
}

func TestOnlyItsHomeSpeaksForAnAccount(t *testing.T) {
	simulate(t, 1, func(w *world) {
		home, victim := w.add(), w.add()
		befriend(home, victim)
		l := w.addLiar(victim)
		known, unknown, its := "known@"+home.domain.String(), "unknown@"+home.domain.String(), "u@"+l.domain.String()
		home.affiliate(known, signing.Registered)
		l.next.Feed = signing.FeedAffiliations
		for _, account := range []string{known, unknown, its, "u@" + victim.domain.String()} {
			l.publish(signing.Statement{
				Kind: signing.KindAffiliation, Key: signing.KeyOf(account), Domain: subject(account).Domain().String(),
				Body: signing.Affiliation{Type: signing.Member},
			})
		}
		w.pass(time.Minute)
		for account, want := range map[string]signing.AffiliationType{known: signing.Registered, its: signing.Member, unknown: "", "u@" + victim.domain.String(): ""} {
			var got signing.AffiliationType
			if a := victim.answer(subject(account)).Affiliation; a != nil {
				got = a.Type
			}
			if got != want {
				t.Errorf("%s is %q, want %q", account, got, want)
			}
		}
	})
}

// holdsAtMost is a check on the subjects in a node's index, apart from its own domain.
func (n *node) holdsAtMost(subjects int) func() error {
	return func() error {
		if got := n.status().Counts.Subjects - 1; got > subjects {
			return fmt.Errorf("%s holds %d subjects, want at most %d", n.domain, got, subjects)
		}
		return nil
	}
}

func TestEndlessSnapshotMeetsALimit(t *testing.T) {
	for limit, tighten := range map[string]func(*world){
		"live ratings":         func(w *world) { w.limits.Live = 40 },
		"batches for an epoch": func(w *world) { w.limits.EpochBatches = 40 },
		"MiB for an epoch":     func(w *world) { w.limits.EpochBytes = 10_000 },
	} {
		t.Run(limit, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				tighten(w)
				honest, victim := w.add(), w.add()
				befriend(honest, victim)
				l := w.addLiar(victim)
				l.publish(w.accusations("spam.example")...)
				w.within(time.Minute, victim.scores("spam.example", -100))

				l.open(2)
				l.next.More = true
				for _, name := range names("innocent", 100) {
					l.say(w.accusations(name)...)
				}
				l.relay(l.batches...)
				w.within(time.Minute, victim.blames(l.identity, limit))
				honest.rate("other.example", -100)
				w.within(time.Second, victim.scores("other.example", -100))
				w.pass(time.Minute)
				w.must(all(victim.scores("spam.example", -100), victim.scores("innocent0.example", 0), victim.holdsAtMost(42))())
			})
		})
	}
}

// raiseFakes has the liar endorse five new nodes, and no others. Each accuses ten new subjects.
func (l *liar) raiseFakes() {
	l.open(l.next.Epoch + 1)
	var endorsements []signing.Statement
	for range 5 {
		fake := l.w.newAuthor(l.w.newIdentity())
		l.relay(fake.say(l.w.accusations(names("of."+fake.domain.String(), 10)...)...))
		endorsements = append(endorsements, endorsement(fake.identity))
	}
	l.publish(endorsements...)
}

func TestFakesCrowdOutNobodyBehindAnotherBuddy(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.limits.RelayedLive = 30
		rater, buddy, victim := w.add(), w.add(), w.add()
		l := w.addLiar(victim)
		// Fakes that replace the last ones get no room of their own.
		for range 4 {
			l.raiseFakes()
			w.pass(time.Minute)
			w.must(victim.holdsAtMost(30)())
		}
		w.must(victim.blames(l.identity, "behind one buddy")())
		befriend(rater, buddy, victim)
		rater.share(names("spam", 25))
		w.within(time.Minute, all(victim.scores("spam0.example", -50), victim.scores("spam24.example", -50)))
	})
}

func TestABuddyCannotHoldUpARaterByPullingItIn(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.limits.RelayedLive = 30
		rater, buddy, victim := w.add(), w.add(), w.add()
		befriend(rater, buddy, victim)
		victim.accept(buddy.identity, terms{trust: 50})
		rater.rate("retracted.example", -100)
		l := w.addLiar(victim)
		l.raiseFakes()
		w.pass(time.Minute)
		l.ask(rater.web()) // So it seems to be waiting for the feed, and not to withhold it.
		l.publish(endorsement(rater.identity))
		w.within(time.Minute, victim.scores("retracted.example", -50))
		rater.share(names("spam", 5))
		rater.retract("retracted.example")
		w.within(time.Minute, all(victim.scores("retracted.example", 0), victim.scores("spam4.example", -50)))
	})
}

func TestRotationOutranksAStolenKey(t *testing.T) {
	simulate(t, 1, func(w *world) {
		owner, victim, far := w.add(), w.add(), w.add()
		befriend(owner, victim, far)
		owner.rate("spam.example", -100)
		w.converge()
		owner.stop()
		stolen := owner.identity
		stolen.host = w.newHost()
		thief := w.addStranger(stolen, victim)
		thief.open(1 << 62)
		thief.publish(w.accusations("innocent.example")...)
		w.within(2*time.Minute, far.scores("innocent.example", -50))

		owner.start()
		owner.rotate()
		w.pass(2 * time.Minute)
		thief.publish(w.accusations("another.example")...)
		accomplice := w.addLiar(far)
		accomplice.relay(thief.batches...)
		w.pass(2 * time.Minute)
		far.drop(accomplice.identity)
		w.converge("innocent.example", "another.example")
		if refusal := victim.Feeds.Welcome(stolen.key.Certificate()); refusal == nil {
			t.Error("the stolen key is still welcome")
		}
	})
}

// The owner cannot tell a thief's batches from its own lost ones, so it takes them in, and says how to undo that.
func TestWhatAThiefSignedCanBeUndone(t *testing.T) {
	for _, accused := range [][]string{{"innocent.example"}, nil} {
		simulate(t, 1, func(w *world) {
			owner, peer := w.add(), w.add()
			befriend(owner, peer)
			owner.rate("spam.example", -100)
			w.converge()
			head, thief := owner.heads()[owner.web()], w.newAuthor(owner.identity)
			thief.next = signing.Header{Epoch: head.Epoch, Sequence: head.Sequence + 1, Previous: head.Hash}
			forged := thief.say(append(w.accusations(accused...), endorsement(w.newIdentity()))...)
			w.must(peer.Feeds.Admit(owner.id(), []*signing.Batch{forged}, true))
			w.pass(time.Minute)
			if buddies := len(owner.Feeds.Buddies()); owner.noticed(admin.NoticeRecovered) != 1 || buddies != 1 {
				t.Errorf("the owner has %d notices and %d buddies, want one of each", owner.noticed(admin.NoticeRecovered), buddies)
			}

			_, err := admin.RemoveImport.Call(w.t.Context(), owner.client, admin.NameRequest{Name: local.RecoveredList})
			w.must(err)
			owner.rotate()
			w.converge("innocent.example")
		})
	}
}
