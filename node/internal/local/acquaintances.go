package local

import (
	"time"

	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// maxAcquaintances bounds the accounts that strangers can make the node remember.
const maxAcquaintances = 500_000

// An acquaintance is another server's account that has written to this one, or is a user's contact.
// It is kept under its hash, and says nothing of whom it wrote to.
type acquaintance struct {
	Domain trust.Subject `json:"domain"`
	// Since is a whole hour and Until a whole day, so that few of them fall due at different times.
	Since signing.Time `json:"since"`
	Until signing.Time `json:"until"`
}

func (a acquaintance) edit(key signing.Key) verdicts.Edit {
	return verdicts.SetAcquaintance(trust.Ref{Key: key, Hint: a.Domain}, a.Since, a.Until)
}

// Acquaint notes that an account was in touch with this server's users, first and last at the given times.
func (tx *Tx) Acquaint(account trust.Ref, first, last time.Time) {
	known := tx.s.acquaintances.In(tx)
	old, isKnown := known.Get(account.Key)
	if tx.Settings().IsOwn(account.Domain()) || !isKnown && known.Len() >= maxAcquaintances {
		return
	}
	forgotten := last.Add(tx.Settings().ReportLifetime)
	a := acquaintance{account.Domain(), roundUp(first, time.Hour), roundUp(forgotten, 24*time.Hour)}
	if isKnown {
		a.Since, a.Until = min(a.Since, old.Since), max(a.Until, old.Until)
	}
	if a != old {
		tx.setAcquaintance(account.Key, a)
	}
}

func roundUp(t time.Time, unit time.Duration) signing.Time {
	return signing.At(t.Add(unit - time.Second).Truncate(unit))
}

// setAcquaintance deletes a zero one.
func (tx *Tx) setAcquaintance(key signing.Key, a acquaintance) {
	tx.edit(a.edit(key))
	tx.s.acquaintances.In(tx).PutIf(a != acquaintance{}, key, a)
}

func (tx *Tx) dropExpiredAcquaintances() {
	for key, a := range tx.s.acquaintances.In(tx).Rows() {
		if a.Until <= tx.clock() {
			tx.setAcquaintance(key, acquaintance{})
		}
	}
}
