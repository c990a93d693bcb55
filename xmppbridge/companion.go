package xmppbridge

import (
	"hearsay/xmppbridge/internal/companion"
	"hearsay/xmppbridge/xmppdata"
)

// What the companion module, mod_hearsay, tells the node.
type (
	// CompanionNode takes the module's evidence.
	CompanionNode = companion.Node
	// Census lists a host's accounts, or those that changed.
	Census = xmppdata.Census
	// Account is what the server knows about one of its accounts.
	Account = xmppdata.Account
	// Ties are an account's roster and rooms.
	Ties = xmppdata.Ties
	// FirstContact is a subscription request or a first message to a stranger.
	FirstContact = xmppdata.FirstContact
)

// What became of a [FirstContact].
const (
	ContactPassed     = xmppdata.Passed
	ContactLimited    = xmppdata.Limited
	ContactLowScore   = xmppdata.LowScore
	ContactUnreleased = xmppdata.Unreleased
)

// What the node tells the module.
type (
	// Companion is the link to the module.
	Companion = companion.Companion
	// Screen is a user's choice of who may contact them first.
	Screen = xmppdata.Screen
	// Sender is a contact score and a release, which screens go by.
	Sender = xmppdata.Sender
	// Embedding is the affiliation that goes into an account's stanzas.
	Embedding = xmppdata.Embedding
	// Ban keeps an account from logging in.
	Ban = xmppdata.Ban
)

// Whether a [Sender]'s home publishes their standing.
const (
	Released = xmppdata.Released
	Withheld = xmppdata.Withheld
)

// CompanionVersion is that of [ProsodyModule] and [EjabberdModule].
const CompanionVersion = xmppdata.CompanionVersion

// ServeCompanion works with mod_hearsay on those of the server's hosts that run it.
func (b *Bridge) ServeCompanion(node CompanionNode) *Companion {
	c := companion.Serve(b.router, node)
	b.reporters = append(b.reporters, func(s *Status) { s.Companion = c.Version() })
	return c
}

// ProsodyModule returns the source of mod_hearsay for Prosody.
func ProsodyModule() []byte { return companion.Prosody() }

// EjabberdModule returns the source of mod_hearsay for ejabberd.
func EjabberdModule() []byte { return companion.Ejabberd() }
