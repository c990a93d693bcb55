package liaison

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

// AskBuddy asks a server's node to be a buddy, or approves it if it has asked.
func (l *Liaison) AskBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	exchange, terms, err := l.prepare(ctx, r)
	if err != nil {
		return admin.Pairing{}, err
	}
	if l.isBuddy(r.Domain) {
		return admin.Pairing{}, admin.Hint(fmt.Errorf("%s is a buddy already", r.Domain), "`hearsay buddy set` changes its terms")
	}
	approved, err := exchange.Add(ctx, r.Domain, terms)
	return admin.Pairing{Domain: r.Domain, Buddy: approved}, hinted(err)
}

// ApproveBuddy makes a buddy of a node that has asked.
func (l *Liaison) ApproveBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	exchange, terms, err := l.prepare(ctx, r)
	if err != nil {
		return admin.Pairing{}, err
	}
	return admin.Pairing{Domain: r.Domain, Buddy: true}, hinted(exchange.Approve(ctx, r.Domain, terms))
}

// PreviewBuddy shows what approving a request would change.
func (l *Liaison) PreviewBuddy(ctx context.Context, r admin.PairRequest) (admin.BuddyChange, error) {
	l.awaitSession(ctx)
	if request, _ := l.requests.Get(r.Domain); request.Card != nil {
		return admin.AddBuddy.Call(ctx, l.client, admin.AddBuddyRequest{Card: *request.Card, BuddyTerms: r.BuddyTerms, DryRun: true})
	}
	return admin.BuddyChange{}, hinted(fmt.Errorf("%w from %s", xmppbridge.ErrNoBuddyRequest, r.Domain))
}

// DeclineBuddy refuses a request, or withdraws this node's.
func (l *Liaison) DeclineBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	exchange, _, err := l.prepare(ctx, r)
	if err == nil {
		err = hinted(exchange.Decline(ctx, r.Domain))
	}
	return admin.Pairing{Domain: r.Domain}, err
}

// ListBuddyRequests lists those that wait for either admin.
func (l *Liaison) ListBuddyRequests(ctx context.Context, _ admin.None) ([]admin.BuddyRequest, error) {
	list := []admin.BuddyRequest{}
	if s := l.awaitSession(ctx); s != nil {
		for _, r := range s.exchange.Requests() {
			list = append(list, admin.BuddyRequest{Domain: r.Domain, Incoming: r.Card != nil, Card: r.Card, Made: r.Made.UTC()})
		}
	}
	return list, nil
}

func (l *Liaison) prepare(ctx context.Context, r admin.PairRequest) (*xmppbridge.BuddyExchange, xmppbridge.BuddyTerms, error) {
	terms := xmppbridge.BuddyTerms{
		Trust: *cmp.Or(r.Trust, new(admin.DefaultTrust)), Decisive: *cmp.Or(r.Decisive, new(false)),
		Private: *cmp.Or(r.Private, new(false)), HideAffiliations: !*cmp.Or(r.Affiliations, new(true)), By: admin.Actor(ctx),
	}
	switch s := l.awaitSession(ctx); {
	case s == nil:
		return nil, terms, admin.Hint(errors.New("pairing by domain goes through the XMPP server, and this node has no link to one"),
			"give `hearsay buddy add` the card that `hearsay id` prints on the other server, or fill in [xmpp] in hearsay.toml")
	case r.Domain.IsZero() || r.Domain != r.Domain.Domain():
		return nil, terms, fmt.Errorf("%q is not a domain", r.Domain)
	case terms.Trust < 0 || terms.Trust > 100:
		return nil, terms, fmt.Errorf("trust %d is not between 0 and 100", terms.Trust)
	default:
		return s.exchange, terms, nil
	}
}

func hinted(err error) error {
	switch {
	case errors.Is(err, xmppbridge.ErrNoBuddyRequest):
		return admin.Hint(err, "`hearsay buddy requests` lists them")
	case errors.Is(err, xmppbridge.ErrDown):
		return admin.Hint(err, "`hearsay status` says why")
	default:
		return err
	}
}

// pairing is the node as the exchange of cards meets it.
type pairing struct{ *Liaison }

func (p pairing) Card() signing.Card { return p.Options.Card() }

func (p pairing) HasBuddy(card signing.Card) bool {
	return slices.ContainsFunc(card.Domains, func(name string) bool {
		domain, _ := trust.ParseDomain(name) // One that is none is pinned to nobody.
		id, pinned := p.parts.Verdicts.View().Buddy(domain)
		return pinned && id == card.ID
	})
}

func (p pairing) AddBuddy(ctx context.Context, card signing.Card, terms xmppbridge.BuddyTerms) error {
	buddies, err := admin.ListBuddies.Call(ctx, p.client, admin.None{})
	if err != nil {
		return err
	}
	// Nothing proves that the sender holds the card's key, and a known ID's card would replace that buddy's domains.
	if i := slices.IndexFunc(buddies, func(b admin.Buddy) bool { return b.ID == card.ID }); i >= 0 {
		if p.HasBuddy(card) {
			return nil
		}
		return fmt.Errorf("its card has the ID of another buddy, %s", buddies[i].Name())
	}
	_, err = admin.AddBuddy.Call(admin.WithActor(ctx, terms.By), p.client, admin.AddBuddyRequest{Card: card, BuddyTerms: admin.BuddyTerms{
		Trust: &terms.Trust, Decisive: &terms.Decisive, Private: &terms.Private, Affiliations: new(!terms.HideAffiliations),
	}})
	return err
}

func (p pairing) Tell(ctx context.Context, domain trust.Subject, text string) {
	p.notify(ctx, admin.NoticeBuddyRequest, domain, text)
}

func (p pairing) Answered(ctx context.Context, domain trust.Subject) {
	err := p.parts.Local.Change(ctx, func(c *local.Tx) error { c.Dismiss(admin.NoticeBuddyRequest, domain.String()); return nil })
	if err != nil {
		p.Log.Error("dismissing a notice", "error", err)
	}
}
