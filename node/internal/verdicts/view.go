package verdicts

import (
	"iter"
	"maps"
	"slices"

	"hearsay/node/internal/config"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A Policy is the admin's decisions about whom to listen to.
type Policy struct {
	Settings *config.Settings
	Buddies  map[signing.NodeID]Buddy
	// Distrusted gives the name that each such node had.
	Distrusted map[signing.NodeID]string
	Lists      map[string]List
}

// Clone gives a copy that can be changed.
func (p Policy) Clone() Policy {
	return Policy{p.Settings, maps.Clone(p.Buddies), maps.Clone(p.Distrusted), maps.Clone(p.Lists)}
}

// Distrusts reports whether the admin keeps a node off every path.
func (p Policy) Distrusts(id signing.NodeID) bool {
	_, distrusted := p.Distrusted[id]
	return distrusted
}

// A Buddy is a node that the admin has named. Its JSON is part of the store's format.
type Buddy struct {
	Domains        []trust.Subject `json:"domains"`
	Addresses      []string        `json:"addresses,omitempty"`
	Trust          int             `json:"trust"`
	Decisive       bool            `json:"decisive,omitempty"`
	Private        bool            `json:"private,omitempty"`
	NoAffiliations bool            `json:"no_affiliations,omitempty"`
	Added          signing.Time    `json:"added"`
	Changed        signing.Time    `json:"changed"`
}

// A List is a layer that is the admin's own word if it is Imported, and otherwise one source.
type List struct {
	Layer            index.Layer
	Imported, Shared bool
	// Allow is set for an allow list.
	Allow    bool
	Trust    int
	Decisive bool
	// Basis is published with the entries of an imported list. Without one, each has its own.
	Basis uint32
	// FirstEnd and LastEnd are when its entries expire. They are zero for none.
	FirstEnd, LastEnd signing.Time
}

// A View says what the index's layers mean, given a policy and the feeds as they were when it was made.
// It never changes.
type View struct {
	Policy
	self signing.NodeID
	web  *trust.Web
	// reach is the web as it would be if no feed were forked or withheld. Its feeds are the
	// ones to hold: a forked origin's next epoch must be able to arrive.
	reach *trust.Web
	// public is reach without the private buddies, as other nodes can work it out.
	public *trust.Web
	// detours give, for each buddy that refuses this node, the path by which its feed still comes, or nil.
	detours map[signing.NodeID]*trust.Rater
	// stranded are the nodes that have no weight because every path to them withholds their feed.
	stranded map[signing.NodeID]bool
	// nearest has the shortest paths, whatever their weight, and nearestCarried those that are not withheld.
	nearest, nearestCarried *trust.Web
	// endorsers are the nodes whose endorsements the webs were weighed from.
	endorsers map[signing.NodeID]bool
	// roles are by layer. A layer past the end has none.
	roles        []Role
	homes        map[trust.Subject]home
	hasAllowList bool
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
	partAllowList
	// partAcquaintance is no rating: it says that an account is known here.
	partAcquaintance
)

// A Role is what a layer means.
type Role struct {
	part part
	// Kind is empty for a layer that has no ratings that count.
	Kind  trust.RaterKind
	rater *trust.Rater
	// List names a list's layer, Shared is set if that is published, and Basis goes out with the layer's opinions.
	List   string
	Shared bool
	Basis  uint32
	// copies are the subscribed lists that count as one source with this one.
	copies []index.Layer
}

// A home is the node that speaks for a domain's accounts.
type home struct {
	id     signing.NodeID
	weight trust.Weight
	// accounts is its affiliations feed, if that is here and counts.
	accounts *Epoch
}

// Counts reports whether the layer is heard at all.
func (r *Role) Counts() bool { return r.part != partNone }

// Voice gives whose voice the layer is among the others, if anyone's. The local reporters are one here.
func (r *Role) Voice() *trust.Rater {
	if r.part == partReports {
		return &reporters[0]
	}
	return r.rater
}

// Allows reports whether the layer is the admin's own allowance, given singly or imported.
func (r *Role) Allows() bool {
	return r.part == partAllowed || r.part == partAllowList && r.Kind == trust.RaterImport
}

// HasAllowList reports whether there is any.
func (v *View) HasAllowList() bool { return v.hasAllowList }

// Self is the node whose view it is.
func (v *View) Self() signing.NodeID { return v.self }

// Roles gives them by layer.
func (v *View) Roles() []Role { return v.roles }

// Role gives one layer's.
func (v *View) Role(layer index.Layer) *Role {
	if int(layer) < len(v.roles) {
		return &v.roles[layer]
	}
	return &v.roles[0]
}

func (v *View) cast(layer index.Layer, r Role) {
	if missing := int(layer) + 1 - len(v.roles); missing > 0 {
		v.roles = append(v.roles, make([]Role, missing)...)
	}
	v.roles[layer] = r
}

// Pinned yields the domains that have a home.
func (v *View) Pinned() iter.Seq[trust.Subject] { return maps.Keys(v.homes) }

// Home gives the node that a subject's domain is pinned to, which may be this one.
func (v *View) Home(subject trust.Subject) (id signing.NodeID, pinned bool) {
	h, pinned := v.homes[subject.Domain()]
	return h.id, pinned
}

// Buddy gives the buddy that a subject's domain is pinned to.
func (v *View) Buddy(subject trust.Subject) (id signing.NodeID, ok bool) {
	id, ok = v.Home(subject)
	return id, ok && id != v.self
}

// SeesAffiliations reports whether a subject's domain is that of a buddy that may see this node's accounts.
func (v *View) SeesAffiliations(subject trust.Subject) bool {
	id, isBuddy := v.Buddy(subject)
	return isBuddy && !v.Distrusts(id) && !v.Buddies[id].NoAffiliations
}

// IsPrivate reports whether naming a rater would give a private buddy away.
func (v *View) IsPrivate(id signing.NodeID) bool {
	rater := v.web.Rater(id)
	return rater != nil && v.Buddies[rater.Source().ID].Private
}

// IsSecret reports whether holding a node's feed would give a private buddy away.
func (v *View) IsSecret(id signing.NodeID) bool {
	return v.public != v.reach && v.public.Rater(id) == nil
}

// IsService reports whether a domain is one of this server's room services or components.
func (v *View) IsService(domain trust.Subject) bool {
	if !v.Settings.IsUnderOwn(domain) {
		return false
	}
	_, hasAccounts := v.homes[domain]
	return !hasAccounts
}

// shelters reports whether a subject is a buddy's domain, or this server's own room or service.
func (v *View) shelters(ref trust.Ref) bool {
	return v.IsService(ref.Domain()) || v.homes[ref.Subject].weight > 0
}

// Raters lists the nodes that have weight, heaviest first.
func (v *View) Raters() []*trust.Rater { return v.web.Raters() }

// Rater gives a node's place in the web, or nil if it has no weight.
func (v *View) Rater(id signing.NodeID) *trust.Rater { return v.web.Rater(id) }

// Reached is [View.Rater] for the nodes whose feeds to hold.
func (v *View) Reached(id signing.NodeID) *trust.Rater {
	if rater := v.reach.Rater(id); rater != nil {
		return rater
	}
	return v.web.Rater(id) // A forked origin's room goes to others.
}

// AllReached lists those. One may come twice.
func (v *View) AllReached() []*trust.Rater {
	if v.web == v.reach {
		return v.web.Raters()
	}
	return slices.Concat(v.reach.Raters(), v.web.Raters())
}

// isLeaf reports whether nothing but a node's own ratings depends on its feed. Most raters are leaves.
func (v *View) isLeaf(id signing.NodeID) bool {
	_, isBuddy := v.Buddies[id]
	return !isBuddy && !v.endorsers[id]
}

// look makes the view for a policy. The caller holds changing.
func (vs *Verdicts) look(p Policy) *View {
	v := &View{
		Policy: p, self: vs.id, roles: slices.Clone(localRoles),
		homes: map[trust.Subject]home{}, ownWildcards: map[signing.Key]trust.Subject{},
	}
	v.weigh(vs.feeds)
	for name, l := range p.Lists {
		v.cast(l.Layer, l.role(name))
		v.hasAllowList = v.hasAllowList || l.Allow
	}
	v.findCopies(vs)
	for _, rater := range v.web.Raters() {
		if ep := vs.feeds.webOf(rater.ID); ep != nil {
			v.cast(ep.layer, nodeRole(rater))
		}
	}
	for id, b := range p.Buddies {
		for _, domain := range b.Domains {
			v.homes[domain] = v.homeOf(id, vs.feeds)
		}
	}
	for _, domain := range p.Settings.Domains {
		v.homes[domain] = home{id: vs.id, weight: trust.Full}
	}
	for _, domain := range slices.Concat(p.Settings.Domains, p.Settings.Services) {
		v.ownWildcards[domain.Wildcard().Key()] = domain.Wildcard()
	}
	return v
}

func (v *View) homeOf(buddy signing.NodeID, feeds feedMap) home {
	rater := v.web.Rater(buddy)
	if rater == nil {
		return home{id: buddy}
	}
	return home{buddy, rater.Weight, feeds.accountsOf(buddy)}
}

func nodeRole(rater *trust.Rater) Role {
	return Role{part: partVoice, Kind: trust.RaterNode, rater: rater}
}

func (l List) role(name string) Role {
	switch {
	case l.Allow && l.Imported:
		return Role{part: partAllowList, Kind: trust.RaterImport, List: name}
	case l.Allow && l.Trust > 0:
		return Role{part: partAllowList, Kind: trust.RaterSubscription, List: name}
	case l.Imported:
		rater := &trust.Rater{Weight: trust.Full}
		return Role{
			part: partImported, Kind: trust.RaterImport, rater: rater, List: name, Shared: l.Shared, Basis: l.Basis,
		}
	case l.Trust > 0:
		rater := &trust.Rater{Weight: trust.Full.Percent(l.Trust), Decisive: l.Decisive}
		return Role{part: partVoice, Kind: trust.RaterSubscription, rater: rater, List: name}
	default:
		return Role{}
	}
}

func (v *View) weigh(feeds feedMap) {
	v.endorsers = map[signing.NodeID]bool{}
	g := trust.Graph{Self: v.self, Excluded: map[signing.NodeID]bool{}}
	g.Endorsements = func(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
		v.endorsers[by] = true
		return feeds.webOf(by).endorsements
	}
	for id, b := range v.Buddies {
		g.Buddies = append(g.Buddies, trust.Buddy{ID: id, Trust: b.Trust, Decisive: b.Decisive})
	}
	for id := range v.Distrusted {
		g.Excluded[id] = true
	}
	v.reach = v.Settings.Rules.Weigh(g)
	v.web, v.public = v.reach, v.reach
	isPrivate := func(b trust.Buddy) bool { return v.Buddies[b.ID].Private }
	if slices.ContainsFunc(g.Buddies, isPrivate) {
		endorsed := g
		endorsed.Buddies = slices.DeleteFunc(slices.Clone(g.Buddies), isPrivate)
		v.public = v.Settings.Rules.Weigh(endorsed)
	}
	g.Withheld = feeds.withheld()
	v.findNearest(g)
	for id, f := range feeds {
		if f.Forked {
			g.Excluded[id.Origin] = true
		}
	}
	v.detours = v.Settings.Rules.Detours(g)
	if len(g.Excluded) > len(v.Distrusted) || len(g.Withheld) > 0 {
		v.web = v.Settings.Rules.Weigh(g)
	}
	v.findStranded(feeds)
}

// endorsements yields those in an epoch, which may be nil. The caller holds a lock.
func (ep *Epoch) endorsements(yield func(signing.NodeID, int) bool) {
	if ep == nil {
		return
	}
	for topic, s := range ep.others {
		endorsement, ok := s.Body.(signing.Endorsement)
		if ok && !yield(signing.NodeID(topic.Key), endorsement.Trust) {
			return
		}
	}
}
