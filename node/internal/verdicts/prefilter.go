package verdicts

import (
	"bytes"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Of a million subjects a page shows fifty. The rest only need counting, and
// the index's own bytes mostly suffice for that, at a small part of what
// [Verdicts.identify] costs.

// scanChains is [Verdicts.scanSubjects] for a reader that wants the entries too.
func (vs *Verdicts) scanChains(hold func(func()), visit func(index.Chain)) {
	var cursor index.Cursor
	for more := true; more; {
		hold(func() { more = vs.index.ScanChains(&cursor, scanStride/4, visit) })
	}
}

// A glimpse is what [Verdicts.identify] would find: a name, or else a hint, which may be empty.
type glimpse struct {
	key   signing.Key
	text  []byte
	named bool
}

// glimpseOf fails where it takes more than the entries' texts to identify a subject. The caller holds the lock.
func (vs *Verdicts) glimpseOf(v *View, c index.Chain) (g glimpse, ok bool) {
	g.key, ok = c.Key(), true
	for entry := range c.Entries {
		text, named := entry.Text()
		switch {
		case len(text) == 0 || v.role(entry.Layer()).part == partNone:
		case named:
			return glimpse{g.key, text, true}, true
		case g.text == nil:
			g.text = text
		default:
			ok = ok && bytes.Equal(text, g.text)
		}
	}
	if place := placeOf(c.Mark()); place.listed() {
		return g, ok && !place.named
	}
	_, own := vs.accounts[g.key]
	_, heard := vs.heard[g.key]
	return g, ok && !own && !heard
}

// A prefilter deals with the subjects that a glimpse shows are not on a picker's page.
type prefilter struct {
	*picker
	search []byte
	exact  signing.Key
	// homely is set when the search is part of a pinned domain, whose node may place an account there that has no hint.
	homely bool
}

func newPrefilter(p *picker, v *View) *prefilter {
	search, exact, _ := p.query.search()
	f := &prefilter{picker: p, search: []byte(search), exact: exact}
	for domain := range v.homes {
		f.homely = f.homely || search != "" && bytes.Contains([]byte(domain.String()), f.search)
	}
	return f
}

// handles reports whether it has dealt with the subject. If not, the picker must be offered it.
func (f *prefilter) handles(g glimpse) bool {
	switch {
	case !f.query.Domain.IsZero() || g.key == f.exact || f.homely && len(g.text) == 0:
		return false
	case !bytes.Contains(g.text, f.search):
		return true
	case !f.cut || !g.follows(&f.last):
		return false
	default:
		f.total++
		return true
	}
}

// follows reports whether the subject comes after another, in the order of [compareRefs].
func (g *glimpse) follows(last *trust.Ref) bool {
	switch {
	case g.named:
		return !last.Subject.IsZero() && string(g.text) > last.Subject.String()
	case last.Subject.IsZero():
		return g.key.Compare(last.Key) > 0
	default:
		return true
	}
}
