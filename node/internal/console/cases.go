package console

import (
	"fmt"
	"net/url"
	"strconv"

	"hearsay/node/admin"
	"hearsay/trust"
)

// A queue is a page of cases.
type queue struct {
	listing[admin.Case]
	Tabs   []tab
	Closed bool
	Groups []group
}

// A group is the cases of one domain, or the campaigns.
type group struct {
	Domain trust.Subject
	Cases  []admin.Case
	// Own is set for this server's, which is never blocked whole.
	Own bool
}

func (v *visit) queue() queue {
	q := v.query()
	q.Closed = v.checked("closed")
	data := queue{listing: list(v, "inbox", admin.ListCases, q), Closed: q.Closed, Tabs: []tab{
		{"Open", href("inbox", "q", q.Search) + "#cases", !q.Closed},
		{"Closed", href("inbox", "closed", "1", "q", q.Search) + "#cases", q.Closed},
	}}
	for i, c := range data.Items {
		if i == 0 || c.Domain != data.Items[i-1].Domain {
			own := v.console.State.Settings().IsUnderOwn(c.Domain)
			data.Groups = append(data.Groups, group{Domain: c.Domain, Own: own})
		}
		last := &data.Groups[len(data.Groups)-1]
		last.Cases = append(last.Cases, c)
	}
	return data
}

// seen reads which reports the form's page had. A form that does not say has seen none.
func (v *visit) seen() admin.Seen {
	n, _ := strconv.ParseUint(v.text("seen"), 10, 64)
	return admin.Seen(max(n, 1))
}

// back is the page that a form about a case or a report was on: a subject's, or the inbox as it was filtered.
func (v *visit) back() string {
	if v.checked("page-of") {
		return href("subject", "s", v.text("page-of"))
	}
	return href("inbox", "q", v.text("q"), "closed", v.text("closed"), "page", v.text("page"))
}

// A shownReport is a report, with what its buttons need.
type shownReport struct {
	admin.FiledReport
	Frame *frame
	// Back has the fields that lead to the page again, and Sender is set unless the subject goes without saying.
	Back   url.Values
	Sender bool
}

// Show readies a case's reports for a page, which is the subject's if one is given.
func (f *frame) Show(c admin.Case, subject string) (shown []shownReport) {
	for _, r := range c.Reports {
		shown = append(shown, shownReport{r, f, f.Back(subject), r.Subject.String() != c.Subject})
	}
	return shown
}

// Back gives the fields that [visit.back] reads.
func (f *frame) Back(subject string) url.Values {
	if subject != "" {
		return url.Values{"page-of": {subject}}
	}
	here, _ := url.Parse(f.Here) // The server has parsed it once.
	return url.Values{"q": here.Query()["q"], "closed": here.Query()["closed"], "page": here.Query()["page"]}
}

func decideCase(v *visit) result {
	d := ask(v, admin.DecideCase, admin.CaseRequest{
		Subject: v.text("s"), Decision: admin.Decision(v.text("decision")), Accounts: v.checked("accounts"),
		Seen: v.seen(),
	})
	said := fmt.Sprintf("Closed %s. The verdict on %s is %s.", count(d.Closed, "case", "cases"), d.Subject, d.Verdict)
	if d.StillOpen > 0 {
		said += " Reports that came since you looked keep " + count(d.StillOpen, "case", "cases") + " open."
	}
	return result{said: said, next: v.back()}
}

func dismissReport(v *visit) result {
	ask(v, admin.DismissReport, admin.ReportRequest{ID: v.text("report")})
	return result{said: "That report earns no points now.", next: v.back()}
}

func mute(v *visit) result {
	n := ask(v, admin.Mute, admin.MuteRequest{Reporter: v.text("reporter")}).Reports
	return result{said: "Muted, with " + count(n, "report", "reports") + ". The inbox lists who is.", next: v.back()}
}

func unmute(v *visit) result {
	n := ask(v, admin.Unmute, admin.MuteRequest{Reporter: v.text("reporter")}).Reports
	return result{said: "No longer muted, with " + count(n, "report", "reports") + ".", next: v.back()}
}
