package trust

import (
	"slices"
	"time"

	"hearsay/signing"
)

// A Ground is the part of the rule that decided a verdict.
type Ground string

// The grounds. More may be added.
const (
	GroundUnknown         Ground = "unknown"
	GroundRatings         Ground = "ratings"
	GroundOneSource       Ground = "one-source"
	GroundUnconfirmed     Ground = "unconfirmed"
	GroundReportsAlone    Ground = "reports-alone"
	GroundSheltered       Ground = "sheltered"
	GroundLoneReports     Ground = "lone-reports"
	GroundAllowed         Ground = "allowed"
	GroundOwnRating       Ground = "own-rating"
	GroundImported        Ground = "imported"
	GroundDecisiveList    Ground = "decisive-list"
	GroundDomain          Ground = "domain"
	GroundHomePoints      Ground = "home-points"
	GroundAnonymous       Ground = "anonymous"
	GroundNewAccount      Ground = "new-account"
	GroundContactScore    Ground = "contact-score"
	GroundBlockedAccounts Ground = "blocked-accounts"
)

// A Case is everything that is known about one subject, its domain apart.
type Case struct {
	Voices []Voice
	// Allowed is the admin's `allow`.
	Allowed bool
	// Word is [GroundOwnRating] or [GroundImported] when the admin has given the score.
	Word      Ground
	WordScore int

	// Affiliation is what an account's home says, and HomeWeight is that home's
	// weight. A home with none can admit to a weak affiliation, but vouches for nobody.
	Affiliation *signing.Affiliation
	HomeWeight  Weight
	// Spared is set for an account that this server knows well, while its domain has a limit that no admin gave.
	Spared bool

	// Sheltered subjects are a buddy's domain, and this server's own rooms and services.
	// Reports alone do not limit them.
	Sheltered bool
	// Writers counts a domain's accounts that have written to this server, and
	// BlockedWriters those among them that are blocked for their own deeds.
	Writers, BlockedWriters int
}

// A Shield says how far an account is spared its domain's verdict.
type Shield uint8

// The shields.
const (
	// ShieldNone leaves the account no better than its domain.
	ShieldNone Shield = iota
	// ShieldLimit spares it the domain's limit, because its home vouches for it or this server knows it well.
	ShieldLimit
	// ShieldAll makes its own verdict final, because the admin gave it.
	ShieldAll
)

// An Outcome is the result of judging a [Case].
type Outcome struct {
	Score   int
	Verdict Verdict
	// Known is false when nothing at all speaks of the subject.
	Known  bool
	Ground Ground
	Shield Shield
	// Pivot is, for [GroundOneSource] and [GroundUnconfirmed], the source that a harsher verdict would rest on.
	// For [GroundDecisiveList] it is that list.
	Pivot *Rater
	// Opined is set when the admin's word, or opinions by themselves, reach the limit.
	Opined bool
	// Seconded is set when the score is below zero, however little, and two sources accuse the subject.
	Seconded bool
	// Contact is zero when no first contacts are known.
	Contact Contact
}

// Judge scores an account on its own merits; [Outcome.Under] completes the work.
// It sorts c.Voices, heaviest first, and fills in their shares.
func (rules *Rules) Judge(c *Case, now time.Time) Outcome {
	outcome := rules.hear(c)
	if c.Affiliation != nil {
		rules.heedHome(&outcome, c, now)
	}
	if c.Spared {
		outcome.Shield = ShieldLimit
	}
	return rules.heedAdmin(outcome, c)
}

// JudgeDomain is [Rules.Judge] for a domain, which also answers for its accounts.
func (rules *Rules) JudgeDomain(c *Case) Outcome {
	outcome := rules.hear(c)
	if outcome.Verdict == Block && !outcome.Opined {
		outcome.Verdict, outcome.Ground = Limit, GroundReportsAlone
	}
	ground, guilty := rules.conductOf(c, outcome.Contact)
	switch {
	case !guilty || c.Allowed:
	case !c.Sheltered:
		rules.limit(&outcome, ground)
	case outcome.Verdict == Accept:
		outcome.Known, outcome.Ground = true, GroundSheltered
	}
	return rules.heedAdmin(outcome, c)
}

