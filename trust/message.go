package trust

import (
	"slices"
	"time"
)

// FingerprintLifetime is how long a node keeps a message's fingerprints, and holds evidence against them.
const FingerprintLifetime = 7 * 24 * time.Hour

// A Ruling is the verdict on a message's text.
type Ruling struct {
	Verdict Verdict
	// By are the fingerprints that decide it, if it is not [Accept].
	By []Subject
	// Rated is set when that is a link, a site or a contact that an admin or a list has rated.
	Rated bool
	// Allowed is set when the admin has allowed the text, and Known has the fingerprints that anything speaks of.
	Allowed bool
	Known   []Subject
}

// Judge rules on a message, given the outcome for each of its fingerprints. Evidence stops a message that it
// recognises. An opinion stops any with that link, site or contact: somebody has looked at it.
func (p Prints) Judge(outcomeOf func(Subject) Outcome) (r Ruling) {
	outcomes := map[Subject]Outcome{}
	for _, s := range slices.Concat(p.All(), p.Sites) {
		if outcome := outcomeOf(s); outcome.Known {
			outcomes[s], r.Known = outcome, append(r.Known, s)
		}
	}
	if len(r.Known) == 0 {
		return r
	}
	r.Allowed = p.heedAllowed(outcomes)
	for r.Verdict = Block; r.Verdict > Accept; r.Verdict-- {
		accused := func(s Subject) bool { return outcomes[s].Verdict >= r.Verdict }
		isRated := func(s Subject) bool { return accused(s) && outcomes[s].Opined }
		if rated := those(slices.Concat(p.Links, p.Contacts, p.Sites), isRated); len(rated) > 0 {
			r.By, r.Rated = rated, true
			break
		}
		if p.Matches(accused) {
			r.By = those(p.All(), accused)
			break
		}
	}
	return r
}

// heedAllowed takes out what an allowance covers. An allowed text covers its disguises, an allowed page its
// site's verdict, and an allowed site the evidence against its pages. None excuses the rest of a message.
func (p Prints) heedAllowed(outcomes map[Subject]Outcome) (textAllowed bool) {
	allowed := func(s Subject) bool { return outcomes[s].Ground == GroundAllowed }
	textAllowed = Prints{Bands: p.Bands}.Matches(allowed)
	if textAllowed {
		for _, band := range p.Bands {
			delete(outcomes, band)
		}
	}
	heard := map[Subject]bool{}
	for _, link := range p.Links {
		// From the page to the widest site, nothing counts past the first that is allowed.
		chain := append([]Subject{link}, sitesOf(link)...)
		end := slices.IndexFunc(chain, allowed)
		if end > 0 && !outcomes[link].Opined {
			delete(outcomes, link)
		}
		if end >= 0 {
			chain = chain[:end+1]
		}
		for _, s := range chain {
			heard[s] = true
		}
	}
	for _, site := range p.Sites {
		if !heard[site] {
			delete(outcomes, site)
		}
	}
	return textAllowed
}

func those(subjects []Subject, keep func(Subject) bool) []Subject {
	return slices.DeleteFunc(subjects, func(s Subject) bool { return !keep(s) })
}
