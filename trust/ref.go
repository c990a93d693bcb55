package trust

import (
	"errors"
	"strings"

	"hearsay/signing"
)

// A Ref points at a subject that may be known by its hash alone, as other
// nodes' accounts and the entries of hashed block lists are.
type Ref struct {
	Key signing.Key `json:"key"`
	// Subject is zero unless this node knows the address in clear.
	Subject Subject `json:"subject,omitzero"`
	// Hint is the domain that a rater gave with a hash. Nothing proves it.
	Hint Subject `json:"hint,omitzero"`
	// Fingerprint is set for a hash that is said to be a fingerprint's.
	Fingerprint bool `json:"fingerprint,omitempty"`
}

const (
	hashPrefix        = "sha256:"
	fingerprintPrefix = "fingerprint:"
)

// Ref points at the subject.
func (s Subject) Ref() Ref { return Ref{Key: s.Key(), Subject: s} }

// ParseRef reads a subject, or what [Ref.String] wrote for a hash.
func ParseRef(text string) (Ref, error) {
	if hash, ok := strings.CutPrefix(strings.TrimSpace(text), fingerprintPrefix); ok {
		key, err := signing.ParseKey(hash)
		return Ref{Key: key, Fingerprint: true}, err
	}
	hashed, ok := strings.CutPrefix(strings.TrimSpace(text), hashPrefix)
	if !ok {
		s, err := ParseAny(text)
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

// String gives the subject if it is known, or else "fingerprint:HASH" or "sha256:HASH", with "@HINT" if there is one.
func (r Ref) String() string {
	switch {
	case !r.Subject.IsZero():
		return r.Subject.name
	case r.Fingerprint:
		return fingerprintPrefix + r.Key.String()
	case !r.Hint.IsZero():
		return hashPrefix + r.Key.String() + "@" + r.Hint.name
	default:
		return hashPrefix + r.Key.String()
	}
}

// Statement starts a statement about the subject as a node keeps it for itself: in clear if that is known.
func (r Ref) Statement(kind signing.Kind) signing.Statement {
	s := signing.Statement{Kind: kind, Key: r.Key, Name: r.Subject.name}
	switch {
	case s.Name != "":
	case r.Fingerprint:
		s.Domain = signing.FingerprintDomain
	default:
		s.Domain = r.Hint.name
	}
	return s
}

// Obscured gives the reference as it leaves a node: an account or a fingerprint goes as its hash.
func (r Ref) Obscured() Ref {
	if r.Subject.IsAccount() || r.Subject.IsFingerprint() {
		return Ref{Key: r.Key, Hint: r.Subject.Domain(), Fingerprint: r.IsFingerprint()}
	}
	return r
}

// RefOf is the inverse of [Ref.Statement]. It fails for a name that is not canonical,
// which could be any text, and drops such a hint.
func RefOf(s signing.Statement) (ref Ref, ok bool) {
	ref.Key = s.Key
	if s.Name != "" {
		ref.Subject, _ = ParseAny(s.Name)
		return ref, ref.Subject.name == s.Name
	}
	ref.Fingerprint = s.Domain == signing.FingerprintDomain
	if s.Domain != "" && !ref.Fingerprint {
		ref.Hint, _ = ParseDomain(s.Domain)
	}
	return ref, true
}

// IsAccount reports whether the subject is known or said to be an account.
func (r Ref) IsAccount() bool { return r.Subject.IsAccount() || r.Subject.IsZero() && !r.Hint.IsZero() }

// IsFingerprint reports whether the subject is known or said to be a fingerprint.
func (r Ref) IsFingerprint() bool { return r.Fingerprint || r.Subject.IsFingerprint() }

// Domain gives the subject's domain, or else the hint.
func (r Ref) Domain() Subject {
	if r.Subject.IsZero() {
		return r.Hint
	}
	return r.Subject.Domain()
}

// Compare puts subjects that are known in clear first, by name.
func (r Ref) Compare(other Ref) int {
	switch {
	case r.Subject.IsZero() && other.Subject.IsZero():
		return r.Key.Compare(other.Key)
	case r.Subject.IsZero() || other.Subject.IsZero():
		return other.Subject.Compare(r.Subject)
	default:
		return r.Subject.Compare(other.Subject)
	}
}
