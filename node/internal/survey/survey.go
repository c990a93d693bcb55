// Package survey looks through all subjects for the admin: it finds pages of verdicts and of
// ratings, the accusations against this server, and how each rater has fared.
package survey

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A Survey is safe for concurrent use.
type Survey struct {
	verdicts *verdicts.Verdicts
	now      func() time.Time

	// mu guards the last poll, and is held while the next is taken.
	mu     sync.Mutex
	polled *poll

	correction atomic.Pointer[correction]
}

// New makes one.
func New(vs *verdicts.Verdicts, now func() time.Time) *Survey { return &Survey{verdicts: vs, now: now} }

// Verdicts gives a page of the subjects that are limited or blocked, or that have the query's verdict. An
// account has its domain's where that is harsher. The accepted are those that anything speaks of.
func (s *Survey) Verdicts(ctx context.Context, q admin.Query) (admin.Page[trust.Answer], error) {
	page := admin.Page[trust.Answer]{Items: []trust.Answer{}}
	if err := s.verdicts.SettleBriefly(ctx); err != nil {
		return page, err
	}
	p := newPicker(q, s.verdicts.View())
	s.eachVerdict(func(r verdicts.Reader, c index.Chain, verdict trust.Verdict) {
		wanted := q.All || verdict != trust.Accept
		if q.Verdict != nil {
			wanted = *q.Verdict == verdict
		}
		if !wanted {
			return
		}
		if g, ok := r.Glimpse(c); !ok || !p.handles(g) {
			p.offer(r.Identify(c.Key()))
		}
	})
	for _, ref := range p.page() {
		page.Items = append(page.Items, s.verdicts.Answer(verdicts.ForAdmin, ref))
	}
	page.Total = p.total
	return page, nil
}

// Ratings gives a page of what a node publishes.
func (s *Survey) Ratings(q admin.Query, by signing.NodeID) admin.Page[admin.Rating] {
	return s.layer(q, func(r verdicts.Reader) index.Layer { return r.LayerOf(by) })
}

// List gives a page of a list's entries.
func (s *Survey) List(q admin.Query) admin.Page[admin.Rating] {
	return s.layer(q, func(r verdicts.Reader) index.Layer { return r.View().Lists[q.List].Layer })
}

// Allowed gives a page of what the admin has allowed.
func (s *Survey) Allowed(q admin.Query) admin.Page[admin.Rating] {
	return s.layer(q, func(verdicts.Reader) index.Layer { return verdicts.Allowed })
}

// layer asks for the layer under the lock, since an epoch can end meanwhile.
func (s *Survey) layer(q admin.Query, layerIn func(verdicts.Reader) index.Layer) admin.Page[admin.Rating] {
	p := newPicker(q, s.verdicts.View())
	s.verdicts.EachChain(func(r verdicts.Reader, c index.Chain) {
		layer := layerIn(r)
		for entry := range c.Entries {
			if entry.Layer() == layer {
				p.offerEntry(r, c, entry)
			}
		}
	})
	page, now := admin.Page[admin.Rating]{Items: []admin.Rating{}, Total: p.total}, signing.At(s.now())
	for _, ref := range p.page() {
		s.verdicts.Read(func(r verdicts.Reader) {
			if entry, ok := r.Entry(layerIn(r), ref.Key); ok {
				rating := admin.Rating{Subject: ref.String(), Contribution: r.Contribution(entry, now)}
				page.Items = append(page.Items, rating)
			}
		})
	}
	return page
}

// offerEntry goes by the entry's own text where the layers that count have none.
func (p *picker) offerEntry(r verdicts.Reader, c index.Chain, entry index.Entry) {
	g, ok := r.Glimpse(c)
	if ok && (len(g.Text) > 0 || r.View().Role(entry.Layer()).Counts()) && p.handles(g) {
		return
	}
	ref := r.Identify(entry.Key())
	if ref.Domain().IsZero() && !ref.IsFingerprint() {
		ref, _ = trust.RefOf(entry.Statement())
	}
	p.offer(ref)
}
