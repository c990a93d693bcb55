package xmpp

import (
	"context"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// change takes no context: what a handler has begun to store is finished even if the connection goes down.
func (n *node) change(edit func(*local.Tx) error) error {
	return n.parts.Feeds.Change(context.Background(), edit)
}

func (n *node) Standing(subject trust.Subject) xmppdata.Standing {
	return n.People.Standing(verdicts.ForSubject, subject.Ref())
}

func (n *node) SendAppeal(ctx context.Context, subject, to trust.Subject, text string) error {
	return n.parts.Appeals.Send(ctx, subject, to, text)
}

func (n *node) TakeDecision(from trust.Subject, d xmppdata.Decision) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Appeals.TakeDecision(tx, from, d) })
}

func (n *node) Links(account trust.Subject) []xmppdata.LinkOffer { return n.parts.Links.List(account) }

func (n *node) TakeLink(account, from trust.Subject, link signing.Link) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Take(tx, account, from, link) })
}

func (n *node) AcceptLink(account trust.Subject, id string) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Accept(tx, account, id) })
}

func (n *node) RemoveLinks(account trust.Subject, match func(xmppdata.LinkOffer) bool) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Remove(tx, account, match) })
}

func (n *node) Preferences(account trust.Subject) (xmppdata.Preferences, int) {
	p := n.parts.Contacts.Preferred(account)
	return p.Preferences, p.Stopped
}

func (n *node) SetPreferences(account trust.Subject, p xmppdata.Preferences) error {
	_, err := admin.Prefer.Call(context.Background(), n.client, admin.PreferRequest{
		Account: account.String(), LowestScore: &p.LowestScore, DemandRelease: &p.DemandRelease,
		ShowScore: &p.ShowScore, Withhold: &p.Withhold,
	})
	return err
}
