package console

import (
	"errors"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/survey"
	"hearsay/trust"
)

// A week is what the server has refused in it.
type week struct {
	Causes []admin.Stopped
	// Refused counts the stanzas that were, and Warned those that would have been.
	Refused, Warned int
}

func (v *visit) week() week {
	w := week{Causes: ask(v, admin.SumStopped, admin.None{})}
	for _, cause := range w.Causes {
		if cause.WarnOnly {
			w.Warned += cause.Count
		} else {
			w.Refused += cause.Count
		}
	}
	return w
}

func weekTabs(current string) []tab {
	to := func(label, path string) tab { return tab{label, href(path), path == current} }
	return []tab{to("Stopped", "stopped"), to("Newly blocked", "newly-blocked"), to("Accused", "standing")}
}

// A tabbed list is one of those under "This week".
type tabbed[Item any] struct {
	listing[Item]
	Tabs []tab
}

var stoppedPage = pageOf("stopped", "stopped", func(v *visit) tabbed[admin.Stopped] {
	return tabbed[admin.Stopped]{list(v, "stopped", admin.ListStopped, v.query()), weekTabs("stopped")}
})

var newlyBlockedPage = pageOf("newly-blocked", "stopped", func(v *visit) tabbed[admin.NewBlock] {
	blocks := list(v, "newly-blocked", admin.ListNewlyBlocked, v.query())
	return tabbed[admin.NewBlock]{blocks, weekTabs("newly-blocked")}
})

// An accused is one of this server's subjects that other nodes hold something against.
type accused struct {
	admin.Standing
	// MayRecover is set for an account whose address is known, and that is itself rated.
	MayRecover bool
}

var standingPage = pageOf("standing", "stopped", func(v *visit) tabbed[accused] {
	var all []accused
	for _, s := range ask(v, admin.ListStandings, admin.None{}) {
		ref, _ := trust.ParseRef(s.Subject) // The node spelled it.
		isRated := slices.ContainsFunc(s.Elsewhere, func(a admin.Accusation) bool { return a.About.IsZero() })
		all = append(all, accused{s, isRated && ref.Subject.IsAccount()})
	}
	q := v.query()
	return tabbed[accused]{listingOf(v, "standing", q, survey.Page(all, q)), weekTabs("standing")}
})

func tellRecovered(v *visit) result {
	var failures []string
	told := ask(v, admin.TellRecovered, admin.RecoveredRequest{Account: v.text("s"), Text: v.text("text")}).Items
	for _, t := range told {
		if t.Failure != "" {
			failures = append(failures, t.Node+": "+t.Failure)
		}
	}
	said := count(len(told)-len(failures), "node has", "nodes have") + " taken the appeal"
	if len(failures) > 0 {
		v.fail(errors.New(said + ", and not " + strings.Join(failures, "; ")))
	}
	return result{said: said + ". Their decisions will show in the inbox.", next: href("standing")}
}

type disclosed struct {
	Person string
	Items  []admin.Disclosed
}

var disclosePage = pageOf("disclose", "verdicts", func(v *visit) disclosed {
	return disclosed{v.text("s"), ask(v, admin.Disclose, v.subject()).Items}
})
