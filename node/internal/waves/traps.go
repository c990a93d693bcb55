package waves

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// catchesPerDay bounds how often strangers can have a trapped message's fingerprints stored and signed.
	catchesPerDay = 1000
	// departedFor and maxDeparted bound the memory of deleted accounts.
	departedFor = 365 * 24 * time.Hour
	maxDeparted = 100_000
)

type trap struct {
	Added signing.Time `json:"added"`
	// Registered is set if the account existed then. One that appears later is somebody's.
	Registered bool         `json:"registered,omitempty"`
	Caught     int          `json:"caught,omitempty"`
	Last       signing.Time `json:"last,omitempty"`
}

// AddTrap makes one of an address on the node's domains.
func (w *Waves) AddTrap(tx *local.Tx, address trust.Subject) error {
	if tx.Settings().IsProtected(address) {
		return fmt.Errorf("%s is an admin, and a trap is an address that nobody uses", address)
	}
	t, _ := w.traps.In(tx).Get(address)
	t.Added = signing.At(tx.Now)
	_, t.Registered = tx.Account(address)
	w.traps.In(tx).Put(address, t)
	return nil
}

// RemoveTrap takes back what a trap has caught too. It reports whether there was one.
func (w *Waves) RemoveTrap(tx *local.Tx, address trust.Subject) bool {
	removed := w.traps.In(tx).Delete(address)
	if removed {
		tx.Reports().Untrap(address)
	}
	return removed
}

// Trap describes one.
func (w *Waves) Trap(address trust.Subject) admin.Trap {
	t, _ := w.traps.Get(address)
	_, exists := w.state.Account(address)
	return admin.Trap{
		Address: address, Added: t.Added.UTC(), Caught: t.Caught, Last: t.Last.UTC(),
		Registered: exists && t.Registered, Taken: exists && !t.Registered,
	}
}

// Traps lists them, by address.
func (w *Waves) Traps() (traps []admin.Trap) {
	for _, address := range slices.SortedFunc(maps.Keys(w.traps.Rows()), trust.Subject.Compare) {
		traps = append(traps, w.Trap(address))
	}
	return traps
}

// catch holds a message against its sender and its fingerprints, if it went to a trap or to one of many guesses.
func (w *Waves) catch(s *sighting, m xmppdata.Held) {
	var address trust.Subject
	switch t, isTrap := w.traps.Get(m.Recipient); {
	case isTrap && (m.Absent || t.Registered):
		address = m.Recipient
	case !s.guessed || !w.memory.isGuessing(s.sender, s.at):
		return
	}
	w.later(func(tx *local.Tx) {
		t, isTrap := w.traps.In(tx).Get(address)
		if isTrap {
			t.Caught, t.Last = t.Caught+1, signing.At(tx.Now)
			w.traps.In(tx).Put(address, t)
		}
		// Each trap has a quota of its own, and the guesses share one.
		if (isTrap || address.IsZero()) && w.catches.Take(tx, address, catchesPerDay) {
			tx.Reports().Trapped(address, m.Sender, s.prints)
		}
	})
}

// Depart notes that an account has been deleted. Whoever takes its name next is neither a trap nor suspended.
func (w *Waves) Depart(tx *local.Tx, address trust.Subject, mayReturn bool) {
	if !mayReturn {
		w.Unsuspend(tx, address)
	}
	if t, isTrap := w.traps.In(tx).Get(address); isTrap {
		t.Registered = false
		w.traps.In(tx).Put(address, t)
	}
	account, _ := tx.Account(address)
	wasGuest := account.Observed != nil && account.Observed.Type == signing.Anonymous
	if departed := w.departed.In(tx); !wasGuest && departed.Len() < maxDeparted {
		departed.Put(w.departedKey(address), signing.At(tx.Now))
	}
}

func (w *Waves) neverExisted(address trust.Subject) bool {
	_, departed := w.departed.Get(w.departedKey(address))
	return !departed
}

func (w *Waves) departedKey(address trust.Subject) string {
	return w.state.Pseudonym("departed " + address.String())
}
