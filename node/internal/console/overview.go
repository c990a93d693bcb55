package console

import (
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/trust"
)

type overview struct {
	Troubles []trouble
	Week     week
	Blocked  admin.Page[admin.NewBlock]
	Linked   int
	Chart    chart
	Spans    []tab
	Recent   []admin.AuditedAction
}

// A trouble is something that is wrong now, and the page that says more, if one does.
type trouble struct{ Text, Address string }

var overviewPage = pageOf("overview", "", func(v *visit) (data overview) {
	const recentActions, recentBlocks = 5, 5
	data.Troubles = append(troubles(v.status), v.troublesElsewhere()...)
	data.Week, data.Blocked = v.week(), ask(v, admin.ListNewlyBlocked, admin.Query{Limit: recentBlocks})
	for _, b := range v.status.Buddies {
		if b.Link.Connected {
			data.Linked++
		}
	}
	data.Recent = ask(v, admin.ListAudit, admin.Query{Limit: recentActions}).Items
	history := ask(v, admin.GetHistory, admin.None{})
	if v.err == nil {
		data.Chart, data.Spans = chartOf(history, v.text("span"))
	}
	return data
})

// troublesElsewhere names those of the server's domains that another node limits or blocks.
func (v *visit) troublesElsewhere() (all []trouble) {
	for _, domain := range v.status.Domains {
		accusations := ask(v, admin.GetStanding, admin.SubjectRequest{Subject: domain.String()}).Elsewhere
		if len(accusations) > 0 && accusations[0].Verdict != trust.Accept {
			text := fmt.Sprintf("%s %ss this whole server, %s", accusations[0].Rater, accusations[0].Verdict, domain)
			all = append(all, trouble{text, href("standing")})
		}
	}
	return all
}

func troubles(s admin.Status) (all []trouble) {
	for _, warning := range s.Warnings {
		all = append(all, trouble{Text: warning})
	}
	down := slices.DeleteFunc(slices.Clone(s.Buddies), func(b admin.Buddy) bool {
		return b.Link.Connected || b.Link.Cause == admin.LinkDistrusted
	})
	switch len(down) {
	case 0:
		return all
	case 1:
		text := "the link to " + down[0].Name() + " is down"
		return append(all, trouble{text, href("node", "id", down[0].ID.String())})
	}
	return append(all, trouble{fmt.Sprintf("the links to %d buddies are down", len(down)), href("buddies")})
}

// A chart has a column for each period. Its heights are in percent.
type chart struct {
	Span    string
	Columns []column
	// Verdicts and Reports are the tops of the two scales.
	Verdicts, Reports int
	AllReports        int
	Ticks             []string
}

// A column stacks the limited subjects on the blocked ones.
type column struct {
	admin.Period
	Label                     string
	X, Width                  float64
	Block, Limit, ReportsHigh float64
}

// chartOf draws the span of the given name. By default that is the shortest one that holds the whole history.
func chartOf(h admin.History, name string) (chart, []tab) {
	recordedBefore := func(long, short []admin.Period) bool {
		return slices.ContainsFunc(long[:len(long)-1], func(p admin.Period) bool {
			return p.Recorded && !p.Start.Add(long[1].Start.Sub(long[0].Start)).After(short[0].Start)
		})
	}
	var c chart
	switch {
	case name == "month" || name == "" && recordedBefore(h.Month, h.Day):
		c = plot("month", h.Month, "Jan 2")
	case name == "day" || name == "" && recordedBefore(h.Day, h.Hour):
		c = plot("day", h.Day, "15:04")
	default:
		c = plot("hour", h.Hour, "15:04")
	}
	to := func(label, span string) tab { return tab{label, href("", "span", span), span == c.Span} }
	return c, []tab{to("Hour", "hour"), to("Day", "day"), to("Month", "month")}
}

func plot(span string, periods []admin.Period, layout string) chart {
	const ticks = 6 // It divides the length of each scale.
	c, step := chart{Span: span}, 100/float64(len(periods))
	for _, p := range periods {
		c.Verdicts, c.Reports = max(c.Verdicts, p.Blocked+p.Limited), max(c.Reports, p.Reports)
		c.AllReports += p.Reports
	}
	c.Verdicts, c.Reports = roundUp(c.Verdicts), roundUp(c.Reports)
	height := func(n, top int) float64 { return 100 * float64(n) / float64(top) }
	for i, p := range periods {
		if i%(len(periods)/ticks) == 0 {
			c.Ticks = append(c.Ticks, p.Start.Format(layout))
		}
		if p.Recorded {
			c.Columns = append(c.Columns, column{
				Period: p, Label: describe(p, layout), X: (float64(i) + 0.12) * step, Width: 0.76 * step,
				Block: height(p.Blocked, c.Verdicts), Limit: height(p.Blocked+p.Limited, c.Verdicts),
				ReportsHigh: height(p.Reports, c.Reports),
			})
		}
	}
	return c
}

func describe(p admin.Period, layout string) string {
	return fmt.Sprintf("%s: %s blocked, %s limited, %s",
		p.Start.Format(layout), number(p.Blocked), number(p.Limited), count(p.Reports, "report", "reports"))
}

// roundUp gives the top of a scale: a round number whose half is whole.
func roundUp(n int) int {
	for power := 1; ; power *= 10 {
		for _, top := range [...]int{2, 4, 6, 8, 10, 12, 16} {
			if top*power >= n {
				return top * power
			}
		}
	}
}

// Half gives the middle of a scale.
func (chart) Half(top int) int { return top / 2 }
