package verdicts

import (
	"hearsay/signing"
	"hearsay/trust"
)

// JudgeText rules on a message by its fingerprints.
func (vs *Verdicts) JudgeText(prints trust.Prints) (ruling trust.Ruling) {
	vs.read(func() {
		j := vs.reader().newJudge(vs.now())
		defer j.release()
		ruling = prints.Judge(func(s trust.Subject) trust.Outcome {
			ref := s.Ref()
			if outcome, ok := vs.cached(ref.Key, signing.At(j.now)); ok {
				return outcome
			}
			return j.decide(ref)
		})
	})
	return ruling
}

// Spares gives the harshest verdict on a text that its sender is spared: any if the
// admin has allowed the account, and a limit if its home vouches for it.
func (vs *Verdicts) Spares(sender trust.Subject) (spared trust.Verdict) {
	if !sender.IsAccount() {
		return trust.Accept
	}
	vs.read(func() {
		j := vs.reader().newJudge(vs.now())
		defer j.release()
		j.decide(sender.Ref())
		switch {
		case j.Allowed:
			spared = trust.Block
		case j.Affiliation != nil && j.HomeWeight > 0 && j.Affiliation.Type.Vouches():
			spared = trust.Limit
		}
	})
	return spared
}

// IsEstablished reports whether an account's home, being this node or one that it trusts,
// says that the account is neither new nor a guest.
func (vs *Verdicts) IsEstablished(account trust.Subject) (established bool) {
	vs.read(func() {
		a, weight := vs.reader().affiliationOf(account.Ref(), vs.clock())
		known := a != nil && weight > 0
		established = known && a.Type != signing.Anonymous && !vs.View().Settings.Rules.IsNew(*a, vs.now())
	})
	return established
}
