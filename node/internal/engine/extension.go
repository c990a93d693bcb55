package engine

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// An Extension keeps state of its own in step with the engine's. Its methods run
// inside a change or under the engine's lock: they may read tables and settings,
// and must neither start a change nor ask for an answer.
type Extension interface {
	// Filed follows a report that counts, for the person or the group given.
	Filed(c *Change, r trust.Report, countsFor trust.Reporter)
	// Withdrawn follows a reporter's taking back of their reports about a subject.
	Withdrawn(c *Change, subject, reporter trust.Subject)
	// FirstContact gives the time at which a subject, or any of a domain's accounts, last wrote to someone as a stranger.
	FirstContact(subject, recipient trust.Subject) time.Time
	// Retracted follows the taking back of all that the node holds about a subject.
	Retracted(c *Change, ref trust.Ref)
	// Earn fills in what follows from an account's other fields and the extension's tables.
	Earn(account *Account, now time.Time)
	// Notes add to a subject's explanation.
	Notes(subject trust.Subject) []string
}

// Extend sets the extension. It must be called before the engine is used.
func (e *Engine) Extend(x Extension) { e.extension = x }

type noExtension struct{}

func (noExtension) Filed(*Change, trust.Report, trust.Reporter)     {}
func (noExtension) Withdrawn(*Change, trust.Subject, trust.Subject) {}
func (noExtension) FirstContact(_, _ trust.Subject) time.Time       { return time.Time{} }
func (noExtension) Retracted(*Change, trust.Ref)                    {}
func (noExtension) Earn(*Account, time.Time)                        {}
func (noExtension) Notes(trust.Subject) []string                    { return nil }

// Trusts reports whether a domain is pinned to a node with weight, by the admin or by its endorser.
func (e *Engine) Trusts(domain trust.Subject) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	v := e.view.Load()
	if h, pinned := v.homes[domain]; pinned {
		return h.weight > 0
	}
	return slices.ContainsFunc(v.web.Raters(), func(r *trust.Rater) bool { return e.endorsedAs(v, r.ID) == domain })
}

// IsPrivate reports whether naming a rater would give a private buddy away.
func (e *Engine) IsPrivate(id signing.NodeID) bool {
	v := e.view.Load()
	rater := v.web.Rater(id)
	return rater != nil && v.buddies[rater.Source().ID].Private
}

// Shuns reports whether a key is a distrusted node's, or has been replaced.
func (e *Engine) Shuns(c signing.Certificate) bool {
	_, distrusted := e.view.Load().distrusted[c.Root]
	return distrusted || c.Generation < e.generationOf(c.Root)
}

// Contacted gives the contact score of each subject that has one.
func (e *Engine) Contacted(visit func(trust.Ref, trust.Contact)) {
	now, keys := e.clock(), map[signing.Key]struct{}{}
	e.scanEntries(e.read, func(entry index.Entry) {
		if _, contacts, _, _ := entry.Tally(now); contacts > 0 {
			keys[entry.Key()] = struct{}{}
		}
	})
	for key := range keys {
		var ref trust.Ref
		e.read(func() { ref = e.identify(e.view.Load(), key) })
		if contact := e.answerRef(ref).Contact; contact != nil {
			visit(ref, *contact)
		}
	}
}

// RatedElsewhere finds the node's own domains and accounts that another node holds something against.
func (e *Engine) RatedElsewhere() map[signing.Key]trust.Ref {
	now, own, refs := e.clock(), map[string]bool{}, map[signing.Key]trust.Ref{}
	for _, domain := range e.Settings().Domains {
		own[domain.String()] = true
	}
	e.scanEntries(e.read, func(entry index.Entry) {
		text, _ := entry.Text()
		v, domain := e.view.Load(), bytes.TrimPrefix(text[bytes.IndexByte(text, '@')+1:], []byte("*."))
		if !own[string(domain)] || v.role(entry.Layer()).kind != trust.RaterNode {
			return
		}
		opinion, opined := entry.Opinion(now)
		if points, _, complaints, _ := entry.Tally(now); opined && opinion < 0 || points > 0 || complaints > 0 {
			refs[entry.Key()] = e.identify(v, entry.Key())
		}
	})
	return refs
}

// Released lists the accounts whose home has given this node their affiliation, and its own that do not refuse.
func (e *Engine) Released() (keys []signing.Key) {
	settings := e.Settings()
	for key, account := range e.accounts.Rows() {
		if !account.Withheld && account.Affiliation(settings) != nil {
			keys = append(keys, key)
		}
	}
	e.read(func() { keys = slices.AppendSeq(keys, maps.Keys(e.heard)) })
	for domain, h := range e.view.Load().homes {
		if h.accounts == nil {
			continue
		}
		e.read(func() {
			for at, s := range h.accounts.others {
				if at.Kind == signing.KindAffiliation && s.Body != nil && s.Domain == domain.String() {
					keys = append(keys, at.Key)
				}
			}
		})
	}
	return keys
}

// Forget removes an address from the accounts, the allowed subjects, the acquaintances, the
// notes of dropped reports, the notices and the audit log.
func (c *Change) Forget(account trust.Subject) {
	e, key, address := c.e, account.Key(), account.String()
	c.putAccount(Account{Subject: account})
	e.shelves.allowed.Remove(c, key)
	e.dropped.Delete(&c.Write, key)
	c.dropAcquaintance(key)
	c.applied = append(c.applied, func() { delete(e.heard, key) })
	for id, notice := range e.notices.Rows() {
		if notice.About == address || mentions(notice.Text, address) {
			e.notices.Delete(&c.Write, id)
		}
	}
	// An action stays in the log, so that erasing cannot hide what an admin did.
	const erased = "(erased)"
	for id, a := range e.audit.Rows() {
		before := a
		if a.Target == address || strings.Contains(a.Target, key.String()) {
			a.Target, a.Detail = erased, ""
		} else if mentions(a.Detail, address) {
			a.Detail = erased
		}
		if a.Actor == address {
			a.Actor = erased
		}
		if a != before {
			e.audit.Put(&c.Write, id, a)
		}
	}
}

// mentions reports whether a text has an address as a word of its own: joann@x.example is not ann@x.example.
func mentions(text, address string) bool {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("\"'`<>()/:;,", r) }) {
		if strings.TrimRight(word, ".!?") == address {
			return true
		}
	}
	return false
}
