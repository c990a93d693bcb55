package verdicts

import (
	"maps"
	"slices"

	"hearsay/internal/wake"
	"hearsay/node/internal/config"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// View gives the current view.
func (vs *Verdicts) View() *View { return vs.view.Load() }

// Views gives the one that a dry run is trying, if any, and then the current one. Feeds are held for both.
func (vs *Verdicts) Views() []*View {
	if trial := vs.trial.Load(); trial != nil {
		return []*View{trial, vs.View()}
	}
	return []*View{vs.View()}
}

// ViewMoved is raised, for one goroutine, when [Verdicts.Views] may reach other nodes than before.
func (vs *Verdicts) ViewMoved() wake.Signal { return vs.viewMoved }

// SetPolicy goes over to the view for a policy.
func (vs *Verdicts) SetPolicy(p Policy) {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	old := vs.View().Settings
	if p.Settings != old {
		vs.protect(p.Settings)
	}
	vs.show(vs.look(p))
	vs.viewMoved.Raise()
	if p.Settings != old && old != nil {
		vs.touchAll()
	}
}

// Try has feeds fetched for a policy that is not in force, and gives its view. Nil ends the trial.
func (vs *Verdicts) Try(p *Policy) (v *View) {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	if p != nil {
		v = vs.look(*p)
	}
	vs.trial.Store(v)
	vs.viewMoved.Raise()
	return v
}

// Without gives the view that there would be if the admin distrusted some more nodes.
func (vs *Verdicts) Without(nodes map[signing.NodeID]string) *View {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	p := vs.View().Clone()
	maps.Copy(p.Distrusted, nodes)
	return vs.look(p)
}

// protect makes the node's domains and admins allowed.
func (vs *Verdicts) protect(settings *config.Settings) {
	var edits []Edit
	for s := range vs.Statements(protected) {
		if subject, _ := trust.ParseSubject(s.Name); !settings.IsProtected(subject) {
			edits = append(edits, Put(protected, signing.Statement{Key: s.Key}))
		}
	}
	allow := func(subjects []trust.Subject, reason string) {
		for _, subject := range subjects {
			s := subject.Ref().Statement(signing.KindRating)
			s.Body = signing.Rating{OpinionExpires: index.Never, Reason: reason}
			edits = append(edits, Put(protected, s))
		}
	}
	allow(settings.Domains, "it is this node's own domain")
	allow(settings.Admins, "it is an admin of this node")
	vs.Apply(edits...)
}

// review weighs again, after the feeds have changed. The caller holds changing.
func (vs *Verdicts) review() {
	vs.show(vs.look(vs.View().Policy))
	vs.viewMoved.Raise()
}

// recast is [Verdicts.review] for a leaf's new epoch. It weighs nothing again,
// which would make meeting n raters cost n² steps.
func (vs *Verdicts) recast(old, ep *Epoch) {
	v := *vs.View()
	v.roles = slices.Clone(v.roles)
	if old != nil {
		v.cast(old.layer, Role{})
	}
	if rater := v.web.Rater(ep.id.Origin); rater != nil {
		v.cast(ep.layer, nodeRole(rater))
	}
	vs.show(&v)
}

// show replaces the view, and has whatever that bears on listed again.
func (vs *Verdicts) show(after *View) {
	before := vs.View()
	vs.update(func() {
		vs.view.Store(after)
		vs.listings.pending++
	})
	defer vs.update(vs.listingsCaughtUp)
	changed := changedLayers(before, after)
	if len(changed) > 0 && before.Settings != nil {
		vs.scanEntries(vs.update, func(entry index.Entry) {
			if changed[entry.Layer()] {
				vs.touch(entry)
			}
		})
	}
	for _, domain := range changedHomes(before, after) {
		vs.update(func() { vs.index.Touch(domain.Key()) }) // It may have gained or lost its shelter.
		before.homes[domain].accounts.touchAll()
		after.homes[domain].accounts.touchAll()
	}
}

// changedLayers finds the layers that count differently in two views.
func changedLayers(a, b *View) map[index.Layer]bool {
	changed := map[index.Layer]bool{}
	for layer := range index.Layer(max(len(a.roles), len(b.roles))) {
		x, y := a.Role(layer), b.Role(layer)
		if x.part != y.part || !x.rater.Equal(y.rater) || !slices.Equal(x.copies, y.copies) {
			changed[layer] = true
		}
	}
	return changed
}

func changedHomes(a, b *View) (domains []trust.Subject) {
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
