package ops_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/trust"
)

func (r *rig) caseOf(text string) admin.Case {
	return do(r, admin.GetCase, admin.SubjectRequest{Subject: text})
}

func (r *rig) decide(text string, decision admin.Decision, seen admin.Seen) admin.Decided {
	r.w.t.Helper()
	return do(r, admin.DecideCase, admin.CaseRequest{Subject: text, Decision: decision, Seen: seen})
}

// wantsOpen checks the queue, in its order, and the count in the status.
func (r *rig) wantsOpen(want ...string) {
	r.w.t.Helper()
	var got []string
	for _, c := range do(r, admin.ListCases, admin.Query{}).Items {
		got = append(got, c.Subject)
	}
	if counted := ops.Status(r.Parts).Counts.Cases; !slices.Equal(got, want) || counted != len(want) {
		r.w.t.Errorf("the open cases are %q, counted as %d; want %q", got, counted, want)
	}
}

func TestADecisionClosesACaseAndAReportReopensIt(t *testing.T) {
	for name, c := range map[string]struct {
		decide func(*rig)
		score  int
	}{
		"block":            {func(r *rig) { r.decide(suspect, admin.BlockCase, 0) }, -100},
		"allow":            {func(r *rig) { r.decide(suspect, admin.AllowCase, 0) }, -20},
		"dismiss":          {func(r *rig) { r.decide(suspect, admin.DismissCase, 0) }, -20},
		"rating":           {func(r *rig) { r.rate(suspect, -30) }, -30},
		"allowing":         {func(r *rig) { do(r, admin.Allow, admin.AllowRequest{Subject: suspect}) }, -20},
		"a domain's block": {func(r *rig) { r.rate(subject(suspect).Wildcard().String(), -100) }, -100},
	} {
		t.Run(name, func(t *testing.T) {
			r := newWorld(t).node("a.example")
			r.report(suspect, own(0))
			r.report(suspect, own(1))
			r.report("u@other.example", own(1))
			c.decide(r)
			r.restart()
			r.wantsOpen("u@other.example")
			closed := do(r, admin.ListCases, admin.Query{Closed: true}).Items
			if len(closed) != 1 || closed[0].Count != 2 || closed[0].New != 0 || (closed[0].Verdict == trust.Block) != (c.score == -100) {
				t.Errorf("the closed cases are %+v", closed)
			}
			r.report(suspect, own(2))
			if got := r.caseOf(suspect); !got.Open || got.Count != 3 || got.New != 1 || got.Reporters != 3 {
				t.Errorf("after another report the case is %+v", got)
			}
		})
	}
}

func TestCasesAreGroupedByDomainAndFoundByTheirText(t *testing.T) {
	r := newWorld(t).node("a.example")
	for _, about := range []string{"a@x.example", "a@y.example", "b@x.example"} {
		r.w.pass(time.Minute)
		do(r, admin.Report, trust.Report{Subject: subject(about), Reporter: subject(own(0)), Text: "Rude " + about[2:3] + "!"})
	}
	r.wantsOpen("b@x.example", "a@x.example", "a@y.example")
	if found := do(r, admin.ListCases, admin.Query{Search: "rude Y!"}); found.Total != 1 {
		t.Errorf("the search finds %+v", found)
	}
	r.rate("x.example", -30)
	r.wantsOpen("b@x.example", "a@x.example", "a@y.example")
	if d := do(r, admin.DecideCase, admin.CaseRequest{Subject: "x.example", Decision: admin.DismissCase, Accounts: true}); d.Closed != 2 {
		t.Errorf("dismissing the domain gives %+v", d)
	}
	r.wantsOpen("a@y.example")
}

func TestADecisionCoversOnlyWhatWasSeen(t *testing.T) {
	r := newWorld(t).node("a.example")
	r.report(suspect, own(0))
	seen := r.caseOf(suspect).Seen
	r.report(suspect, own(1))
	if d := r.decide(suspect, admin.DismissCase, seen); d.Closed != 0 || d.StillOpen != 1 || r.caseOf(suspect).New != 1 {
		t.Errorf("a stale decision gives %+v", d)
	}
	r.decide(suspect, admin.DismissCase, 1<<62)
	r.wantsOpen()
	r.report(suspect, own(2))
	r.wantsOpen(suspect)
}

