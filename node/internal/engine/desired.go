package engine

import (
	"cmp"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A basis is a local entry that part of a published rating could come from.
type basis struct {
	entry index.Entry
	// rank is 0 for no entry. Of equal ranks the lower opinion stands, and then the first list.
	rank, opinion int
	list          string
}

func (b *basis) consider(other basis) {
	if cmp.Or(cmp.Compare(b.rank, other.rank), cmp.Compare(other.opinion, b.opinion), cmp.Compare(other.list, b.list)) < 0 {
		*b = other
	}
}

// The ranks of what a published rating can come from.
const (
	rankRecovered = iota + 1
	rankEvidence
	rankList
	rankAdmin
)

// bases finds the local entries behind the three parts of a published rating.
func (e *Engine) bases(v *view, key signing.Key, now signing.Time) (opinion, points, contacts basis) {
	for entry := range e.index.About(key) {
		role := v.role(entry.Layer())
		score, opined := entry.Opinion(now)
		offer := func(to *basis, rank int, live bool) {
			if live {
				to.consider(basis{entry, rank, score, role.list})
			}
		}
		switch {
		case role.part == partOwnRating:
			offer(&opinion, rankAdmin, opined)
		case role.part == partReports:
			offer(&points, rankEvidence, true)
		case role.kind == trust.RaterAssessment:
			offer(&opinion, rankEvidence, opined && e.shelves.assessments.publishes(key))
		case role.kind == trust.RaterContacts:
			_, _, _, tallied := entry.Tally(now)
			offer(&contacts, rankEvidence, tallied && e.shelves.contacts.publishes(key))
		case role.part == partImported && v.lists[role.list].Shared:
			reported, contacted, _, _ := entry.Tally(now)
			offer(&opinion, rankList, opined && !entry.IsAssessed())
			offer(&opinion, rankRecovered, opined)
			offer(&points, rankRecovered, reported > 0)
			offer(&contacts, rankRecovered, contacted > 0)
		}
	}
	return opinion, points, contacts
}

func (s *Shelf) publishes(key signing.Key) bool {
	row, _ := s.table.Get(key)
	return !row.Unpublished
}

// desiredRating is what the local state says to publish about a subject. It has
// no body if that is nothing. The caller holds both locks.
func (e *Engine) desiredRating(v *view, key signing.Key, now signing.Time) signing.Statement {
	opinion, points, contacts := e.bases(v, key, now)
	desired := signing.Statement{Kind: signing.KindRating, Key: key}
	first := cmp.Or(opinion, points, contacts)
	if first.rank == 0 {
		return desired
	}
	ref, _ := refOf(first.entry.Statement()) // It was canonical when it came.
	defended := e.defends(v, ref, now)
	var r signing.Rating
	use := func(s signing.Statement) signing.Rating {
		desired.Issued = max(desired.Issued, s.Issued)
		return s.Body.(signing.Rating)
	}
	withheld := defended
	if opinion.rank == rankAdmin {
		withheld = e.isProtected(v, ref)
	}
	if opinion.rank > 0 && (opinion.opinion >= 0 || !withheld) {
		from := use(opinion.entry.Statement())
		r.Opinion, r.OpinionExpires, r.Assessed, r.Reason = from.Opinion, from.OpinionExpires, from.Assessed, from.Reason
	}
	if s := e.sharedPoints(v, points, now); s.Body != nil && !defended {
		from := use(s)
		r.Points, r.Reporters, r.TallyExpires, r.Reason = from.Points, from.Reporters, from.TallyExpires, cmp.Or(r.Reason, from.Reason)
	}
	if contacts.rank > 0 && !defended {
		from := use(contacts.entry.Statement())
		r.Contacts, r.Complaints, r.TallyExpires = from.Contacts, from.Complaints, max(r.TallyExpires, from.TallyExpires)
	}
	if r != (signing.Rating{}) {
		public := obscured(signing.KindRating, ref)
		desired.Name, desired.Domain, desired.Body = public.Name, public.Domain, r
	}
	return desired
}

// isProtected reports whether a subject is one of the node's domains or admins, or a wildcard over such a domain.
func (e *Engine) isProtected(v *view, ref trust.Ref) bool {
	_, protected := e.index.Get(e.shelves.protected, ref.Key)
	return protected || slices.ContainsFunc(v.settings.Domains, ref.Subject.Covers)
}

// defends reports whether the node publishes nothing against a subject but the admin's own rating:
// it is the node's own, or would hit one of its services or admins, or the admin has allowed it.
func (e *Engine) defends(v *view, ref trust.Ref, now signing.Time) bool {
	coversAdmin := func(admin trust.Subject) bool { return ref.Subject.Covers(admin.Domain()) }
	return e.isProtected(v, ref) || v.isService(ref.Domain()) || e.isAllowed(ref, now) ||
		slices.ContainsFunc(v.settings.Services, ref.Subject.Covers) || slices.ContainsFunc(v.settings.Admins, coversAdmin)
}

// isAllowed is also true of a domain under an allowed wildcard, and of a wildcard whose top is allowed.
func (e *Engine) isAllowed(ref trust.Ref, now signing.Time) bool {
	layer := e.shelves.allowed.layer
	allowed := func(key signing.Key) bool {
		entry, ok := e.index.Get(layer, key)
		if ok {
			_, ok = entry.Opinion(now)
		}
		return ok
	}
	switch {
	case e.index.Size(layer) == 0:
		return false
	case allowed(ref.Key), ref.Subject.IsWildcard() && allowed(ref.Domain().Key()):
		return true
	case ref.Subject.IsZero(), ref.IsAccount(), !e.index.HasWildcards():
		return false
	}
	for wildcard := range ref.Subject.Wildcards() {
		if allowed(wildcard.Key()) {
			return true
		}
	}
	return false
}

// reviseAround has the change look again at the other subjects for which [Engine.isAllowed] follows this one's allowance.
func (c *Change) reviseAround(allowed trust.Ref) {
	c.widely = c.widely || allowed.Subject.IsWildcard()
	c.rated = append(c.rated, allowed.Subject.Wildcard().Key())
}

func (e *Engine) sharedPoints(v *view, b basis, now signing.Time) signing.Statement {
	switch {
	case b.rank == 0 || v.settings.ShareReports == ShareNone:
		return signing.Statement{}
	case b.rank == rankRecovered:
		return b.entry.Statement()
	}
	d, _ := e.dossiers.Get(b.entry.Key())
	s, _ := d.shared(v.settings, now).tally(v.settings)
	return s
}

// desiredOthers is what the local state says to publish in a feed, ratings apart.
func (e *Engine) desiredOthers(v *view, feed signing.Feed) map[slot]signing.Statement {
	desired := map[slot]signing.Statement{}
	add := func(statements ...signing.Statement) {
		for _, s := range statements {
			if s.Body != nil && s.Kind.Feed() == feed {
				desired[slotOf(s)] = s
			}
		}
	}
	if feed == signing.FeedWeb || v.settings.ShareAffiliations {
		for _, recovered := range e.recovered.Rows() {
			add(recovered.statement())
		}
	}
	if feed == signing.FeedAffiliations {
		for _, account := range e.accounts.Rows() {
			add(account.statements(v.settings, e.clock())...)
		}
		return desired
	}
	profile := signing.Profile{Domains: texts(v.settings.Domains), Addresses: v.settings.Addresses, Contact: v.settings.Contact}
	add(signing.Statement{Kind: signing.KindProfile, Issued: e.clock(), Body: profile})
	for id, b := range v.buddies {
		if _, distrusted := v.distrusted[id]; !b.Private && !distrusted {
			add(signing.Statement{Kind: signing.KindEndorsement, Key: signing.Key(id), Issued: b.Changed, Body: signing.Endorsement{Trust: b.Trust, Domains: texts(b.Domains)}})
		}
	}
	return desired
}

func texts(subjects []trust.Subject) []string {
	names := make([]string, len(subjects))
	for i, subject := range subjects {
		names[i] = subject.String()
	}
	return names
}