// hear serves the voices, and gives the verdict that they bear out.
func (rules *Rules) hear(c *Case) Outcome {
	serve(c.Voices)
	outcome := Outcome{Known: len(c.Voices) > 0, Ground: GroundUnknown, Contact: contactOf(c.Voices, everyone)}
	all := totalOf(c.Voices, everyone)
	if all == (total{}) {
		return outcome
	}
	outcome.Score, outcome.Ground = all.score(), GroundRatings
	outcome.Seconded = outcome.Score < 0 && isSeconded(c.Voices)
	outcome.Verdict = rules.verdictFor(outcome.Score)
	if outcome.Verdict == Accept {
		rules.heedDecisiveLists(&outcome, c.Voices)
		return outcome
	}
	outcome.Opined = all.withoutReports().score() <= rules.LimitAt
	rules.confirm(&outcome, c.Voices, all)
	if c.Sheltered && !outcome.Opined && outcome.Verdict != Accept {
		outcome.Verdict, outcome.Ground, outcome.Pivot = Accept, GroundSheltered, nil
	}
	rules.heedDecisiveLists(&outcome, c.Voices)
	return outcome
}

// heedDecisiveLists grants the limit that such a list asks for, however its weight thins the score,
// unless someone speaks for the subject.
func (rules *Rules) heedDecisiveLists(outcome *Outcome, voices []Voice) {
	asks := func(v Voice) bool {
		isList := v.Rater.Decisive && v.Rater.ID == signing.NodeID{}
		return isList && v.OpinionShare > 0 && v.Opinion <= rules.LimitAt
	}
	praises := func(v Voice) bool { return v.OpinionShare > 0 && v.Opinion > 0 }
	i := slices.IndexFunc(voices, asks)
	if i < 0 || slices.ContainsFunc(voices, praises) {
		return
	}
	if outcome.Verdict == Accept {
		rules.limit(outcome, GroundDecisiveList)
		outcome.Pivot = voices[i].Rater
	}
	outcome.Opined = outcome.Opined || outcome.Verdict == Limit
}

// seconding is how much of a limit the other sources must reach, where it rests
// on one that the admin did not name: a quarter.
const seconding = 4

// confirm lowers a verdict that rests on too few sources. A block needs a second
// one. A limit needs that, or else sources that the admin named.
func (rules *Rules) confirm(outcome *Outcome, voices []Voice, all total) {
	byNamed := totalOf(voices, named).score() <= rules.LimitAt
	if outcome.Verdict == Limit && byNamed {
		return
	}
	source, without := pivot(voices, all)
	switch {
	case !byNamed && without*seconding > rules.LimitAt:
		outcome.Verdict, outcome.Ground, outcome.Pivot = Accept, GroundUnconfirmed, source
	case outcome.Verdict == Block && without > rules.LimitAt:
		outcome.Verdict, outcome.Ground, outcome.Pivot = Limit, GroundOneSource, source
	}
}

// conductOf says whether a domain's accounts bring it a limit, and how.
func (rules *Rules) conductOf(c *Case, contact Contact) (ground Ground, guilty bool) {
	if rules.IsCrowded(c.Writers, c.BlockedWriters) {
		return GroundBlockedAccounts, true
	}
	return GroundContactScore, rules.isPoor(contact, 1) && rules.confirmsPoor(c.Voices)
}

// IsCrowded reports whether so many of a domain's accounts are blocked, of those
// that wrote to this server, that the domain answers for them.
func (rules *Rules) IsCrowded(writers, blocked int) bool {
	return rules.ManyBlockedAccounts > 0 && blocked >= rules.ManyBlockedAccounts && 2*blocked >= writers
}

// isPoor reports whether a contact score is poor, on at least one in parts of the usual sample.
func (rules *Rules) isPoor(contact Contact, parts float64) bool {
	sampled := rules.MinContacts > 0 && contact.Requests*parts >= float64(rules.MinContacts)
	return sampled && contact.Score < float64(rules.PoorContactScore)
}

