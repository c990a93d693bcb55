package xmppbridge

import (
	"context"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/appeals"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/companion"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/preferences"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/reputation"
	"hearsay/xmppbridge/internal/userrating"
)

// A Node is all that the bridge needs of one. Its methods are called from many goroutines.
// Whoever asked reads the text of a [Refusal] or a [Deferral]. Other errors stay in the log.
type Node interface {
	// IsBuddy reports whether a domain is a buddy's. It must be quick.
	IsBuddy(domain trust.Subject) bool
	// AwaitAccount reports whether the node knows one of its accounts, or comes to before ctx ends.
	AwaitAccount(ctx context.Context, account trust.Subject) bool
	// Learn takes what a remote server has answered about one of its accounts.
	Learn(account trust.Subject, a signing.Affiliation)
	// AdminCommands are offered to the admins, in this order.
	AdminCommands() []forms.Command
	// Inform gives a session all that the server must know, and then each change, until ctx ends.
	Inform(ctx context.Context, s *Session)

	reputation.Scorer
	raa.Home
	companion.Node
	userrating.Node
	buddies.Node
	appeals.Node
	complaints.Node
	links.Node
	preferences.Node
}

// A Refusal is an error whose text is for whoever asked.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Unwrap gives the stanza error that carries the text.
func (r Refusal) Unwrap() error { return stanza.NotAcceptable.Because("%s", string(r)) }

// A Deferral is a [Refusal] that time will lift.
type Deferral string

func (d Deferral) Error() string { return string(d) }

// Unwrap gives the stanza error that carries the text.
func (d Deferral) Unwrap() error { return stanza.ResourceConstraint.Because("%s", string(d)) }
