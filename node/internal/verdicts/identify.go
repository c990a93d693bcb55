package verdicts

import (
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
	if known := vs.identify(vs.View(), ref.Key); !known.Domain().IsZero() {
		return known
	}
	return ref
}

func (j *judge) identify(key signing.Key) trust.Ref { return j.vs.identify(j.view, key) }

// identify finds out what it can about a key: its name, or else a hint at its domain. The caller holds the lock.
func (vs *Verdicts) identify(v *View, key signing.Key) trust.Ref {
	ref := trust.Ref{Key: key}
	var hint []byte
	var heaviest *trust.Rater
	for entry := range vs.index.About(key) {
		role := v.role(entry.Layer())
		text, named := entry.Text()
		if role.part == partNone || len(text) == 0 {
			continue
		}
		if named {
			ref.Subject, _ = trust.ParseSubject(string(text)) // It was canonical when it came.
			return ref
		}
		if hint == nil || outranks(role.rater, heaviest) {
			hint, heaviest = text, role.rater
		}
	}
	if known, ok := vs.identifyUnrated(v, key); ok {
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
func (vs *Verdicts) identifyUnrated(v *View, key signing.Key) (trust.Ref, bool) {
	if account, ok := vs.accounts[key]; ok {
		return trust.Ref{Key: key, Subject: account.Subject}, true
	}
	if heard, ok := vs.heard[key]; ok {
		return trust.Ref{Key: key, Subject: heard.subject}, true
	}
	if wildcard, ok := v.ownWildcards[key]; ok {
		return trust.Ref{Key: key, Subject: wildcard}, true
	}
	for domain, h := range v.homes {
		if h.accounts != nil && h.accounts.others[signing.Topic{Kind: signing.KindAffiliation, Key: key}].Domain == domain.String() {
			return trust.Ref{Key: key, Hint: domain}, true
		}
	}
	return trust.Ref{}, false
}
