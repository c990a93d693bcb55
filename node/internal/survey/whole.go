package survey

import (
	"bytes"
	"time"

	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// eachVerdict visits each address that anything speaks of, with the verdict that it is answered with.
// The listings have only an account's own, since servers apply its domain's by themselves.
func (s *Survey) eachVerdict(visit func(verdicts.Reader, index.Chain, trust.Verdict)) {
	domains := domainVerdicts{}
	s.verdicts.EachChain(func(r verdicts.Reader, c index.Chain) {
		verdict, listed := verdicts.Listed(c)
		if !listed && !isRated(r.View(), c) {
			return
		}
		if verdict == trust.Block || domains.rulesOutHarsher(r, c, verdict) {
			visit(r, c, verdict)
			return
		}
		ref := r.Identify(c.Key())
		if ref.IsAccount() {
			verdict = r.Outcome(ref).Under(r.Outcome(ref.Domain().Ref())).Verdict
		}
		if !ref.IsFingerprint() {
			visit(r, c, verdict)
		}
	})
}

func isRated(v *verdicts.View, c index.Chain) bool {
	for entry := range c.Entries {
		if v.Role(entry.Layer()).Kind != "" {
			return true
		}
	}
	return false
}

// domainVerdicts spares a look through all subjects from judging a domain for each of its accounts.
type domainVerdicts map[string]trust.Verdict

// rulesOutHarsher reports whether a glimpse shows an address whose domain adds nothing to its own verdict.
func (known domainVerdicts) rulesOutHarsher(r verdicts.Reader, c index.Chain, own trust.Verdict) bool {
	g, ok := r.Glimpse(c)
	at := bytes.IndexByte(g.Text, '@')
	if !ok || len(g.Text) == 0 || g.Named && bytes.IndexByte(g.Text, ':') >= 0 { // A fingerprint has a colon.
		return false
	}
	if g.Named && at < 0 {
		return true
	}
	verdict, judged := known[string(g.Text[at+1:])]
	if !judged {
		domain, _ := trust.ParseDomain(string(g.Text[at+1:])) // Nothing is said of a hint that is none.
		verdict = r.Outcome(domain.Ref()).Verdict
		known[string(g.Text[at+1:])] = verdict
	}
	return verdict <= own
}

// A correction is what the accounts that have their domain's verdict add to the listings' counts.
type correction struct {
	by   [trust.Block + 1]int
	view *verdicts.View
	at   time.Time
}

// Counts is [verdicts.Verdicts.Counts], with the limited and the blocked as [Survey.Verdicts] lists them.
// It takes a look at every subject, which is reused as a poll is.
func (s *Survey) Counts() verdicts.Counts {
	counts, last := s.verdicts.Counts(), s.correction.Load()
	next := &correction{view: s.verdicts.View(), at: s.now()}
	recent := last != nil && last.view == next.view && next.at.Sub(last.at).Abs() < pollLifetime
	if counts.Subjects <= manySubjects || !recent && counts.Unjudged == 0 {
		s.eachVerdict(func(_ verdicts.Reader, c index.Chain, verdict trust.Verdict) {
			own, _ := verdicts.Listed(c)
			next.by[own]--
			next.by[verdict]++
		})
		s.correction.Store(next)
	}
	return s.QuickCounts()
}

// QuickCounts is [Survey.Counts] with no new look.
func (s *Survey) QuickCounts() verdicts.Counts {
	counts := s.verdicts.Counts()
	if last := s.correction.Load(); last != nil {
		counts.Limited = max(counts.Limited+last.by[trust.Limit], 0)
		counts.Blocked += last.by[trust.Block]
	}
	return counts
}
