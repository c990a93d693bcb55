package verdicts

import (
	"slices"
	"sync"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// reporters stand for the local reporters of any one subject. Each is a source of its own.
var reporters = func() (raters [MaxReporters]trust.Rater) {
	for i := range raters {
		raters[i].Weight = trust.Full
	}
	return raters
}()

// A judge gathers and judges one subject's case. It holds entries, so it is
// good only while the lock is held.
type judge struct {
	trust.Case
	Reader
	now time.Time
	// entries are those that count. A voice's Tag is its entry's place here.
	entries []index.Entry
	// overruled are the wildcards' entries whose raters have said something more specific, for as long as that lasts.
	overruled []index.Entry
	// word and allowance are the places of the entries behind Word and Allowed.
	word, allowance int
	// covered is set when a wildcard over the subject is rated, even by a rater that exempts it.
	covered bool
	// isAccount is set unless the subject is known to be a domain or a wildcard.
	isAccount bool
	// acquainted and familiar say whether this server knows the account, and has for long.
	acquainted, familiar bool
	// audience is who the case is gathered for, and private is set if it has something that not anyone may see.
	audience Audience
	private  bool
	// copied is set when a list's voice was left out for that of its copy.
	copied bool
	// forecast is set in a preview, and takes the place of the listings.
	forecast *forecast
}

var judges = sync.Pool{New: func() any { return new(judge) }}

// newJudge gives a judge, which the caller must release.
func (r Reader) newJudge(now time.Time) *judge {
	j := judges.Get().(*judge)
	j.Reader, j.now, j.forecast = r, now, nil
	return j
}

func (j *judge) release() { judges.Put(j) }

// decide judges a subject on its own merits.
func (j *judge) decide(ref trust.Ref) trust.Outcome {
	*j = judge{
		Case: trust.Case{Voices: j.Voices[:0], Sheltered: j.view.shelters(ref)}, entries: j.entries[:0],
		Reader: j.Reader, now: j.now, audience: j.audience, forecast: j.forecast,
		overruled: j.overruled[:0], isAccount: !ref.Subject.IsDomain(),
	}
	now := signing.At(j.now)
	for entry := range j.About(ref.Key) {
		j.take(entry, now)
	}
	if j.isAccount {
		return j.decideAccount(ref, now)
	}
	return j.decideDomain(ref.Subject, now)
}

func (j *judge) decideAccount(ref trust.Ref, now signing.Time) trust.Outcome {
	j.Affiliation, j.HomeWeight = j.affiliationOf(ref, now)
	if j.Affiliation != nil && j.HomeWeight == 0 && j.vs.heard[ref.Key].embedded && j.hides() {
		j.Affiliation = nil
	}
	if j.familiar && j.spares(ref.Domain()) {
		_, reported := j.vs.tallies[ref.Key]
		j.Spared = !reported
	}
	j.weighLists()
	return j.view.Settings.Rules.Judge(&j.Case, j.now)
}

func (j *judge) decideDomain(domain trust.Subject, now signing.Time) trust.Outcome {
	if j.vs.index.HasWildcards() {
		for wildcard := range domain.Wildcards() {
			for entry := range j.About(wildcard.Key()) {
				j.takeWildcard(domain, entry, now)
			}
		}
	}
	// A domain answers for its accounts only while this node's count of their first contacts lasts.
	if slices.ContainsFunc(j.entries, func(entry index.Entry) bool { return entry.Layer() == Contacts }) {
		j.Writers, j.BlockedWriters = j.writersOn(domain)
	}
	j.weighLists()
	return j.view.Settings.Rules.JudgeDomain(&j.Case)
}

// decideWhole judges a subject, and an account under its domain. The judge is left with the subject's own case.
func (j *judge) decideWhole(audience Audience, ref trust.Ref) trust.Outcome {
	var domain trust.Outcome
	if ref.IsAccount() {
		domain = j.decide(ref.Domain().Ref())
	}
	return j.decideFor(audience, ref, domain)
}

// take hears an entry about the subject itself.
func (j *judge) take(entry index.Entry, now signing.Time) {
	role := j.view.Role(entry.Layer())
	switch {
	case role.part == partNone:
		return
	case role.part == partAcquaintance:
		j.acquainted, j.familiar = acquaintanceOf(entry, now)
		return
	case !j.isAccount && entry.IsWildcard() && j.skipsWildcard(role, j.Identify(entry.Key()).Subject):
		return
	}
	voice := trust.Voice{Rater: role.rater, Tag: len(j.entries)}
	voice.Opinion, voice.HasOpinion = entry.Opinion(now)
	voice.Assessed = voice.HasOpinion && !j.isAccount && entry.IsAssessed()
	var tallied bool
	voice.Points, voice.Contacts, voice.Complaints, tallied = entry.Tally(now)
	tallied = tallied && j.screenTally(&voice, role, entry)
	if !voice.HasOpinion && !tallied {
		return
	}
	j.entries = append(j.entries, entry)
	switch role.part {
	case partVoice:
		j.Voices = append(j.Voices, voice)
	case partReports:
		j.takeReporters(j.vs.tallies[entry.Key()], voice.Tag, now)
	default:
		j.takeWord(role, voice)
	}
}

func (j *judge) takeReporters(t Tally, tag int, now signing.Time) {
	for i, end := range t.Ends {
		if end > now {
			j.Voices = append(j.Voices, trust.Voice{Rater: &reporters[i], Points: t.Each, Tag: tag})
		}
	}
}

// takeWord hears the admin: an allowance, a rating, or an imported list. Of several lists the harshest stands.
func (j *judge) takeWord(role *Role, voice trust.Voice) {
	switch {
	case role.part == partAllowed:
		j.Allowed, j.allowance = true, voice.Tag
	case role.part == partOwnRating:
		j.Word, j.WordScore, j.word = trust.GroundOwnRating, voice.Opinion, voice.Tag
	case !voice.HasOpinion, role.part == partAllowList:
	case j.Word == "" || j.Word == trust.GroundImported && voice.Opinion < j.WordScore:
		j.Word, j.WordScore, j.word = trust.GroundImported, voice.Opinion, voice.Tag
	}
}

// skipsWildcard reports whether a rater's wildcard leaves out a domain. Only the
// admin's own rating or allowance covers this server's domains and services.
func (j *judge) skipsWildcard(role *Role, domain trust.Subject) bool {
	j.covered = true
	return role.part != partOwnRating && role.part != partAllowed && j.view.Settings.IsUnderOwn(domain)
}

// takeWildcard hears the opinion in a wildcard's entry, unless its rater has given a more specific one.
func (j *judge) takeWildcard(domain trust.Subject, entry index.Entry, now signing.Time) {
	role := j.view.Role(entry.Layer())
	opinion, has := entry.Opinion(now)
	if !has || role.part == partNone || j.skipsWildcard(role, domain) {
		return
	}
	if j.hasOpinionIn(entry.Layer(), now) {
		j.overruled = append(j.overruled, entry)
		return
	}
	for i := range j.Voices {
		// The rater has one opinion, and an assessment is no exemption from their wildcard.
		if v := &j.Voices[i]; v.Assessed && v.Rater == role.rater {
			v.HasOpinion, v.Assessed = false, false
		}
	}
	voice := trust.Voice{Rater: role.rater, HasOpinion: true, Opinion: opinion, Tag: len(j.entries)}
	j.entries = append(j.entries, entry)
	if role.part == partVoice {
		j.Voices = append(j.Voices, voice)
	} else {
		j.takeWord(role, voice)
	}
}

func (j *judge) hasOpinionIn(layer index.Layer, now signing.Time) bool {
	return slices.ContainsFunc(j.entries, func(entry index.Entry) bool {
		_, opined := entry.Opinion(now)
		return opined && entry.Layer() == layer && (!entry.IsAssessed() || entry.IsWildcard())
	})
}
