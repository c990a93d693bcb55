package probe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/trust"
	"hearsay/trust/criteria"
	"hearsay/xmppbridge/xmppdata"
)

// Discover asks an entity for its disco#info, through the node's XMPP server.
type Discover func(ctx context.Context, entity trust.Subject) (xmppdata.Info, error)

const (
	// maxContacts bounds the contact addresses that are kept for one domain.
	maxContacts = 8
	// maxServerHosts bounds the look-ups that vet a domain before it is asked.
	maxServerHosts = 16
)

func (p *Prober) discover(ctx context.Context, domain trust.Subject, servers service) Observation {
	info, err := p.askServer(ctx, domain, servers)
	if err != nil {
		fact := unknown(err)
		return Observation{Facts: criteria.Facts{
			criteria.IncidentReporting: fact, criteria.ReputationSupport: fact, criteria.DiscoOnAccounts: fact,
		}}
	}
	seen := Observation{Contacts: contactsIn(info), Admins: adminsIn(info, domain)}
	seen.Facts = criteria.Facts{
		criteria.IncidentReporting: advertises(info, "urn:xmpp:incident:"),
		criteria.ReputationSupport: advertises(info, "urn:xmpp:reputation:"),
		criteria.DiscoOnAccounts:   p.askAccount(ctx, seen.Admins),
	}
	return seen
}

// askServer has the XMPP server connect, beyond the guard's reach. So it first
// makes sure that the domain points nowhere that the guard would refuse.
func (p *Prober) askServer(ctx context.Context, domain trust.Subject, servers service) (xmppdata.Info, error) {
	switch {
	case p.Discover == nil:
		return xmppdata.Info{}, errors.New("this node has no XMPP server to ask through")
	case servers.record.Unknown:
		return xmppdata.Info{}, errors.New("its SRV record could not be looked up")
	case len(servers.endpoints) > maxServerHosts:
		return xmppdata.Info{}, fmt.Errorf("it has more than %d SRV records", maxServerHosts)
	}
	vetted := false
	for _, e := range servers.endpoints {
		_, err := p.resolve(ctx, e.host)
		if err != nil && !isNotFound(err) {
			return xmppdata.Info{}, err
		}
		vetted = vetted || err == nil
	}
	if !vetted { // The server might find an address by other means, such as a search domain.
		return xmppdata.Info{}, errors.New("it has no address for servers")
	}
	return p.Discover(ctx, domain)
}

// askAccount tries an account that is known to exist. Servers refuse strangers
// in the words that they use for missing accounts, so a refusal shows nothing.
func (p *Prober) askAccount(ctx context.Context, admins []trust.Subject) criteria.Fact {
	if len(admins) == 0 {
		return unknown(errors.New("it names no account that could be asked about"))
	}
	info, err := p.Discover(ctx, admins[0])
	switch {
	case err != nil:
		return unknown(fmt.Errorf("asking about its admin: %w", err))
	case slices.Contains(info.Categories, "account"):
		return yes("it described its admin's account")
	default:
		return no("its answer about its admin has no account identity")
	}
}

func advertises(info xmppdata.Info, prefix string) criteria.Fact {
	if slices.ContainsFunc(info.Features, func(feature string) bool { return strings.HasPrefix(feature, prefix) }) {
		return yes("advertised")
	}
	return no("not advertised")
}

func contactsIn(info xmppdata.Info) []string {
	var uris []string
	for _, role := range []string{"abuse", "admin", "security", "support"} {
		for _, uri := range info.Addresses[role+"-addresses"] {
			uri = plain(uri)
			if uri != "" && len(uris) < maxContacts && !slices.Contains(uris, uri) {
				uris = append(uris, uri)
			}
		}
	}
	return uris
}

// adminsIn leaves out accounts elsewhere, whose good name any server could borrow.
func adminsIn(info xmppdata.Info, domain trust.Subject) []trust.Subject {
	var admins []trust.Subject
	for _, uri := range info.Addresses["admin-addresses"] {
		admin, err := trust.ParseAccount(uri)
		own := err == nil && strings.HasPrefix(uri, "xmpp:") && admin.Domain() == domain
		if own && len(admins) < maxContacts && !slices.Contains(admins, admin) {
			admins = append(admins, admin)
		}
	}
	return admins
}
