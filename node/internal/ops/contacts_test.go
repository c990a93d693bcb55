package ops_test

import (
	"fmt"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const spammer = "spammer@x.example"

func (r *site) wantContact(text string, want trust.Contact) {
	r.t.Helper()
	var got trust.Contact
	if contact := r.answer(text).Contact; contact != nil {
		got = *contact
	}
	if got != want {
		r.t.Errorf("%s has the contact score %+v, want %+v", text, got, want)
	}
}

func TestTheExamplesOfTheDraft(t *testing.T) {
	for _, want := range []trust.Contact{{Score: 98, Requests: 50, Complaints: 1}, {Score: 87.5, Requests: 40, Complaints: 5}} {
		r := newSite(t)
		r.contact(int(want.Requests), one(spammer), user)
		r.restart()
		r.contact(int(want.Requests), one(spammer), user) // The module has forgotten the pairs.
		for i := range int(want.Complaints) {
			r.report(spammer, user(i))
		}
		r.pass(0)
		r.wantContact(spammer, want)
		r.wantContact("x.example", want)
	}
}

func TestCountsCoverOnePeriod(t *testing.T) {
	r := newSite(t)
	r.contact(1, one(spammer), user)
	r.report(spammer, user(0))
	r.pass(20 * aDay)
	r.contact(3, one(spammer), user)
	r.pass(0)
	before := r.published("x.example")
	if r.pass(time.Hour); r.published("x.example").Expires != before.Expires || before.Contacts != 3 {
		t.Errorf("counts that stood were published again: %+v", before)
	}
	r.pass(10 * aDay)
	r.wantContact(spammer, trust.Contact{Score: 100, Requests: 2})
	if c := r.published(spammer); c.Contacts > 0 {
		t.Errorf("an account with no complaint is published: %+v", c)
	}
	r.pass(20 * aDay)
	if r.answer("x.example").Known || len(r.stored("first-contacts")) > 0 {
		t.Error("first contacts outlived the period")
	}
}

func TestAFewPeopleCannotLimitADomain(t *testing.T) {
	for name, c := range map[string]struct {
		reporters          int
		affiliation, since string
		want               trust.Verdict
	}{
		"three members":   {3, "member", "", trust.Accept},
		"four members":    {4, "member", "", trust.Limit},
		"ten newcomers":   {10, "registered", "2026-05-31", trust.Accept},
		"ten in disguise": {10, "anonymous", "", trust.Accept},
	} {
		r := newSite(t)
		recipient := func(i int) string { return user(i % c.reporters) }
		for i := range c.reporters {
			r.affiliate(user(i), c.affiliation, c.since)
		}
		r.contact(50, bot, recipient)
		for i := range 50 {
			r.report(bot(i), recipient(i))
		}
		if r.pass(0); r.answer("x.example").Verdict != c.want {
			t.Errorf("%s: got %+v", name, r.answer("x.example"))
		}
	}
}

func TestAFewAccountsCannotLimitTheirDomain(t *testing.T) {
	r := newSite(t)
	for spammers, want := range []trust.Verdict{trust.Accept, trust.Accept, trust.Accept, trust.Limit} {
		victim := func(i int) string { return user(15*spammers + i) }
		r.contact(15, one(bot(spammers)), victim)
		for i := range 15 {
			r.report(bot(spammers), victim(i))
		}
		r.contact(5, one("innocent@x.example"), user)
		if r.pass(0); r.answer("newcomer@x.example").Verdict != want {
			t.Errorf("with %d spammers: got %+v", spammers+1, r.answer("x.example"))
		}
	}
	do(r.rig, admin.Allow, admin.AllowRequest{Subject: bot(0)})
	r.pass(0)
	r.wantContact("x.example", trust.Contact{Score: 76.9, Requests: 65, Complaints: 15})
	if got := r.answer("newcomer@x.example"); got.Verdict != trust.Accept {
		t.Errorf("a pardoned account still limits its domain: %+v", got)
	}
}

func TestRetractionClearsTheCountsForGood(t *testing.T) {
	r := newSite(t)
	r.contact(2, one(spammer), user)
	r.contact(2, bot, user)
	r.report(spammer, user(0))
	r.pass(0)
	_, err := admin.Retract.Call(t.Context(), r.client, admin.SubjectRequest{Subject: spammer})
	r.ok(err)
	r.pass(0)
	r.wantContact(spammer, trust.Contact{})
	r.wantContact("x.example", trust.Contact{Score: 100, Requests: 2})
}

func TestRefusalsKeepCountsHome(t *testing.T) {
	const own = "own@a.example"
	for name, refuse := range map[string]func(*site){
		"the user's": func(r *site) {
			_, err := admin.Prefer.Call(t.Context(), r.client, admin.PreferRequest{Account: own, Withhold: new(true)})
			r.ok(err)
		},
		"the server's":   func(r *site) { r.reconfigure(func(s *config.Settings) { s.ShareAffiliations = false }) },
		"the reporter's": func(r *site) { r.reconfigure(func(s *config.Settings) { s.ShareReports = config.ShareOptIn }) },
	} {
		r := newSite(t)
		r.contact(2, one(own), user)
		r.report(own, user(0))
		if r.pass(0); r.published(own).Complaints != 1 {
			t.Fatalf("before %s refusal: %+v", name, r.published(own))
		}
		refuse(r)
		if r.pass(0); r.published(own).Contacts > 0 {
			t.Errorf("after %s refusal: %+v", name, r.published(own))
		}
		r.wantContact(own, trust.Contact{Score: 50, Requests: 2, Complaints: 1})
	}
}

func TestStoppedContactsAreCountedOnceAndForTheUserOnly(t *testing.T) {
	r := newSite(t)
	_, err := admin.Prefer.Call(t.Context(), r.client, admin.PreferRequest{Account: user(0), LowestScore: new(90)})
	r.ok(err)
	stopped := xmppdata.FirstContact{Sender: subject(spammer), Recipient: subject(user(0)), Handling: xmppdata.LowScore}
	for range 2 {
		r.ok(r.evidence().FirstContacts(t.Context(), []xmppdata.FirstContact{stopped, stopped}))
	}
	r.report(spammer, user(0))
	r.pass(0)
	if n := r.Contacts.Preferred(subject(user(0))).Stopped; n != 1 {
		t.Errorf("%d were stopped, want 1", n)
	}
	r.wantContact(spammer, trust.Contact{})
}

func TestAFewCleanContactsDoNotLiftASenderAboveItsDomain(t *testing.T) {
	r := newSite(t)
	r.contact(10, one("regular@x.example"), user)
	r.contact(1, one("fresh@x.example"), user)
	r.pass(0)
	listed := map[string]bool{}
	do(r.rig, admin.Prefer, admin.PreferRequest{Account: user(0), LowestScore: new(1)})
	_, senders := r.screens()
	for _, sender := range senders {
		listed[sender.Key.String()] = true
	}
	if len(listed) != 2 || listed[subject("fresh@x.example").Key().String()] {
		t.Errorf("the senders are %v", listed)
	}
}

// BenchmarkRefresh measures the round that follows each count_every, with the tables at their fullest.
func BenchmarkRefresh(b *testing.B) {
	r := newSite(b)
	r.contact(250_000, func(i int) string { return fmt.Sprintf("s%d@d%d.example", i/5, i/500) }, func(i int) string { return user(i % 10_000) })
	r.ok(r.change(func(tx *local.Tx) error {
		for i := range 10_000 {
			r.ok(tx.EditAccount(subject(user(i)), func(a *local.Account) { a.Observed = member }))
		}
		return nil
	}))
	r.pass(0)
	for b.Loop() {
		r.pass(0)
	}
}

func TestAQueryDoesNotRevealAFirstContact(t *testing.T) {
	r := newSite(t)
	r.contact(1, one(spammer), user)
	r.Verdicts.HearAffiliation(subject(spammer), signing.Affiliation{Type: "registered"}, true, r.w.now().Add(time.Hour))
	r.pass(0)
	if told, seen := r.ask(subject(spammer)), r.answer(spammer); told.Known || told.Contact != nil || told.Affiliation != nil || seen.Contact == nil || seen.Affiliation == nil {
		t.Errorf("anyone is told %+v, and the admin sees %+v", told, seen)
	}
}

func TestALoneReportOfAbuseIsInNoCount(t *testing.T) {
	r := newSite(t)
	r.contact(3, one(spammer), user)
	for i, want := range []uint32{0, 2} {
		_, err := admin.Report.Call(t.Context(), r.client, trust.Report{Subject: subject(spammer), Reporter: subject(user(i)), Category: trust.Abuse})
		r.ok(err)
		r.pass(0)
		if account, domain := r.published(spammer), r.published("x.example"); account.Complaints != want || domain.Complaints != want {
			t.Errorf("after %d reports it publishes %+v and %+v", i+1, account, domain)
		}
	}
}

func TestAFirstContactIsAnEncounterAndUnblockingTakesTheComplaintBack(t *testing.T) {
	r := newSite(t)
	r.contact(1, one(spammer), user)
	for _, c := range []struct {
		about, by string
		want      trust.Doubt
	}{
		{spammer, user(0), ""}, {"x.example", user(0), ""},
		{spammer, user(1), trust.DoubtNoEncounter}, {"x.example", user(1), trust.DoubtNoEncounter}, {bot(1), user(0), trust.DoubtNoEncounter},
	} {
		report := trust.Report{Subject: subject(c.about), Reporter: subject(c.by), Witness: trust.ByCompanion, ToOrigin: true}
		if result, err := admin.Report.Call(t.Context(), r.client, report); err != nil || result.Receipt.Doubt != c.want {
			t.Errorf("%+v: %+v, %v", c, result.Receipt, err)
		}
	}
	r.pass(0)
	r.wantContact(spammer, trust.Contact{Requests: 1, Complaints: 1})
	r.ok(r.evidence().Withdraw(t.Context(), trust.Withdrawal{Subject: subject(spammer), Reporter: subject(user(0))}))
	r.pass(0)
	r.wantContact(spammer, trust.Contact{Score: 100, Requests: 1})
	if sent := r.deliveries(); len(sent) > 0 {
		t.Errorf("the withdrawn complaint was posted: %v", sent)
	}
}