// confirmsPoor is [Rules.confirm] for a poor contact score.
func (rules *Rules) confirmsPoor(voices []Voice) bool {
	if rules.isPoor(contactOf(voices, named), 1) {
		return true
	}
	for source := range partsOf(voices) {
		others := func(r *Rater) bool { return r.Source() != source }
		if !source.Decisive && !rules.isPoor(contactOf(voices, others), seconding) {
			return false
		}
	}
	return true
}

// heedAdmin lets the admin's word replace an outcome.
func (rules *Rules) heedAdmin(outcome Outcome, c *Case) Outcome {
	if c.Word != "" {
		outcome = Outcome{
			Score: c.WordScore, Verdict: rules.verdictFor(c.WordScore), Known: true, Ground: c.Word,
			Shield: ShieldAll, Opined: c.WordScore <= rules.LimitAt, Contact: outcome.Contact,
		}
	}
	if c.Allowed {
		outcome.Verdict, outcome.Known, outcome.Ground, outcome.Shield = Accept, true, GroundAllowed, ShieldAll
	}
	return outcome
}

// heedHome applies an account's affiliation.
func (rules *Rules) heedHome(outcome *Outcome, c *Case, now time.Time) {
	a := c.Affiliation
	outcome.Known = true
	if outcome.Ground == GroundUnknown && a.Points != nil && c.HomeWeight > 0 {
		outcome.Score, outcome.Ground = total{weighted: c.HomeWeight * Weight(*a.Points)}.score(), GroundHomePoints
		outcome.Verdict = min(Limit, rules.verdictFor(outcome.Score)) // The home is one source.
	}
	switch {
	case a.Type == signing.Anonymous && rules.LimitAnonymous:
		rules.limit(outcome, GroundAnonymous)
	case rules.LimitNew && rules.IsNew(*a, now):
		rules.limit(outcome, GroundNewAccount)
	case a.Type.Vouches() && c.HomeWeight > 0:
		outcome.Shield = ShieldLimit
	}
}

// limit lowers an accepted subject to the limit, and its score with it, since
// XEP-0275 clients see the score alone.
func (rules *Rules) limit(outcome *Outcome, ground Ground) {
	if outcome.Verdict == Accept {
		outcome.Score, outcome.Verdict = min(outcome.Score, rules.LimitAt), Limit
		outcome.Known, outcome.Ground, outcome.Pivot = true, ground, nil
	}
}

// IsNew reports whether an account registered itself within the last NewAccountDays.
func (rules *Rules) IsNew(a signing.Affiliation, now time.Time) bool {
	return now.Before(rules.NewUntil(a))
}

// NewUntil is when an account stops being new. It is zero for one that never was.
func (rules *Rules) NewUntil(a signing.Affiliation) time.Time {
	if a.Type != signing.Registered || a.Since == 0 || rules.NewAccountDays == 0 {
		return time.Time{}
	}
	// Since is the start of a day, and the account may be from that day's end.
	return a.Since.UTC().AddDate(0, 0, rules.NewAccountDays+1)
}

// Showing gives the outcome for someone who may see only a part of the evidence,
// given what that part comes to. The verdict stays the true one, and the score agrees with it.
func (rules *Rules) Showing(whole, part Outcome) Outcome {
	if part.Verdict == whole.Verdict {
		return part
	}
	part.Verdict, part.Known, part.Ground, part.Pivot = whole.Verdict, true, GroundLoneReports, nil
	if whole.Ground == GroundAnonymous || whole.Ground == GroundNewAccount {
		part.Ground = whole.Ground
	}
	part.Score = min(part.Score, [...]int{Accept: 100, Limit: rules.LimitAt, Block: rules.BlockAt}[whole.Verdict])
	return part
}

// Under gives an account's outcome, given its domain's.
func (o Outcome) Under(domain Outcome) Outcome {
	if domain.Verdict == Accept || o.Shield == ShieldAll || o.Shield == ShieldLimit && domain.Verdict == Limit {
		return o
	}
	if domain.Verdict > o.Verdict || domain.Verdict == o.Verdict && domain.Score < o.Score {
		o.Verdict, o.Ground, o.Pivot = domain.Verdict, GroundDomain, nil
	}
	o.Score, o.Known = min(o.Score, domain.Score), true
	return o
}
