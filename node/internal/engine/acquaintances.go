package engine

import (
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// familiarAfter is how long this server must have known an account to spare it its domain's limit.
	familiarAfter = 7 * 24 * time.Hour
	// maxAcquaintances bounds the accounts that strangers can make the node remember.
	maxAcquaintances = 500_000
)

// An acquaintance is another server's account that has written to this one, or is a user's contact.
// It is kept under its hash, and says nothing of whom it wrote to.
type acquaintance struct {
	Domain trust.Subject `json:"domain"`
	// Since is a whole hour and Until a whole day, so that few of them fall due at different times.
	Since signing.Time `json:"since"`
	Until signing.Time `json:"until"`
}

// statement stands for the acquaintance in the index. Its two expiries have the
// board look again when it becomes familiar, and when it is forgotten.
func (a acquaintance) statement(key signing.Key) signing.Statement {
	s := about(signing.KindRating, trust.Ref{Key: key, Hint: a.Domain})
	s.Body = signing.Rating{OpinionExpires: a.Since.Add(familiarAfter), TallyExpires: a.Until}
	return s
}

// acquaintanceOf reads such an entry.
func acquaintanceOf(entry index.Entry, now signing.Time) (known, familiar bool) {
	from, until := entry.Expiries()
	return until > now, until > now && from <= now
}

// Acquaint notes that an account was in touch with this server's users, first and last at the given times.
func (c *Change) Acquaint(account trust.Ref, first, last time.Time) {
	e := c.e
	old, known := e.acquaintances.Get(account.Key)
	if e.IsOwn(account.Domain()) || !known && e.acquaintances.Len()+len(c.applied) >= maxAcquaintances {
		return
	}
	a := acquaintance{account.Domain(), roundUp(first, time.Hour), roundUp(last.Add(e.Settings().ReportLifetime), 24*time.Hour)}
	if known {
		a.Since, a.Until = min(a.Since, old.Since), max(a.Until, old.Until)
	}
	if a != old {
		e.acquaintances.Put(&c.Write, account.Key, a)
		c.applied = append(c.applied, func() { e.put(e.shelves.acquaintances, a.statement(account.Key)) })
	}
}

func roundUp(t time.Time, unit time.Duration) signing.Time {
	return signing.At(t.Add(unit - time.Second).Truncate(unit))
}

func (c *Change) dropAcquaintance(key signing.Key) {
	c.e.acquaintances.Delete(&c.Write, key)
	c.applied = append(c.applied, func() { c.e.put(c.e.shelves.acquaintances, signing.Statement{Key: key}) })
}

func (c *Change) dropExpiredAcquaintances() {
	for key, a := range c.e.acquaintances.Rows() {
		if a.Until <= signing.At(c.Now) {
			c.dropAcquaintance(key)
		}
	}
}

func (e *Engine) loadAcquaintances() {
	for key, a := range e.acquaintances.Rows() {
		e.update(func() { e.put(e.shelves.acquaintances, a.statement(key)) })
	}
}

// touchAcquaintances has the board judge again those on some domains.
func (e *Engine) touchAcquaintances(domains map[trust.Subject]bool) {
	for key, a := range e.acquaintances.Rows() {
		if domains[a.Domain] {
			e.update(func() { e.index.Touch(key) })
		}
	}
}
