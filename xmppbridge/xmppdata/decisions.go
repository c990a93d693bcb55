package xmppdata

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// A Screen is a local user's choice of who may contact them first. With only Account set, it is a removal.
type Screen struct {
	Account trust.Subject
	// LowestScore stops senders with a lower contact score. Senders with none pass.
	LowestScore int
	// DemandRelease stops senders who are not [Released].
	DemandRelease bool
	// ShowScore has the component send the user each new sender's score, and how to complain.
	ShowScore bool
}

// A Sender is what screens go by, for an account or a domain. What an account's entry
// leaves open is taken from its domain's. With only Key set, it is a removal.
type Sender struct {
	Key signing.Key
	// Contact is zero if there is no contact score.
	Contact trust.Contact
	// ContactEnds is when the last of the counts behind it expires.
	ContactEnds signing.Time
	Release     Release
}

// A Release says whether a sender's home publishes their standing. Where nothing is said, it does not.
type Release string

// The two answers.
const (
	Released Release = "released"
	Withheld Release = "withheld"
)

// An Embedding is the affiliation that the module puts into a local account's stanzas,
// or into those of all accounts on a host. With a nil Affiliation, it is a removal.
type Embedding struct {
	Key         signing.Key
	Affiliation *signing.Affiliation
}

// A Ban keeps a local account from logging in. With a zero Until, it is a removal.
type Ban struct {
	Account trust.Subject
	Until   time.Time
}
