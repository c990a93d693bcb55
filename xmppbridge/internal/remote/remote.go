// Package remote asks other servers, by service discovery, who speaks for them.
package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mellium.im/xmpp/disco"
	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// ErrNoNode means that a domain answered, and has no Hearsay node that does what was wanted.
var ErrNoNode = errors.New("it lists no Hearsay node among its services")

const (
	// maxServices bounds the questions that finding one domain's node causes.
	maxServices = 40
	// serviceTimeout is how long a domain's services have to answer. Each is asked a headStart
	// after the one before, so the likeliest is mostly the only one, and a dead one hides no other.
	serviceTimeout, headStart = 15 * time.Second, 100 * time.Millisecond
)

// Describe asks an entity for its disco#info. mellium would refuse the whole answer for one odd form in it.
func Describe(ctx context.Context, r *router.Router, address string) (xmppdata.Info, error) {
	result, err := r.Ask(ctx, router.Get, address, stanza.Of(disco.InfoQuery{}))
	info := xmppdata.Info{Addresses: map[string][]string{}}
	for feature := range result.All(disco.NSInfo, "feature") {
		info.Features = append(info.Features, feature.Attr("var"))
	}
	for identity := range result.All(disco.NSInfo, "identity") {
		info.Categories = append(info.Categories, identity.Attr("category"))
	}
	for x := range result.All(form.NS, "x") {
		if values := forms.Read(x); values["FORM_TYPE"] == "http://jabber.org/network/serverinfo" {
			for name, lines := range values {
				info.Addresses[name] = strings.Fields(lines)
			}
		}
	}
	return info, err
}

// services gives the domains that a domain lists as its items, with the likeliest node first.
// Servers list other people's services too, and those neither speak nor listen for them.
func services(ctx context.Context, r *router.Router, domain trust.Subject) (listed []trust.Subject, _ error) {
	result, err := r.Ask(ctx, router.Get, domain.String(), stanza.Of(disco.ItemsQuery{}))
	for item := range result.All(disco.NSItems, "item") {
		s := r.Identify(item.Attr("jid")).Bare
		switch {
		case s.IsZero(), s.IsAccount(), item.Attr("node") != "", slices.Contains(listed, s):
		case strings.HasPrefix(s.String(), "hearsay."):
			listed = slices.Insert(listed, 0, s)
		default:
			listed = append(listed, s)
		}
	}
	return listed, err
}

// IsUnder reports whether s is a subdomain of the domain.
func IsUnder(s, domain trust.Subject) bool {
	return !s.IsAccount() && strings.HasSuffix(s.String(), "."+domain.String())
}

// FindNode gives the address of a domain's node, which is the one among its own services
// and its XEP-0157 contacts that has the feature. The domain may be that address itself.
func FindNode(ctx context.Context, r *router.Router, domain trust.Subject, feature string) (trust.Subject, error) {
	info, err := Describe(ctx, r, domain.String())
	if err != nil || slices.Contains(info.Features, feature) {
		return domain, wrap(domain, err)
	}
	candidates, err := services(ctx, r, domain)
	candidates = slices.DeleteFunc(candidates, func(s trust.Subject) bool { return !IsUnder(s, domain) })
	candidates = append(candidates, slices.DeleteFunc(contactsIn(info), trust.Subject.IsAccount)...)
	node, failures := firstWith(ctx, r, candidates[:min(len(candidates), maxServices)], feature)
	if !node.IsZero() {
		return node, nil
	}
	err = errors.Join(err, failures) // A node that is down cannot be told from another service that is.
	if err != nil {
		// As text: the causes are other services', and must not pass for the node's answer.
		return trust.Subject{}, fmt.Errorf("%s: %w: %s", domain, ErrUnreachable, err.Error())
	}
	return trust.Subject{}, wrap(domain, ErrNoNode)
}

