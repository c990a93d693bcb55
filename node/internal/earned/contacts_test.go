package earned

import (
	"fmt"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/engine"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const spammer = "spammer@x.example"

func (r *rig) wantContact(text string, want trust.Contact) {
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
		r := newRig(t)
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
	r := newRig(t)
	r.contact(1, one(spammer), user)
	r.report(spammer, user(0))
	r.pass(20 * day)
	r.contact(3, one(spammer), user)
	r.pass(0)
	before := r.published("x.example")
	if r.pass(time.Hour); r.published("x.example").Expires != before.Expires || before.Contacts != 3 {
		t.Errorf("counts that stood were published again: %+v", before)
	}
	r.pass(10 * day)
	r.wantContact(spammer, trust.Contact{Score: 100, Requests: 2})
	if c := r.published(spammer); c.Contacts > 0 {
		t.Errorf("an account with no complaint is published: %+v", c)
	}
	r.pass(20 * day)
	if r.answer("x.example").Known || r.contacts.Len() > 0 {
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
		r := newRig(t)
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

func TestRetractionClearsTheCountsForGood(t *testing.T) {
	r := newRig(t)
	r.contact(2, one(spammer), user)
	r.contact(2, bot, user)
	r.report(spammer, user(0))
	r.pass(0)
	_, err := r.engine.Retract(t.Context(), admin.SubjectRequest{Subject: spammer})
	r.must(err)
	r.pass(0)
	r.wantContact(spammer, trust.Contact{})
	r.wantContact("x.example", trust.Contact{Score: 100, Requests: 2})
}

func TestRefusalsKeepCountsHome(t *testing.T) {
	const own = "own@a.example"
	for name, refuse := range map[string]func(*rig){
		"the user's": func(r *rig) {
			_, err := r.Prefer(t.Context(), admin.PreferRequest{Account: own, Withhold: new(true)})
			r.must(err)
		},
		"the server's":   func(r *rig) { r.reconfigure(func(s *engine.Settings) { s.ShareAffiliations = false }) },
		"the reporter's": func(r *rig) { r.reconfigure(func(s *engine.Settings) { s.ShareReports = engine.ShareOptIn }) },
	} {
		r := newRig(t)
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
	r := newRig(t)
	_, err := r.Prefer(t.Context(), admin.PreferRequest{Account: user(0), LowestScore: new(90)})
	r.must(err)
	stopped := xmppbridge.FirstContact{Sender: subject(spammer), Recipient: subject(user(0)), Outcome: xmppbridge.ContactLowScore}
	for range 2 {
		r.must(r.FirstContacts(t.Context(), []xmppbridge.FirstContact{stopped, stopped}))
	}
	r.report(spammer, user(0))
	r.pass(0)
	if _, n := r.ForXMPP().Preferences(subject(user(0))); n != 1 {
		t.Errorf("%d were stopped, want 1", n)
	}
	r.wantContact(spammer, trust.Contact{})
}

func TestAFewCleanContactsDoNotLiftASenderAboveItsDomain(t *testing.T) {
	r := newRig(t)
	r.contact(minCleanSample, one("regular@x.example"), user)
	r.contact(1, one("fresh@x.example"), user)
	r.pass(0)
	listed := map[string]bool{}
	for _, sender := range r.senders([]xmppbridge.Screen{{LowestScore: 1}}) {
		listed[sender.Key.String()] = true
	}
	if len(listed) != 2 || listed[subject("fresh@x.example").Key().String()] {
		t.Errorf("the senders are %v", listed)
	}
}

// BenchmarkRefresh measures the round that follows each count_every, with the tables at their fullest.
func BenchmarkRefresh(b *testing.B) {
	r := newRig(b)
	r.contact(maxPairs, func(i int) string { return fmt.Sprintf("s%d@d%d.example", i/5, i/500) }, func(i int) string { return user(i % 10_000) })
	r.must(r.engine.Change(b.Context(), func(c *engine.Change) error {
		for i := range 10_000 {
			r.must(c.EditAccount(subject(user(i)), func(a *engine.Account) { a.Observed = member }))
		}
		return nil
	}))
	r.pass(0)
	for b.Loop() {
		r.pass(0)
	}
}

func TestAQueryDoesNotRevealAFirstContact(t *testing.T) {
	r := newRig(t)
	r.contact(1, one(spammer), user)
	r.engine.HearAffiliation(subject(spammer), trust.Affiliation{Type: "registered"}, true, r.now.Add(time.Hour))
	r.pass(0)
	if told, seen := r.engine.Answer(subject(spammer)), r.answer(spammer); told.Known || told.Contact != nil || told.Affiliation != nil || seen.Contact == nil || seen.Affiliation == nil {
		t.Errorf("anyone is told %+v, and the admin sees %+v", told, seen)
	}
}

func TestALoneReportOfAbuseIsInNoCount(t *testing.T) {
	r := newRig(t)
	r.contact(3, one(spammer), user)
	for i, want := range []uint32{0, 2} {
		_, err := r.engine.Report(t.Context(), trust.Report{Subject: subject(spammer), Reporter: subject(user(i)), Category: trust.Abuse})
		r.must(err)
		r.pass(0)
		if account, domain := r.published(spammer), r.published("x.example"); account.Complaints != want || domain.Complaints != want {
			t.Errorf("after %d reports it publishes %+v and %+v", i+1, account, domain)
		}
	}
}

func TestAFirstContactIsAnEncounterAndUnblockingTakesTheComplaintBack(t *testing.T) {
	r := newRig(t)
	r.contact(1, one(spammer), user)
	for _, c := range []struct {
		about, by string
		want      trust.Doubt
	}{
		{spammer, user(0), ""}, {"x.example", user(0), ""},
		{spammer, user(1), trust.DoubtNoEncounter}, {"x.example", user(1), trust.DoubtNoEncounter}, {bot(1), user(0), trust.DoubtNoEncounter},
	} {
		report := trust.Report{Subject: subject(c.about), Reporter: subject(c.by), Witness: trust.ByCompanion, ToOrigin: true}
		if result, err := r.engine.Report(t.Context(), report); err != nil || result.Receipt.Doubt != c.want {
			t.Errorf("%+v: %+v, %v", c, result.Receipt, err)
		}
	}
	r.pass(0)
	r.wantContact(spammer, trust.Contact{Requests: 1, Complaints: 1})
	r.must(r.engine.Withdraw(t.Context(), trust.Withdrawal{Subject: subject(spammer), Reporter: subject(user(0))}))
	r.pass(0)
	r.wantContact(spammer, trust.Contact{Score: 100, Requests: 1})
	if sent := r.deliveries(); len(sent) > 0 {
		t.Errorf("the withdrawn complaint was posted: %v", sent)
	}
}
