package ops_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/trust"
)

func subjectsOf[Item any](page admin.Page[Item], name func(Item) string) (names []string) {
	for _, item := range page.Items {
		names = append(names, name(item))
	}
	return names
}

// The whole list, which nothing is filtered out of early, says what each page of each search must hold.
func checkPages(t *testing.T, q admin.Query, list func(admin.Query) ([]string, int)) {
	t.Helper()
	whole, _ := list(q)
	if len(whole) < 20 {
		t.Fatalf("%+v has only %d subjects", q, len(whole))
	}
	for _, search := range []string{"", "farm1", "site", "a.example", "own", "u7@farm1.example"} {
		want := slices.DeleteFunc(slices.Clone(whole), func(text string) bool {
			ref, _ := trust.ParseRef(text)
			return !strings.Contains(ref.Subject.String()+ref.Hint.String(), search) && (search == "" || ref.Key != subject(search).Key())
		})
		for q.Offset = 0; q.Offset <= len(want); q.Offset += 7 {
			q.Search, q.Limit = search, 7
			if got, total := list(q); total != len(want) || !slices.Equal(got, want[q.Offset:min(q.Offset+7, len(want))]) {
				t.Fatalf("%+v gives %q of %d, out of %q", q, got, total, want)
			}
		}
	}
}

func TestPagesAreSlicesOfTheWholeList(t *testing.T) {
	w := newWorld(t)
	a, b := w.node("a.example"), w.node("b.example")
	pair(a, b, 50)
	var theirs, ours []string
	for i := range 40 {
		theirs = append(theirs, fmt.Sprintf("u%d@farm%d.example", i, i%3), fmt.Sprintf("site%d.example", i), fmt.Sprintf("own%d@a.example", i))
		ours = append(ours, fmt.Sprintf("u%d@farm%d.example", 2*i, 2*i%3))
		b.rate(fmt.Sprintf("good%d@farm1.example", i), 20)
		if i%2 == 0 {
			do(a, admin.Affiliate, admin.AffiliateRequest{Account: fmt.Sprintf("own%d@a.example", i), Affiliation: "registered"})
		}
	}
	b.load("theirs", true, theirs...)
	a.load("ours", true, ours...)
	w.gossip()
	for _, verdict := range []*trust.Verdict{nil, new(trust.Accept), new(trust.Limit), new(trust.Block)} {
		checkPages(t, admin.Query{Verdict: verdict}, func(q admin.Query) ([]string, int) {
			page := do(a, admin.ListVerdicts, q)
			return subjectsOf(page, func(x trust.Answer) string { return x.Subject }), page.Total
		})
	}
	for _, rater := range []string{"", "b.example"} {
		checkPages(t, admin.Query{Rater: rater}, func(q admin.Query) ([]string, int) {
			page := do(a, admin.ListRatings, q)
			return subjectsOf(page, func(r admin.Rating) string { return r.Subject }), page.Total
		})
	}
}
