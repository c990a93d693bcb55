package ops

import (
	"context"
	"errors"
	"fmt"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/xmppbridge/xmppdata"
)

// askBuddy asks a server's node to be a buddy, or approves it if it has asked.
func (o nodes) askBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	terms, err := o.termsOf(ctx, r)
	if err != nil {
		return admin.Pairing{}, err
	}
	if _, pinned := o.Verdicts.View().Buddy(r.Domain); pinned {
		err := fmt.Errorf("%s is a buddy already", r.Domain)
		return admin.Pairing{}, admin.Hint(err, "`hearsay buddy set` changes its terms")
	}
	approved, err := o.XMPP.AskBuddy(ctx, r.Domain, terms)
	return admin.Pairing{Domain: r.Domain, Buddy: approved}, hintXMPP(err)
}

func (o nodes) approveBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	terms, err := o.termsOf(ctx, r)
	if err != nil {
		return admin.Pairing{}, err
	}
	return admin.Pairing{Domain: r.Domain, Buddy: true}, hintXMPP(o.XMPP.ApproveBuddy(ctx, r.Domain, terms))
}

// previewBuddy shows what approving a request would change.
func (o nodes) previewBuddy(ctx context.Context, r admin.PairRequest) (admin.BuddyChange, error) {
	for _, request := range o.XMPP.BuddyRequests(ctx) {
		if request.Domain == r.Domain && request.Card != nil {
			return o.addBuddy(ctx, admin.AddBuddyRequest{Card: *request.Card, BuddyTerms: r.BuddyTerms, DryRun: true})
		}
	}
	return admin.BuddyChange{}, hintXMPP(fmt.Errorf("%w from %s", xmppdata.ErrNoBuddyRequest, r.Domain))
}

// declineBuddy refuses a request, or withdraws this node's.
func (o nodes) declineBuddy(ctx context.Context, r admin.PairRequest) (admin.Pairing, error) {
	if _, err := o.termsOf(ctx, r); err != nil {
		return admin.Pairing{}, err
	}
	return admin.Pairing{Domain: r.Domain}, hintXMPP(o.XMPP.DeclineBuddy(ctx, r.Domain))
}

func (o nodes) listBuddyRequests(ctx context.Context, _ admin.None) ([]admin.BuddyRequest, error) {
	list := []admin.BuddyRequest{}
	for _, r := range o.XMPP.BuddyRequests(ctx) {
		incoming := r.Card != nil
		list = append(list, admin.BuddyRequest{Domain: r.Domain, Incoming: incoming, Card: r.Card, Made: r.Made.UTC()})
	}
	return list, nil
}

// termsOf checks a request, and fills in what it leaves open.
func (o nodes) termsOf(ctx context.Context, r admin.PairRequest) (xmppdata.BuddyTerms, error) {
	b := verdicts.Buddy{Trust: admin.DefaultTrust}
	err := agree(&b, r.BuddyTerms)
	switch {
	case o.XMPP.Configured() != nil:
		err = admin.Hint(errors.New("pairing by domain goes through the XMPP server, and this node has none"),
			"give `hearsay buddy add` the card that `hearsay id` prints on the other server, "+
				"or fill in [xmpp] in hearsay.toml")
	case r.Domain.IsZero() || r.Domain != r.Domain.Domain():
		err = fmt.Errorf("%q is not a domain", r.Domain)
	}
	return xmppdata.BuddyTerms{
		Trust: b.Trust, Decisive: b.Decisive, Private: b.Private, HideAffiliations: b.NoAffiliations,
		By: admin.Actor(ctx),
	}, err
}

// hintXMPP adds the remedy to an error from the bridge.
func hintXMPP(err error) error {
	switch {
	case errors.Is(err, xmppdata.ErrNoServer):
		return admin.Hint(err, "fill in [xmpp] in hearsay.toml")
	case errors.Is(err, xmppdata.ErrNoBuddyRequest):
		return admin.Hint(err, "`hearsay buddy requests` lists them")
	case errors.Is(err, xmppdata.ErrDown):
		return admin.Hint(err, "`hearsay status` says why")
	default:
		return err
	}
}
