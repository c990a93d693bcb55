package survey

import (
	"bytes"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// searchOf gives the text that a query looks for, and the key of that as an address or a hash, if it is one.
func searchOf(q admin.Query) (text string, key signing.Key, isKey bool) {
	text = strings.ToLower(strings.TrimSpace(q.Search))
	name := strings.TrimPrefix(text, "@")
	if domain, err := trust.ParseDomain(name); err == nil && strings.Contains(name, "xn--") {
		text = strings.Replace(text, name, domain.String(), 1)
	}
	if key, err := signing.ParseKey(text); err == nil {
		return text, key, true
	}
	ref, err := trust.ParseRef(text)
	return text, ref.Key, err == nil
}

// Matcher makes a query's test of subjects.
func Matcher(q admin.Query) func(trust.Ref) bool {
	search, key, isKey := searchOf(q)
	return func(ref trust.Ref) bool {
		if !q.Domain.IsZero() && ref.Domain() != q.Domain {
			return false
		}
		atHint := !ref.Hint.IsZero() && strings.Contains("@"+ref.Hint.String(), search)
		return isKey && ref.Key == key || strings.Contains(ref.Subject.String(), search) || atHint
	}
}

// Page cuts a query's page out of all the items that it matches.
func Page[Item any](items []Item, q admin.Query) admin.Page[Item] {
	page := items[min(max(q.Offset, 0), len(items)):]
	if q.Limit > 0 {
		page = page[:min(q.Limit, len(page))]
	}
	return admin.Page[Item]{Items: append([]Item{}, page...), Total: len(items)}
}

// A picker finds one page among many subjects, without holding or sorting them all.
type picker struct {
	query   admin.Query
	matches func(trust.Ref) bool
	search  []byte
	exact   signing.Key
	// homely is set when the search is part of a pinned domain, whose node may place an account there with no hint.
	homely bool

	total int
	refs  []trust.Ref
	// cut is set once refs has been cut to the pages up to the query's, whose last is then beyond.
	cut  bool
	last trust.Ref
}

func newPicker(q admin.Query, v *verdicts.View) *picker {
	search, exact, _ := searchOf(q)
	p := &picker{query: q, matches: Matcher(q), search: []byte(search), exact: exact}
	for domain := range v.Pinned() {
		p.homely = p.homely || search != "" && strings.Contains("@"+domain.String(), search)
	}
	return p
}

func (p *picker) offer(ref trust.Ref) {
	if !p.matches(ref) {
		return
	}
	p.total++
	if p.cut && ref.Compare(p.last) > 0 {
		return
	}
	p.refs = append(p.refs, ref)
	need := max(p.query.Offset, 0) + p.query.Limit
	if p.query.Limit > 0 && need > 0 && len(p.refs)/2 >= need {
		slices.SortFunc(p.refs, trust.Ref.Compare)
		p.refs, p.cut, p.last = p.refs[:need], true, p.refs[need-1]
	}
}

func (p *picker) page() []trust.Ref {
	slices.SortFunc(p.refs, trust.Ref.Compare)
	return Page(p.refs, p.query).Items
}

// handles reports whether a glimpse was enough to deal with a subject. If not, it must be offered.
// Of a million subjects a page shows fifty, and the rest only need counting.
func (p *picker) handles(g verdicts.Glimpse) bool {
	switch {
	case !p.query.Domain.IsZero() || g.Key == p.exact || p.homely && len(g.Text) == 0:
		return false
	case !p.isIn(g):
		return true
	case !p.cut || !follows(&g, &p.last):
		return false
	default:
		p.total++
		return true
	}
}

// isIn reports whether a glimpse has the text that is searched for. A hint stands for what follows an @.
func (p *picker) isIn(g verdicts.Glimpse) bool {
	if start, at := bytes.CutPrefix(p.search, []byte("@")); at && !g.Named {
		return len(g.Text) > 0 && bytes.HasPrefix(g.Text, start)
	}
	return bytes.Contains(g.Text, p.search)
}

// follows reports whether a subject comes after another, in the order of [trust.Ref.Compare].
func follows(g *verdicts.Glimpse, last *trust.Ref) bool {
	switch {
	case g.Named:
		return !last.Subject.IsZero() && string(g.Text) > last.Subject.String()
	case last.Subject.IsZero():
		return g.Key.Compare(last.Key) > 0
	default:
		return true
	}
}
