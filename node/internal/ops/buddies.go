package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/gossip"
	"hearsay/gossip/internet"
	"hearsay/internal/netfault"
	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func (o nodes) addBuddy(ctx context.Context, r admin.AddBuddyRequest) (result admin.BuddyChange, err error) {
	preview, _, err := o.decide(ctx, r.DryRun, func(tx *local.Tx) error {
		b, known := tx.Policy().Buddies[r.Card.ID]
		if !known {
			b = verdicts.Buddy{Trust: admin.DefaultTrust, Added: signing.At(tx.Now)}
		}
		if err := cmp.Or(o.pin(&b, r.Card), agree(&b, r.BuddyTerms)); err != nil {
			return err
		}
		if !known && len(tx.Policy().Buddies) >= verdicts.MaxEndorsements {
			return fmt.Errorf("a node has at most %d buddies", verdicts.MaxEndorsements)
		}
		result = o.saveBuddy(tx, "buddy add", r.Card.ID, b)
		return nil
	})
	result.Preview = preview
	return result, err
}

func agree(b *verdicts.Buddy, terms admin.BuddyTerms) error {
	set(&b.Trust, terms.Trust)
	set(&b.Decisive, terms.Decisive)
	set(&b.Private, terms.Private)
	if terms.Affiliations != nil {
		b.NoAffiliations = !*terms.Affiliations
	}
	if b.Trust < 0 || b.Trust > 100 {
		return fmt.Errorf("trust %d is not between 0 and 100", b.Trust)
	}
	return nil
}

// set takes a value that a request may have left out.
func set[T any](to, given *T) {
	if given != nil {
		*to = *given
	}
}

// pin takes a card's domains and addresses, if nobody else has those domains.
func (o nodes) pin(b *verdicts.Buddy, card signing.Card) error {
	v := o.Verdicts.View()
	switch {
	case card.ID == o.Key.ID():
		return admin.Hint(errors.New("that is this node's own card"),
			"add the card that `hearsay id` prints on the other server")
	case v.Distrusts(card.ID):
		return admin.Hint(fmt.Errorf("%s is distrusted", v.Distrusted[card.ID]),
			"run `hearsay undistrust "+card.ID.Short()+"` first")
	case len(card.Domains) == 0:
		return errors.New("the card names no domain")
	}
	b.Domains, b.Addresses = nil, card.Addresses
	for _, text := range card.Domains {
		domain, err := trust.ParseDomain(text)
		if err != nil {
			return fmt.Errorf("in the card: %w", err)
		}
		if v.Settings.IsOwn(domain) {
			return fmt.Errorf("the card claims %s, which is this node's own domain", domain)
		}
		if other, taken := v.Buddy(domain); taken && other != card.ID {
			return admin.Hint(fmt.Errorf("%s is pinned to another node, %s", domain, other.Short()),
				"if that server has a new identity, run `hearsay buddy remove "+domain.String()+"` first")
		}
		b.Domains = append(b.Domains, domain)
	}
	for _, address := range card.Addresses {
		if _, err := internet.ParseAddress(address); err != nil {
			return fmt.Errorf("in the card: %w", err)
		}
	}
	return nil
}

func (o nodes) saveBuddy(tx *local.Tx, action string, id signing.NodeID, b verdicts.Buddy) admin.BuddyChange {
	change := admin.BuddyChange{Buddy: describeBuddy(o.Parts, id, b)}
	if was, known := tx.Policy().Buddies[id]; known {
		change.Was = new(describeBuddy(o.Parts, id, was))
	}
	b.Changed = signing.At(tx.Now)
	tx.PutBuddy(id, b)
	tx.Audit(action, b.Domains[0].String(), fmt.Sprint("trust ", b.Trust)+
		clause(b.Decisive, "decisive")+clause(b.Private, "private")+clause(b.NoAffiliations, "no affiliations"))
	return change
}

// clause names a term in the audit log only where it holds, so that a search for it finds just those.
func clause(holds bool, term string) string {
	if holds {
		return ", " + term
	}
	return ""
}

