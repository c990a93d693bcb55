package simulation

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
)

// backUp copies the node's folder, and returns what rolls the node back to that copy.
func (n *node) backUp() (rollBack func()) {
	n.close()
	copied := n.w.t.TempDir()
	n.w.must(os.CopyFS(copied, os.DirFS(n.dir)))
	n.start()
	return func() {
		n.close()
		n.dir = n.w.t.TempDir()
		n.w.must(os.CopyFS(n.dir, os.DirFS(copied)))
		n.start()
	}
}

// The oracle knows nothing of the roll-back, so it expects all that was said on both sides of the fork.
func TestRolledBackNodeHeals(t *testing.T) {
	for variant := range 8 {
		newEpoch, laggard, rotated := variant&1 != 0, variant&2 != 0, variant&4 != 0
		t.Run(fmt.Sprintf("new epoch %t, laggard %t, rotated %t", newEpoch, laggard, rotated), func(t *testing.T) {
			simulate(t, uint64(variant), func(w *world) {
				w.limits.BatchStatements, w.trickle = 4, true
				origin, a, b, far := w.addOnDisk(), w.add(), w.add(), w.add()
				befriend(far, a, origin, b, a)
				if rotated {
					origin.rotate()
				}
				origin.share(names("listed", 20))
				for _, name := range names("old", 4) {
					origin.rate(name, -100)
				}
				w.converge()
				rollBack := origin.backUp()

				// A buddy that misses the lost side takes the new one, and then the fork is proven.
				if laggard {
					b.stop()
				}
				w.pass(time.Minute)
				origin.rate("lost.example", -80)
				origin.rate("both.example", -70)
				origin.rate("old0.example", -10)
				origin.retract("old1.example")
				origin.retract("listed0.example")
				origin.affiliate("lost@"+origin.domain.String(), signing.Member)
				origin.accept(a.identity, terms{trust: 60})
				if newEpoch {
					w.must(origin.Feeds.Purge())
				}
				w.pass(2 * time.Minute)

				w.partition(origin, b)
				rollBack()
				origin.rate("new.example", -90)
				origin.rate("both.example", -30)
				origin.retract("old2.example")
				origin.affiliate("new@"+origin.domain.String(), signing.Registered)
				if laggard {
					b.start()
				} else {
					w.partition(origin)
				}
				w.pass(2 * time.Minute)
				w.partition()
				w.converge("old1.example", "old2.example", "listed0.example")
				if origin.noticed(admin.NoticeRecovered) == 0 || origin.noticed(admin.NoticeTwin) > 0 {
					t.Error("the admin was not told of a recovery, or was told of a twin")
				}
			})
		})
	}
}

func TestLostStoreIsRecovered(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.add(), w.add()
		befriend(origin, peer)
		origin.rate("lost.example", -80)
		w.converge()
		w.pass(time.Minute)
		origin.close()
		origin.start()
		origin.rate("new.example", -90)
		origin.accept(peer.identity, terms{trust: 100})
		w.converge()
	})
}

func TestLaggardBringsNoRetractedRatingBack(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, current, laggard := w.addOnDisk(), w.add(), w.add()
		befriend(current, origin, laggard)
		rollBack := origin.backUp()
		origin.rate("innocent.example", -100)
		w.must(origin.Feeds.Purge())
		w.converge()
		laggard.stop()
		origin.retract("innocent.example")
		origin.rate("lost.example", -100)
		w.must(origin.Feeds.Purge())
		w.pass(time.Minute)
		rollBack()
		w.within(2*time.Minute, origin.scores("lost.example", -100))
		laggard.start()
		w.converge("innocent.example")
	})
}

func TestForkWithNoBranchToFetchIsOutlived(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.add(), w.add()
		befriend(origin, peer)
		origin.rate("spam.example", -100)
		w.converge()
		forgotten := w.newAuthor(origin.identity)
		w.must(peer.Feeds.AdmitFork(signing.Fork{A: origin.batches(origin.web())[0], B: forgotten.say()}))
		w.must(peer.scores("spam.example", 0)())
		w.within(10*time.Minute, peer.scores("spam.example", -100))
	})
}

// Which twin stops, and whose statements stand, depends on timing. That they stop does not.
func TestTwinsStopOutbidding(t *testing.T) {
	simulate(t, 1, func(w *world) {
		first, peer := w.add(), w.add()
		copied := first.identity
		copied.host = w.newHost()
		second := w.addAs(copied, "")
		second.accept(peer.identity, terms{trust: 30})
		befriend(first, peer)
		// With this much that lives, neither opens an epoch but to outbid the other.
		first.share(names("listed", 200))
		second.share(names("listed", 200))
		first.rate("spam.example", -100)
		second.rate("spam.example", 100)
		w.within(time.Hour, func() error {
			if first.noticed(admin.NoticeTwin)+second.noticed(admin.NoticeTwin) == 0 {
				return errors.New("neither twin has told its admin")
			}
			return nil
		})
		for i, name := range names("more", 20) {
			[]*node{first, second}[i%2].rate(name, -100)
			w.pass(time.Minute)
		}
		const outbidsEach = 4
		if epoch := peer.heads()[first.web()].Epoch; epoch > 1+2*outbidsEach {
			t.Errorf("the twins have reached epoch %d", epoch)
		}
	})
}

