package verdicts

import (
	"maps"
	"slices"

	"hearsay/signing"
	"hearsay/trust"
)

// A Node is what is known of one.
type Node struct {
	// Name is the domain that the admin pinned to it, or else the one that its endorser did.
	// What it calls itself is not used, so that it cannot pass for another.
	Name     string
	Endorses map[signing.NodeID]int
	Forked   bool
	// WithheldBy names the buddies that no longer pass its feed on, if that has cost it its weight.
	WithheldBy []string
}

// Node describes a node as a view has it.
func (vs *Verdicts) Node(v *View, id signing.NodeID) Node {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	node := Node{Name: Reader{vs, v}.nameOf(id), Endorses: maps.Collect(vs.feeds.webOf(id).endorsements)}
	for _, feed := range [...]signing.Feed{signing.FeedWeb, signing.FeedAffiliations} {
		node.Forked = node.Forked || vs.feeds[signing.FeedID{Origin: id, Feed: feed}].Forked
	}
	if v.stranded[id] {
		for buddy := range vs.feeds[signing.FeedID{Origin: id}].Withheld {
			node.WithheldBy = append(node.WithheldBy, Reader{vs, v}.nameOf(buddy))
		}
		slices.Sort(node.WithheldBy)
	}
	return node
}

// Profile is what a node says about itself.
func (vs *Verdicts) Profile(id signing.NodeID) (p signing.Profile) {
	vs.read(func() { p, _ = vs.feeds.webOf(id).body(signing.KindProfile, signing.Key{}).(signing.Profile) })
	return p
}

// Ratings counts a node's live ratings.
func (vs *Verdicts) Ratings(id signing.NodeID) (count int) {
	vs.Read(func(r Reader) { count = vs.index.Size(r.LayerOf(id)) })
	return count
}

// Nodes lists those within reach, the buddies and the distrusted.
func (v *View) Nodes() []signing.NodeID {
	ids := slices.AppendSeq(slices.Collect(maps.Keys(v.Buddies)), maps.Keys(v.Distrusted))
	for _, rater := range v.AllReached() {
		ids = append(ids, rater.ID)
	}
	slices.SortFunc(ids, signing.NodeID.Compare)
	return slices.Compact(ids)
}

// Trusts reports whether a domain is pinned to a node with weight, by the admin or by its endorser.
func (vs *Verdicts) Trusts(domain trust.Subject) bool {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	r := vs.reader()
	if h, pinned := r.view.homes[domain]; pinned {
		return h.weight > 0
	}
	goesByIt := func(rater *trust.Rater) bool { return r.endorsedAs(rater.ID) == domain }
	return slices.ContainsFunc(r.view.Raters(), goesByIt)
}

// nameOf gives [Node.Name].
func (r Reader) nameOf(id signing.NodeID) string {
	if b, ok := r.view.Buddies[id]; ok {
		return b.Domains[0].String()
	}
	if id == r.vs.id {
		return r.view.Settings.Domains[0].String()
	}
	if name, ok := r.view.Distrusted[id]; ok {
		return name
	}
	domain := r.endorsedAs(id)
	if _, taken := r.view.homes[domain]; taken || domain.IsZero() {
		return id.Short()
	}
	return domain.String()
}

func (r Reader) endorsedAs(id signing.NodeID) (domain trust.Subject) {
	rater := r.view.reach.Rater(id)
	if rater == nil || len(rater.Path) == 0 {
		return domain
	}
	endorser := r.vs.feeds.webOf(rater.Path[len(rater.Path)-1].ID)
	endorsement, _ := endorser.body(signing.KindEndorsement, signing.Key(id)).(signing.Endorsement)
	if len(endorsement.Domains) > 0 {
		domain, _ = trust.ParseDomain(endorsement.Domains[0]) // A bad one is no name.
	}
	return domain
}