func (o nodes) setBuddy(ctx context.Context, r admin.SetBuddyRequest) (result admin.BuddyChange, err error) {
	preview, _, err := o.decide(ctx, r.DryRun, func(tx *local.Tx) error {
		id, b, err := o.findBuddy(r.Node)
		if err := cmp.Or(err, agree(&b, r.BuddyTerms)); err != nil {
			return err
		}
		result = o.saveBuddy(tx, "buddy set", id, b)
		return nil
	})
	result.Preview = preview
	return result, err
}

func (o nodes) removeBuddy(ctx context.Context, r admin.NodeRequest) (result admin.BuddyChange, err error) {
	var after *verdicts.View
	result.Preview, after, err = o.decide(ctx, r.DryRun, func(tx *local.Tx) error {
		id, b, err := o.findBuddy(r.Node)
		if err != nil {
			return err
		}
		result.Buddy = describeBuddy(o.Parts, id, b)
		tx.RemoveBuddy(id)
		tx.Audit("buddy remove", result.Name(), "")
		return nil
	})
	if err != nil {
		return result, err
	}
	result.Removed = true
	if rater := after.Rater(result.ID); rater != nil && len(rater.Path) > 0 {
		result.Weight, result.Endorser = rater.Weight, o.Verdicts.Node(after, rater.Path[len(rater.Path)-1].ID).Name
	}
	return result, nil
}

func (o nodes) findBuddy(text string) (signing.NodeID, verdicts.Buddy, error) {
	id, err := findNode(o.Verdicts, text)
	b, isBuddy := o.Verdicts.View().Buddies[id]
	if !isBuddy && (err == nil || errors.Is(err, errNoSuchNode)) {
		err = admin.Hint(fmt.Errorf("%.80q is not a buddy", text), "`hearsay buddy list` shows them")
	}
	return id, b, err
}

func (o nodes) listBuddies(context.Context, admin.None) ([]admin.Buddy, error) {
	return describeBuddies(o.Parts, o.Gossip()), nil
}

// describeBuddies lists them by name, with their links.
func describeBuddies(p *parts.Parts, links gossip.Status) []admin.Buddy {
	buddies, v := []admin.Buddy{}, p.Verdicts.View()
	for id, b := range v.Buddies {
		described := describeBuddy(p, id, b)
		described.Link = describeLink(links.Links[id])
		if v.Distrusts(id) {
			described.Link.Trouble, described.Link.Cause = "it is distrusted here", admin.LinkDistrusted
		}
		buddies = append(buddies, described)
	}
	slices.SortFunc(buddies, func(a, b admin.Buddy) int { return strings.Compare(a.Name(), b.Name()) })
	return buddies
}

func describeBuddy(p *parts.Parts, id signing.NodeID, b verdicts.Buddy) admin.Buddy {
	return admin.Buddy{
		ID: id, Domains: b.Domains, Addresses: append([]string{}, b.Addresses...), Added: b.Added.UTC(),
		Trust: b.Trust, Decisive: b.Decisive, Private: b.Private, Affiliations: !b.NoAffiliations,
		Ratings: p.Verdicts.Ratings(id), Generation: p.Feeds.Generation(id),
	}
}

func describeLink(l gossip.LinkStatus) admin.Link {
	link := admin.Link{
		Connected: l.Linked, Since: l.Since.UTC(), Lag: l.Lag, SkewSeconds: l.Skew.Seconds(),
		Synced: l.Linked && l.Lag == 0 && l.Unanswered == 0,
	}
	if l.Trouble != nil {
		link.Trouble, link.Cause = netfault.Plain(l.Trouble).Error(), causeOf(l.Trouble)
	}
	return link
}

func causeOf(trouble error) admin.LinkCause {
	_, refused := errors.AsType[gossip.Refusal](trouble)
	switch {
	case refused && errors.Is(trouble, gossip.ErrOutranked):
		return admin.LinkOwnKeyOutranked
	case errors.Is(trouble, gossip.ErrOutranked):
		return admin.LinkTheirKeyOutranked
	case errors.Is(trouble, gossip.ErrStranger):
		return admin.LinkNotTheirBuddy
	case errors.Is(trouble, gossip.ErrAnotherNode), errors.Is(trouble, gossip.ErrNotOnCard):
		return admin.LinkCardOutdated
	}
	return ""
}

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
	b, v := verdicts.Buddy{Trust: admin.DefaultTrust}, o.Verdicts.View()
	if id, known := v.Buddy(r.Domain); known {
		b = v.Buddies[id]
	}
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
