package verdicts

import (
	"bytes"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Identify adds what the node knows about a hash: its name, or else a hint at its domain.
func (vs *Verdicts) Identify(ref trust.Ref) trust.Ref {
	if !ref.Subject.IsZero() {
		return ref
	}
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	if known := vs.reader().Identify(ref.Key); known != (trust.Ref{Key: ref.Key}) {
		return known
	}
	return ref
}

// Identify finds out what it can about a key: its name, or else a hint at its domain.
func (r Reader) Identify(key signing.Key) trust.Ref {
	ref := trust.Ref{Key: key}
	var hint []byte
	var heaviest *trust.Rater
	var asFingerprint, asAddress bool
	for entry := range r.vs.index.About(key) {
		role := r.view.Role(entry.Layer())
		switch text, named := entry.Text(); {
		case role.part == partNone:
		case named:
			ref.Subject, _ = trust.ParseAny(string(text)) // It was canonical when it came.
			return ref
		case string(text) == signing.FingerprintDomain:
			asFingerprint = true
		case len(text) > 0 && (hint == nil || outranks(role.rater, heaviest)):
			hint, heaviest, asAddress = text, role.rater, true
		default:
			asAddress = true
		}
	}
	// Fingerprints are not listed, so one rater's word must not make one of another's spammer.
	ref.Fingerprint = asFingerprint && !asAddress
	if known, ok := r.identifyUnrated(key); ok {
		return known
	}
	if hint != nil {
		ref.Hint, _ = trust.ParseSubject(string(hint))
	}
	return ref
}

// outranks says whose hint to believe. No rater is the admin.
func outranks(a, b *trust.Rater) bool {
	return b != nil && (a == nil || a.Weight > b.Weight || a.Weight == b.Weight && a.ID.Compare(b.ID) < 0)
}

// identifyUnrated looks for a key among the accounts, and the wildcards over the server's own domains.
func (r Reader) identifyUnrated(key signing.Key) (trust.Ref, bool) {
	if account, ok := r.vs.accounts[key]; ok {
		return trust.Ref{Key: key, Subject: account.Subject}, true
	}
	if heard, ok := r.vs.heard[key]; ok {
		return trust.Ref{Key: key, Subject: heard.subject}, true
	}
	if wildcard, ok := r.view.ownWildcards[key]; ok {
		return trust.Ref{Key: key, Subject: wildcard}, true
	}
	topic := signing.Topic{Kind: signing.KindAffiliation, Key: key}
	for domain, h := range r.view.homes {
		if h.accounts != nil && h.accounts.others[topic].Domain == domain.String() {
			return trust.Ref{Key: key, Hint: domain}, true
		}
	}
	return trust.Ref{}, false
}

// A Glimpse is what [Reader.Identify] would find, at a small part of its cost: a name, or else a hint, or nothing.
type Glimpse struct {
	Key   signing.Key
	Text  []byte
	Named bool
}

// Glimpse fails where it takes more than the entries' texts to identify a subject.
func (r Reader) Glimpse(c index.Chain) (g Glimpse, ok bool) {
	g.Key, ok = c.Key(), true
	for entry := range c.Entries {
		text, named := entry.Text()
		switch {
		case len(text) == 0 || !r.view.Role(entry.Layer()).Counts():
		case named:
			return Glimpse{g.Key, text, true}, true
		case string(text) == signing.FingerprintDomain:
			ok = false
		case g.Text == nil:
			g.Text = text
		default:
			ok = ok && bytes.Equal(text, g.Text)
		}
	}
	if place := placeOf(c.Mark()); place.listed() {
		return g, ok && !place.named
	}
	_, own := r.vs.accounts[g.Key]
	_, heard := r.vs.heard[g.Key]
	return g, ok && !own && !heard
}
