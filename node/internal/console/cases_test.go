package console_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/trust"
)

const advert = "Get ten thousand real followers overnight, no password needed, satisfaction guaranteed or your money back"

// field gives what the first input of a name holds, in the form with an action and after it.
func (p reply) field(action, name string) string {
	p.t.Helper()
	_, form, _ := strings.Cut(p.html, action+`"`)
	found := regexp.MustCompile(`name="` + name + `"[^>]*value="([^"]*)"`).FindStringSubmatch(form)
	if found == nil {
		p.t.Fatalf("%s has no field %s:\n%s", action, name, p.html)
	}
	return html.UnescapeString(found[1])
}

func (r *rig) report(about string, by int, messages ...trust.Message) {
	reporter := r.subject(fmt.Sprintf("u%d@a.example", by))
	call(r, admin.Report, trust.Report{Subject: r.subject(about), Reporter: reporter, Messages: messages})
}

func TestAPageFromBeforeAReportNeitherDeletesNorClosesIt(t *testing.T) {
	r := loggedIn(t)
	const s = "u@x.example"
	call(r, admin.Rate, admin.RateRequest{Subject: s, Score: -80})
	early := r.get("subject?s="+s).has(http.StatusOK, "takes back the admin's rating.")
	early.lacks(`name="sure"`)
	r.report(s, 0)
	for _, digest := range []string{early.field("subject/retract", "digest"), ""} {
		r.post("subject/retract", "s", s, "digest", digest).has(http.StatusUnprocessableEntity, "changed since you looked", "1 report", `name="sure"`)
	}
	r.post("subject/allow", "s", s, "seen", early.field("subject/allow", "seen")).has(http.StatusOK, "Open case")
	inbox := r.get("inbox")
	r.report(s, 1)
	inbox = r.post("cases/decide", "s", s, "decision", "dismiss", "seen", inbox.field("cases/decide", "seen")).
		has(http.StatusOK, "keep 1 case open", "2 reports from 2 reporters, 1 undecided")
	r.post("cases/decide", "s", s, "decision", "dismiss", "seen", inbox.field("cases/decide", "seen")).has(http.StatusOK, "No case is waiting")
	r.get("inbox?closed=1").has(http.StatusOK, s)
	r.post("subject/retract", "s", s, "digest", r.get("subject?s="+s).field("subject/retract", "digest")).has(http.StatusOK, "Retracted").lacks(`id="reports"`)
}

func TestTheFormsOfASubjectShowWhatStands(t *testing.T) {
	r := loggedIn(t)
	r.post("subject/allow", "s", "*.x.example", "expires", "2026-07-01").has(http.StatusOK, "until 2026-07-01 00:00 UTC")
	r.get("audit").has(http.StatusOK, "until 2026-07-01 00:00 UTC")
	covered := r.get("subject?s=m.x.example").has(http.StatusOK, "as part of *.x.example")
	r.post("subject/unallow", "s", "m.x.example", "wildcard", covered.field("subject/unallow", "wildcard")).has(http.StatusOK, "No longer allowed").lacks("Stop allowing")
	r.post("subject/allow", "s", "y.example", "expires", "Never").has(http.StatusOK, "until you undo that")
	r.post("subject/rate", "s", "y.example", "score", "5", "expires", "never").has(http.StatusUnprocessableEntity, "for ever")

	rated := r.post("subject/rate", "s", "z.example", "score", "-80", "reason", "a <story>", "expires", "3d")
	explain := func() trust.Contribution {
		return call(r, admin.Explain, admin.SubjectRequest{Subject: "z.example"}).Contributions[0]
	}
	before := explain()
	r.post("subject/rate", "s", "z.example", "score", rated.field("subject/rate", "score"),
		"reason", rated.field("subject/rate", "reason"), "expires", rated.field("subject/rate", "expires")).has(http.StatusOK, "Rated")
	if after := explain(); *after.Opinion != -80 || after.Reason != "a <story>" || !after.Expires.Equal(before.Expires) {
		t.Errorf("saving the form as it was turns %+v into %+v", before, after)
	}

	for i := range 12 {
		r.report("u@w.example", i)
	}
	r.get("subject?s=u@w.example").has(http.StatusOK, "local reporters", "12 reports from 12 reporters").lacks("a local reporter")
}

func TestTextsTrapsAndSuspensions(t *testing.T) {
	r := loggedIn(t)
	const link = "https://shop.example/offer"
	r.post("check", "text", advert).has(http.StatusOK, "It would arrive", advert)
	r.post("check", "text", advert, "from", "@").has(http.StatusUnprocessableEntity, "The sender", advert)
	for i := range 2 {
		r.report(fmt.Sprintf("s%d@x.example", i), i, trust.Message{Text: advert + " " + link})
	}
	r.post("check", "text", advert).has(http.StatusOK, "It would be stopped", "2 local reporters")
	id := r.get("campaigns").has(http.StatusOK, advert, ">link:shop.example/offer<").field("campaigns/allow", "s")
	r.get("subject?s="+url.QueryEscape(id)).has(http.StatusOK, "a text's wording", "Its campaign", advert, "s1@x.example").lacks("In ASCII")
	r.get("find?q="+url.QueryEscape(link)).has(http.StatusOK, "A link in strangers' messages", "2 reports from 2 reporters", "s1@x.example").lacks(`href="https:`)
	r.post("campaigns/allow", "s", id).has(http.StatusOK, "Stop allowing")
	r.post("check", "text", advert).has(http.StatusOK, "It would arrive")
	r.post("campaigns/unallow", "s", id).has(http.StatusOK, "no longer allowed")
	r.post("check", "text", advert).has(http.StatusOK, "It would be stopped")

	r.post("traps/add", "form", "trap", "s", "sales@x.example").has(http.StatusUnprocessableEntity, `value="sales@x.example"`)
	r.post("traps/add", "s", "sales@a.example").has(http.StatusOK, "Has caught nothing")
	r.post("traps/remove", "s", "sales@a.example").has(http.StatusOK).lacks("sales@a.example")
	r.get("subject?s=u0@a.example").has(http.StatusOK, "subject/suspend")
	r.get("subject?s=s0@x.example").lacks("subject/suspend")
}
