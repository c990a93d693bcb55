package console

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
)

const (
	pageSize = 50
	// maxPage keeps an offset from overflowing.
	maxPage = 1 << 20
	// everyVerdict names the tab that has them all.
	everyVerdict = "all"
)

// query reads which page of which search the browser wants.
func (v *visit) query() admin.Query {
	n, _ := strconv.Atoi(v.text("page")) // Anything else means the first.
	return admin.Query{Search: v.text("q"), Offset: (min(max(n, 1), maxPage) - 1) * pageSize, Limit: pageSize}
}

// A listing is one page of a long list, and the ways to the others.
type listing[Item any] struct {
	admin.Page[Item]
	Search string
	// First and Last number the items shown, from 1.
	First, Last    int
	Previous, Next string
}

func listingOf[Item any](v *visit, path string, q admin.Query, p admin.Page[Item]) listing[Item] {
	l := listing[Item]{Page: p, Search: q.Search, First: q.Offset + 1, Last: q.Offset + len(p.Items)}
	to := func(offset int) string {
		query := maps.Clone(v.r.URL.Query())
		query.Set("page", strconv.Itoa(offset/pageSize+1))
		return href(path) + "?" + query.Encode()
	}
	if q.Offset > 0 {
		l.Previous = to(max(min(q.Offset-pageSize, p.Total-1), 0))
	}
	if q.Offset+pageSize < p.Total {
		l.Next = to(q.Offset + pageSize)
	}
	return l
}

// list asks for the page of a list that a query picks.
func list[Item any](v *visit, path string, op admin.Op[admin.Query, admin.Page[Item]], q admin.Query) listing[Item] {
	return listingOf(v, path, q, ask(v, op, q))
}

// addressIn reads a search as a whole address, if it looks like one.
func addressIn(search string) (trust.Ref, bool) {
	ref, err := trust.ParseRef(search)
	return ref, err == nil && strings.ContainsAny(ref.String(), ".@:")
}

// find leads from the search box to an address's own page, or else to the verdicts that contain the text.
func find(v *visit) {
	if ref, ok := addressIn(v.text("q")); ok {
		v.goTo(href("subject", "s", ref.String()))
	} else {
		v.goTo(href("verdicts", "verdict", everyVerdict, "q", v.text("q")))
	}
}

// A tab is one of the lists of subjects.
type tab struct {
	Label, Address string
	Current        bool
}

func tabs(current, search string) []tab {
	verdicts := func(label, verdict string) tab {
		return tab{label, href("verdicts", "verdict", verdict, "q", search), current == verdict}
	}
	other := func(label, path string) tab { return tab{label, href(path, "q", search), current == path} }
	return []tab{
		verdicts("Enforced", ""), verdicts("Blocked", "block"), verdicts("Limited", "limit"),
		verdicts("Accepted", "accept"), verdicts("All", everyVerdict),
		other("Allowed by you", "allowed"), other("Published", "ratings"),
	}
}

type verdicts struct {
	listing[trust.Answer]
	Tabs    []tab
	Verdict string
	// Rows explain the items. One that is known by its hash gets its name from the search.
	Rows []trust.Explanation
	// Exact answers for the search itself, if that is an address and is not among the rows.
	Exact *trust.Explanation
}

var verdictsPage = pageOf("verdicts", "verdicts", func(v *visit) verdicts {
	q, data := v.query(), verdicts{Verdict: v.text("verdict")}
	q.All = data.Verdict == everyVerdict
	if data.Verdict != "" && !q.All {
		q.Verdict = new(trust.Verdict)
		v.fail(q.Verdict.UnmarshalText([]byte(data.Verdict)))
	}
	data.listing, data.Tabs = list(v, "verdicts", admin.ListVerdicts, q), tabs(data.Verdict, q.Search)
	exact, isAddress := addressIn(q.Search)
	if isAddress {
		data.Exact = new(v.explainHere(exact.String()))
	}
	for _, item := range data.Items {
		if listed, _ := trust.ParseRef(item.Subject); isAddress && listed.Key == exact.Key {
			data.Rows, data.Exact = append(data.Rows, *data.Exact), nil
		} else {
			data.Rows = append(data.Rows, v.explainHere(item.Subject))
		}
	}
	return data
})

// matches are the first few other subjects whose names contain a domain's: its accounts and subdomains above all.
type matches struct {
	Search string
	Rows   []trust.Explanation
}

func (v *visit) matchesOf(subject trust.Subject) matches {
	const few = 10
	if !subject.IsDomain() {
		return matches{}
	}
	m := matches{Search: subject.Domain().String()}
	for _, item := range ask(v, admin.ListVerdicts, admin.Query{Search: m.Search, All: true, Limit: few}).Items {
		if item.Subject != subject.String() {
			m.Rows = append(m.Rows, v.explainHere(item.Subject))
		}
	}
	return m
}

// grounds says in a few words what a verdict rests on.
func grounds(x trust.Explanation) string {
	const named = 3
	var raters []string
	for _, c := range x.Contributions {
		if c.Kind == trust.RaterReporter {
			c.Rater = "your users"
		}
		if (c.Effect < 0 || c.Effect > 0 && x.Verdict == trust.Accept) && !slices.Contains(raters, c.Rater) {
			raters = append(raters, c.Rater)
		}
	}
	switch {
	case x.Ground != trust.GroundRatings || len(raters) == 0:
		_, why, _ := strings.Cut(x.Why, ": ")
		return why
	case len(raters) > named:
		return "rated by " + strings.Join(raters[:named], ", ") + " and " + number(len(raters)-named) + " more"
	default:
		return "rated by " + strings.Join(raters, ", ")
	}
}

type ratings struct {
	listing[admin.Rating]
	Tabs []tab
	// Rater is set when the ratings are another node's.
	Rater *admin.Node
	// List is set when they are a list's entries.
	List string
}

var ratingsPage = pageOf("ratings", "verdicts", func(v *visit) (data ratings) {
	q := v.query()
	q.Rater = v.text("id")
	if q.Rater != "" {
		data.Rater = new(v.node(ask(v, admin.ListNodes, admin.None{})))
	}
	data.listing, data.Tabs = list(v, "ratings", admin.ListRatings, q), tabs("ratings", q.Search)
	return data
})

var entriesPage = pageOf("ratings", "lists", func(v *visit) ratings {
	q := v.query()
	q.List = v.text("list")
	if q.List == "" {
		v.fail(errors.New("no list is named"))
	}
	return ratings{listing: list(v, "entries", admin.ListRatings, q), List: q.List}
})

var allowedPage = pageOf("allowed", "verdicts", func(v *visit) ratings {
	return ratings{listing: list(v, "allowed", admin.ListAllowed, v.query()), Tabs: tabs("allowed", v.text("q"))}
})

var auditPage = pageOf("audit", "audit", func(v *visit) listing[admin.AuditedAction] {
	return list(v, "audit", admin.ListAudit, v.query())
})
