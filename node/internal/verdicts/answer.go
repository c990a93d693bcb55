package verdicts

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// Answer says how far to trust a subject.
func (vs *Verdicts) Answer(audience Audience, ref trust.Ref) trust.Answer {
	now := vs.now()
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	return vs.answer(audience, ref, now)
}

// answer is for a holder of the lock.
func (vs *Verdicts) answer(audience Audience, ref trust.Ref, now time.Time) trust.Answer {
	own, cached := vs.cached(ref.Key, signing.At(now))
	var judged judgedDomain
	if ref.IsAccount() {
		judged = vs.cachedDomain(ref.Domain(), now)
	}
	if cached && (ref.IsAccount() || ref.IsFingerprint()) && judged&isSpecial == 0 && audience != ForSubject {
		return plainAnswer(ref, own.Under(judged.outcome()))
	}
	j := vs.reader().newJudge(now)
	defer j.release()
	return j.answer(ref, j.decideFor(audience, ref, judged.outcome()))
}

func plainAnswer(ref trust.Ref, outcome trust.Outcome) trust.Answer {
	return trust.Answer{Subject: ref.String(), Score: outcome.Score, Verdict: outcome.Verdict, Known: outcome.Known}
}

func (j *judge) answer(ref trust.Ref, outcome trust.Outcome) trust.Answer {
	a := plainAnswer(ref, outcome)
	if given := j.Affiliation; given != nil {
		a.Affiliation = &trust.Affiliation{Type: given.Type, Since: given.Since.UTC(), Trust: given.Trust}
	}
	if outcome.Contact.Requests > 0 {
		a.Contact = new(outcome.Contact)
	}
	if ref.IsAccount() {
		a.Links = j.linksOf(ref, signing.At(j.now))
	}
	return a
}

// Tally gives what the local reports about a subject come to.
func (vs *Verdicts) Tally(key signing.Key) (t Tally) {
	vs.read(func() { t = vs.tallies[key] })
	return t
}
