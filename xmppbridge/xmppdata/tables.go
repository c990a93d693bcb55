package xmppdata

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// A Table is a map that outlives the process. It is safe for concurrent use, and
// stores keys and values as JSON, so their field names must never change.
type Table[K comparable, V any] interface {
	Get(key K) (V, bool)
	// Rows returns a copy of the table.
	Rows() map[K]V
	// Write sets and removes rows, all or none, and returns once that is on disk.
	Write(set map[K]V, remove ...K) error
}

// A BlockListEntry is a subject that consumers have been told to block. It is kept
// after the block ends, because some never drop an entry unless they are told to.
type BlockListEntry struct {
	// Domain is set if the subject is known to be one. Accounts are not kept in clear.
	Domain trust.Subject `json:"domain,omitzero"`
	// Punycode is the hash of the subject's other spelling, if it has one.
	Punycode  *signing.Key `json:"punycode,omitempty"`
	Retracted signing.Time `json:"retracted,omitempty"`
}

// A UserRatingRecord is what a local account has been told, and what has been done about it.
// It names nobody else.
type UserRatingRecord struct {
	Noticed   time.Time   `json:"noticed,omitzero"`
	Warned    time.Time   `json:"warned,omitzero"`
	Banned    time.Time   `json:"banned,omitzero"`
	Penalties []time.Time `json:"penalties,omitempty"`
}
