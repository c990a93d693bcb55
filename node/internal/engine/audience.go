package engine

import (
	"hearsay/node/internal/index"
	"hearsay/trust"
)

// An Audience is who an answer is for. All get the same verdict, and differ in the evidence that they see.
type Audience uint8

const (
	// ForAdmin hides nothing.
	ForAdmin Audience = iota
	// ForAnyone hides that an account wrote to someone here, and a lone report of abuse.
	ForAnyone
	// ForSubject also hides whatever rests on one reporter, here or at another node.
	// The subject knows whom it wrote to, and could tell who that is.
	ForSubject
)

// MaxComplaintsPerDomain is how many of one reporter's complaints count against
// one domain. With the default rule it then takes four reporters to limit it.
const MaxComplaintsPerDomain = 5

// judgeFor judges a subject under its domain's outcome, and leaves the hearing with the case that the audience may see.
func (h *hearing) judgeFor(audience Audience, ref trust.Ref, domain trust.Outcome) trust.Outcome {
	whole := h.judge(ref).Under(domain)
	if audience == ForAdmin || audience == ForAnyone && !h.private {
		return whole
	}
	h.audience = audience
	part := h.judge(ref).Under(domain)
	h.audience = ForAdmin
	return h.view.settings.Rules.Showing(whole, part)
}

// hides notes that the case has something that not anyone may see, and reports whether the audience may not.
func (h *hearing) hides() bool {
	h.private = true
	return h.audience != ForAdmin
}

// screenTally takes out of a voice what the audience may not see, and reports whether any of its tally is left.
func (h *hearing) screenTally(voice *trust.Voice, role *role, entry index.Entry) bool {
	if h.audience == ForSubject {
		if entry.Rating().Reporters < 2 {
			voice.Points = 0
		}
		if voice.Complaints <= 1 || !h.isAccount && voice.Complaints <= MaxComplaintsPerDomain {
			voice.Complaints = 0
		}
	}
	if role.part == partReports && h.e.tallies[entry.Key()].personal && h.hides() {
		voice.Points = 0
	}
	if h.isAccount && voice.Contacts > 0 && voice.Complaints == 0 && h.hides() {
		voice.Contacts = 0
	}
	return voice.Points > 0 || voice.Contacts > 0
}