// The holder cannot reach the origin, but hears of its new epoch through a relay that missed the lost branch.
func TestALostBranchOutlastsAnEpochThatComesAnotherWay(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		simulate(t, 1, func(w *world) {
			origin, holder, relay := w.addOnDisk(), w.addOnDisk(), w.add()
			befriend(origin, holder, relay, origin)
			origin.rate("retracted.example", -100)
			w.converge()
			rollBack := origin.backUp()
			w.partition(relay)
			w.pass(time.Minute)
			origin.rate("lost.example", -80)
			origin.retract("retracted.example")
			w.within(5*time.Minute, holder.scores("lost.example", -80))

			w.partition(holder)
			rollBack()
			for range 2 {
				w.partition(holder)
				w.must(origin.Feeds.Purge())
				w.pass(5 * time.Minute)
				w.partition(origin)
				w.within(5*time.Minute, holder.scores("lost.example", 0))
				w.pass(5 * time.Minute)
			}
			if restarts {
				holder.close()
				holder.start()
			}
			lost := []byte("lost.example")
			w.partition()
			w.within(5*time.Minute, origin.scores("lost.example", -80))
			w.converge("retracted.example")

			// Once the origin has it, nothing is spared.
			origin.retract("lost.example")
			w.must(origin.Feeds.Purge())
			if w.pass(scrubbed); bytes.Contains(holder.disk(), lost) {
				t.Error("the old epoch is still on the holder's disk")
			}
		})
	}
}

func TestASparedEpochGoesAfterAMonth(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, holder, relay := w.add(), w.addOnDisk(), w.add()
		befriend(origin, holder, relay, origin)
		origin.rate("retracted.example", -100)
		w.converge()
		origin.drop(holder.identity)
		w.pass(time.Minute)
		origin.retract("retracted.example")
		w.must(origin.Feeds.Purge())
		for _, want := range []bool{true, false} {
			if w.pass(scrubbed); bytes.Contains(holder.disk(), []byte("retracted.example")) != want {
				t.Errorf("on the disk: %t", !want)
			}
			w.skip(30 * day)
		}
	})
}

func TestABackupFromBeforeARotationLosesNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		befriend(origin, peer)
		origin.rate("retracted.example", -100)
		w.converge()
		rollBack, oldKey := origin.backUp(), origin.key
		w.pass(time.Minute)
		origin.rotate()
		origin.rate("lost.example", -80)
		origin.retract("retracted.example")
		w.converge()
		w.pass(time.Minute)

		origin.key = oldKey
		rollBack()
		w.pass(10 * time.Minute)
		origin.key = origin.root.Certify(w.seed(), 3)
		origin.stop()
		origin.start()
		w.converge("retracted.example")
	})
}

func TestABranchThatTurnsUpLateCountsOnlyOnTheAdminsWord(t *testing.T) {
	for _, stolen := range []bool{true, false} {
		simulate(t, 1, func(w *world) {
			owner, peer := w.addOnDisk(), w.add()
			befriend(owner, peer)
			owner.rate("spam.example", -100)
			w.pass(10 * time.Minute)
			if _, err := admin.ConfirmKey.Call(t.Context(), owner.client, admin.None{}); err == nil {
				t.Error("there was a doubt to end before anyone else had signed")
			}
			head, other := owner.heads()[owner.web()], w.newAuthor(owner.identity)
			other.next = signing.Header{Epoch: head.Epoch, Sequence: head.Sequence + 1, Previous: head.Hash}
			w.must(peer.Feeds.Admit(owner.id(), []*signing.Batch{other.say(w.accusations("x.example")...)}, true))
			w.stays(owner.scores("x.example", 0))
			owner.close()
			owner.start()
			w.stays(owner.scores("x.example", 0))
			if owner.noticed(admin.NoticeTwin) != 1 || len(owner.status().Warnings) != 1 || owner.Feeds.Purge() == nil {
				t.Errorf("the admin is not told: %v", owner.status().Warnings)
			}

			owner.rate("meanwhile.example", -100)
			if stolen {
				owner.rotate()
			} else {
				_, err := admin.ConfirmKey.Call(t.Context(), owner.client, admin.None{})
				w.must(err)
				owner.listed[subject("x.example")] = true
				w.within(time.Minute, owner.scores("x.example", -100))
			}
			w.converge("x.example")
		})
	}
}

func TestALostBranchIsTakenInFromABuddyThatLinksLate(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, holder, laggard := w.addOnDisk(), w.add(), w.add()
		befriend(holder, origin, laggard)
		w.converge()
		rollBack := origin.backUp()
		w.partition(laggard)
		w.pass(time.Minute)
		origin.rate("lost.example", -80)
		w.within(5*time.Minute, holder.scores("lost.example", -80))
		w.partition(holder)
		rollBack()
		w.pass(10 * time.Minute)
		w.skip(3 * day)
		w.partition()
		w.within(5*time.Minute, origin.scores("lost.example", -80))
	})
}