func TestBlockingUndoesNoEarlierWord(t *testing.T) {
	r := newWorld(t).node("a.example")
	do(r, admin.Rate, admin.RateRequest{Subject: suspect, Score: -90, Reason: "threats", Expires: "3d"})
	r.report(suspect, own(0))
	r.decide(suspect, admin.BlockCase, 0)
	if c := r.explain(suspect).Contributions[0]; c.Reason != "threats" || *c.Opinion != -90 {
		t.Errorf("the rating is now %+v", c)
	}
	do(r, admin.Allow, admin.AllowRequest{Subject: suspect})
	r.report(suspect, own(1))
	if _, err := admin.DecideCase.Call(asAdmin, r.client, admin.CaseRequest{Subject: suspect, Decision: admin.BlockCase}); err == nil {
		t.Error("an allowed subject was said to be blocked")
	}
	r.wantsOpen(suspect)
}

func TestACaseSaysWhetherEachReporterWasContacted(t *testing.T) {
	r := newWorld(t).node("a.example")
	r.passOn(0, met(r.Now()), "")
	r.passOn(1, met(time.Time{}), trust.DoubtNoEncounter)
	r.passOn(2, trust.Report{Witness: trust.ByCompanion, Encounter: trust.Encounter{Contact: true}}, "")
	r.passOn(3, trust.Report{Witness: trust.ByCompanion, Encounter: trust.Encounter{InRoom: r.Now()}}, "")
	r.passOn(4, trust.Report{Witness: trust.ByStockServer}, "")
	r.passOn(5, trust.Report{}, "")
	var got []trust.Contacted
	for _, report := range slices.Backward(r.caseOf(suspect).Reports) {
		got = append(got, report.Contacted)
	}
	if want := []trust.Contacted{"wrote", "no", "contact", "room", "", "vouched"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestACampaignIsOneCase(t *testing.T) {
	r := newWorld(t).node("a.example")
	if band := r.check(advert).Fingerprints[0].Subject; r.caseOf(band).Open {
		t.Error("a text that was only checked is a case")
	}
	r.wave(12, advert)
	id := r.campaigns()[0].Subject.String()
	r.wantsOpen(id)
	r.decide(id, admin.DismissCase, 0)
	r.send(stranger(50), own(50), advert)
	r.wantsOpen()
	r.reportText(1, advert)
	r.wantsOpen(id, stranger(0))
	if c := r.caseOf(id); c.Count != 1 || c.Reports[0].Subject != subject(stranger(0)) || c.Campaign.Stopped == 0 {
		t.Errorf("the campaign's case is %+v", c)
	}
	r.decide(id, admin.BlockCase, 0)
	r.rules(advert, trust.Block)
	r.wantsOpen(stranger(0))
}

func TestAFalseReportIsDismissedAlone(t *testing.T) {
	w := newWorld(t)
	r, b := w.node("a.example"), w.node("b.example")
	pair(r, b, 100)
	r.reportText(2, advert)
	r.report(stranger(0), own(5))
	r.rules(advert, trust.Limit)
	first := r.caseOf(stranger(0)).Reports[1]
	if got := do(r, admin.DismissReport, admin.ReportRequest{ID: first.ID}); got.Reports != 1 {
		t.Errorf("dismissed %+v", got)
	}
	w.gossip()
	r.rules(advert, trust.Accept)
	b.wants(stranger(0), -10, trust.Accept)
	r.wants(stranger(1), -10, trust.Accept)
	if c := r.caseOf(stranger(0)); c.Count != 2 || c.New != 1 || c.Reports[1].Doubt != trust.DoubtDismissed {
		t.Errorf("the case is %+v", c)
	}
	again := trust.Report{Subject: subject(stranger(0)), Reporter: subject(own(0)), Witness: trust.ByStockServer}
	if doubt := do(r, admin.Report, again).Receipt.Doubt; doubt != trust.DoubtDropped {
		t.Errorf("the same report again has the doubt %q", doubt)
	}
}

func TestAFalseReporterIsMutedAndUnmuted(t *testing.T) {
	r := newSite(t)
	r.contact(1, one(bot(0)), user)
	report := func(about, by string) {
		do(r.rig, admin.Report, trust.Report{Subject: subject(about), Reporter: subject(by), Messages: []trust.Message{{Text: advert}}})
	}
	report(bot(0), user(0))
	report(bot(1), user(1))
	campaign := r.campaigns()[0].Subject.String()
	r.decide(campaign, admin.DismissCase, 0)
	pseudonym := string(r.caseOf(bot(0)).Reports[0].Author)
	if got := do(r.rig, admin.Mute, admin.MuteRequest{Reporter: pseudonym[:6]}); got.Reports != 1 {
		t.Errorf("muted %+v", got)
	}
	r.restart()
	report(bot(2), user(0))
	r.pass(0)
	r.wantsOpen(bot(1))
	r.rules(advert, trust.Accept)
	r.wantContact(bot(0), trust.Contact{Score: 100, Requests: 1})
	r.wantScore(bot(1), -10)
	r.wantScore(bot(2), 0)

	if got := do(r.rig, admin.Unmute, admin.MuteRequest{Reporter: user(0)}); got.Reports != 2 {
		t.Errorf("unmuted %+v", got)
	}
	r.pass(0)
	r.wantsOpen(bot(0), bot(1), bot(2))
	r.rules(advert, trust.Limit)
	r.wantContact(bot(0), trust.Contact{Requests: 1, Complaints: 1})
	r.wantScore(bot(2), -10)

	for _, bad := range []string{"", pseudonym[:5], "unnamed", "*.x.example", "a.example"} {
		if _, err := admin.Mute.Call(asAdmin, r.client, admin.MuteRequest{Reporter: bad}); err == nil {
			t.Errorf("%q was muted", bad)
		}
	}
	do(r.rig, admin.Mute, admin.MuteRequest{Reporter: user(0)})
	do(r.rig, admin.Erase, admin.SubjectRequest{Subject: user(0)})
	for _, table := range []string{"muted", "reports", "audit"} {
		if rows := strings.Join(r.stored(table), " "); strings.Contains(rows, pseudonym[:6]) {
			t.Errorf("after the erasure %s has %s", table, rows)
		}
	}
}

func TestDecisionsOutlastABelievedJumpOfTheClock(t *testing.T) {
	var off time.Duration
	r := newSite(t)
	r.options.Offset = func() time.Duration { return off }
	r.restart()
	r.pass(time.Minute)
	off = 200 * aDay
	r.pass(0)
	r.report(bot(0), user(0))
	r.report(bot(1), user(0))
	r.decide(bot(0), admin.DismissCase, 0)
	do(r.rig, admin.Mute, admin.MuteRequest{Reporter: user(1)})
	seen := r.caseOf(bot(1))
	r.CheckClock()
	do(r.rig, admin.ConfirmDate, admin.None{})
	r.wantsOpen(bot(1))
	if since := do(r.rig, admin.ListMuted, admin.Query{}).Items[0].Since; r.Now().Sub(since) > time.Hour {
		t.Errorf("at %s the mute is from %s", r.Now(), since)
	}
	do(r.rig, admin.DismissReport, admin.ReportRequest{ID: seen.Reports[0].ID})
	r.report(bot(0), user(2))
	r.wantsOpen(bot(0))
}

func TestOtherServersReportsAreCasesWithNoPointsAndBounded(t *testing.T) {
	r := newWorld(t).node("a.example")
	send := func(server, about, text string) error {
		report := trust.Report{Witness: trust.ByOtherServer, Reporter: subject(server), Subject: subject(about), Text: text}
		_, err := admin.Report.Call(t.Context(), r.client, report)
		return err
	}
	r.rate("blocked.example", -100)
	for _, server := range []string{"far.example", "far.example", "blocked.example"} {
		r.ok(send(server, own(0), "sends spam"))
	}
	r.wantsOpen(own(0))
	r.wants(own(0), 0, trust.Accept)
	if c := r.caseOf(own(0)); c.Count != 1 || c.Reports[0].Server != subject("far.example") || c.Reports[0].Doubt != trust.DoubtOtherServer {
		t.Errorf("the case is %+v", c)
	}
	do(r, admin.Mute, admin.MuteRequest{Reporter: "far.example"})
	r.ok(send("far.example", own(1), ""))
	r.wantsOpen()
	do(r, admin.Unmute, admin.MuteRequest{Reporter: "far.example"})
	r.wantsOpen(own(0))
	r.wants(own(0), 0, trust.Accept)

	stored := func(n int, server, about func(int) string) int {
		before := do(r, admin.ListReports, admin.Query{}).Total
		for i := range n {
			if err := send(server(i), about(i), fmt.Sprint(i)); err != nil && !errors.Is(err, trust.ErrTooManyReports) {
				t.Fatal(err)
			}
		}
		return do(r, admin.ListReports, admin.Query{}).Total - before
	}
	many := func(i int) string { return fmt.Sprintf("n%d.example", i) }
	got := []int{
		stored(60, many, stranger), stored(30, one("loud.example"), own), stored(30, many, one(own(99))), stored(250, many, own),
	}
	if want := []int{50, 20, 20, 159}; !slices.Equal(got, want) {
		t.Errorf("of the floods %v were stored, want %v", got, want)
	}
}

func TestARetractionTakesOnlyWhatWasShown(t *testing.T) {
	for name, since := range map[string]func(*site){
		"nothing":      nil,
		"a report":     func(r *site) { r.report(spammer, user(1)) },
		"a list":       func(r *site) { r.load("later", false, spammer) },
		"a new rating": func(r *site) { r.rate(spammer, -90) },
	} {
		for _, way := range []string{"retract", "appeal"} {
			r := newSite(t)
			r.rate(spammer, -100)
			r.report(spammer, user(0))
			r.load("list", false, spammer)
			r.ok(r.appeal(spammer))
			shown := do(r.rig, admin.RetractAsSeen, admin.RetractRequest{Subject: spammer, DryRun: true})
			if since != nil {
				since(r)
			}
			var err error
			done := shown
			if way == "appeal" {
				_, err = admin.DecideAppeal.Call(asAdmin, r.client, admin.DecideRequest{Appeal: spammer, Retract: true, Digest: shown.Digest})
			} else {
				done, err = admin.RetractAsSeen.Call(asAdmin, r.client, admin.RetractRequest{Subject: spammer, Digest: shown.Digest})
			}
			kept := r.caseOf(spammer).Count > 0 && len(r.Appeals.List(false)) == 1
			if (err != nil) != (since != nil) || kept != (since != nil) || err == nil && (len(shown.Parts()) != 3 || !slices.Equal(done.Parts(), shown.Parts())) {
				t.Errorf("%s after %s: %v; kept: %t; showed %q and did %q", way, name, err, kept, shown.Parts(), done.Parts())
			}
		}
	}
}

func TestAReportOverItsAuthorsLimitReopensACaseOnce(t *testing.T) {
	for name, reporter := range map[string]trust.Subject{"unnamed": {}, "named": subject(own(0))} {
		r := newWorld(t).node("a.example")
		report := func(text string) {
			do(r, admin.Report, trust.Report{Subject: subject(suspect), Reporter: reporter, Text: text})
		}
		limit := len(r.Local.Settings().Rules.RepeatPoints)
		for range limit + 1 {
			report("early")
		}
		score := r.decide(suspect, admin.DismissCase, 0).Score
		report("now he threatens me")
		report("again")
		c := r.caseOf(suspect)
		if !c.Open || c.Count != limit+1 || c.Reports[0].Text != "now he threatens me" || c.Score != score {
			t.Errorf("%s: at a score of %d the case became %+v", name, score, c)
		}
	}
}

func TestADomainsRatingClosesOnlyTheCasesThatItBlocks(t *testing.T) {
	r := newWorld(t).node("a.example")
	for _, about := range []string{"u@allowed.example", "u@x.example", own(0)} {
		r.w.pass(time.Minute)
		r.report(about, own(1))
	}
	do(r, admin.Allow, admin.AllowRequest{Subject: "allowed.example"})
	for _, domain := range []string{"allowed.example", "x.example", "a.example"} {
		r.rate(domain, -100)
	}
	r.wantsOpen(own(0), "u@allowed.example")
}
