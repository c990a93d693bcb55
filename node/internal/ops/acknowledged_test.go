package ops_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

func isRefusal(err error) bool {
	_, is := errors.AsType[xmppbridge.Refusal](err)
	return is
}

func TestAQuotaIsChargedOnCommitAndSurvivesARestart(t *testing.T) {
	f := newFaulty(t, newWorld(t), store.StepSync)
	f.settings.ReportsPerDay = 2
	report := trust.Report{Subject: subject(bot(0)), Reporter: subject(user(0))}
	file := attempt(admin.Report, report)
	for range 3 {
		f.ok(f.Local.Try(asAdmin, func(tx *local.Tx) error {
			_, _, err := tx.Reports().File(report)
			return err
		}))
		f.failing.Store(true)
		if err := file(f.rig); !errors.Is(err, errDisk) || isRefusal(err) {
			t.Fatalf("on a failing disk it gave %v", err)
		}
		f.failing.Store(false)
	}
	f.ok(errors.Join(file(f.rig), file(f.rig)))
	f.stop()
	f.open()
	if err := file(f.rig); !errors.Is(err, trust.ErrTooManyReports) {
		t.Errorf("after a restart, the third report gave %v", err)
	}
	f.report(bot(0), user(1))
	f.w.pass(aDay)
	f.ok(file(f.rig))
}

func TestQuotasNameNobodyAndGoWithErasureOrTheDay(t *testing.T) {
	r := newSite(t)
	complain := func(id string) {
		r.ok(r.evidence().Complaint(t.Context(), xmppdata.Complaint{ID: id, Subject: subject(user(0)), Server: subject("x.example")}))
	}
	rows := func() []string { return r.stored("quota-reports", "quota-complaint-notices", "quota-links-to") }
	complain("1")
	r.deliveries()
	r.restart()
	complain("2")
	if told := r.deliveries(); len(told) > 0 {
		t.Errorf("after a restart the account was told again: %v", told)
	}
	r.report(bot(0), user(0))
	r.report(bot(0), user(1))
	r.offer(subject(user(0)), "https://p.example/", aDay)
	all := strings.Join(rows(), " ")
	if len(rows()) != 4 || strings.Contains(all, "user") || strings.Contains(all, string(r.Local.Reports.Author(subject(user(0))))) {
		t.Errorf("stored: %s", all)
	}
	do(r.rig, admin.Erase, admin.SubjectRequest{Subject: user(0)})
	if len(rows()) != 1 {
		t.Errorf("after the erasure: %s", rows())
	}
	r.w.pass(aDay)
	r.ok(r.tidy())
	if len(rows()) != 0 {
		t.Errorf("on the next day: %s", rows())
	}
}

func TestOnlyEvidenceThatCanNeverBeTakenIsRefused(t *testing.T) {
	f := newFaulty(t, newWorld(t), store.StepSync)
	o, ctx := ops.Evidence{Parts: f.Parts}, t.Context()
	account := func(address string, created time.Time) error {
		one := xmppdata.Account{Address: subject(address), Affiliation: signing.Member, Created: created}
		return o.Census(ctx, xmppdata.Census{Host: subject("a.example"), Accounts: []xmppdata.Account{one}})
	}
	limiting := func(at time.Time) error {
		return o.FirstContacts(ctx, []xmppdata.FirstContact{{Sender: subject(user(0)), At: at, Handling: xmppdata.Limited}})
	}
	report := func(about string) error {
		return attempt(admin.Report, trust.Report{Subject: subject(about), Reporter: subject(user(0))})(f.rig)
	}
	now, never := f.w.now(), time.Unix(1<<40, 0)
	for i, err := range []error{account(user(0), never), account(bot(0), now), limiting(never), report("*.x.example")} {
		if !isRefusal(err) {
			t.Errorf("bad evidence %d gave %v", i, err)
		}
	}
	for _, failing := range []bool{true, false} {
		f.failing.Store(failing)
		for i, err := range []error{account(user(0), now), limiting(now), report(bot(0))} {
			if isRefusal(err) || (err != nil) != failing {
				t.Errorf("good evidence %d gave %v, with the disk failing: %t", i, err, failing)
			}
		}
	}
}

type countingXMPP struct {
	noXMPP
	drawn *int
}

func (c countingXMPP) Reported(_ context.Context, _ trust.Report, receipt trust.Receipt, _ trust.Answer) {
	if !receipt.Redelivered {
		*c.drawn++
	}
}

func TestAReportThatIsNotPublishedYetDrawsItsConsequencesOnce(t *testing.T) {
	w := newWorld(t)
	f, b, drawn := newFaulty(t, w, store.StepSync), w.node("b.example"), 0
	pair(f.rig, b, 100)
	f.XMPP = countingXMPP{drawn: &drawn}
	f.spared.Store(1) // The report's own commit.
	f.failing.Store(true)
	before := f.Feeds.Head(f.ID())
	file := attempt(admin.Report, trust.Report{ID: "1", Subject: subject(bot(0)), Reporter: subject(user(0))})
	if err := file(f.rig); err != nil || drawn != 1 || fmt.Sprint(f.Feeds.Head(f.ID())) != fmt.Sprint(before) {
		t.Fatalf("it gave %v, and drew %d consequences", err, drawn)
	}
	f.failing.Store(false)
	f.ok(file(f.rig))
	w.gossip()
	if drawn != 1 || !b.ask(subject(bot(0))).Known {
		t.Errorf("it drew %d consequences, and the buddy has %+v", drawn, b.ask(subject(bot(0))))
	}
}
