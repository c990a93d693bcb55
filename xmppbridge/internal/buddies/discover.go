package buddies

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

const (
	// maxServices bounds the services of one server that are asked whether they are its node.
	maxServices = 40
	// serviceTimeout keeps a dead service from hiding the node behind it.
	serviceTimeout = 15 * time.Second
	// maxDomains bounds the domains of one card that are checked, and maxCard its text.
	maxDomains = 16
	maxCard    = 8 << 10
)

// services gives the domains that a server lists as services.
func (e *Exchange) services(ctx context.Context, domain trust.Subject) ([]trust.Subject, error) {
	items, err := e.router.Ask(ctx, router.Get, domain.String(), stanza.New(router.NSItems, "query"))
	var services []trust.Subject
	for item := range items.All(router.NSItems, "item") {
		if service, err := trust.ParseDomain(item.Attr("jid")); err == nil && item.Attr("node") == "" {
			services = append(services, service)
		}
	}
	return services, err
}

// find gives the address of a server's node.
func (e *Exchange) find(ctx context.Context, domain trust.Subject) (trust.Subject, error) {
	services, err := e.services(ctx, domain)
	if err != nil {
		return trust.Subject{}, fmt.Errorf("asking %s for its services: %w", domain, err)
	}
	if i := slices.IndexFunc(services, func(s trust.Subject) bool { return strings.HasPrefix(s.String(), "hearsay.") }); i > 0 {
		services[0], services[i] = services[i], services[0]
	}
	for _, service := range services[:min(len(services), maxServices)] {
		if e.isNode(ctx, service) && e.isOwn(ctx, service, domain) {
			return service, nil
		}
	}
	return trust.Subject{}, fmt.Errorf("%s lists no running Hearsay node among its services; ask its admin for the node's card instead", domain)
}

// isOwn tells a listed service that is the server's own from another party's that it only recommends.
func (e *Exchange) isOwn(ctx context.Context, service, domain trust.Subject) bool {
	if remote.IsUnder(service, domain) {
		return true
	}
	named, _ := remote.SpeaksFor(ctx, e.router, service, domain) // A server that does not say has named nobody.
	return named
}

func (e *Exchange) isNode(ctx context.Context, service trust.Subject) bool {
	ctx, cancel := context.WithTimeout(ctx, serviceTimeout)
	defer cancel()
	features, _ := e.router.Features(ctx, service.String()) // One that fails is not the node, or is of no use now.
	return slices.Contains(features, NS)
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
		if services, _ := e.services(ctx, domain); slices.Contains(services, req.From.Bare) && e.isOwn(ctx, req.From.Bare, domain) {
			card.Domains = append(card.Domains, domain.String())
		}
	}
	if len(card.Domains) == 0 {
		return card, fmt.Errorf("no domain on its card lists %s among its own services", req.From.Bare)
	}
	return card, nil
}
