// Package remote asks other servers, by service discovery, who speaks for them.
package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
)

// ErrNoNode means that a domain answered, and has no Hearsay node that does what was wanted.
var ErrNoNode = errors.New("it lists no Hearsay node among its services")

// maxServices bounds the questions that finding one domain's node causes.
const maxServices = 16

// Info is what an entity says about itself.
type Info struct {
	Features []string
	// Categories are those of its identities.
	Categories []string
	// Addresses are the fields of XEP-0157's form, such as "admin-addresses".
	Addresses map[string][]string
}

// Describe asks an entity for its disco#info.
func Describe(ctx context.Context, r *router.Router, entity trust.Subject) (Info, error) {
	result, err := r.Ask(ctx, router.Get, entity.String(), stanza.New(router.NSInfo, "query"))
	info := Info{Addresses: map[string][]string{}}
	for feature := range result.All(router.NSInfo, "feature") {
		info.Features = append(info.Features, feature.Attr("var"))
	}
	for identity := range result.All(router.NSInfo, "identity") {
		info.Categories = append(info.Categories, identity.Attr("category"))
	}
	for form := range result.All(adhoc.NSForms, "x") {
		if values := adhoc.Values(form); values["FORM_TYPE"] == "http://jabber.org/network/serverinfo" {
			for name, lines := range values {
				info.Addresses[name] = strings.Fields(lines)
			}
		}
	}
	return info, err
}

// services gives the subdomains that a domain lists as its items. Servers list
// other people's services too, and those neither speak nor listen for them.
func services(ctx context.Context, r *router.Router, domain trust.Subject) ([]trust.Subject, error) {
	result, err := r.Ask(ctx, router.Get, domain.String(), stanza.New(router.NSItems, "query"))
	var own []trust.Subject
	for item := range result.All(router.NSItems, "item") {
		if s := r.Identify(item.Attr("jid")).Bare; IsUnder(s, domain) && !slices.Contains(own, s) {
			own = append(own, s)
		}
	}
	return own, err
}

// IsUnder reports whether s is a subdomain of the domain.
func IsUnder(s, domain trust.Subject) bool {
	return !s.IsAccount() && strings.HasSuffix(s.String(), "."+domain.String())
}

// FindNode gives the address of a domain's node, which is the one among its
// services and its XEP-0157 contacts that has the feature. The domain may be that address itself.
func FindNode(ctx context.Context, r *router.Router, domain trust.Subject, feature string) (trust.Subject, error) {
	info, err := Describe(ctx, r, domain)
	if err != nil || slices.Contains(info.Features, feature) {
		return domain, wrap(domain, err)
	}
	candidates, err := services(ctx, r, domain)
	candidates = append(candidates, slices.DeleteFunc(info.contacts(), trust.Subject.IsAccount)...)
	for _, candidate := range candidates[:min(len(candidates), maxServices)] {
		features, failure := r.Features(ctx, candidate.String())
		if slices.Contains(features, feature) {
			return candidate, nil
		}
		err = errors.Join(err, failure) // A node that is down cannot be told from another service that is.
	}
	if err != nil {
		return trust.Subject{}, fmt.Errorf("%s: %w: %v", domain, ErrUnreachable, err) //nolint:errorlint // The causes are other services', and must not pass for the node's answer.
	}
	return trust.Subject{}, wrap(domain, ErrNoNode)
}

// ErrUnreachable means that asking a domain failed in a way that may pass.
var ErrUnreachable = errors.New("its node could not be reached")

func wrap(domain trust.Subject, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", domain, err)
}

// contacts gives the XMPP addresses that a server names for its admins and for abuse.
func (info Info) contacts() []trust.Subject {
	var contacts []trust.Subject
	for _, uri := range slices.Concat(info.Addresses["admin-addresses"], info.Addresses["abuse-addresses"]) {
		if s, err := trust.ParseSubject(uri); err == nil && strings.HasPrefix(uri, "xmpp:") {
			contacts = append(contacts, s)
		}
	}
	return contacts
}

// SpeaksFor reports whether a sender is the domain itself, one of its own services,
// or someone whom it names as a contact. An error means that the domain did not say.
func SpeaksFor(ctx context.Context, r *router.Router, sender, domain trust.Subject) (bool, error) {
	if sender == domain {
		return true, nil
	}
	if IsUnder(sender, domain) {
		if own, err := services(ctx, r, domain); err != nil || slices.Contains(own, sender) {
			return err == nil, err
		}
	}
	info, err := Describe(ctx, r, domain)
	return slices.Contains(info.contacts(), sender), err
}

// Own gives the host for which other servers will believe that this node speaks.
func Own(r *router.Router) trust.Subject {
	self := r.Identify(r.Address()).Bare
	for _, host := range r.Hosts() {
		if IsUnder(self, host) {
			return host
		}
	}
	if len(r.Hosts()) == 0 {
		return self
	}
	return r.Hosts()[0]
}

// IsFinal reports whether asking again would get the same refusal.
func IsFinal(err error) bool {
	final := []error{
		ErrNoNode, stanza.BadRequest, stanza.FeatureNotImplemented, stanza.Forbidden, stanza.ItemNotFound,
		stanza.JIDMalformed, stanza.NotAcceptable, stanza.NotAllowed, stanza.PolicyViolation,
	}
	return slices.ContainsFunc(final, func(target error) bool { return errors.Is(err, target) })
}

// Ask sends a request to a domain's node, and returns the address that took it.
func Ask(ctx context.Context, r *router.Router, domain trust.Subject, request *stanza.Element) (trust.Subject, error) {
	node, err := FindNode(ctx, r, domain, request.Space)
	if err != nil {
		return node, err
	}
	_, err = r.Ask(ctx, router.Set, node.String(), request)
	return node, wrap(node, err)
}
