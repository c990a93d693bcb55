package local

import (
	"cmp"
	"slices"

	"hearsay/internal/wake"
	"hearsay/node/internal/config"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Unsigned says which statements may have changed since they were last taken.
type Unsigned struct {
	// All is set when any may have, and Buddies when the profile or an endorsement may.
	All, Buddies bool
	// Ratings and Accounts may have a key twice.
	Ratings, Accounts []signing.Key
}

// maxUnsigned bounds the keys that are kept one by one while nothing is signed.
const maxUnsigned = 1 << 20

// noteUnsigned is for a holder of the lock.
func (s *State) noteUnsigned(more Unsigned) {
	u := &s.unsigned
	u.Buddies = u.Buddies || more.Buddies
	u.Ratings, u.Accounts = append(u.Ratings, more.Ratings...), append(u.Accounts, more.Accounts...)
	if u.All || more.All || len(u.Ratings)+len(u.Accounts) > maxUnsigned {
		*u = Unsigned{All: true}
	}
	if more.All || more.Buddies || len(more.Ratings)+len(more.Accounts) > 0 {
		s.changed.Raise()
	}
}

// Changed is raised, for one goroutine, when there is something [Unsigned].
func (s *State) Changed() wake.Signal { return s.changed }

// Statements are what the state says to publish, at one moment.
type Statements struct {
	s    *State
	view *verdicts.View
	now  signing.Time
}

// Read gives look the statements, while no transaction runs. Look must not start one.
func (s *State) Read(now signing.Time, look func(Statements)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	look(Statements{s, s.Verdicts.View(), now})
}

// TakeUnsigned leaves it to the caller to sign them.
func (st Statements) TakeUnsigned() (u Unsigned) {
	u, st.s.unsigned = st.s.unsigned, Unsigned{}
	return u
}

// Account gives the statements about one of the node's own. Those that are not to be published have no body.
func (st Statements) Account(key signing.Key) []signing.Statement {
	account, _ := st.s.accounts.Get(key)
	return account.statements(key, st.view.Settings, st.now)
}

// Others gives all that is to be published in a feed, ratings apart.
func (st Statements) Others(feed signing.Feed) map[signing.Topic]signing.Statement {
	settings, others := st.view.Settings, map[signing.Topic]signing.Statement{}
	add := func(statements ...signing.Statement) {
		for _, s := range statements {
			if s.Body != nil && s.Kind.Feed() == feed {
				others[s.Topic()] = s
			}
		}
	}
	if feed == signing.FeedWeb || settings.ShareAffiliations {
		for _, recovered := range st.s.recovered.Rows() {
			add(recovered.statement())
		}
	}
	if feed == signing.FeedAffiliations {
		for key, account := range st.s.accounts.Rows() {
			add(account.statements(key, settings, st.now)...)
		}
		return others
	}
	profile := signing.Profile{
		Domains: trust.Texts(settings.Domains), Addresses: settings.Addresses, Contact: settings.Contact,
	}
	erased, _ := st.s.chains.Get(erasures)
	add(signing.Statement{Kind: signing.KindProfile, Issued: st.now, Body: profile, Memo: erased.Memo()})
	for id, b := range st.view.Buddies {
		if !b.Private && !st.view.Distrusts(id) {
			body := signing.Endorsement{Trust: b.Trust, Domains: trust.Texts(b.Domains)}
			add(signing.Statement{Kind: signing.KindEndorsement, Key: signing.Key(id), Issued: b.Changed, Body: body})
		}
	}
	return others
}

// A basis is a local entry that part of a published rating could come from.
type basis struct {
	entry index.Entry
	// rank is 0 for no entry. Of equal ranks the lower opinion stands, and then the first list.
	rank, opinion int
	list          string
}

func (b *basis) consider(other basis) {
	if cmp.Or(b.rank-other.rank, other.opinion-b.opinion, cmp.Compare(other.list, b.list)) < 0 {
		*b = other
	}
}

// The ranks of what a published rating can come from.
const (
	rankEvidence = iota + 1
	rankList
	rankAdmin
)

// bases finds the local entries behind the three parts of a published rating.
func (st Statements) bases(r verdicts.Reader, key signing.Key) (opinion, points, contacts basis) {
	for entry := range r.About(key) {
		role := st.view.Role(entry.Layer())
		score, opined := entry.Opinion(st.now)
		offer := func(to *basis, rank int, live bool) {
			if live {
				to.consider(basis{entry, rank, score, role.List})
			}
		}
		switch layer := entry.Layer(); {
		case layer == verdicts.OwnRatings:
			offer(&opinion, rankAdmin, opined)
		case layer == verdicts.Reports:
			offer(&points, rankEvidence, true)
		case layer == verdicts.Assessments:
			offer(&opinion, rankEvidence, opined && st.s.Assessments.publishes(key))
		case layer == verdicts.Contacts:
			_, _, _, tallied := entry.Tally(st.now)
			offer(&contacts, rankEvidence, tallied && st.s.Contacts.publishes(key))
		case role.Shared:
			offer(&opinion, rankList, opined)
		}
	}
	return opinion, points, contacts
}

func (r *Ratings) publishes(key signing.Key) bool {
	row, _ := r.table.Get(key)
	return !row.Unpublished
}

// Rating gives what is to be published about a subject. It has no body if that is nothing.
func (st Statements) Rating(r verdicts.Reader, key signing.Key) signing.Statement {
	opinion, points, contacts := st.bases(r, key)
	nothing := signing.Statement{Kind: signing.KindRating, Key: key}
	first := cmp.Or(opinion, points, contacts)
	if first.rank == 0 {
		return nothing
	}
	ref, _ := trust.RefOf(first.entry.Statement()) // It was canonical when it came.
	desired, defended := ref.Obscured().Statement(signing.KindRating), st.defends(r, ref)
	use := func(s signing.Statement) signing.Rating {
		desired.Issued = max(desired.Issued, s.Issued)
		return s.Body.(signing.Rating)
	}
	withheld := defended
	if opinion.rank == rankAdmin {
		withheld = st.isProtected(ref)
	}
	var body signing.Rating
	if opinion.rank > 0 && (opinion.opinion >= 0 || !withheld) {
		from := use(opinion.entry.Statement())
		body.Opinion, body.OpinionExpires = from.Opinion, from.OpinionExpires
		body.Assessed, body.Reason = from.Assessed, from.Reason
		body.Basis = cmp.Or(st.view.Role(opinion.entry.Layer()).Basis, from.Basis)
	}
	if s := st.sharedPoints(points); s.Body != nil && !defended {
		from := use(s)
		body.Points, body.Reporters, body.TallyExpires = from.Points, from.Reporters, from.TallyExpires
		body.Reason, desired.Memo = cmp.Or(body.Reason, from.Reason), s.Memo
	}
	if contacts.rank > 0 && !defended {
		from := use(contacts.entry.Statement())
		body.Contacts, body.Complaints = from.Contacts, from.Complaints
		body.TallyExpires = max(body.TallyExpires, from.TallyExpires)
	}
	if body == (signing.Rating{}) {
		return nothing
	}
	desired.Body = body
	return desired
}

func (st Statements) sharedPoints(b basis) signing.Statement {
	settings := st.view.Settings
	if b.rank == 0 || settings.ShareReports == config.ShareNone {
		return signing.Statement{}
	}
	return st.s.Reports.Shared(b.entry.Key(), settings, st.now)
}

// isProtected reports whether a subject is one of the node's domains or admins, or a wildcard over such a domain.
func (st Statements) isProtected(ref trust.Ref) bool {
	settings := st.view.Settings
	if ref.Subject.IsZero() {
		hashed := func(s trust.Subject) bool { return s.Key() == ref.Key }
		return slices.ContainsFunc(settings.Domains, hashed) || slices.ContainsFunc(settings.Admins, hashed)
	}
	return settings.IsProtected(ref.Subject) || slices.ContainsFunc(settings.Domains, ref.Subject.Covers)
}

// defends reports whether the node publishes nothing against a subject but the admin's own rating:
// it is the node's own, or would hit one of its services or admins, or the admin has allowed it.
func (st Statements) defends(r verdicts.Reader, ref trust.Ref) bool {
	settings := st.view.Settings
	coversAdmin := func(admin trust.Subject) bool { return ref.Subject.Covers(admin.Domain()) }
	return st.isProtected(ref) || st.view.IsService(ref.Domain()) || st.isAllowed(r, ref) ||
		slices.ContainsFunc(settings.Services, ref.Subject.Covers) || slices.ContainsFunc(settings.Admins, coversAdmin)
}

// isAllowed is also true of a domain under an allowed wildcard, and of a wildcard whose top is allowed.
func (st Statements) isAllowed(r verdicts.Reader, ref trust.Ref) bool {
	allowed := func(key signing.Key) bool {
		for entry := range r.About(key) {
			if _, live := entry.Opinion(st.now); live && st.view.Role(entry.Layer()).Allows() {
				return true
			}
		}
		return false
	}
	switch {
	case st.s.Allowed.table.Len() == 0 && !st.view.HasAllowList():
		return false
	case allowed(ref.Key), ref.Subject.IsWildcard() && allowed(ref.Domain().Key()):
		return true
	case ref.Subject.IsZero(), ref.IsAccount():
		return false
	}
	for wildcard := range ref.Subject.Wildcards() {
		if allowed(wildcard.Key()) {
			return true
		}
	}
	return false
}
