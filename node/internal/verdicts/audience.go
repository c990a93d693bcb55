package verdicts

import (
	"hearsay/node/internal/index"
	"hearsay/trust"
)

// An Audience is who an answer is for. All get the same verdict, and differ in the evidence that they see.
type Audience uint8

const (
	// ForAdmin hides nothing.
	ForAdmin Audience = iota
	// ForAnyone hides that an account wrote to someone here, and a lone report of abuse or of a nick.
	ForAnyone
	// ForSubject also hides whatever rests on one reporter, here or at another node.
	// The subject knows whom it wrote to, and could tell who that is.
	ForSubject
)

// MaxComplaintsPerDomain is how many complaints by one reporter, and about one of its accounts, count
// against a domain. With the default rule it then takes four of each to limit it.
const MaxComplaintsPerDomain = 5

// decideFor judges a subject under its domain's outcome, and leaves the judge with the case that the audience may see.
func (j *judge) decideFor(audience Audience, ref trust.Ref, domain trust.Outcome) trust.Outcome {
	whole := j.decide(ref).Under(domain)
	if audience == ForAdmin || audience == ForAnyone && !j.private {
		return whole
	}
	j.audience = audience
	part := j.decide(ref).Under(domain)
	j.audience = ForAdmin
	return j.view.Settings.Rules.Showing(whole, part)
}

// hides notes that the case has something that not anyone may see, and reports whether the audience may not.
func (j *judge) hides() bool {
	j.private = true
	return j.audience != ForAdmin
}

// screenTally takes out of a voice what the audience may not see, and reports whether any of its tally is left.
func (j *judge) screenTally(voice *trust.Voice, role *Role, entry index.Entry) bool {
	if j.audience == ForSubject {
		if entry.Rating().Reporters < 2 {
			voice.Points = 0
		}
		if voice.Complaints <= 1 || !j.isAccount && voice.Complaints <= MaxComplaintsPerDomain {
			voice.Complaints = 0
		}
	}
	if role.part == partReports && j.vs.tallies[entry.Key()].Personal && j.hides() {
		voice.Points = 0
	}
	if j.isAccount && voice.Contacts > 0 && voice.Complaints == 0 && j.hides() {
		voice.Contacts = 0
	}
	return voice.Points > 0 || voice.Contacts > 0
}
