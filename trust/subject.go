package trust

import (
	"errors"
	"fmt"
	"iter"
	"strings"

	"hearsay/signing"
)

// A Subject is an account, a room, a domain, or a domain with its subdomains,
// in canonical form. The zero Subject is none.
type Subject struct{ name string }

const wildcardPrefix = "*."

// ParseSubject makes the canonical form of an address. Letter case, Unicode
// form, punycode, "xmpp:", a resource and a trailing dot do not matter.
// Look-alike letters stay distinct.
func ParseSubject(text string) (Subject, error) {
	if isPlain(text) {
		return Subject{text}, nil
	}
	name, err := canonical(text)
	if err != nil {
		return Subject{}, fmt.Errorf("%.80q is not an address: %w", text, err)
	}
	return Subject{name}, nil
}

// ParseDomain is [ParseSubject] for places where only one exact domain will do.
func ParseDomain(text string) (Subject, error) {
	s, err := ParseSubject(text)
	if err == nil && (s.IsAccount() || s.IsWildcard()) {
		return Subject{}, fmt.Errorf("%.80q is not a domain", text)
	}
	return s, err
}

// ParseAccount is [ParseSubject] for places where only an account or a room will do.
func ParseAccount(text string) (Subject, error) {
	s, err := ParseSubject(text)
	if err == nil && !s.IsAccount() {
		return Subject{}, fmt.Errorf("%.80q is not an account, such as user@x.example", text)
	}
	return s, err
}

// String gives the canonical form, with the domain in Unicode.
func (s Subject) String() string { return s.name }

// IsZero reports whether there is no subject.
func (s Subject) IsZero() bool { return s.name == "" }

// Key is the SHA-256 of the canonical form.
func (s Subject) Key() signing.Key { return signing.KeyOf(s.name) }

// Compare orders subjects by their canonical form.
func (s Subject) Compare(other Subject) int { return strings.Compare(s.name, other.name) }

// IsAccount reports whether the subject is an account or a room.
func (s Subject) IsAccount() bool { return strings.IndexByte(s.name, '@') >= 0 }

// IsWildcard reports whether the subject covers a domain and its subdomains.
func (s Subject) IsWildcard() bool {
	return strings.HasPrefix(s.name, wildcardPrefix) && !s.IsAccount()
}

// Domain gives an account's domain, or the domain at the top of a wildcard. A domain gives itself.
func (s Subject) Domain() Subject {
	if at := strings.IndexByte(s.name, '@'); at >= 0 {
		return Subject{s.name[at+1:]}
	}
	return Subject{strings.TrimPrefix(s.name, wildcardPrefix)}
}

// Wildcards yields the wildcards that would cover the subject's domain, nearest first.
func (s Subject) Wildcards() iter.Seq[Subject] {
	return func(yield func(Subject) bool) {
		for rest, more := s.Domain().name, true; more; _, rest, more = strings.Cut(rest, ".") {
			if wildcard := (Subject{wildcardPrefix + rest}); wildcard != s && !yield(wildcard) {
				return
			}
		}
	}
}

// Within reports whether the subject's domain is the given one, or a subdomain of it.
func (s Subject) Within(domain Subject) bool {
	rest, found := strings.CutSuffix(s.Domain().name, domain.name)
	return found && (rest == "" || strings.HasSuffix(rest, "."))
}

// Covers reports whether the subject is the given domain, or a wildcard over it.
func (s Subject) Covers(domain Subject) bool {
	return s == domain || s.IsWildcard() && domain.Within(s.Domain())
}

// Wildcard gives the wildcard that has the subject's domain at its top.
func (s Subject) Wildcard() Subject { return Subject{wildcardPrefix + s.Domain().name} }

// ASCII spells the subject with its domain in punycode, as some servers route it.
func (s Subject) ASCII() string {
	domain := s.Domain().name
	return s.name[:len(s.name)-len(domain)] + toPunycode(domain)
}

// MarshalText implements [encoding.TextMarshaler].
func (s Subject) MarshalText() ([]byte, error) { return []byte(s.name), nil }

// UnmarshalText makes the canonical form. Empty text gives the zero Subject.
func (s *Subject) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*s = Subject{}
		return nil
	}
	*s, err = ParseSubject(string(text))
	return err
}

// A Ref points at a subject that may be known by its hash alone, as other
// nodes' accounts and the entries of hashed block lists are.
type Ref struct {
	Key signing.Key `json:"key"`
	// Subject is zero unless this node knows the address in clear.
	Subject Subject `json:"subject,omitzero"`
	// Hint is the domain that a rater gave with a hash. Nothing proves it.
	Hint Subject `json:"hint,omitzero"`
}

const hashPrefix = "sha256:"

// Ref points at the subject.
func (s Subject) Ref() Ref { return Ref{Key: s.Key(), Subject: s} }

// ParseRef reads a subject, or what [Ref.String] wrote for a hash.
func ParseRef(text string) (Ref, error) {
	hashed, ok := strings.CutPrefix(strings.TrimSpace(text), hashPrefix)
	if !ok {
		s, err := ParseSubject(text)
		return s.Ref(), err
	}
	hash, hint, hinted := strings.Cut(hashed, "@")
	key, err := signing.ParseKey(hash)
	ref := Ref{Key: key}
	if hinted {
		var hintErr error
		ref.Hint, hintErr = ParseDomain(hint)
		err = errors.Join(err, hintErr)
	}
	return ref, err
}

// String gives the subject if it is known, or else "sha256:HASH", with "@HINT" if there is one.
func (r Ref) String() string {
	switch {
	case !r.Subject.IsZero():
		return r.Subject.name
	case !r.Hint.IsZero():
		return hashPrefix + r.Key.String() + "@" + r.Hint.name
	default:
		return hashPrefix + r.Key.String()
	}
}

// IsAccount reports whether the subject is known or said to be an account.
func (r Ref) IsAccount() bool { return r.Subject.IsAccount() || r.Subject.IsZero() && !r.Hint.IsZero() }

// Domain gives the subject's domain, or else the hint.
func (r Ref) Domain() Subject {
	if r.Subject.IsZero() {
		return r.Hint
	}
	return r.Subject.Domain()
}
