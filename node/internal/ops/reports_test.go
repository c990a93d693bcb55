package ops_test

import (
	"fmt"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

const suspect = "suspect@x.example"

// passOn files a report by user0, user1 or so about the suspect, unless it names another, and checks its doubt.
func (r *rig) passOn(user int, report trust.Report, want trust.Doubt) {
	r.w.t.Helper()
	if report.Subject.IsZero() {
		report.Subject = subject(suspect)
	}
	report.Reporter = subject(fmt.Sprintf("user%d@%s", user, r.domain))
	if got := do(r, admin.Report, report).Receipt.Doubt; got != want {
		r.w.t.Errorf("the doubt about %+v is %q, want %q", report, got, want)
	}
}

func met(at time.Time) trust.Report {
	return trust.Report{Witness: trust.ByCompanion, Encounter: trust.Encounter{Last: at}}
}

func TestADroppedReportNeedsANewEncounter(t *testing.T) {
	w, me, _, _ := star(t, "registration_closed = true")
	before := w.now()
	contact := trust.Report{Witness: trust.ByCompanion, Encounter: trust.Encounter{Contact: true}}
	me.passOn(0, met(time.Time{}), trust.DoubtNoEncounter)
	me.wants(suspect, 0, trust.Accept)
	me.passOn(0, met(before), "")
	me.passOn(1, contact, "")
	me.passOn(2, trust.Report{Witness: trust.ByStockServer}, "")
	me.wants(suspect, -30, trust.Limit)

	w.pass(time.Hour)
	do(me, admin.Retract, admin.SubjectRequest{Subject: suspect})
	w.pass(time.Hour)
	me.restart()
	me.passOn(0, met(before), trust.DoubtDropped)
	me.passOn(1, contact, trust.DoubtDropped)
	me.passOn(2, trust.Report{Witness: trust.ByStockServer}, trust.DoubtDropped)
	me.wants(suspect, 0, trust.Accept)
	if kept := do(me, admin.ListReports, admin.Query{}); kept.Total != 3 {
		t.Errorf("the admin sees %+v", kept)
	}
	me.passOn(0, met(w.now()), "")
	me.passOn(1, trust.Report{Witness: trust.ByAdmin}, "")
	me.passOn(3, met(before), "")
	me.wants(suspect, -30, trust.Limit)
}

func TestACrowdWithNoPointsDisplacesNoReporter(t *testing.T) {
	w, me, _, _ := star(t)
	me.passOn(0, met(w.now()), "")
	me.passOn(1, met(w.now()), "")
	for i := range 120 {
		me.passOn(100+i, met(time.Time{}), trust.DoubtNoEncounter)
		me.passOn(300+i, trust.Report{Witness: trust.ByStockServer}, "")
	}
	me.wants(suspect, -30, trust.Limit)
	if kept := do(me, admin.ListReports, admin.Query{}).Total; kept != 100 {
		t.Errorf("%d reports are kept", kept)
	}
}

func TestWithdrawingTakesBackOnlyThatReport(t *testing.T) {
	w, me, a, _ := star(t)
	const room = "room@rooms.me.example"
	byNick := met(w.now())
	byNick.Subject, byNick.Resource, byNick.Person = subject(room), "nick", subject(suspect)
	me.passOn(0, byNick, "")
	me.passOn(1, met(w.now()), "")
	me.passOn(2, met(w.now()), "")
	me.report("other@x.example", "user2@me.example")
	unblock := func(user int, withdrawal trust.Withdrawal, score int) {
		t.Helper()
		withdrawal.Reporter = subject(fmt.Sprintf("user%d@me.example", user))
		me.ok(ops.Evidence{Parts: me.Parts}.Withdraw(asAdmin, withdrawal))
		w.gossip()
		if here, there := me.explain(suspect).Score, a.explain(suspect).Score; here != score || there != score/2 {
			t.Errorf("after %+v the scores are %d and %d, want %d and half", withdrawal, here, there, score)
		}
	}
	unblock(0, trust.Withdrawal{Subject: subject(room), Resource: "another"}, -30)
	unblock(0, trust.Withdrawal{Subject: subject(suspect)}, -30) // That would confirm a guess at who the occupant is.
	unblock(0, trust.Withdrawal{Subject: subject(room), Resource: "nick"}, -20)
	unblock(1, trust.Withdrawal{Subject: subject(suspect), ID: "1"}, -10)
	me.passOn(1, met(w.now()), "")
	unblock(1, trust.Withdrawal{Subject: subject(suspect), ID: "1"}, -20)
	me.wants("other@x.example", -10, trust.Accept)
	unblock(2, trust.Withdrawal{}, -10)
	me.wants("other@x.example", 0, trust.Accept)
}

func TestAProtectedOccupantIsNotGivenAway(t *testing.T) {
	w, me, _, _ := star(t, `admins = ["boss@me.example"]`)
	report := met(w.now())
	report.Subject, report.Resource, report.Person = subject("room@rooms.me.example"), "nick", subject("boss@me.example")
	me.passOn(0, report, trust.DoubtProtected)
	me.wants("boss@me.example", 0, trust.Accept)
}

func TestAVerdictThatRestsOnLoneReportsStaysTrueForTheSubject(t *testing.T) {
	w, me, a, b := star(t)
	for _, n := range []*rig{me, a, b} {
		n.reportedBy(1, suspect)
	}
	w.gossip()
	x := me.Verdicts.Explain(verdicts.ForSubject, subject(suspect).Ref())
	if x.Verdict != trust.Limit || x.Score != -20 || x.Ground != trust.GroundLoneReports || len(x.Contributions) > 0 {
		t.Errorf("the subject sees %+v", x)
	}
}
