package router

import (
	"slices"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// A Role is a set of things that a sender is to this node. The server has checked
// every stanza's from, so roles follow from the address.
type Role uint8

const (
	// Anyone is every sender's role, and a stranger's only one.
	Anyone Role = 1 << iota
	// Server is one of the own server's hosts itself.
	Server
	// User is an account on one of those hosts.
	User
	// Admin is an account that the configuration names, here or elsewhere.
	Admin
	// Buddy is a buddy's domain, or an account on it.
	Buddy
	// Account is any address with a name before its domain, which no server, service or node has.
	Account

	// Local is the own server, its users and the admins.
	Local = Server | User | Admin
)

// A Sender is where a stanza came from.
type Sender struct {
	// Address is the full address as the server wrote it. Replies go there.
	Address string
	// Bare is zero if the address has no canonical form.
	Bare  trust.Subject
	Roles Role
}

// Is reports whether the sender has one of the roles.
func (s Sender) Is(who Role) bool { return s.Roles&who != 0 }

// In reports whether the sender is in an audience.
func (s Sender) In(a xmppdata.Audience) bool {
	inGroup := a.Anyone || a.Users && s.Is(User) || a.Buddies && s.Is(Buddy)
	return inGroup || s.NamedIn(a) || slices.Contains(a.Named, s.Bare.Domain())
}

// NamedIn reports whether the sender is in an audience as itself, and not as one of a crowd.
func (s Sender) NamedIn(a xmppdata.Audience) bool {
	return s.Is(Server|Admin) || slices.Contains(a.Named, s.Bare)
}

// Identify says who an address is.
func (r *Router) Identify(address string) Sender {
	s := Sender{Address: address, Bare: bare(address), Roles: Anyone}
	switch domain := s.Bare.Domain(); {
	case s.Bare.IsZero():
	case r.IsHost(s.Bare):
		s.Roles |= Server
	case r.IsHost(domain):
		s.Roles |= User
	case r.IsBuddy(domain):
		s.Roles |= Buddy
	}
	if s.Bare.IsAccount() {
		s.Roles |= Account
	}
	if slices.Contains(r.Admins, s.Bare) {
		s.Roles |= Admin
	}
	return s
}

// IsHost reports whether the subject is one of the own server's hosts.
func (r *Router) IsHost(s trust.Subject) bool { return slices.Contains(r.Hosts, s) }

// IsUser reports whether the subject is an account on one of those hosts.
func (r *Router) IsUser(s trust.Subject) bool { return s.IsAccount() && r.IsHost(s.Domain()) }

// bare gives the canonical form of a routed address, or zero. The spellings that
// only people use are refused: a server called "*.a.example" is not a.example.
func bare(address string) trust.Subject {
	address, _, _ = strings.Cut(address, "/")
	beforeIP, _, _ := strings.Cut(address, "[")
	s, err := trust.ParseSubject(address)
	if err != nil || s.IsWildcard() || strings.Contains(beforeIP, ":") {
		return trust.Subject{}
	}
	return s
}

// sameAddress reports whether two full addresses name the same entity.
func sameAddress(a, b string) bool {
	_, resourceA, _ := strings.Cut(a, "/")
	_, resourceB, _ := strings.Cut(b, "/")
	return a == b || resourceA == resourceB && !bare(a).IsZero() && bare(a) == bare(b)
}

// FullEntity is [Entity] for an address whose resource matters, as an occupant's nick does.
func FullEntity(address string) (s trust.Subject, resource string, err error) {
	if s, err = Entity(address); err != nil {
		return s, "", err
	}
	_, resource, _ = strings.Cut(address, "/")
	if len(resource) > maxResource {
		return trust.Subject{}, "", stanza.JIDMalformed.Because("what follows the slash in %.80q is too long", address)
	}
	return s, resource, nil
}

// maxResource is RFC 7622's bound, in bytes.
const maxResource = 1023

// Entity reads an address that someone has put into a stanza. Only an admin can name a wildcard.
func Entity(address string) (trust.Subject, error) {
	s, err := trust.ParseSubject(address)
	switch {
	case err != nil:
		return s, stanza.JIDMalformed.Because("%v", err)
	case s.IsWildcard():
		return trust.Subject{}, stanza.JIDMalformed.Because("%.80q is not one address", address)
	default:
		return s, nil
	}
}
