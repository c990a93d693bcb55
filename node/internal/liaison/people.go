package liaison

import (
	"context"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

// people is the node as those who are rated meet it. What a handler has begun to
// store is finished even if the connection goes down, so these calls take no context.
type people struct{ *Session }

func (x people) change(edit func(*local.Tx) error) error {
	return x.liaison.parts.Feeds.Change(context.Background(), edit)
}

func (x people) Standing(subject trust.Subject) xmppbridge.Standing {
	return ops.People{Parts: x.liaison.parts}.Standing(verdicts.ForSubject, subject.Ref())
}

func (x people) FileAppeal(subject, appellant trust.Subject, text string) error {
	return ops.People{Parts: x.liaison.parts}.Appeal(context.Background(), subject, appellant, text)
}

func (x people) SendAppeal(ctx context.Context, subject, to trust.Subject, text string) error {
	return x.liaison.parts.Appeals.Send(ctx, subject, to, text)
}

func (x people) TakeDecision(from trust.Subject, d xmppbridge.AppealDecision) error {
	return x.change(func(tx *local.Tx) error { return x.liaison.parts.Appeals.TakeDecision(tx, from, d) })
}

func (x people) OpenAppeals() []xmppbridge.Appeal { return x.liaison.parts.Appeals.List(false) }

func (x people) DecideAppeal(id string, outcome xmppbridge.AppealOutcome, answer string, by trust.Subject) (xmppbridge.Appeal, error) {
	request := admin.DecideRequest{Appeal: id, Retract: outcome == xmppbridge.AppealRetracted, Answer: answer}
	return admin.DecideAppeal.Call(as(context.Background(), by), x.liaison.client, request)
}

func (x people) Trusts(domain trust.Subject) bool { return x.liaison.parts.Verdicts.Trusts(domain) }

func (x people) TakeComplaint(c xmppbridge.Complaint) error {
	return ops.Evidence{Parts: x.liaison.parts}.Complaint(context.Background(), c)
}

func (x people) TakeLink(account, from trust.Subject, link signing.Link) error {
	return x.change(func(tx *local.Tx) error { return x.liaison.parts.Links.Take(tx, account, from, link) })
}

func (x people) RevokeLink(account, from trust.Subject, url string) error {
	return x.change(func(tx *local.Tx) error {
		return x.liaison.parts.Links.Remove(tx, account, func(o admin.LinkOffer) bool { return o.From == from && o.URL == url })
	})
}

func (x people) Links(account trust.Subject) []xmppbridge.LinkOffer {
	return x.liaison.parts.Links.List(account)
}

func (x people) AcceptLink(account trust.Subject, id string) error {
	return x.change(func(tx *local.Tx) error { return x.liaison.parts.Links.Accept(tx, account, id) })
}

func (x people) RemoveLink(account trust.Subject, id string) error {
	return x.change(func(tx *local.Tx) error {
		return x.liaison.parts.Links.Remove(tx, account, func(o admin.LinkOffer) bool { return o.ID == id })
	})
}

func (x people) Preferences(account trust.Subject) (xmppbridge.Preferences, int) {
	p := x.liaison.parts.Contacts.Preferred(account)
	return p.Preferences, p.Stopped
}

func (x people) SetPreferences(account trust.Subject, p xmppbridge.Preferences) error {
	_, err := admin.Prefer.Call(context.Background(), x.liaison.client, admin.PreferRequest{
		Account: account.String(), LowestScore: &p.LowestScore, DemandRelease: &p.DemandRelease,
		ShowScore: &p.ShowScore, Withhold: &p.Withhold,
	})
	return err
}

func (x people) CanScreen() bool { return x.Companion.Version() != "" }
