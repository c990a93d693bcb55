package waves

import (
	"fmt"
	"maps"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
)

// senderNoticesPerDay keeps a run by many accounts from filling the inbox. The campaign names more of them.
const senderNoticesPerDay = 20

// tellOfSender tells the admin, once a day, what one of the server's own accounts does.
func (w *Waves) tellOfSender(tx *local.Tx, sender trust.Subject, does string) {
	if !tx.Settings().IsOwn(sender) || !w.notices.Take(tx, sender, 1) {
		return
	}
	if w.notices.Take(tx, sender.Domain(), senderNoticesPerDay) {
		tx.Notify(admin.NoticeSender, sender.String(), fmt.Sprintf(
			"this server's account %[1]s %[2]s; `hearsay campaigns` shows what is stopped and who sends it, "+
				"and `hearsay suspend %[1]s` locks the account", sender, does))
	}
}

// Suspend keeps an account from logging in.
func (w *Waves) Suspend(tx *local.Tx, account trust.Subject) {
	w.suspended.In(tx).Put(account, signing.At(tx.Now))
	tx.Dismiss(admin.NoticeSender, account.String())
}

// Unsuspend reports whether the account was suspended.
func (w *Waves) Unsuspend(tx *local.Tx, account trust.Subject) bool {
	return w.suspended.In(tx).Delete(account)
}

// Suspended lists those that are, by address.
func (w *Waves) Suspended() []trust.Subject {
	return slices.SortedFunc(maps.Keys(w.suspended.Rows()), trust.Subject.Compare)
}
