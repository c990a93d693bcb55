package console

import (
	"fmt"
	"slices"

	"hearsay/node/admin"
)

type overview struct {
	Troubles []trouble
	Linked   int
	Chart    chart
	Spans    []tab
	Recent   []admin.AuditedAction
}

// A trouble is something that is wrong now, and the page that says more, if one does.
type trouble struct{ Text, Address string }

var overviewPage = pageOf("overview", "", func(v *visit) (data overview) {
	const recentActions = 5
	data.Troubles = troubles(v.status)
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

func troubles(s admin.Status) (all []trouble) {
	for _, warning := range s.Warnings {
		all = append(all, trouble{Text: warning})
	}
	down := slices.DeleteFunc(slices.Clone(s.Buddies), func(b admin.Buddy) bool { return b.Link.Connected })
	switch len(down) {
	case 0:
		return all
	case 1:
		text := "the link to " + down[0].Name() + " is down; its past ratings still count"
		return append(all, trouble{text, href("node", "id", down[0].ID.String())})
	}
	text := fmt.Sprintf("the links to %d buddies are down; their past ratings still count", len(down))
	return append(all, trouble{text, href("buddies")})
}
