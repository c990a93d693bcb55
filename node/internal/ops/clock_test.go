package ops_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func (r *rig) hasClockNotice() bool {
	return slices.ContainsFunc(r.Local.Notices(), func(n admin.Notice) bool { return n.Kind == admin.NoticeClock })
}

func TestAJumpOfTheClockExpiresNothing(t *testing.T) {
	for _, jumps := range []bool{true, false} {
		var off time.Duration
		w := newWorld(t)
		a, b := w.newRig("a.example"), w.node("b.example")
		a.idle, a.options.Offset = true, func() time.Duration { return off }
		a.start()
		pair(a, b, 100)
		a.rate("rated.example", -100)
		a.load("list", true, "listed.example")
		a.report("reported.example", "u@a.example")
		w.gossip()

		opinion, points, verdict := 0, 0, trust.Accept
		if jumps {
			off, opinion, points, verdict = 200*aDay, -100, -10, a.explain("rated.example").Verdict
		} else {
			w.pass(200 * aDay)
		}
		a.CheckClock()
		a.ok(a.tidy())
		w.gossip()
		a.restart()
		a.ok(a.tidy())
		off = 0
		a.restart()
		w.gossip()

		a.wants("rated.example", opinion, verdict)
		for _, r := range w.nodes {
			for name, want := range map[string]int{"rated": opinion, "listed": opinion, "reported": points} {
				if got := r.explain(name + ".example").Score; got != want {
					t.Errorf("with a jump %t, %s scores %s.example %d, want %d", jumps, r.domain, name, got, want)
				}
			}
		}
		if kept := len(a.Local.OwnRatings.Rows()) == 1; kept != jumps || a.hasClockNotice() != jumps {
			t.Errorf("with a jump %t, the rating is kept: %t; there is a notice: %t", jumps, kept, a.hasClockNotice())
		}
	}
}

func TestWhatCameDuringADoubtKeepsItsAge(t *testing.T) {
	var off time.Duration
	r := newSite(t)
	r.options.Offset = func() time.Duration { return off }
	r.restart()
	fill := func(i int) {
		r.contact(1, one(bot(i)), one(user(i)))
		r.report(bot(i), user(i))
		r.rate(bot(i), -100)
		r.ok(r.appeal(bot(i)))
		r.assessed(admin.AssessRequest{Subject: fmt.Sprintf("x%d.example", i), Probe: true})
		r.offer(subject(user(i)), "https://p.example/", 300*aDay)
		complaint := xmppdata.Complaint{ID: "1", Subject: subject(user(i)), Server: subject("b.example"), Category: trust.Spam}
		r.ok(r.evidence().Complaint(t.Context(), complaint))
	}
	rows := func() (counts []int) {
		r.ok(r.tidy())
		for _, table := range []string{"first-contacts", "reports", "ratings", "appeals", "facts", "link-offers", "complaints", "letters"} {
			counts = append(counts, len(r.stored(table)))
		}
		return counts
	}
	fill(0)
	once := rows()
	r.pass(time.Minute)
	off = 200 * aDay
	r.pass(0)
	if got := rows(); !slices.Equal(got, once) || slices.Contains(once, 0) {
		t.Fatalf("the jump left %v rows of %v", got, once)
	}
	fill(1)
	r.CheckClock()
	r.pass(aDay)
	r.CheckClock()
	r.pass(0)
	if got := rows(); !slices.Equal(got, once) || r.answer(bot(0)).Known || r.answer(bot(1)).Verdict != trust.Block {
		t.Errorf("once the jump is believed there are %v rows, want the later %v", got, once)
	}
}

func TestAStoreOfTheFirstReleaseSurvivesAWrongClock(t *testing.T) {
	r := newSite(t)
	r.report(spammer, user(0))
	r.stop()
	var times store.Table[string, json.RawMessage]
	r.ok(times.Open(r.Store, "clock"))
	r.ok(r.Store.Update(func(w *store.Write) { times.In(w).Delete("believed") }))
	r.options.Offset = func() time.Duration { return 40 * aDay }
	r.start()
	r.ok(r.tidy())
	r.wantScore(spammer, -10)
}
