package console_test

import (
	"net/http"
	"testing"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

func (r *rig) rates(score int, subjects ...string) {
	for _, subject := range subjects {
		call(r, admin.Rate, admin.RateRequest{Subject: subject, Score: score})
	}
}

func hashed(local, domain string) string {
	return "sha256:" + signing.KeyOf(local+"@"+domain).String() + "@" + domain
}

func TestAccountsAreListedAndCountedWithTheirDomainsVerdict(t *testing.T) {
	r := loggedIn(t)
	call(r, admin.Report, trust.Report{Subject: r.subject("reported@junk.example")})
	source, _ := serveList(t, "limited@junk.example\nelsewhere@fine.example\nmild.example\n")
	call(r, admin.AddSubscription, admin.AddSubscriptionRequest{Source: source})
	buddy := startAs(t, "b.example")
	pair(r, buddy)
	r.hears(buddy, "u@junk.example")
	call(r, admin.Allow, admin.AllowRequest{Subject: "friend@junk.example"})
	r.get("verdicts?verdict=limit").has(http.StatusOK, "limited@junk.example")
	r.rates(-100, "junk.example")

	want := map[string][]string{
		"block":  {"junk.example", "limited@junk.example", "reported@junk.example", hashed("u", "junk.example")},
		"limit":  {"elsewhere@fine.example", "mild.example"},
		"accept": {"friend@junk.example"},
	}
	for verdict, subjects := range want {
		q := admin.Query{Verdict: new(trust.Verdict)}
		r.ok(q.Verdict.UnmarshalText([]byte(verdict)))
		for _, item := range call(r, admin.ListVerdicts, q).Items {
			if item.Verdict != *q.Verdict {
				t.Errorf("%s is listed under %s, and has %s", item.Subject, verdict, item.Verdict)
			}
		}
		for _, q.Search = range subjects {
			if call(r, admin.ListVerdicts, q).Total == 0 {
				t.Errorf("%s is not listed under %s", q.Search, verdict)
			}
		}
	}
	counts, hour := call(r, admin.GetStatus, admin.None{}).Counts, call(r, admin.GetHistory, admin.None{}).Hour
	if last := hour[len(hour)-1]; counts.Blocked != 4 || counts.Limited != 2 || last.Blocked != 4 || last.Limited != 2 {
		t.Errorf("the counts are %+v, and in the chart %+v", counts, last)
	}
}

func TestASearchFindsEveryMatch(t *testing.T) {
	r := loggedIn(t)
	r.rates(-100, "eve@junk.example", "chat.junk.example", hashed("u", "junk.example"), hashed("u", "nojunk.example"), "u@bücher.example")
	r.rates(20, "good@junk.example")
	r.get("find?q=junk.example").has(http.StatusOK, "Its accounts", "eve@junk", "chat.junk", "good@junk", "…@junk.example")
	r.get("find?q=@junk.example").has(http.StatusOK, "eve@junk", "good@junk", "…@junk.example", "of 3").lacks("nojunk", "chat.junk")
	r.get("verdicts?q=@xn--bcher-kva.example").has(http.StatusOK, "u@bücher.example")
	r.get("subject?s=fine.example").has(http.StatusOK).lacks("Its accounts")
}

func TestTheAuditFilterLooksAtAllThatARowShows(t *testing.T) {
	r := loggedIn(t)
	call(r, admin.Allow, admin.AllowRequest{Subject: "u@x.example", Reason: "A Customer"})
	for _, search := range []string{"customer", "allow+u@x", "command+line", "2026-06-01+12:00"} {
		r.get("audit?q="+search).has(http.StatusOK, "1–1 of 1")
	}
	r.get("audit?q=stranger").has(http.StatusOK, "Nothing here matches")
}
