package xmpp

import (
	"context"
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func (n *node) Card() signing.Card { return n.card() }

func (n *node) IsBuddy(domain trust.Subject) bool {
	_, pinned := n.parts.Verdicts.View().Buddy(domain)
	return pinned
}

func (n *node) HasBuddy(card signing.Card) bool {
	return slices.ContainsFunc(card.Domains, func(name string) bool {
		domain, _ := trust.ParseDomain(name) // One that is none is pinned to nobody.
		id, pinned := n.parts.Verdicts.View().Buddy(domain)
		return pinned && id == card.ID
	})
}

func (n *node) AddBuddy(ctx context.Context, card signing.Card, terms xmppdata.BuddyTerms) error {
	buddies, err := admin.ListBuddies.Call(ctx, n.client, admin.None{})
	if err != nil {
		return err
	}
	// Nothing proves that the sender holds the card's key, and a known ID's card would replace that buddy's domains.
	if i := slices.IndexFunc(buddies, func(b admin.Buddy) bool { return b.ID == card.ID }); i >= 0 {
		if n.HasBuddy(card) {
			return nil
		}
		return fmt.Errorf("its card has the ID of another buddy, %s", buddies[i].Name())
	}
	request := admin.AddBuddyRequest{Card: card, BuddyTerms: admin.BuddyTerms{
		Trust: &terms.Trust, Decisive: &terms.Decisive, Private: &terms.Private,
		Affiliations: new(!terms.HideAffiliations),
	}}
	_, err = admin.AddBuddy.Call(admin.WithActor(ctx, terms.By), n.client, request)
	return err
}

func (n *node) Tell(domain trust.Subject, text string) {
	n.parts.Local.Notify(admin.NoticeBuddyRequest, domain.String(), text)
}

func (n *node) Answered(ctx context.Context, domain trust.Subject) {
	err := n.parts.Local.Change(ctx, func(tx *local.Tx) error {
		tx.Dismiss(admin.NoticeBuddyRequest, domain.String())
		return nil
	})
	if err != nil {
		n.parts.Log.Error("dismissing a notice", "error", err)
	}
}
