// Package xmppdata is the plain data that passes between a node and its XMPP bridge. It has no XML and no
// network, so the admin socket's client can use it too. What has JSON names is stored or shown under them.
package xmppdata

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// Settings say where to connect, who is who, and what they may ask.
type Settings struct {
	// Server is the host and port at which the XMPP server takes components.
	Server string
	// Address is the component's, spelled as in the server's configuration.
	Address string
	Secret  string
	// Hosts are the domains on which the server has its users. Consumers get the block lists.
	Hosts, Admins, Consumers []trust.Subject
	// ScoreAskers and AffiliationAskers may ask this node, and it may ask about the accounts of Asked.
	ScoreAskers, AffiliationAskers, Asked Audience
	// BlockAlerts is the pause between messages about new blocks. Zero means none.
	BlockAlerts time.Duration
	Sanction    Sanction
}

// An Audience is whom the admin lets ask for something. The own server and the admins are always in it.
type Audience struct {
	Anyone bool
	// Users are the own server's.
	Users bool
	// Buddies are the buddies' domains, with their accounts.
	Buddies bool
	// Named are accounts, and domains with their accounts.
	Named []trust.Subject
}

// A Sanction is what happens to a local account whose rating reaches 1.0.
type Sanction string

// The sanctions. Kicks and bans need the companion module.
const (
	SanctionWarn Sanction = "warn"
	SanctionKick Sanction = "kick"
	SanctionBan  Sanction = "ban"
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
	// Drawn is the key of the last [Consequence] that changed it, so that none does twice.
	Drawn string `json:"drawn,omitempty"`
}

// A Consequence is what a report means for a local account under User Rating. It is
// stored along with the report, and deleted once it is drawn. Their keys sort by age.
type Consequence struct {
	Account trust.Subject `json:"account"`
	// Reporters and UserRating are from the tally about the account. Without them, it has reported too often.
	Reporters  int `json:"reporters,omitempty"`
	UserRating int `json:"user_rating,omitempty"`
	// Reported is whom it has reported too often. That is never stored.
	Reported trust.Subject `json:"-"`
}

// Conduct is all that the bridge's tables have about one account.
type Conduct struct {
	UserRatingRecord
	// Waiting counts its consequences. Rated is set if it has any, or a record.
	Waiting int
	Rated   bool
	Listed  *BlockListEntry
}
