package survey

import (
	"bytes"
	"cmp"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// AccusedOwn finds the server's domains, accounts and services that another node holds something against.
// A wildcard over one of its domains shows as that domain.
func (s *Survey) AccusedOwn() map[signing.Key]trust.Ref {
	now, settings, refs := signing.At(s.now()), s.verdicts.View().Settings, map[signing.Key]trust.Ref{}
	own := trust.Texts(slices.Concat(settings.Domains, settings.Services))
	s.verdicts.EachEntry(func(r verdicts.Reader, entry index.Entry) {
		text, _ := entry.Text()
		mayBeOwn := slices.ContainsFunc(own, func(domain string) bool { return bytes.HasSuffix(text, []byte(domain)) })
		if !mayBeOwn || r.View().Role(entry.Layer()).Kind != trust.RaterNode || !accuses(r.Contribution(entry, now)) {
			return
		}
		ref := r.Identify(entry.Key())
		if settings.IsUnderOwn(ref.Domain()) && !slices.ContainsFunc(settings.Domains, ref.Subject.Covers) {
			refs[ref.Key] = ref
		}
	})
	for _, domain := range settings.Domains {
		if len(s.Accusations(domain.Ref())) > 0 {
			refs[domain.Key()] = domain.Ref()
		}
	}
	return refs
}

func accuses(c trust.Contribution) bool {
	return c.Opinion != nil && *c.Opinion < 0 || c.Points > 0 || c.Complaints > 0
}

// Accusations gives what other nodes hold against one of this server's subjects, harshest first. That includes their
// word on its domain or on a wildcard over it, which no answer here shows, since the node accepts its own domains.
func (s *Survey) Accusations(ref trust.Ref) (list []xmppdata.Accusation) {
	scopes := []trust.Ref{ref}
	if ref.IsAccount() {
		scopes = append(scopes, ref.Domain().Ref())
	}
	for wildcard := range cmp.Or(ref.Subject, ref.Hint).Wildcards() {
		scopes = append(scopes, wildcard.Ref())
	}
	decided := map[signing.NodeID]bool{} // An admin's opinion replaces any wider one of theirs.
	for i, scope := range scopes {
		for _, c := range s.nodesOn(scope.Key) {
			a := s.accusation(c, scope)
			if i > 0 {
				a.About = scope.Subject
			}
			if accuses(c) && !decided[c.ID] && (i == 0 || a.Verdict != trust.Accept) {
				list = append(list, a)
			}
			decided[c.ID] = decided[c.ID] || c.Opinion != nil && !c.Assessed
		}
	}
	slices.SortStableFunc(list, func(a, b xmppdata.Accusation) int {
		return cmp.Or(cmp.Compare(b.Verdict, a.Verdict), a.Score-b.Score, cmp.Compare(a.Rater, b.Rater))
	})
	return list
}

func (s *Survey) nodesOn(key signing.Key) (list []trust.Contribution) {
	s.verdicts.Read(func(r verdicts.Reader) {
		for entry := range r.About(key) {
			if r.View().Role(entry.Layer()).Kind == trust.RaterNode {
				list = append(list, r.Contribution(entry, signing.At(s.now())))
			}
		}
	})
	return list
}

// accusation judges a node's word as that node would, if it had no other source and went by this node's rules.
func (s *Survey) accusation(c trust.Contribution, about trust.Ref) xmppdata.Accusation {
	source := func() *trust.Rater { return &trust.Rater{Weight: trust.Full} }
	there := trust.Case{Voices: []trust.Voice{{Rater: source(), Contacts: c.Contacts, Complaints: c.Complaints}}}
	reporters := min(max(int(c.Reporters), 1), verdicts.MaxReporters)
	for range reporters {
		there.Voices = append(there.Voices, trust.Voice{Rater: source(), Points: c.Points / reporters})
	}
	switch {
	case c.Opinion == nil:
	case c.Assessed:
		assessment := trust.Voice{Rater: source(), HasOpinion: true, Opinion: *c.Opinion, Assessed: true}
		there.Voices = append(there.Voices, assessment)
	default:
		there.Word, there.WordScore = trust.GroundOwnRating, *c.Opinion
	}
	view := s.verdicts.View()
	var outcome trust.Outcome
	if about.IsAccount() {
		outcome = view.Settings.Rules.Judge(&there, s.now())
	} else {
		there.Sheltered = len(c.Path) == 0 && slices.Contains(view.Settings.Domains, about.Subject)
		outcome = view.Settings.Rules.JudgeDomain(&there)
	}
	return xmppdata.Accusation{Contribution: c, Verdict: outcome.Verdict, Score: outcome.Score}
}
