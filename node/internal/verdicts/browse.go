package verdicts

import (
	"context"
	"slices"
	"strings"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A Query picks one page of subjects.
type Query struct {
	// Search keeps the subjects that contain this text, or are its hash. Domain keeps one domain and its accounts.
	Search string
	Domain trust.Subject
	// Limit is the most to give, after Offset. Zero means all.
	Offset, Limit int
}

// search gives the text that a query looks for, and the key of that as an address or a hash, if it is one.
func (q Query) search() (text string, key signing.Key, isKey bool) {
	text = strings.ToLower(strings.TrimSpace(q.Search))
	if key, err := signing.ParseKey(text); err == nil {
		return text, key, true
	}
	ref, err := trust.ParseRef(text)
	return text, ref.Key, err == nil
}

// Matcher makes the query's test of subjects.
func (q Query) Matcher() func(trust.Ref) bool {
	search, key, isKey := q.search()
	return func(ref trust.Ref) bool {
		if !q.Domain.IsZero() && ref.Domain() != q.Domain {
			return false
		}
		return isKey && ref.Key == key ||
			strings.Contains(ref.Subject.String(), search) || strings.Contains(ref.Hint.String(), search)
	}
}

// Page cuts the query's page out of all the items that it matches.
func Page[Item any](items []Item, q Query) []Item {
	items = items[min(max(q.Offset, 0), len(items)):]
	if q.Limit > 0 {
		items = items[:min(q.Limit, len(items))]
	}
	return append([]Item{}, items...)
}

// A picker finds one page among many subjects, without holding or sorting them all.
type picker struct {
	query   Query
	matches func(trust.Ref) bool
	total   int
	refs    []trust.Ref
	// cut is set once refs has been cut to the pages up to the query's, whose last is then beyond.
	cut  bool
	last trust.Ref
}

func newPicker(q Query) *picker { return &picker{query: q, matches: q.Matcher()} }

// compareRefs puts subjects that are known in clear first, by name.
func compareRefs(a, b trust.Ref) int {
	switch {
	case a.Subject.IsZero() && b.Subject.IsZero():
		return a.Key.Compare(b.Key)
	case a.Subject.IsZero() || b.Subject.IsZero():
		return b.Subject.Compare(a.Subject)
	default:
		return a.Subject.Compare(b.Subject)
	}
}

func (p *picker) offer(ref trust.Ref) {
	if !p.matches(ref) {
		return
	}
	p.total++
	if p.cut && compareRefs(ref, p.last) > 0 {
		return
	}
	p.refs = append(p.refs, ref)
	need := max(p.query.Offset, 0) + p.query.Limit
	if p.query.Limit > 0 && need > 0 && len(p.refs)/2 >= need {
		slices.SortFunc(p.refs, compareRefs)
		p.refs, p.cut, p.last = p.refs[:need], true, p.refs[need-1]
	}
}

func (p *picker) page() []trust.Ref {
	slices.SortFunc(p.refs, compareRefs)
	return Page(p.refs, p.query)
}

// Browse gives a page of the subjects that are limited or blocked for their own deeds, or that have
// one verdict. With accept, those are the accepted ones that anything speaks of.
func (vs *Verdicts) Browse(ctx context.Context, q Query, only *trust.Verdict) (page []trust.Ref, total int, err error) {
	if err := vs.settleBriefly(ctx); err != nil {
		return nil, 0, err
	}
	f := newPrefilter(newPicker(q), vs.View())
	vs.scanChains(vs.read, func(c index.Chain) {
		v, place := vs.View(), placeOf(c.Mark())
		wanted := place.verdict != trust.Accept
		if only != nil {
			wanted = *only == place.verdict && (place.listed() || isRated(v, c))
		}
		if !wanted {
			return
		}
		if g, ok := vs.glimpseOf(v, c); !ok || !f.handles(g) {
			f.offer(vs.identify(v, c.Key()))
		}
	})
	return f.page(), f.total, nil
}

func isRated(v *View, c index.Chain) bool {
	for entry := range c.Entries {
		if v.role(entry.Layer()).kind != "" {
			return true
		}
	}
	return false
}

// A Rating is one rater's word on one subject.
type Rating struct {
	Ref trust.Ref
	trust.Contribution
}

// BrowseRatings gives a page of what a node publishes.
func (vs *Verdicts) BrowseRatings(q Query, by signing.NodeID) (page []Rating, total int) {
	return vs.browseLayer(q, func() index.Layer {
		if ep := vs.webOf(by); ep != nil {
			return ep.layer
		}
		return 0
	})
}

// BrowseAllowed gives a page of what the admin has allowed.
func (vs *Verdicts) BrowseAllowed(q Query) (page []Rating, total int) {
	return vs.browseLayer(q, func() index.Layer { return Allowed })
}

// browseLayer asks for the layer under the lock, since an epoch can end meanwhile.
func (vs *Verdicts) browseLayer(q Query, layer func() index.Layer) (page []Rating, total int) {
	f := newPrefilter(newPicker(q), vs.View())
	var scanned index.Layer
	hold := func(scan func()) {
		vs.read(func() {
			scanned = layer()
			scan()
		})
	}
	vs.scanChains(hold, func(c index.Chain) {
		for entry := range c.Entries {
			if entry.Layer() == scanned {
				vs.offerEntry(f, c, entry)
			}
		}
	})
	for _, ref := range f.page() {
		vs.read(func() {
			if entry, ok := vs.index.Get(layer(), ref.Key); ok {
				page = append(page, Rating{ref, vs.contribution(vs.View(), entry, vs.clock())})
			}
		})
	}
	return page, f.total
}

// offerEntry goes by the entry's own text where the layers that count have none.
func (vs *Verdicts) offerEntry(f *prefilter, c index.Chain, entry index.Entry) {
	v := vs.View()
	g, ok := vs.glimpseOf(v, c)
	if ok && (len(g.text) > 0 || v.role(entry.Layer()).part != partNone) && f.handles(g) {
		return
	}
	ref := vs.identify(v, entry.Key())
	if ref.Domain().IsZero() {
		ref, _ = trust.RefOf(entry.Statement())
	}
	f.offer(ref)
}
