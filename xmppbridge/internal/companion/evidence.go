package companion

import (
	"context"
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
)

// A Node takes the evidence that the module gathers, in the order in which things
// happened: an account comes before its report, a first contact before the complaint
// about it, and a report before its withdrawal. A method returns once its evidence is stored.
// After an error the module sends it again later, so an error must mean "not now", and not "never".
// After a crash the last events can come twice, with the same IDs.
type Node interface {
	reports.Node
	Accounts(ctx context.Context, census Census) error
	FirstContacts(ctx context.Context, contacts []FirstContact) error
	// Embedded takes the XEP-0489 affiliation that a remote account's server put into
	// a stanza. That server advertises doing so. It can be called at the same time as the others.
	Embedded(ctx context.Context, account trust.Subject, affiliation signing.Affiliation) error
}

// A Census says which accounts one host has. A whole one is taken whenever the link comes up, and every hour.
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
	// unless the Outcome is [Limited].
	Sender, Recipient trust.Subject
	Kind              Kind
	Outcome           Outcome
}

// A Kind is a kind of stanza, by its name in XEP-0489's features.
type Kind string

// The kinds. A first contact is one of the first two.
const (
	Message          Kind = "message"
	Subscription     Kind = "presence-sub"
	DirectedPresence Kind = "presence-directed"
)

// An Outcome is what the module did with a first contact. Those of blocked senders are not passed on.
type Outcome string

// The outcomes.
const (
	// Passed means delivered.
	Passed Outcome = "passed"
	// Limited means that the sender, who may be local, went over the rate for the verdict
	// limit. It comes once an hour for a sender, and so stands for one rate limiting.
	Limited Outcome = "limited"
	// LowScore and Unreleased mean that the recipient's [Screen] stopped it.
	LowScore   Outcome = "low-score"
	Unreleased Outcome = "unreleased"
)
