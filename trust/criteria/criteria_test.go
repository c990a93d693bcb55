package criteria_test

import (
	"strings"
	"testing"

	"hearsay/trust/criteria"
)

func stated(t *testing.T, table criteria.Table, text string) criteria.Facts {
	t.Helper()
	facts := criteria.Facts{}
	for pair := range strings.FieldsSeq(text) {
		name, value, _ := strings.Cut(pair, "=")
		if err := facts.State(table, name, value); err != nil {
			t.Fatal(err)
		}
	}
	return facts
}

func TestCriteriaEarnTheirPoints(t *testing.T) {
	for table, cases := range map[criteria.Table]map[string]int{
		criteria.ServerTable: {
			"ca_certificate=yes": 15, "ca_certificate=no": 0, "registration_hurdle=yes": 5, "incident_reporting=yes": 5,
			"reputation_support=yes": 5, "client_tls_required=yes": 5, "client_srv=yes": 5, "server_srv=yes": 5,
			"website=yes": 5, "disco_on_accounts=yes": 5, "Admin-Email=TRUE": 5, "years=7": 21, "years=2.9": 6,
			"admin_scores=31": 4, "admin_scores=30": 3, "admin_scores=30,31": 4, "admin_scores=-39": -3, "admin_scores=none": 0,
			"rate_limitings=3": -15, "incidents=2": -20, "years=40": 100, "incidents=1000000": -100,
		},
		criteria.AccountTable: {
			"affiliation=admin": 15, "affiliation=member": 5, "affiliation=registered": 5, "affiliation=anonymous": 0,
			"years=5": 25, "verified_email=yes": 5, "verified_website=yes": 5, "public_key=yes": 10, "captcha=yes": 5,
			"buddy_scores=44": 4, "buddy_scores=40,50": 5, "buddy_scores=-45": -5,
			"rooms_owned=60": 6, "rooms_administered=60": 3, "rooms_banned=60": -6, "rooms_administered=30,30": 3,
			"rate_limitings=2 incidents=2": -30,
		},
	} {
		for text, want := range cases {
			if got := table.Assess(stated(t, table, text), nil); got.Score != want || !got.Known() {
				t.Errorf("%s with %s: score %d, known %v; want %d", table, text, got.Score, got.Known(), want)
			}
		}
	}
}

func TestUnknownIsNotNo(t *testing.T) {
	values := map[criteria.Criterion]string{}
	for _, f := range criteria.ServerTable.Assess(stated(t, criteria.ServerTable, "website=no client_srv=unknown"), nil).Findings {
		values[f.Criterion] = f.Value
	}
	if len(values) != 14 || values[criteria.Website] != "no" || values[criteria.ClientSRV] != "unknown" || values[criteria.ServerSRV] != "unknown" {
		t.Errorf("the findings are %v", values)
	}
	if criteria.ServerTable.Assess(stated(t, criteria.ServerTable, "website=unknown"), nil).Known() {
		t.Error("an assessment with no fact is known")
	}
}

func TestOverlayKeepsWhatTheTopDoesNotKnow(t *testing.T) {
	observed := stated(t, criteria.ServerTable, "website=yes client_srv=yes")
	merged := observed.Overlay(stated(t, criteria.ServerTable, "website=unknown client_srv=no years=1"))
	if got := criteria.ServerTable.Assess(merged, nil).Score; got != 5+3 {
		t.Errorf("the score is %d, want 8", got)
	}
	if !observed[criteria.ClientSRV].Met {
		t.Error("Overlay changed its receiver")
	}
}

func TestPointsAreSettings(t *testing.T) {
	facts := stated(t, criteria.AccountTable, "affiliation=admin years=2 rooms_owned=50")
	if got := criteria.AccountTable.Assess(facts, criteria.Points{criteria.IsAdmin: 0, criteria.RoomsOwned: 40}).Score; got != 0+10+20 {
		t.Errorf("the score is %d, want 30", got)
	}
	err := criteria.Points{criteria.Captcha: 1, criteria.Website: 101, criteria.Years: 1}.Check(criteria.ServerTable)
	if err == nil || !strings.Contains(err.Error(), `"captcha" is not among the server criteria`) || !strings.Contains(err.Error(), "website is 101") {
		t.Errorf("Check gave %v", err)
	}
}

func TestTrustIsThePointsAboveZero(t *testing.T) {
	for score, want := range map[int]int{-33: 0, 0: 0, 47: 47, 100: 100} {
		if got := (criteria.Assessment{Score: score}).Trust(); got != want {
			t.Errorf("%d points give trust %d, want %d", score, got, want)
		}
	}
}

func TestStateRefusesNonsense(t *testing.T) {
	for _, text := range []string{
		"captcha=maybe", "captcha=", "years=-1", "years=NaN", "years=1e9", "incidents=1.5", "buddy_scores=101",
		"buddy_scores=nan", "buddy_scores=1,x", "affiliation=king", "website=yes",
	} {
		name, value, _ := strings.Cut(text, "=")
		facts := criteria.Facts{}
		if err := facts.State(criteria.AccountTable, name, value); err == nil || len(facts) > 0 {
			t.Errorf("%s gave %v, %v", text, facts, err)
		}
	}
}
