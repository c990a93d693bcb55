package verdicts

import (
	"slices"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// The layers of local state, lists apart.
const (
	// OwnRatings and Allowed are the admin's word.
	OwnRatings index.Layer = iota + 1
	Allowed
	// Assessments holds opinions, and Contacts tallies with no points. Each is one source.
	Assessments
	Contacts
	// Reports is changed by [SetTally], and acquaintances by [SetAcquaintance].
	Reports
	acquaintances
	// protected holds the settings' domains and admins.
	protected

	lastLocalLayer = protected
)

var localRoles = []Role{
	OwnRatings:    {part: partOwnRating, Kind: trust.RaterAdmin, Basis: signing.AdminBasis},
	Allowed:       {part: partAllowed, Kind: trust.RaterAdmin},
	Assessments:   {part: partVoice, Kind: trust.RaterAssessment, rater: &trust.Rater{Weight: trust.Full}},
	Contacts:      {part: partVoice, Kind: trust.RaterContacts, rater: &trust.Rater{Weight: trust.Full}},
	Reports:       {part: partReports, Kind: trust.RaterReporter},
	acquaintances: {part: partAcquaintance},
	protected:     {part: partAllowed, Kind: trust.RaterAdmin},
}

// An Edit is one change to what local state says.
type Edit func(*Verdicts)

// Apply makes some edits. Nobody sees one without the others, unless there are very many.
func (vs *Verdicts) Apply(edits ...Edit) {
	for some := range slices.Chunk(edits, stride) {
		vs.update(func() {
			for _, edit := range some {
				edit(vs)
			}
		})
	}
}

// Put sets a layer's rating of a subject, or with a retraction removes it.
func Put(layer index.Layer, s signing.Statement) Edit {
	return func(vs *Verdicts) { vs.put(layer, s) }
}

func (vs *Verdicts) put(layer index.Layer, s signing.Statement) {
	if vs.index.HasWildcards() {
		if old, ok := vs.index.Get(layer, s.Key); ok {
			vs.touch(old)
		}
	}
	vs.index.Put(layer, s)
	r, live := s.Body.(signing.Rating)
	if !live {
		return
	}
	for _, at := range [...]signing.Time{r.OpinionExpires, r.TallyExpires} {
		if at != 0 && at < vs.nextExpiry {
			vs.nextExpiry = at
			vs.expiryMoved.Raise()
		}
	}
	if s.Name != "" && s.Name[0] == '*' {
		vs.listings.wildcardMoved = true
	}
}

// touch has an entry's subject listed again, and for a wildcard whatever it may cover.
func (vs *Verdicts) touch(entry index.Entry) {
	entry.Touch()
	if vs.index.HasWildcards() && entry.IsWildcard() {
		vs.listings.wildcardMoved = true
	}
}

// MaxReporters bounds those in a [Tally]. Ten reach the most points that there are.
const MaxReporters = 100

// A Tally is what the local reports about one subject come to.
type Tally struct {
	trust.Tally
	// Ends has the time at which each reporter's last report expires.
	Ends []signing.Time
	// Sources has, in the same order, what each of them is.
	Sources []trust.Source
	// Personal is set when it rests on one person's report of abuse or of a nick, which only the admin may see.
	Personal bool
	// OfAddress is set unless it is a fingerprint's.
	OfAddress bool
}

// reported is 1 for the tally of an address that a user has reported, and else 0.
func (t Tally) reported() int {
	if t.OfAddress && slices.Contains(t.Sources, trust.SourceUser) {
		return 1
	}
	return 0
}

// SetTally sets a subject's tally, with the statement that sums it up.
func SetTally(s signing.Statement, t Tally) Edit {
	return func(vs *Verdicts) {
		vs.put(Reports, s)
		vs.reported -= vs.tallies[s.Key].reported()
		vs.reported += t.reported()
		vs.tallies[s.Key] = t
		if s.Body == nil {
			delete(vs.tallies, s.Key)
		}
	}
}

// An Account is one of the node's own, as answers show it.
type Account struct {
	Subject     trust.Subject
	Affiliation *signing.Affiliation
	Links       signing.Links
}

// SetAccount sets an account, or with nil removes it.
func SetAccount(key signing.Key, account *Account) Edit {
	return func(vs *Verdicts) {
		vs.index.Touch(key)
		delete(vs.accounts, key)
		if account != nil {
			vs.accounts[key] = *account
		}
	}
}

// familiarAfter is how long this server must have known an account to spare it its domain's limit.
const familiarAfter = 7 * 24 * time.Hour

// SetAcquaintance says since and until when this server knows another's account. With no times, it does not.
func SetAcquaintance(account trust.Ref, since, until signing.Time) Edit {
	s := account.Statement(signing.KindRating)
	if until != 0 {
		// The two expiries have it listed again when it becomes familiar, and when it is forgotten.
		s.Body = signing.Rating{OpinionExpires: since.Add(familiarAfter), TallyExpires: until}
	}
	return Put(acquaintances, s)
}

func acquaintanceOf(entry index.Entry, now signing.Time) (known, familiar bool) {
	from, until := entry.Expiries()
	return until > now, until > now && from <= now
}
