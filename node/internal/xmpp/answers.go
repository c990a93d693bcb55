package xmpp

import (
	"slices"

	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

func (n *node) Score(subject, asker trust.Subject) trust.Answer {
	answer := n.parts.Verdicts.Answer(n.audienceOf(asker, subject), subject.Ref())
	n.parts.XMPP.Inquire(subject, answer)
	return answer
}

// ScoreForStranger passes over an account that is accepted, and whose score no rating has moved. Its points would
// give its age away, and that it is known at all would show that it exists, or is an admin's.
func (n *node) ScoreForStranger(subject, asker trust.Subject) trust.Answer {
	answer := n.Score(subject, asker)
	anothersAccount := subject.IsAccount() && subject != asker
	if !anothersAccount || !answer.Known || answer.Verdict != trust.Accept {
		return answer
	}
	x := n.parts.Verdicts.Explain(n.audienceOf(asker, subject), subject.Ref())
	if slices.ContainsFunc(x.Contributions, func(c trust.Contribution) bool { return c.Effect != 0 }) {
		return answer
	}
	return trust.Answer{Subject: answer.Subject}
}

// audienceOf takes everyone on another server for that server's subjects themselves.
func (n *node) audienceOf(asker, subject trust.Subject) verdicts.Audience {
	settings := n.parts.Local.Settings()
	switch {
	case settings.IsProtected(asker):
		return verdicts.ForAdmin
	case asker == subject, asker.Domain() == subject.Domain() && !settings.IsOwn(asker):
		return verdicts.ForSubject
	default:
		return verdicts.ForAnyone
	}
}

func (n *node) Affiliation(subject trust.Subject) (signing.Affiliation, bool) {
	account, _ := n.parts.Local.Account(subject)
	if shown := account.Released(n.parts.Local.Settings()); shown != nil {
		return *shown, true
	}
	return signing.Affiliation{}, false
}

func (n *node) SharesAffiliations(domain trust.Subject) bool {
	return n.parts.Verdicts.View().SeesAffiliations(domain)
}

func (n *node) Trusts(domain trust.Subject) bool { return n.parts.Verdicts.Trusts(domain) }

func (n *node) Tally(account trust.Subject) trust.Tally {
	return n.parts.Verdicts.Tally(account.Key()).Tally
}

func (n *node) IsAllowed(account trust.Subject) bool {
	return n.parts.Verdicts.Explain(verdicts.ForAdmin, account.Ref()).Ground == trust.GroundAllowed
}

// IsMissing knows only where the companion lists the accounts.
func (n *node) IsMissing(account trust.Subject) bool {
	_, known := n.parts.Local.Account(account)
	anonymous, counted := n.anonymous.Load(account.Domain())
	return !known && counted && anonymous == false
}
