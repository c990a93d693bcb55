package verdicts

import (
	"fmt"
	"math"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Explain gives an answer with the ratings behind it that the audience may see.
func (vs *Verdicts) Explain(audience Audience, ref trust.Ref) trust.Explanation {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	j := vs.reader().newJudge(vs.now())
	defer j.release()
	explanation := j.explain(audience, ref)
	if ref.IsAccount() {
		if domain := j.explain(audience, ref.Domain().Ref()); domain.Known {
			explanation.Domain = &domain
		}
	}
	return explanation
}

func (j *judge) explain(audience Audience, ref trust.Ref) trust.Explanation {
	outcome := j.decideWhole(audience, ref)
	x := trust.Explanation{
		Answer: j.answer(ref, outcome), Ground: outcome.Ground, Contributions: j.contributions(audience, ref),
		Why: j.view.Settings.Rules.Why(outcome, j.who(ref, outcome)),
	}
	if audience == ForAdmin {
		x.Notes = j.notes(ref)
	}
	if audience == ForAdmin && x.Ground == trust.GroundAllowed && j.entries[j.allowance].Layer() != protected {
		x.Allowance = new(j.describe(ref, j.entries[j.allowance]))
	}
	return x
}

// notes tell what is no rating, and yet bears on the case.
func (j *judge) notes(ref trust.Ref) (notes []string) {
	if j.Affiliation != nil {
		notes = append(notes, j.affiliationNote(ref))
	}
	note := func(applies bool, text string) {
		if applies {
			notes = append(notes, text)
		}
	}
	note(j.Word != "" && len(j.Voices) > 0, "the admin's word is the score, so the other ratings do not count here")
	note(slices.ContainsFunc(j.Voices, func(v trust.Voice) bool { return v.SetAside }),
		"an assessment does not count where it would offset an accusation")
	note(j.copied, "of subscribed lists that copy each other, only one counts")
	note(j.vs.tallies[ref.Key].Personal,
		"one person's report of abuse, or of a nick, is neither published nor shown to others until a second reports")
	note(j.BlockedWriters > 0, fmt.Sprintf("blocked accounts on this domain: %d of the %d that wrote to this server",
		j.BlockedWriters, j.Writers))
	note(j.Spared, "this server has known it for a week with no complaint, so it is spared its domain's limit")
	note(ref.Subject.IsZero() && ref.IsAccount(),
		"this node knows the account only by its hash, and its domain only from a rater's hint")
	return notes
}

// who names what an outcome's ground points at.
func (j *judge) who(ref trust.Ref, outcome trust.Outcome) string {
	switch outcome.Ground {
	case trust.GroundDomain:
		return ref.Domain().String()
	case trust.GroundImported:
		return j.view.Role(j.entries[j.word].Layer()).List
	case trust.GroundAllowed:
		entry := j.entries[j.allowance]
		reason := entry.Rating().Reason
		if entry.Layer() == protected {
			return reason
		}
		return trust.WhoAllowed(j.view.Role(entry.Layer()).List, reason)
	case trust.GroundUnconfirmed:
		return j.nameOf(outcome.Pivot.ID)
	case trust.GroundOneSource, trust.GroundDecisiveList:
		for _, voice := range j.Voices {
			if voice.Rater.Source() == outcome.Pivot && voice.Rater != outcome.Pivot {
				return "one source, " + j.nameOf(outcome.Pivot.ID) + " and the nodes behind it,"
			}
		}
		for _, voice := range j.Voices {
			if voice.Rater == outcome.Pivot {
				return j.Contribution(j.entries[voice.Tag], signing.At(j.now)).Rater
			}
		}
	}
	return ""
}

// describe is [Reader.Contribution] for an entry about a subject, or about a wildcard over it.
func (j *judge) describe(ref trust.Ref, entry index.Entry) trust.Contribution {
	c := j.Contribution(entry, signing.At(j.now))
	if entry.Key() != ref.Key {
		c.About, c.Points, c.Contacts, c.Complaints = j.Identify(entry.Key()).Subject, 0, 0, 0
	}
	return c
}

// contributions lists the admin's word first, and then the voices, heaviest first.
func (j *judge) contributions(audience Audience, ref trust.Ref) []trust.Contribution {
	list := []trust.Contribution{}
	voiced := map[int]bool{}
	for _, voice := range j.Voices {
		voiced[voice.Tag] = true
	}
	for i, entry := range j.entries {
		if !voiced[i] && j.view.Role(entry.Layer()).part != partAllowed {
			c := j.describe(ref, entry)
			if j.Word != "" && i == j.word {
				c.OpinionShare, c.Effect = trust.Full, float64(j.WordScore)
			}
			list = append(list, c)
		}
	}
	for i, effect := range trust.Effects(j.Voices) {
		voice := j.Voices[i]
		c := j.describe(ref, j.entries[voice.Tag])
		c.Points, c.Contacts, c.Complaints = voice.Points, voice.Contacts, voice.Complaints
		c.OpinionShare, c.ReportShare = voice.OpinionShare, voice.ReportShare
		if j.Word == "" {
			c.Effect = math.Round(effect*100) / 100
		}
		if c.Kind == trust.RaterReporter {
			c.Rater, c.Reporters = j.sourceOf(audience, ref, voice).String(), 1
		}
		list = append(list, c)
	}
	return list
}

// sourceOf says what a local reporter is. Only the admin learns that, since a spammer could find the traps by it.
func (j *judge) sourceOf(audience Audience, ref trust.Ref, voice trust.Voice) trust.Source {
	for i, source := range j.vs.tallies[ref.Key].Sources {
		if audience == ForAdmin && voice.Rater == &reporters[i] {
			return source
		}
	}
	return trust.SourceUser
}

// Contribution describes an entry, without its shares.
func (r Reader) Contribution(entry index.Entry, now signing.Time) trust.Contribution {
	role, rating := r.view.Role(entry.Layer()), entry.Rating()
	c := trust.Contribution{Kind: role.Kind, Rater: r.raterName(role), Weight: trust.Full}
	c.Reason, c.Assessed = rating.Reason, rating.Assessed
	if role.rater != nil {
		c.ID, c.Weight = role.rater.ID, role.rater.Weight
		for _, endorser := range role.rater.Path {
			c.Path = append(c.Path, r.nameOf(endorser.ID))
		}
	}
	if rating.OpinionExpires > now && role.part != partAllowed {
		c.Opinion = &rating.Opinion
	}
	if rating.TallyExpires > now {
		c.Points, c.Reporters = rating.Points, rating.Reporters
		c.Contacts, c.Complaints = rating.Contacts, rating.Complaints
	}
	if expires := max(rating.OpinionExpires, rating.TallyExpires); expires < index.Never {
		c.Expires = expires.UTC()
	}
	return c
}

func (r Reader) raterName(role *Role) string {
	switch role.Kind {
	case trust.RaterNode:
		return r.nameOf(role.rater.ID)
	case trust.RaterAdmin:
		return "the admin"
	case trust.RaterReporter:
		return "local reporters"
	case trust.RaterAssessment:
		return "this node's assessment"
	case trust.RaterContacts:
		return "this node's contact counts"
	default:
		return "the list " + role.List
	}
}
