package xmppbridge

import "hearsay/xmppbridge/internal/companion"

// What the companion module, mod_hearsay, tells the node.
type (
	// CompanionNode takes the module's evidence.
	CompanionNode = companion.Node
	// Census lists a host's accounts, or those that changed.
	Census = companion.Census
	// Account is what the server knows about one of its accounts.
	Account = companion.Account
	// Ties are an account's roster and rooms.
	Ties = companion.Ties
	// FirstContact is a subscription request or a first message to a stranger.
	FirstContact = companion.FirstContact
)

// What became of a [FirstContact].
const (
	ContactPassed     = companion.Passed
	ContactLimited    = companion.Limited
	ContactLowScore   = companion.LowScore
	ContactUnreleased = companion.Unreleased
)

// What the node tells the module.
type (
	// Companion is the link to the module.
	Companion = companion.Companion
	// Screen is a user's choice of who may contact them first.
	Screen = companion.Screen
	// Sender is a contact score and a release, which screens go by.
	Sender = companion.Sender
	// Embedding is the affiliation that goes into an account's stanzas.
	Embedding = companion.Embedding
	// Ban keeps an account from logging in.
	Ban = companion.Ban
)

// Whether a [Sender]'s home publishes their standing.
const (
	Released = companion.Released
	Withheld = companion.Withheld
)

// CompanionVersion is that of [ProsodyModule] and [EjabberdModule].
const CompanionVersion = companion.Version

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
