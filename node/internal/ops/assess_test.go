package ops_test

import (
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/trust/criteria"
	"hearsay/xmppbridge/xmppdata"
)

var member = &signing.Affiliation{Type: signing.Member}

func (r *site) assessed(request admin.AssessRequest) admin.Assessed {
	r.t.Helper()
	result, err := admin.Assess.Call(r.t.Context(), r.client, request)
	r.ok(err)
	return result
}

func (r *site) wantScore(text string, want int) {
	r.t.Helper()
	if got := r.answer(text).Score; got != want {
		r.t.Errorf("%s scores %d, want %d", text, got, want)
	}
}

func TestAnOutageIsNoAssessment(t *testing.T) {
	r, request := newSite(t), admin.AssessRequest{Subject: "x.example", Probe: true}
	r.dnsDown = true
	if result := r.assessed(request); !result.Fruitless || result.Answer.Known {
		t.Errorf("with nothing known: %+v", result)
	}
	r.dnsDown = false
	r.assessed(request)
	r.dnsDown = true
	if result := r.assessed(request); !result.Fruitless || result.Score != 10 || *r.published("x.example").Opinion != 10 {
		t.Errorf("after an earlier probe: %+v", result)
	}
	if r.pass(180 * aDay); r.answer("x.example").Known || len(r.stored("facts")) > 0 {
		t.Error("the assessment did not lapse")
	}
}

func TestTheScheduleProbesOnlyWhatTheAdminHadProbed(t *testing.T) {
	r, tried := newSite(t), map[trust.Subject]time.Time{}
	r.assessed(admin.AssessRequest{Subject: "stated.example", State: []string{"website=yes"}})
	r.assessed(admin.AssessRequest{Subject: "x.example", Probe: true})
	r.reconfigure(func(s *config.Settings) { s.Assess.Every.Duration = 30 * aDay })
	perProbe := r.lookups
	r.dnsDown = true
	for i, want := range []int{1, 2, 2, 3} { // Even a probe that fails waits for its turn.
		r.pass(20 * aDay)
		if r.Assessor.ProbeDue(t.Context(), tried); r.lookups != want*perProbe {
			t.Errorf("round %d: %d look-ups, want %d", i, r.lookups, want*perProbe)
		}
	}
}

func TestStatedFactsCanBeTakenBack(t *testing.T) {
	r := newSite(t)
	r.assessed(admin.AssessRequest{Subject: "x.example", File: []byte(`{"website": true, "years": 1}`), State: []string{"years=2"}})
	r.wantScore("x.example", 11)
	r.reconfigure(func(s *config.Settings) { s.Assess.ServerPoints = criteria.Points{criteria.Years: 10} })
	r.wantScore("x.example", 25)
	if result := r.assessed(admin.AssessRequest{Subject: "x.example", State: []string{"years=unknown", "website=unknown"}}); result.Answer.Known {
		t.Errorf("with no fact left: %+v", result.Answer)
	}
}

func TestTheNodeDoesNotPublishItsOwnPraise(t *testing.T) {
	r := newSite(t)
	if r.assessed(admin.AssessRequest{Subject: "a.example", Probe: true}).Score != 10 || r.published("a.example").Opinion != nil {
		t.Errorf("published %+v", r.published("a.example"))
	}
}

func TestWhatCannotBeAssessed(t *testing.T) {
	r := newSite(t)
	for text, want := range map[string]string{
		"*.x.example": "many domains", "u@x.example": "only its home", "nobody@a.example": "does not know the account", "x.example captcha=yes": "not among the server",
	} {
		words := strings.Fields(text)
		if _, err := admin.Assess.Call(t.Context(), r.client, admin.AssessRequest{Subject: words[0], State: words[1:], Probe: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", text, err)
		}
	}
	if r.lookups > 0 {
		t.Error("a request that was refused probed")
	}
}

func TestAccountsAge(t *testing.T) {
	r := newSite(t)
	r.affiliate(user(0), "registered", "2024-06-02")
	r.wantScore(user(0), 5+5)
	r.pass(aDay)
	r.wantScore(user(0), 5+10)
	if got := *r.answer(user(0)).Affiliation.Trust; got != 15 {
		t.Errorf("the trust is %d", got)
	}
}

func TestPointsDoNotGiveAnAdminAway(t *testing.T) {
	r := newSite(t)
	r.affiliate(user(0), "admin", "")
	r.wantScore(user(0), 5)
	r.reconfigure(func(s *config.Settings) { s.ShowAdmins = true })
	r.wantScore(user(0), 15)
}

func TestRefusalHidesPointsAndLiftsNoLimit(t *testing.T) {
	r := newSite(t)
	r.affiliate(user(0), "member", "")
	_, err := admin.Prefer.Call(t.Context(), r.client, admin.PreferRequest{Account: user(0), Withhold: new(true)})
	r.ok(err)
	r.wantScore(user(0), 0)
	r.assessed(admin.AssessRequest{Subject: user(0), State: []string{"incidents=3"}})
	r.wantScore(user(0), -25)

	r.affiliate(user(1), "member", "")
	r.reconfigure(func(s *config.Settings) { s.ShareAffiliations = false })
	r.wantScore(user(1), 0)
}

func TestRateLimitingsCountOnceAndFade(t *testing.T) {
	r := newSite(t)
	r.affiliate(user(0), "member", "")
	limited := xmppdata.FirstContact{At: r.w.now(), Sender: subject(user(0)), Recipient: subject(spammer), Handling: xmppdata.Limited}
	for range 2 {
		r.ok(r.evidence().FirstContacts(t.Context(), []xmppdata.FirstContact{limited}))
	}
	r.pass(0)
	r.wantScore(user(0), 0)
	r.pass(31 * aDay)
	r.wantScore(user(0), 5)
}

func TestTheNextOwnerOfANameInheritsNothing(t *testing.T) {
	r, account := newSite(t), subject(user(0))
	r.affiliate(user(0), "member", "")
	r.assessed(admin.AssessRequest{Subject: user(0), State: []string{"public_key=yes"}})
	do(r.rig, admin.Prefer, admin.PreferRequest{Account: user(0), LowestScore: new(50)})
	r.ok(r.acceptLink(account, r.offer(account, "https://p.example/", aDay)))
	r.ok(r.evidence().Census(t.Context(), xmppdata.Census{Accounts: []xmppdata.Account{{Address: account, Deleted: true}}}))
	r.pass(0)
	r.affiliate(user(0), "member", "")
	screens, _ := r.screens()
	if a := r.answer(user(0)); a.Score != 5 || len(a.Links) > 0 || len(screens) > 0 || len(r.stored("link-offers")) > 0 {
		t.Errorf("left: %+v, %v", a, screens)
	}
}

func TestARefusalOutlastsACensusThatMissesTheAccount(t *testing.T) {
	r, account := newSite(t), subject(user(0))
	r.ok(r.change(func(tx *local.Tx) error {
		return tx.EditAccount(account, func(a *local.Account) { a.Observed = member })
	}))
	do(r.rig, admin.Prefer, admin.PreferRequest{Account: user(0), LowestScore: new(50), Withhold: new(true)})
	r.ok(r.evidence().Census(t.Context(), xmppdata.Census{Host: account.Domain(), Whole: true}))
	if p := r.Contacts.Preferred(account).Preferences; p != (xmppdata.Preferences{Withhold: true}) {
		t.Errorf("left: %+v", p)
	}
}
