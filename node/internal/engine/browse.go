package engine

import (
	"context"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// searchOf gives the text that a query looks for, and the key of that as an address or a hash, if it is one.
func searchOf(q admin.Query) (text string, key signing.Key, isKey bool) {
	text = strings.ToLower(strings.TrimSpace(q.Search))
	if key, err := signing.ParseKey(text); err == nil {
		return text, key, true
	}
	ref, err := trust.ParseRef(text)
	return text, ref.Key, err == nil
}

// matcher makes a query's test of subjects.
func matcher(q admin.Query) func(trust.Ref) bool {
	search, key, isKey := searchOf(q)
	return func(ref trust.Ref) bool {
		if !q.Domain.IsZero() && ref.Domain() != q.Domain {
			return false
		}
		return isKey && ref.Key == key || strings.Contains(ref.Subject.String(), search) || strings.Contains(ref.Hint.String(), search)
	}
}

func pageOf[Item any](items []Item, q admin.Query) admin.Page[Item] {
	page := admin.Page[Item]{Total: len(items), Items: append([]Item{}, items[min(max(q.Offset, 0), len(items)):]...)}
	if q.Limit > 0 {
		page.Items = page.Items[:min(q.Limit, len(page.Items))]
	}
	return page
}

// A picker finds one page among many subjects, without holding or sorting them all.
type picker struct {
	query   admin.Query
	matches func(trust.Ref) bool
	total   int
	refs    []trust.Ref
	// cut is set once refs has been cut to the pages up to the query's, whose last is then beyond.
	cut  bool
	last trust.Ref
}

func newPicker(q admin.Query) *picker { return &picker{query: q, matches: matcher(q)} }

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
	if p.total++; p.cut && compareRefs(ref, p.last) > 0 {
		return
	}
	p.refs = append(p.refs, ref)
	if need := max(p.query.Offset, 0) + p.query.Limit; p.query.Limit > 0 && need > 0 && len(p.refs)/2 >= need {
		slices.SortFunc(p.refs, compareRefs)
		p.refs, p.cut, p.last = p.refs[:need], true, p.refs[need-1]
	}
}

// pick describes the page's subjects, each under the lock. Those that have gone since are left out.
func pick[Item any](e *Engine, p *picker, describe func(trust.Ref) (Item, bool)) admin.Page[Item] {
	slices.SortFunc(p.refs, compareRefs)
	page := admin.Page[Item]{Total: p.total, Items: []Item{}}
	for _, ref := range pageOf(p.refs, p.query).Items {
		e.read(func() {
			if item, ok := describe(ref); ok {
				page.Items = append(page.Items, item)
			}
		})
	}
	return page
}

// ListVerdicts lists the subjects that are limited or blocked for their own
// deeds. With the verdict accept, it lists the accepted ones that anything speaks of.
func (e *Engine) ListVerdicts(ctx context.Context, q admin.Query) (admin.Page[trust.Answer], error) {
	if err := e.settleBriefly(ctx); err != nil {
		return admin.Page[trust.Answer]{}, err
	}
	p := newPicker(q)
	s := newSkimmer(p, e.view.Load())
	e.scanChains(e.read, func(c index.Chain) {
		v, place := e.view.Load(), placeOf(c.Mark())
		if q.Verdict == nil && place.verdict != trust.Accept || q.Verdict != nil && *q.Verdict == place.verdict && (place.listed() || isRated(v, c)) {
			if g, ok := e.glimpseOf(v, c); !ok || !s.skim(g) {
				p.offer(e.identify(v, c.Key()))
			}
		}
	})
	now := e.now()
	return pick(e, p, func(ref trust.Ref) (trust.Answer, bool) { return e.answer(ForAdmin, ref, now), true }), nil
}

func isRated(v *view, c index.Chain) bool {
	for entry := range c.Entries {
		if part := v.role(entry.Layer()).part; part != partNone && part != partAcquaintance {
			return true
		}
	}
	return false
}

// ListRatings lists what this node publishes, or what another one does.
func (e *Engine) ListRatings(_ context.Context, q admin.Query) (admin.Page[admin.Rating], error) {
	id := e.id
	if q.Rater != "" {
		var err error
		if id, err = e.findNode(q.Rater); err != nil {
			return admin.Page[admin.Rating]{}, err
		}
	}
	page := e.listLayer(q, func() index.Layer {
		if ed := e.current(signing.FeedID{Origin: id}); ed != nil {
			return ed.layer
		}
		return 0
	})
	var name string
	e.read(func() { name = e.nameOf(e.view.Load(), id) })
	for i := range page.Items {
		page.Items[i].Kind, page.Items[i].Rater, page.Items[i].ID = trust.RaterNode, name, id
	}
	return page, nil
}

// ListAllowed lists what the admin has allowed.
func (e *Engine) ListAllowed(_ context.Context, q admin.Query) (admin.Page[admin.Rating], error) {
	return e.listLayer(q, func() index.Layer { return e.shelves.allowed.layer }), nil
}

// listLayer pages through a layer, which it asks for under the lock, since an epoch can end meanwhile.
func (e *Engine) listLayer(q admin.Query, layer func() index.Layer) admin.Page[admin.Rating] {
	p, now := newPicker(q), e.clock()
	s := newSkimmer(p, e.view.Load())
	var scanned index.Layer
	e.scanChains(func(scan func()) { e.read(func() { scanned = layer(); scan() }) }, func(c index.Chain) {
		v := e.view.Load()
		for entry := range c.Entries {
			if entry.Layer() != scanned {
				continue
			}
			// Without a text from the layers that count, the entry's own is used.
			if g, ok := e.glimpseOf(v, c); ok && (len(g.text) > 0 || v.role(scanned).part != partNone) && s.skim(g) {
				return
			}
			ref := e.identify(v, entry.Key())
			if ref.Domain().IsZero() {
				ref, _ = refOf(entry.Statement())
			}
			p.offer(ref)
		}
	})
	return pick(e, p, func(ref trust.Ref) (admin.Rating, bool) {
		entry, ok := e.index.Get(layer(), ref.Key)
		if !ok {
			return admin.Rating{}, false
		}
		return admin.Rating{Subject: ref.String(), Contribution: e.contribution(e.view.Load(), entry, now)}, true
	})
}
