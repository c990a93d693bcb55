package engine

import (
	"iter"
	"maps"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// premises are the admin's decisions about whom to listen to.
type premises struct {
	settings *Settings
	buddies  map[signing.NodeID]buddy
	// distrusted gives the name that each such node had.
	distrusted map[signing.NodeID]string
	lists      map[string]*list
}

func (p premises) clone() premises {
	return premises{p.settings, maps.Clone(p.buddies), maps.Clone(p.distrusted), maps.Clone(p.lists)}
}

// A view says what the index's layers mean, given some premises and the feeds
// as they were when it was made. It never changes.
type view struct {
	premises
	web *trust.Web
	// reach is the web as it would be if no origin had forked. Its feeds are the
	// ones to hold: a forked origin's next epoch must be able to arrive.
	reach *trust.Web
	// endorsers are the nodes whose endorsements the webs were weighed from.
	endorsers map[signing.NodeID]bool
	// roles are by layer. A layer past the end has none.
	roles []role
	homes map[trust.Subject]home
	// ownWildcards are those over the server's domains and services. Their listings keep a wider one's off them.
	ownWildcards map[signing.Key]trust.Subject
}

// A part is the way in which a layer counts.
type part uint8

const (
	partNone part = iota
	// partVoice is a node, a subscribed list, or the node's own assessments or contact counts.
	partVoice
	partReports
	partAllowed
	partOwnRating
	partImported
	// partAcquaintance is no rating: it says that an account is known here.
	partAcquaintance
)

type role struct {
	part  part
	kind  trust.RaterKind
	rater *trust.Rater
	// list names a list's layer.
	list string
}

// A home is the node that speaks for a domain's accounts.
type home struct {
	id     signing.NodeID
	weight trust.Weight
	// accounts is its affiliations feed, if that is here and counts.
	accounts *edition
}

func (v *view) role(layer index.Layer) *role {
	if int(layer) < len(v.roles) {
		return &v.roles[layer]
	}
	return &v.roles[0]
}

func (v *view) cast(layer index.Layer, r role) {
	if missing := int(layer) + 1 - len(v.roles); missing > 0 {
		v.roles = append(v.roles, make([]role, missing)...)
	}
	v.roles[layer] = r
}

// look makes the view for some premises. The caller holds writing.
func (e *Engine) look(p premises) *view {
	v := &view{premises: p, homes: map[trust.Subject]home{}, ownWildcards: map[signing.Key]trust.Subject{}}
	e.weigh(v)
	e.shelves.cast(v)
	for _, l := range p.lists {
		v.cast(l.layer, l.role())
	}
	for _, rater := range v.web.Raters() {
		if ed := e.current(signing.FeedID{Origin: rater.ID}); ed != nil {
			v.cast(ed.layer, role{part: partVoice, kind: trust.RaterNode, rater: rater})
		}
	}
	for id, b := range p.buddies {
		h := home{id: id}
		if rater, f := v.web.Rater(id), e.feeds[signing.FeedID{Origin: id, Feed: signing.FeedAffiliations}]; rater != nil {
			if h.weight = rater.Weight; f != nil && f.fork == nil {
				h.accounts = f.current
			}
		}
		for _, domain := range b.Domains {
			v.homes[domain] = h
		}
	}
	for _, domain := range p.settings.Domains {
		v.homes[domain] = home{id: e.id, weight: trust.Full}
	}
	for _, domain := range slices.Concat(p.settings.Domains, p.settings.Services) {
		v.ownWildcards[domain.Wildcard().Key()] = domain.Wildcard()
	}
	return v
}

func (e *Engine) weigh(v *view) {
	v.endorsers = map[signing.NodeID]bool{}
	g := trust.Graph{Self: e.id, Excluded: map[signing.NodeID]bool{}, Endorsements: func(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
		v.endorsers[by] = true
		return e.endorsements(by)
	}}
	for id, b := range v.buddies {
		g.Buddies = append(g.Buddies, trust.Buddy{ID: id, Trust: b.Trust, Decisive: b.Decisive})
	}
	for id := range v.distrusted {
		g.Excluded[id] = true
	}
	v.reach = v.settings.Rules.Weigh(g)
	v.web = v.reach
	for id, f := range e.feeds {
		if f.fork != nil {
			g.Excluded[id.Origin] = true
		}
	}
	if len(g.Excluded) > len(v.distrusted) {
		v.web = v.settings.Rules.Weigh(g)
	}
}

func (e *Engine) endorsements(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
	return func(yield func(signing.NodeID, int) bool) {
		ed := e.current(signing.FeedID{Origin: by})
		if ed == nil {
			return
		}
		for at, s := range ed.others {
			if endorsement, ok := s.Body.(signing.Endorsement); ok && !yield(signing.NodeID(at.Key), endorsement.Trust) {
				return
			}
		}
	}
}

// adopt goes over to the view for some premises.
func (e *Engine) adopt(p premises) { e.show(e.look(p), true) }

// isLeaf reports whether nothing but a node's own ratings depends on its feed. Most raters are leaves.
func (v *view) isLeaf(id signing.NodeID) bool {
	_, isBuddy := v.buddies[id]
	return !isBuddy && !v.endorsers[id]
}

// recast is [Engine.review] for a leaf's new epoch. It weighs nothing again,
// which would make meeting n raters cost n² steps.
func (e *Engine) recast(old, ed *edition) {
	v := *e.view.Load()
	v.roles = slices.Clone(v.roles)
	if old != nil {
		v.cast(old.layer, role{})
	}
	if rater := v.web.Rater(ed.id.Origin); rater != nil {
		v.cast(ed.layer, role{part: partVoice, kind: trust.RaterNode, rater: rater})
	}
	e.show(&v, false)
}

// show replaces the view, and has the board judge again whatever that bears on.
// Policy tells gossip that its wants and offers may have changed.
func (e *Engine) show(after *view, policy bool) {
	before := e.view.Load()
	e.update(func() {
		e.view.Store(after)
		e.board.pending++
	})
	defer e.update(e.boardCaughtUp)
	e.news.post(nil, policy)
	if changed := changedLayers(before, after); len(changed) > 0 && before.reach != nil {
		e.scanEntries(e.update, func(entry index.Entry) {
			if changed[entry.Layer()] {
				e.touch(entry)
			}
		})
	}
	for _, domain := range changedHomes(before, after) {
		e.update(func() { e.index.Touch(domain.Key()) }) // It may have gained or lost its shelter.
		e.touchEdition(before.homes[domain].accounts)
		e.touchEdition(after.homes[domain].accounts)
	}
}

// review is adopt for when the feeds have changed, and the premises have not.
func (e *Engine) review() { e.adopt(e.view.Load().premises) }

// changedLayers finds the layers that count differently in two views.
func changedLayers(a, b *view) map[index.Layer]bool {
	changed := map[index.Layer]bool{}
	for layer := range index.Layer(max(len(a.roles), len(b.roles))) {
		if x, y := a.role(layer), b.role(layer); x.part != y.part || !sameRater(x.rater, y.rater) {
			changed[layer] = true
		}
	}
	return changed
}

func sameRater(a, b *trust.Rater) bool {
	if a == nil || b == nil || a == b {
		return a == b
	}
	return a.ID == b.ID && a.Weight == b.Weight && a.Decisive == b.Decisive && slices.EqualFunc(a.Path, b.Path, sameRater)
}

func changedHomes(a, b *view) (domains []trust.Subject) {
	for domain, h := range a.homes {
		if b.homes[domain] != h {
			domains = append(domains, domain)
		}
	}
	for domain := range b.homes {
		if _, known := a.homes[domain]; !known {
			domains = append(domains, domain)
		}
	}
	return domains
}

// nameOf gives a node's name for people: the domain that the admin pinned to
// it, or else the one that its endorser did. What it calls itself is not used,
// so that it cannot pass for another. The caller holds a lock.
func (e *Engine) nameOf(v *view, id signing.NodeID) string {
	if b, ok := v.buddies[id]; ok {
		return b.Domains[0].String()
	}
	if id == e.id {
		return v.settings.Domains[0].String()
	}
	if name, ok := v.distrusted[id]; ok {
		return name
	}
	domain := e.endorsedAs(v, id)
	if _, taken := v.homes[domain]; taken || domain.IsZero() {
		return id.Short()
	}
	return domain.String()
}

func (e *Engine) endorsedAs(v *view, id signing.NodeID) (domain trust.Subject) {
	rater := v.reach.Rater(id)
	if rater == nil || len(rater.Path) == 0 {
		return domain
	}
	if ed := e.current(signing.FeedID{Origin: rater.Path[len(rater.Path)-1].ID}); ed != nil {
		endorsement, _ := ed.others[slot{signing.KindEndorsement, signing.Key(id)}].Body.(signing.Endorsement)
		if len(endorsement.Domains) > 0 {
			domain, _ = trust.ParseDomain(endorsement.Domains[0]) // A bad one is no name.
		}
	}
	return domain
}

func (l *list) role() role {
	switch {
	case l.Kind == admin.Imported:
		return role{part: partImported, kind: trust.RaterImport, rater: &trust.Rater{Weight: trust.Full}, list: l.Name}
	case l.Trust > 0:
		return role{part: partVoice, kind: trust.RaterSubscription, rater: &trust.Rater{Weight: trust.Full.Percent(l.Trust), Decisive: l.Decisive}, list: l.Name}
	default:
		return role{}
	}
}
