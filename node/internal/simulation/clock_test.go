package simulation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
)

// jump sets a node's clock that far off, or right with 0.
func (n *node) jump(off time.Duration) { n.jumped.Store(int64(off)) }

// sayOfEachKind has a node rate, share a list and take a report, all about names with a prefix.
func (n *node) sayOfEachKind(prefix string) {
	n.rate(prefix+"-rated.example", -100)
	n.report(prefix+"-reported.example", "u1")
	_, err := admin.Import.Call(n.w.t.Context(), n.client, admin.ImportRequest{
		Name: prefix, Share: true, File: []byte("# a list\n" + prefix + "-listed.example"),
	})
	n.w.must(err)
}

// counts is a check on what [node.sayOfEachKind] said, at the node that did or at its buddy.
func (n *node) counts(prefix string, opinion, points int) func() error {
	return all(n.scores(prefix+"-rated.example", opinion), n.scores(prefix+"-listed.example", opinion),
		n.scores(prefix+"-reported.example", points))
}

// stores is a check on the numbers of ratings, reported subjects and list entries in the local state.
func (n *node) stores(ratings, reported, listed int) func() error {
	return func() error {
		got := [3]int{len(n.Local.OwnRatings.Rows()), n.status().Counts.Reported}
		for _, list := range n.Local.Lists(admin.Imported) {
			got[2] += list.Entries
		}
		if want := [3]int{ratings, reported, listed}; got != want {
			return fmt.Errorf("%s stores %v ratings, reported subjects and entries, want %v", n.domain, got, want)
		}
		return nil
	}
}

// saysOfClock is a check on the notice about the clock, or that there is none, and on whether the status warns.
func (n *node) saysOfClock(want string, warns bool) func() error {
	return func() error {
		got := ""
		for _, notice := range n.Local.Notices() {
			if notice.Kind == admin.NoticeClock {
				got += notice.Text
			}
		}
		failures := ops.Failures(n.Parts)
		if !strings.Contains(got, want) || want == "" && got != "" || warns != (len(failures) > 0) {
			return fmt.Errorf("%s has the notice %q and the failures %v, want %q", n.domain, got, failures, want)
		}
		return nil
	}
}

func (n *node) restart() {
	n.stop()
	n.start()
}

func TestAWrongClockDestroysNothing(t *testing.T) {
	for name, strike := range map[string]func(n, buddy *node, off time.Duration){
		"while running": func(n, _ *node, off time.Duration) { n.jump(off) },
		"at a start":    func(n, _ *node, off time.Duration) { n.stop(); n.jump(off); n.start() },
		"and a restart": func(n, _ *node, off time.Duration) { n.jump(off); n.w.pass(time.Minute); n.restart() },
		"cut off":       func(n, _ *node, off time.Duration) { n.w.partition(n); n.jump(off); n.w.pass(time.Hour) },
		"for two days":  func(n, _ *node, off time.Duration) { n.jump(off); n.w.pass(2 * day) },
		"at both":       func(n, buddy *node, off time.Duration) { n.jump(off); buddy.jump(off); n.restart() },
	} {
		for _, off := range []time.Duration{40 * day, 200 * day, 400 * day, -200 * day} {
			t.Run(fmt.Sprint(name, " ", int(off/day)), func(t *testing.T) {
				simulate(t, 1, func(w *world) {
					n, buddy := w.add(), w.add()
					befriend(n, buddy)
					n.sayOfEachKind("early")
					buddy.sayOfEachKind("buddys")
					w.pass(time.Minute)
					unharmed := all(n.counts("early", -100, -10), buddy.counts("early", -100, -10), n.counts("buddys", -100, -10))
					w.must(all(unharmed, n.saysOfClock("", false))())

					strike(n, buddy, off)
					w.pass(3 * time.Minute)
					n.sayOfEachKind("late")
					w.must(all(unharmed, n.saysOfClock("by the node's own count", true))())

					n.jump(0)
					buddy.jump(0)
					w.partition()
					w.pass(10 * time.Minute)
					whole := all(unharmed, n.counts("late", -100, -10), buddy.counts("late", -100, -10), n.stores(2, 2, 2))
					w.must(all(whole, n.saysOfClock("days, and is right again", false))())
					n.restart()
					w.must(whole())

					w.skip(31 * day)
					w.within(3*time.Minute, all(n.stores(2, 0, 2), buddy.counts("late", -100, 0)))
				})
			})
		}
	}
}

func TestALongStopIsBelievedOnceABuddyLinks(t *testing.T) {
	simulate(t, 1, func(w *world) {
		n, buddy := w.add(), w.add()
		befriend(n, buddy)
		n.sayOfEachKind("early")
		w.pass(time.Minute)
		n.stop()
		w.skip(40 * day)
		buddy.sayOfEachKind("buddys")
		n.start()
		w.within(5*time.Second, all(n.counts("early", -100, 0), n.counts("buddys", -100, -10)))
		w.within(2*time.Minute, all(n.stores(1, 0, 1), n.saysOfClock("", false)))
	})
}

func TestALongStopIsBelievedAfterADayAlone(t *testing.T) {
	simulate(t, 1, func(w *world) {
		n, buddy := w.add(), w.add()
		n.sayOfEachKind("early")
		n.stop()
		w.skip(200 * day)
		n.start()
		n.sayOfEachKind("late")
		w.pass(12 * time.Hour)
		n.restart()
		w.pass(11 * time.Hour)
		w.must(all(n.stores(2, 2, 2), n.saysOfClock("by the node's own count", true))())
		w.pass(time.Hour + 2*time.Minute)
		w.must(all(n.stores(1, 1, 1), n.counts("early", 0, 0), n.saysOfClock("now goes by the machine's", false))())
		befriend(n, buddy)
		w.within(time.Minute, all(n.counts("late", -100, -10), buddy.counts("late", -100, -10)))
		w.skip(30 * day)
		w.within(2*time.Minute, n.stores(1, 0, 1))
	})
}

func TestALongStopIsBelievedOnTheAdminsWord(t *testing.T) {
	simulate(t, 1, func(w *world) {
		n := w.add()
		n.sayOfEachKind("early")
		if _, err := admin.ConfirmDate.Call(t.Context(), n.client, admin.None{}); err == nil {
			t.Error("there was a doubt to end while the clock was right")
		}
		n.stop()
		w.skip(200 * day)
		n.start()
		n.sayOfEachKind("late")
		w.pass(time.Minute)
		w.must(n.stores(2, 2, 2)())
		now, err := admin.ConfirmDate.Call(t.Context(), n.client, admin.None{})
		if err != nil || now.Sub(w.now()).Abs() > time.Second {
			t.Fatalf("the node takes it to be %s: %v", now, err)
		}
		n.restart()
		w.within(2*time.Minute, all(n.stores(1, 1, 1), n.counts("early", 0, 0), n.counts("late", -100, -10)))
	})
}

// A machine that was suspended sees its clock jump, and rightly so.
func TestAJumpThatBuddiesShareIsBelievedAfterAnHour(t *testing.T) {
	simulate(t, 1, func(w *world) {
		n, buddy := w.add(), w.add()
		befriend(n, buddy)
		n.sayOfEachKind("early")
		w.pass(time.Minute)
		n.jump(40 * day)
		buddy.jump(40 * day)
		n.sayOfEachKind("late")
		w.pass(59 * time.Minute)
		w.must(n.stores(2, 2, 2)())
		w.within(10*time.Minute, all(n.stores(2, 1, 2), buddy.counts("early", -100, 0), buddy.counts("late", -100, -10)))
	})
}
