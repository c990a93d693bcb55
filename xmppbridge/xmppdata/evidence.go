package xmppdata

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// A Census says which accounts one host has. A whole one is taken whenever the connection comes up, and every hour.
type Census struct {
	Host trust.Subject
	// Anonymous is set, in a whole census, when the host lets anyone in. Each of
	// its accounts lasts for one session.
	Anonymous bool
	// Whole is set when the host has no accounts but these.
	Whole    bool
	Accounts []Account
}

// An Account is what the server knows about one of its accounts.
type Account struct {
	Address trust.Subject
	// Deleted accounts have no other facts.
	Deleted     bool
	Affiliation signing.AffiliationType
	// Created is zero if the server does not know.
	Created time.Time
	// Ties is nil, for unknown, except in a whole census.
	Ties *Ties
}

// Ties are an account's roster and its standing in the server's own rooms.
type Ties struct {
	// Contacts are those whom the account shares presence with, both ways.
	Contacts                                   []trust.Subject
	RoomsOwned, RoomsAdministered, RoomsBanned []trust.Subject
}

// A FirstContact is a subscription request or a first message to an account that
// does not know the sender. The module forgets old pairs, so one
// pair can come more than once.
type FirstContact struct {
	ID string
	At time.Time
	// Sender is an account or a domain. Recipient is an existing local account,
	// unless the Handling is [Limited].
	Sender, Recipient trust.Subject
	Kind              StanzaKind
	Handling          Handling
}

// A StanzaKind is a kind of stanza, by its name in XEP-0489's features.
type StanzaKind string

// The kinds. A first contact is one of the first two.
const (
	Message          StanzaKind = "message"
	Subscription     StanzaKind = "presence-sub"
	DirectedPresence StanzaKind = "presence-directed"
)

// A Handling is what the module did with a first contact. Those of blocked senders are not passed on.
type Handling string

// The handlings.
const (
	// Passed means delivered.
	Passed Handling = "passed"
	// Limited means that the sender, who may be local, went over the rate for the verdict
	// limit. It comes once an hour for a sender, and so stands for one rate limiting.
	Limited Handling = "limited"
	// LowScore and Unreleased mean that the recipient's [Screen] stopped it.
	LowScore   Handling = "low-score"
	Unreleased Handling = "unreleased"
)
