package buddies

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

// maxDomains bounds the domains of one card that are checked, and maxCard its text.
const maxDomains, maxCard = 16, 8 << 10

// find gives the address of a server's node, if a card from there would be believed.
func (e *Exchange) find(ctx context.Context, domain trust.Subject) (trust.Subject, error) {
	peer, err := remote.FindNode(ctx, e.router, domain, NS)
	switch {
	case err == nil && e.isOwn(ctx, peer, domain):
		return peer, nil
	case err == nil, errors.Is(err, remote.ErrNoNode), errors.Is(err, remote.ErrUnreachable):
		return peer, fmt.Errorf("%s lists no running Hearsay node among its services; "+
			"ask its admin for the node's card instead", domain)
	default:
		return peer, fmt.Errorf("asking for the services of %w", err)
	}
}

func (e *Exchange) isOwn(ctx context.Context, service, domain trust.Subject) bool {
	own, _ := remote.Owns(ctx, e.router, domain, service) // A server that does not say has named nobody.
	return own
}

// readCard takes the card from a presence, with only those domains that list the sender as their
// own service. A buddy speaks for its domains' accounts, so a claim alone must not get it one.
func (e *Exchange) readCard(ctx context.Context, req *router.Request) (signing.Card, error) {
	text := req.Stanza.Child(NS, "card").Content()
	if len(text) > maxCard {
		return signing.Card{}, errors.New("its card is too long")
	}
	card, err := signing.ParseCard(text)
	if err != nil {
		return card, errors.New("it came without a node's card")
	}
	claimed := card.Domains[:min(len(card.Domains), maxDomains)]
	card.Domains = nil
	for _, name := range claimed {
		domain, err := trust.ParseDomain(name)
		if err != nil || e.router.IsHost(domain) || slices.Contains(card.Domains, domain.String()) {
			continue
		}
		if e.isOwn(ctx, req.From.Bare, domain) {
			card.Domains = append(card.Domains, domain.String())
		}
	}
	if len(card.Domains) == 0 {
		return card, fmt.Errorf("no domain on its card lists %s among its own services", req.From.Bare)
	}
	return card, nil
}
