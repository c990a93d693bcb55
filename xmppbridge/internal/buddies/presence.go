package buddies

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

func (e *Exchange) presence(ctx context.Context, req *router.Request) error {
	peer, typ := req.From.Bare, req.Stanza.Attr("type")
	if peer.IsZero() || peer.IsAccount() {
		return nil
	}
	request, waiting := e.requestOf(peer)
	asked := waiting && request.Card == nil
	switch {
	case asked && (typ == "subscribe" || typ == "subscribed"):
		return e.agreed(ctx, req, request)
	case typ == "subscribe":
		return e.requested(ctx, req)
	case asked && typ == "unsubscribed":
		news := fmt.Sprintf("%s has declined to be a buddy.%s", request.Domain, reasonIn(req.Stanza))
		return e.close(request, news)
	case waiting && !asked && typ == "unsubscribe":
		return e.close(request, fmt.Sprintf("%s has withdrawn its buddy request.", request.Domain))
	default:
		return nil
	}
}

func reasonIn(presence *stanza.Element) string {
	if status := presence.Child(presence.Space, "status").Content(); status != "" {
		return fmt.Sprintf(" Its node says: %.300q", status)
	}
	return ""
}

func (e *Exchange) requestOf(peer trust.Subject) (xmppdata.BuddyRequest, bool) {
	for _, request := range e.Requests() {
		if request.Peer == peer {
			return request, true
		}
	}
	return xmppdata.BuddyRequest{}, false
}

func (e *Exchange) close(request xmppdata.BuddyRequest, news string) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if current, ok := e.requests.Get(request.Domain); !ok || !current.Made.Equal(request.Made) {
		return nil // The admin has dealt with it meanwhile.
	}
	if err := e.requests.Write(nil, request.Domain); err != nil {
		return err
	}
	e.node.Tell(request.Domain, news)
	return nil
}

// agreed completes a request of this node's, which the other admin has approved or has crossed with their own.
func (e *Exchange) agreed(ctx context.Context, req *router.Request, request xmppdata.BuddyRequest) error {
	card, err := e.readCard(ctx, req)
	if err == nil && !slices.Contains(card.Domains, request.Domain.String()) {
		err = fmt.Errorf("its card is not for %s", request.Domain)
	}
	if err != nil { // Perhaps its server did not answer. The request stands, and will be repeated.
		return fmt.Errorf("reading the answer to a buddy request: %w", err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	request, waiting := e.requests.Get(request.Domain)
	if !waiting || request.Card != nil {
		return nil // The admin withdrew it meanwhile.
	}
	news := fmt.Sprintf("%s has agreed, and is now a buddy with trust %d.", request.Domain, request.Terms.Trust)
	if err := e.node.AddBuddy(ctx, card, request.Terms); err != nil {
		news = fmt.Sprintf("%s has agreed to be a buddy, but could not be added: %v", request.Domain, err)
	} else {
		e.send(ctx, request.Peer, "subscribed", "")
	}
	e.node.Tell(request.Domain, news)
	return e.requests.Write(nil, request.Domain)
}

func (e *Exchange) requested(ctx context.Context, req *router.Request) error {
	if !e.strangers.AllowN(e.router.Now(), 1) {
		return stanza.ResourceConstraint
	}
	card, err := e.readCard(ctx, req)
	if err != nil {
		refusal := stanza.New("", "presence", "type", "unsubscribed", "to", req.From.Bare.String())
		refusal.Add(stanza.New("", "status").SetText("the request was refused, as " + err.Error()))
		return e.router.Send(ctx, refusal)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.node.HasBuddy(card) {
		return e.hold(req.From.Bare, card)
	}
	e.send(ctx, req.From.Bare, "subscribed", "")
	if request, waiting := e.requestOf(req.From.Bare); waiting { // The admin pasted its card instead of approving.
		return e.drop(ctx, request.Domain)
	}
	return nil
}

// hold keeps a request for the admin, who hears of each node once.
func (e *Exchange) hold(peer trust.Subject, card signing.Card) error {
	domain, err := trust.ParseDomain(card.Domains[0])
	if err != nil {
		return err
	}
	switch old, waiting := e.requests.Get(domain); {
	case waiting && (old.Card == nil || old.Card.ID == card.ID):
		return nil
	case !waiting && len(e.requests.Rows()) >= maxIncoming:
		return stanza.ResourceConstraint
	}
	if err := e.put(xmppdata.BuddyRequest{Domain: domain, Peer: peer, Made: e.router.Now(), Card: &card}); err != nil {
		return err
	}
	const news = `%s (node %s) asks to be a buddy. Answer with "hearsay buddy approve %[1]s" or ` +
		`"hearsay buddy decline %[1]s", or with the command "Answer a buddy request".`
	e.node.Tell(domain, fmt.Sprintf(news, domain.ASCII(), card.ID))
	return nil
}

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
