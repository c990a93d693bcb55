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
	// Suspect is set when two sources accuse enough fingerprints to recognise it, if only a little.
	Suspect bool
	// Known are the fingerprints that anything speaks of, and Excused those that an allowance keeps evidence from.
	Known, Excused []Subject
}

// Judge rules on a message, given the outcome for each of its fingerprints. Evidence stops a message that it
// recognises. An opinion stops any with that link, site or contact: somebody has looked at it.
func (p Prints) Judge(outcomeOf func(Subject) Outcome) (r Ruling) {
	outcomes := map[Subject]Outcome{}
	for _, s := range slices.Concat(p.All(), p.Wider) {
		if outcome := outcomeOf(s); outcome.Known {
			outcomes[s], r.Known = outcome, append(r.Known, s)
		}
	}
	if len(r.Known) == 0 {
		return r
	}
	r.Excused = p.heedAllowed(outcomes)
	r.Suspect = p.Matches(func(s Subject) bool { return outcomes[s].Seconded && outcomes[s].Ground != GroundAllowed })
	for r.Verdict = Block; r.Verdict > Accept; r.Verdict-- {
		accused := func(s Subject) bool { return outcomes[s].Verdict >= r.Verdict }
		isRated := func(s Subject) bool { return accused(s) && outcomes[s].Opined }
		if rated := those(slices.Concat(p.Links, p.Contacts, p.Wider), isRated); len(rated) > 0 {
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

// heedAllowed takes out what allowances cover, and gives the fingerprints that they excuse. A text is allowed when
// half its bands are, which takes four fifths of its letters, so that no advert can hide beside it.
// A rated link still stops it.
func (p Prints) heedAllowed(outcomes map[Subject]Outcome) (excused []Subject) {
	allowed := func(s Subject) bool { return outcomes[s].Ground == GroundAllowed }
	excused = those(p.All(), allowed)
	if 2*len(those(slices.Clone(p.Bands), allowed)) >= max(1, len(p.Bands)) {
		excused = p.All()
	}
	// From a link to its widest site, nothing counts past the first that is allowed, unless another link leads there.
	var covered, heard []Subject
	for _, link := range p.Links {
		chain := addNew([]Subject{link}, append([]Subject{pageOf(link)}, sitesOf(link)...)...)
		end := slices.IndexFunc(chain, allowed)
		if end < 0 {
			heard = append(heard, chain...)
			continue
		}
		excused, heard, covered = addNew(excused, link), append(heard, chain[:end]...), append(covered, chain[end:]...)
	}
	for s, outcome := range outcomes {
		isExcused := slices.Contains(excused, s) && (!outcome.Opined || s.Kind() == KindText)
		if isExcused || slices.Contains(covered, s) && !slices.Contains(heard, s) {
			delete(outcomes, s)
		}
	}
	return excused
}

func those(subjects []Subject, keep func(Subject) bool) []Subject {
	return slices.DeleteFunc(subjects, func(s Subject) bool { return !keep(s) })
}
