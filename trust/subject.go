package trust

import (
	"fmt"
	"iter"
	"strings"

	"hearsay/signing"
)

// A Subject is an account, a room, a domain, a domain with its subdomains, or a
// fingerprint, in canonical form. The zero Subject is none.
type Subject struct{ name string }

// Clone gives the same subject, which keeps no longer text in memory that it was parsed from.
func (s Subject) Clone() Subject { return Subject{strings.Clone(s.name)} }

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

// ParseAny reads an address, or else a fingerprint if the text starts like one.
func ParseAny(text string) (Subject, error) {
	if isPlain(text) || !startsAsFingerprint(text) {
		return ParseSubject(text)
	}
	return ParseFingerprint(text)
}

func startsAsFingerprint(text string) bool {
	text = strings.ToLower(strings.TrimSpace(text))
	return Subject{text}.IsFingerprint() || hasScheme(text)
}

// ParseDomain is [ParseSubject] for places where only one exact domain will do.
func ParseDomain(text string) (Subject, error) {
	s, err := ParseSubject(text)
	if err == nil && s.Kind() != KindDomain {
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

// Texts gives the canonical form of each subject.
func Texts(subjects []Subject) []string {
	texts := make([]string, len(subjects))
	for i, subject := range subjects {
		texts[i] = subject.name
	}
	return texts
}

// IsZero reports whether there is no subject.
func (s Subject) IsZero() bool { return s.name == "" }

// Key is the SHA-256 of the canonical form.
func (s Subject) Key() signing.Key { return signing.KeyOf(s.name) }

// Compare orders subjects by their canonical form.
func (s Subject) Compare(other Subject) int { return strings.Compare(s.name, other.name) }

// A Kind is what sort of thing a subject is.
type Kind uint8

// An account may also be a room, which has the same form. A wildcard is a domain with its subdomains.
// The last four are fingerprints.
const (
	KindNone Kind = iota
	KindAccount
	KindDomain
	KindWildcard
	KindLink
	KindSite
	KindContact
	KindText
)

// Kind says what the subject is.
func (s Subject) Kind() Kind {
	switch { // No address has a colon outside brackets, but a fingerprint may have an @.
	case strings.HasPrefix(s.name, textPrefix):
		return KindText
	case strings.HasPrefix(s.name, linkPrefix):
		return KindLink
	case strings.HasPrefix(s.name, sitePrefix):
		return KindSite
	case strings.HasPrefix(s.name, contactPrefix):
		return KindContact
	case strings.IndexByte(s.name, '@') >= 0:
		return KindAccount
	case strings.HasPrefix(s.name, wildcardPrefix):
		return KindWildcard
	case s.name != "":
		return KindDomain
	default:
		return KindNone
	}
}

// IsAccount reports whether the subject is an account or a room.
func (s Subject) IsAccount() bool { return s.Kind() == KindAccount }

// IsDomain reports whether the subject is a domain, alone or with its subdomains.
func (s Subject) IsDomain() bool { return s.Kind() == KindDomain || s.IsWildcard() }

// IsWildcard reports whether the subject covers a domain and its subdomains.
func (s Subject) IsWildcard() bool { return s.Kind() == KindWildcard }

// IsFingerprint reports whether the subject is something that a message holds, and no sender.
func (s Subject) IsFingerprint() bool { return s.Kind() >= KindLink }

// Domain gives an account's domain, or the domain at the top of a wildcard. A domain gives itself, and a
// fingerprint the zero Subject.
func (s Subject) Domain() Subject {
	if s.IsFingerprint() {
		return Subject{}
	}
	if at := strings.IndexByte(s.name, '@'); at >= 0 {
		return Subject{s.name[at+1:]}
	}
	return Subject{strings.TrimPrefix(s.name, wildcardPrefix)}
}

// Wildcards yields the wildcards that would cover the subject's domain, nearest first.
func (s Subject) Wildcards() iter.Seq[Subject] {
	return func(yield func(Subject) bool) {
		for rest, more := s.Domain().name, !s.IsFingerprint(); more; _, rest, more = strings.Cut(rest, ".") {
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
	*s, err = ParseAny(string(text))
	return err
}
