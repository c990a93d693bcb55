package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/console"
	"hearsay/signing"
	"hearsay/trust"
)

func TestEveryPageAndFormCopesWithNothing(t *testing.T) {
	r := loggedIn(t)
	for _, path := range console.Pages {
		if path == "subject" || path == "node" || path == "disclose" || path == "entries" {
			r.get(path).has(http.StatusBadRequest, `role="alert"`)
		} else {
			r.get(strings.TrimSuffix(path, "{$}")+"?page=-3&span=never&q=%ff").has(http.StatusOK, "</html>")
		}
	}
	for _, path := range console.Actions {
		for _, preview := range []string{"", "1"} {
			if p := r.post(path, "preview", preview); p.status/100 != 4 || !strings.Contains(p.html, `role="alert"`) {
				t.Errorf("an empty form for %s gives %d:\n%s", path, p.status, p.html)
			}
		}
	}
	r.get("nowhere").has(http.StatusNotFound, "no such page")
	r.get("verdicts?verdict=ban").has(http.StatusBadRequest, "ban")
	r.get("/console/assets/console.css").has(http.StatusOK)
}

func TestARejectedFormKeepsWhatWasTyped(t *testing.T) {
	r := loggedIn(t)
	r.post("subject/rate", "form", "rate", "s", "x.example", "score", "-70", "reason", "a long story", "expires", "soon").
		has(http.StatusUnprocessableEntity, `role="alert"`, `value="-70"`, `value="a long story"`, `value="soon"`)
	r.post("subject/rate", "form", "rate", "s", "x.example", "score", "bad").has(http.StatusUnprocessableEntity, "must be a whole number")
	r.post("buddies/add", "form", "add", "card", "half a card", "trust", "30", "private", "on").
		has(http.StatusUnprocessableEntity, "hearsay id", ">half a card<", `value="30"`, `name="private" checked`).lacks(`name="affiliations" checked`)
	if audit := call(r, admin.ListAudit, admin.Query{}); audit.Total > 0 {
		t.Errorf("something was changed: %+v", audit)
	}
}

func TestOthersTextStaysText(t *testing.T) {
	r := loggedIn(t)
	const markup = `<script>alert(1)</script>"><img src=x>`
	call(r, admin.Report, trust.Report{Subject: r.subject("u@x.example"), Text: markup + "\u202egnp\x1b[2J"})
	call(r, admin.Rate, admin.RateRequest{Subject: "u@x.example", Score: -90, Reason: markup})
	call(r, admin.Allow, admin.AllowRequest{Subject: "u@x.example", Reason: markup})
	for _, path := range []string{"inbox?closed=1", "subject?s=u@x.example", "ratings", "allowed", "audit", "disclose?s=u@x.example", "verdicts?verdict=accept", "verdicts?q=" + url.QueryEscape(markup)} {
		r.get(path).has(http.StatusOK, markup).lacks("<script", "<img src=x", "\u202e", "\x1b")
	}
	r.get("inbox?closed=1").has(http.StatusOK, `\u202egnp\u001b[2J`)
}

func TestOddAddressesHaveTheirPages(t *testing.T) {
	r := loggedIn(t)
	for _, address := range []string{"😀+a#b?c%d@x.example", "*.x.example", "sha256:" + signing.KeyOf("u@y.example").String() + "@y.example"} {
		r.post("subject/rate", "s", address, "score", "−80").has(http.StatusOK, "The verdict is now block", `name="s" value="`+address+`"`)
		r.get("find?q="+url.QueryEscape(address)).has(http.StatusOK, "the admin rated it -80")
	}
	r.get("verdicts").has(http.StatusOK, "…@y.example").lacks("u@y.example")
	r.get("verdicts?q=U@y.example").has(http.StatusOK, ">u@y.example<", "1–1 of 1")
	r.get("find?q=аpple.example").has(http.StatusOK, "xn--pple-43d.example")
	r.get("subject?s=a.example").has(http.StatusOK, "own domain").lacks("Stop allowing")
}

func TestRemovingARatingKeepsTheReports(t *testing.T) {
	r := loggedIn(t)
	call(r, admin.Report, trust.Report{Subject: r.subject("u@x.example"), Reporter: r.subject("user@a.example")})
	call(r, admin.Rate, admin.RateRequest{Subject: "*.x.example", Score: 10})
	r.get("subject?s=x.example").lacks("Remove rating")
	r.post("subject/rate", "s", "u@x.example", "score", "-80").has(http.StatusOK, "Remove rating")
	r.post("subject/unrate", "s", "u@x.example").has(http.StatusOK, "now accept", "a local reporter").lacks("Remove rating")
}

func TestVerdictsArePagedAndSearched(t *testing.T) {
	r := loggedIn(t)
	var file strings.Builder
	for i := range 120 {
		fmt.Fprintf(&file, "spam%03d.example\n", i)
	}
	call(r, admin.Import, admin.ImportRequest{Name: "old", File: []byte(file.String())})
	r.get("verdicts").has(http.StatusOK, "1–50 of 120", "spam049", "the imported list old").lacks("spam050", "Previous")
	r.get("verdicts?page=3").has(http.StatusOK, "101–120 of 120", "spam119").lacks("Next")
	r.get("verdicts?page=99999999999").has(http.StatusOK, "past the end", "verdicts?page=3")
	r.get("verdicts?verdict=block&q=spam0").has(http.StatusOK, "of 100", "verdicts?page=2&q=spam0&verdict=block")
	r.get("find?q=SPAM11").has(http.StatusOK, "1–10 of 10")
	r.get("verdicts?verdict=limit").has(http.StatusOK, "Nobody is limited")

	r.post("lists/unimport", "name", "old", "preview", "1").has(http.StatusOK, "120 verdicts would change")
	r.post("lists/unimport", "name", "old").has(http.StatusOK, "Removed old")
	r.get("verdicts").has(http.StatusOK, "Nobody is blocked or limited").lacks("Removed old")
}

func TestTheChartTakesTheSpanThatHoldsTheHistory(t *testing.T) {
	r := loggedIn(t)
	call(r, admin.Report, trust.Report{Subject: r.subject("u@x.example")})
	r.get("").has(http.StatusOK, "1 report from your users in the last hour", "12:00: 0 blocked, 0 limited, 1 report")
	r.pass(100 * time.Minute)
	r.get("").has(http.StatusOK, "1 report from your users in the last day")
	r.get("?span=hour").has(http.StatusOK, "0 reports from your users in the last hour")
	r.pass(72 * time.Hour)
	r.get(r.link()).has(http.StatusOK, "1 report from your users in the last month")
}
