package xmppdata

import (
	"errors"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// Info is what an entity says about itself.
type Info struct {
	Features []string
	// Categories are those of its identities.
	Categories []string
	// Addresses are the fields of XEP-0157's form, such as "admin-addresses".
	Addresses map[string][]string
}

// A ListChange is news of someone else's list.
type ListChange struct {
	// Err is why the list could not be fetched. The other fields are then empty, and it will be tried again.
	Err error
	// Whole is set when Added is the entire list.
	Whole          bool
	Added, Removed []trust.Ref
	// Invalid counts the items that are neither an address nor a hash.
	Invalid int
}

// A BuddyRequest is a wish to be buddies that one of the two admins has yet to answer.
type BuddyRequest struct {
	Domain trust.Subject `json:"domain"`
	// Peer is the address of the other node's component.
	Peer trust.Subject `json:"peer"`
	Made time.Time     `json:"made"`
	// Card is the other node's if it asked, and nil if this one did.
	Card *signing.Card `json:"card,omitempty"`
	// Terms are those on which this node's admin asked.
	Terms BuddyTerms `json:"terms,omitzero"`
}

// BuddyTerms are what an admin grants a buddy.
type BuddyTerms struct {
	Trust            int  `json:"trust"`
	Decisive         bool `json:"decisive,omitempty"`
	Private          bool `json:"private,omitempty"`
	HideAffiliations bool `json:"hide_affiliations,omitempty"`
	// By is the admin, for the audit log.
	By string `json:"by,omitempty"`
}

// ErrNoBuddyRequest means that no request from that domain is waiting.
var ErrNoBuddyRequest = errors.New("no buddy request is waiting")
