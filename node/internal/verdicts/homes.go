package verdicts

import (
	"maps"
	"slices"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// maxHeard bounds the affiliations that are kept from asking servers.
const maxHeard = 50_000

// A heardAffiliation came from an account's own server over XMPP, and not from a buddy's feed.
type heardAffiliation struct {
	subject     trust.Subject
	affiliation signing.Affiliation
	// embedded is set if it came with a first contact, and not by asking.
	embedded bool
	until    signing.Time
}

// HearAffiliation keeps, in memory and for a time, what a remote account's
// server said of it, when asked or embedded in a stanza.
// A buddy's signed word wins over it, and it vouches for nobody.
func (vs *Verdicts) HearAffiliation(account trust.Subject, a signing.Affiliation, embedded bool, until time.Time) {
	a.Points = nil
	malformed := signing.Statement{Kind: signing.KindAffiliation, Body: a}.Check() != nil
	if !account.IsAccount() || vs.View().Settings.IsOwn(account) || malformed {
		return
	}
	heard := heardAffiliation{account, a, embedded, signing.At(until)}
	vs.update(func() {
		for key := range vs.heard {
			if len(vs.heard) < maxHeard {
				break
			}
			delete(vs.heard, key)
			vs.index.Touch(key)
		}
		vs.heard[account.Key()] = heard
		vs.index.Touch(account.Key())
	})
}

// homeSays returns what the node that is pinned to an account's domain has
// signed about it. What any other node says of the account is never looked at.
func (r Reader) homeSays(h home, kind signing.Kind, key signing.Key) signing.Body {
	if h.id == r.vs.id {
		return r.vs.feeds.accountsOf(h.id).body(kind, key)
	}
	return h.accounts.body(kind, key)
}

// affiliationOf gives an account's affiliation, and its home's weight.
func (r Reader) affiliationOf(ref trust.Ref, now signing.Time) (*signing.Affiliation, trust.Weight) {
	if h, pinned := r.view.homes[ref.Domain()]; pinned {
		if account, own := r.vs.accounts[ref.Key]; own && h.id == r.vs.id {
			return account.Affiliation, h.weight
		}
		if affiliation, ok := r.homeSays(h, signing.KindAffiliation, ref.Key).(signing.Affiliation); ok {
			return new(affiliation), h.weight
		}
	}
	if heard, ok := r.vs.heard[ref.Key]; ok && heard.until > now {
		return new(heard.affiliation), 0
	}
	return nil, 0
}

// Affiliation gives an account's, wherever it is from, or nil.
func (vs *Verdicts) Affiliation(account trust.Subject) (a *signing.Affiliation) {
	vs.read(func() { a, _ = vs.reader().affiliationOf(account.Ref(), vs.clock()) })
	return a
}

// Affiliated lists the other servers' accounts whose home has given this node their affiliation.
func (vs *Verdicts) Affiliated() []signing.Key { return vs.View().affiliated(vs) }

func (v *View) affiliated(vs *Verdicts) (keys []signing.Key) {
	vs.read(func() { keys = slices.Collect(maps.Keys(vs.heard)) })
	for domain, h := range v.homes {
		if h.accounts == nil {
			continue
		}
		vs.read(func() {
			for topic, s := range h.accounts.others {
				if topic.Kind == signing.KindAffiliation && s.Domain == domain.String() {
					keys = append(keys, topic.Key)
				}
			}
		})
	}
	return keys
}

// Unhear forgets what an account's server said of it.
func Unhear(account trust.Subject) Edit {
	return func(vs *Verdicts) {
		delete(vs.heard, account.Key())
		vs.index.Touch(account.Key())
	}
}

func (r Reader) affiliationNote(ref trust.Ref) string {
	switch h := r.view.homes[ref.Domain()]; {
	case h.id == r.vs.id:
		return "the affiliation is this node's own record"
	case r.homeSays(h, signing.KindAffiliation, ref.Key) != nil:
		return "the affiliation is signed by its home, the buddy " + r.nameOf(h.id)
	case r.vs.heard[ref.Key].embedded:
		return "the affiliation is from a stanza in which " + ref.Domain().String() + " embedded it"
	default:
		return "the affiliation is from asking " + ref.Domain().String() + " by XEP-0489"
	}
}

// linksOf gives the links that an account's home publishes for it.
func (r Reader) linksOf(ref trust.Ref, now signing.Time) (shown []trust.Link) {
	h, pinned := r.view.homes[ref.Domain()]
	if !pinned {
		return nil
	}
	links, _ := r.homeSays(h, signing.KindLinks, ref.Key).(signing.Links)
	if account, ok := r.vs.accounts[ref.Key]; ok {
		links = account.Links
	}
	for _, link := range links.Live(now) {
		l := trust.Link{URL: link.URL, Provider: link.Provider.Root, Expires: link.Expires.UTC()}
		if name := r.nameOf(l.Provider); name != l.Provider.Short() {
			l.Name = name
		}
		shown = append(shown, l)
	}
	return shown
}
