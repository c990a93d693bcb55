package simulation

import (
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