// firstWith gives the first candidate to say that it has a feature, or else why some did not answer.
func firstWith(
	ctx context.Context, r *router.Router, candidates []trust.Subject, feature string,
) (found trust.Subject, _ error) {
	ctx, cancel := context.WithTimeout(ctx, serviceTimeout)
	defer cancel()
	var asking sync.WaitGroup
	var first sync.Once
	failures := make([]error, len(candidates))
	for i, candidate := range candidates {
		asking.Go(func() {
			if !wake.Sleep(ctx, time.Duration(i)*headStart) {
				failures[i] = ctx.Err()
				return
			}
			var info xmppdata.Info
			info, failures[i] = Describe(ctx, r, candidate.String())
			if slices.Contains(info.Features, feature) {
				first.Do(func() { found = candidate })
				cancel()
			}
		})
	}
	asking.Wait()
	return found, errors.Join(failures...)
}

// ErrUnreachable means that asking a domain failed in a way that may pass.
var ErrUnreachable = errors.New("its node could not be reached")

func wrap(domain trust.Subject, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", domain, err)
}

// contactsIn gives the XMPP addresses that a server names for its admins and for abuse.
func contactsIn(info xmppdata.Info) []trust.Subject {
	return slices.Concat(AddressesIn(info, "admin-addresses"), AddressesIn(info, "abuse-addresses"))
}

// AddressesIn gives the XMPP addresses in a field of XEP-0157's form. A room to join is no one to write to.
func AddressesIn(info xmppdata.Info, field string) (addresses []trust.Subject) {
	for _, uri := range info.Addresses[field] {
		s, err := trust.ParseSubject(uri)
		if err == nil && strings.HasPrefix(uri, "xmpp:") && !s.IsWildcard() && !strings.Contains(uri, "?join") {
			addresses = append(addresses, s)
		}
	}
	return addresses
}

// SpeaksFor reports whether a sender is the domain itself, one of its own services,
// or someone whom it names as a contact. An error means that the domain did not say.
func SpeaksFor(ctx context.Context, r *router.Router, sender, domain trust.Subject) (bool, error) {
	if sender == domain {
		return true, nil
	}
	if IsUnder(sender, domain) {
		if own, err := Owns(ctx, r, domain, sender); err != nil || own {
			return own, err
		}
	}
	return namesContact(ctx, r, domain, sender)
}

// Owns reports whether a domain lists a service, and it is the domain's own: a subdomain, or one of its contacts.
func Owns(ctx context.Context, r *router.Router, domain, service trust.Subject) (bool, error) {
	listed, err := services(ctx, r, domain)
	switch {
	case !slices.Contains(listed, service):
		return false, err
	case IsUnder(service, domain):
		return true, nil
	default:
		return namesContact(ctx, r, domain, service)
	}
}

func namesContact(ctx context.Context, r *router.Router, domain, contact trust.Subject) (bool, error) {
	info, err := Describe(ctx, r, domain.String())
	return slices.Contains(contactsIn(info), contact), err
}

// Own gives the host for which other servers will believe that this node speaks.
func Own(r *router.Router) trust.Subject {
	self := r.Identify(r.Address).Bare
	if len(r.Hosts) == 0 {
		return self
	}
	above := slices.IndexFunc(r.Hosts, func(host trust.Subject) bool { return IsUnder(self, host) })
	return r.Hosts[max(above, 0)]
}

// IsFinal reports whether asking again would get the same refusal.
func IsFinal(err error) bool {
	final := []error{
		ErrNoNode, stanza.BadRequest, stanza.FeatureNotImplemented, stanza.Forbidden, stanza.ItemNotFound,
		stanza.JIDMalformed, stanza.NotAcceptable, stanza.NotAllowed, stanza.PolicyViolation,
	}
	return slices.ContainsFunc(final, func(target error) bool { return errors.Is(err, target) })
}

// Ask sends a request to a domain's node.
func Ask(ctx context.Context, r *router.Router, domain trust.Subject, request *stanza.Element) error {
	node, err := FindNode(ctx, r, domain, request.Space)
	if err != nil {
		return err
	}
	_, err = r.Ask(ctx, router.Set, node.String(), request)
	return wrap(node, err)
}
