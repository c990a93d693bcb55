package engine

import (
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
func (e *Engine) HearAffiliation(account trust.Subject, a trust.Affiliation, embedded bool, until time.Time) {
	heard := heardAffiliation{account, signing.Affiliation{Type: a.Type, Since: signing.At(a.Since), Trust: a.Trust}, embedded, signing.At(until)}
	if !account.IsAccount() || e.IsOwn(account) || (signing.Statement{Kind: signing.KindAffiliation, Body: heard.affiliation}).Check() != nil {
		return
	}
	e.update(func() {
		for key := range e.heard {
			if len(e.heard) < maxHeard {
				break
			}
			delete(e.heard, key)
			e.index.Touch(key)
		}
		e.heard[account.Key()] = heard
		e.index.Touch(account.Key())
	})
}

// ageAccounts forgets what was heard too long ago, and once an hour lets accounts stop being new.
func (e *Engine) ageAccounts() {
	now := e.clock()
	e.update(func() {
		for key, heard := range e.heard {
			if heard.until <= now {
				delete(e.heard, key)
				e.index.Touch(key)
			}
		}
	})
	if hour := now / 3600; e.Settings().Rules.LimitNew && hour != e.agedAt {
		e.agedAt = hour
		e.touchAll()
	}
}

// homeSays returns what the node that is pinned to an account's domain has
// signed about it. What any other node says of the account is never looked at.
func (e *Engine) homeSays(h home, kind signing.Kind, key signing.Key) signing.Body {
	ed := h.accounts
	if h.id == e.id {
		ed = e.ownEdition(signing.FeedAffiliations)
	}
	if ed == nil {
		return nil
	}
	return ed.others[slot{kind, key}].Body
}

// affiliationOf gives an account's affiliation, and its home's weight. The caller holds the lock.
func (e *Engine) affiliationOf(v *view, ref trust.Ref, now signing.Time) (*signing.Affiliation, trust.Weight) {
	if h, pinned := v.homes[ref.Domain()]; pinned {
		if h.id == e.id {
			if account, ok := e.accounts.Get(ref.Key); ok {
				return account.Affiliation(v.settings), h.weight
			}
		}
		if affiliation, ok := e.homeSays(h, signing.KindAffiliation, ref.Key).(signing.Affiliation); ok {
			return new(affiliation), h.weight
		}
	}
	if heard, ok := e.heard[ref.Key]; ok && heard.until > now {
		return new(heard.affiliation), 0
	}
	return nil, 0
}

func (e *Engine) affiliationNote(v *view, ref trust.Ref) string {
	switch h := v.homes[ref.Domain()]; {
	case h.id == e.id:
		return "the affiliation is this node's own record"
	case e.homeSays(h, signing.KindAffiliation, ref.Key) != nil:
		return "the affiliation is signed by its home, the buddy " + e.nameOf(v, h.id)
	case e.heard[ref.Key].embedded:
		return "the affiliation is from a stanza in which " + ref.Domain().String() + " embedded it"
	default:
		return "the affiliation is from asking " + ref.Domain().String() + " by XEP-0489"
	}
}

// linksOf gives the links that an account's home publishes for it. The caller holds the lock.
func (e *Engine) linksOf(v *view, ref trust.Ref, now signing.Time) (shown []trust.Link) {
	h, pinned := v.homes[ref.Domain()]
	if !pinned {
		return nil
	}
	links, _ := e.homeSays(h, signing.KindLinks, ref.Key).(signing.Links)
	if account, ok := e.accounts.Get(ref.Key); ok {
		links = account.Links
	}
	for _, link := range liveLinks(links, now) {
		l := trust.Link{URL: link.URL, Provider: link.Provider.Root, Expires: link.Expires.UTC()}
		if name := e.nameOf(v, l.Provider); name != l.Provider.Short() {
			l.Name = name
		}
		shown = append(shown, l)
	}
	return shown
}

// HomeOf returns the buddy that is pinned to a subject's domain, and its weight.
func (e *Engine) HomeOf(subject trust.Subject) (id signing.NodeID, weight trust.Weight, ok bool) {
	h, pinned := e.view.Load().homes[subject.Domain()]
	return h.id, h.weight, pinned && h.id != e.id
}

// SeesAffiliations reports whether a subject's domain is that of a buddy that may see this node's accounts.
func (e *Engine) SeesAffiliations(subject trust.Subject) bool {
	v := e.view.Load()
	id := v.homes[subject.Domain()].id
	b, isBuddy := v.buddies[id]
	_, distrusted := v.distrusted[id]
	return isBuddy && !distrusted && !b.NoAffiliations
}
