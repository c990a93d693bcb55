package ops_test

import (
	"testing"
	"time"

	"hearsay/node/admin"
)

func reportsIn(periods []admin.Period) (n int) {
	for _, p := range periods {
		n += p.Reports
	}
	return n
}

func TestHistoryOutlivesARestartAndARetraction(t *testing.T) {
	w := newWorld(t)
	a := w.node("a.example")
	a.report("u@x.example", "ann@a.example")
	a.report("u@x.example", "bob@a.example")
	a.rate("y.example", -100)
	a.ok(a.Verdicts.Settle(asAdmin))
	a.ok(a.tidy())
	then := w.now()

	w.pass(10 * time.Minute)
	do(a, admin.Retract, admin.SubjectRequest{Subject: "u@x.example"})
	a.restart()
	a.ok(a.Verdicts.Settle(asAdmin))
	h := do(a, admin.GetHistory, admin.None{})
	if p := h.Hour[49]; !p.Start.Equal(then) || !p.Recorded || p.Reports != 2 || p.Limited != 1 || p.Blocked != 1 {
		t.Errorf("ten minutes ago is %+v", p)
	}
	if p := h.Hour[59]; p.Reports != 0 || p.Limited != 0 || p.Blocked != 1 {
		t.Errorf("the present is %+v", p)
	}
	if h.Hour[48].Recorded || reportsIn(h.Day) != 2 || reportsIn(h.Month) != 2 {
		t.Errorf("the history is %+v", h)
	}
}

func TestANewPeriodDoesNotInheritItsPlaceInTheRing(t *testing.T) {
	w := newWorld(t)
	a := w.node("a.example")
	a.report("u@x.example", "ann@a.example")
	for _, step := range []struct {
		pass             time.Duration
		hour, day, month int
	}{{time.Hour, 1, 2, 2}, {24 * time.Hour, 1, 1, 3}, {30 * 24 * time.Hour, 1, 1, 1}} {
		w.pass(step.pass)
		a.report("u@x.example", "ann@a.example")
		if h := do(a, admin.GetHistory, admin.None{}); reportsIn(h.Hour) != step.hour || reportsIn(h.Day) != step.day || reportsIn(h.Month) != step.month {
			t.Errorf("after %s the reports are %d, %d and %d, want %+v", step.pass, reportsIn(h.Hour), reportsIn(h.Day), reportsIn(h.Month), step)
		}
	}
}

func TestTrackRecords(t *testing.T) {
	w := newWorld(t)
	a, b, c, d := w.node("a.example"), w.node("b.example"), w.node("c.example"), w.node("d.example")
	pair(a, b, 50)
	pair(a, c, 50)
	pair(b, d, 50)
	for text, scores := range map[string]map[*rig]int{
		"agreed.example":   {b: -80, c: -30},
		"disputed.example": {b: -80, c: 40},
		"echoed.example":   {b: -80, d: -80}, // One source cannot agree with itself.
		"u@x.example":      {b: -80},
		"allowed.example":  {b: -80},
		"rated.example":    {b: -80},
		"liked.example":    {c: 60},
	} {
		for rater, score := range scores {
			rater.rate(text, score)
		}
	}
	w.gossip()
	a.report("u@x.example", "ann@a.example")
	do(a, admin.Allow, admin.AllowRequest{Subject: "allowed.example", Expires: "1h"})
	a.rate("rated.example", -100)
	a.rate("liked.example", -60)

	records := do(a, admin.GetTrackRecords, admin.None{}).Nodes
	for rater, want := range map[*rig]admin.TrackRecord{
		b: {Decided: 2, Overridden: 1, Shared: 3, Agreed: 2},
		c: {Decided: 1, Overridden: 1, Shared: 2, Agreed: 1},
		d: {},
	} {
		if got := records[rater.ID()]; got != want {
			t.Errorf("%s has %+v, want %+v", rater.domain, got, want)
		}
	}
	w.pass(2 * time.Hour)
	if got := do(a, admin.GetTrackRecords, admin.None{}).Nodes[b.ID()]; got.Overridden != 0 {
		t.Errorf("an allowance that has expired still counts: %+v", got)
	}
}
