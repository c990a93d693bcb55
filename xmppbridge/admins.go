package xmppbridge

import (
	"context"
	"time"

	"hearsay/trust"
	"hearsay/xmppbridge/internal/alerts"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/desk"
	"hearsay/xmppbridge/xmppdata"
)

// Pairing with other servers' nodes.
type (
	// A BuddyExchange makes and takes buddy requests.
	BuddyExchange = buddies.Exchange
	// A BuddyNode keeps the buddies.
	BuddyNode = buddies.Node
	// A BuddyRequest waits for one of the two admins.
	BuddyRequest = xmppdata.BuddyRequest
	// BuddyTerms are what an admin grants a buddy.
	BuddyTerms = xmppdata.BuddyTerms
)

// ErrNoBuddyRequest means that no request from that domain is waiting.
var ErrNoBuddyRequest = xmppdata.ErrNoBuddyRequest

// ServeBuddies exchanges cards with other servers' nodes (XEP-0267).
func (b *Bridge) ServeBuddies(node BuddyNode, requests Table[trust.Subject, BuddyRequest]) *BuddyExchange {
	return buddies.Serve(b.router, node, requests)
}

// What admins do and hear in their clients.
type (
	// An AdminNode performs admins' commands.
	AdminNode = desk.Node
	// An AdminWord is an admin's on one subject.
	AdminWord = desk.Word
	// A Buddy is a line in the list of buddies.
	Buddy = desk.Buddy
	// BlockAlerts tell the admins what has been blocked.
	BlockAlerts = alerts.Alerts
)

// ServeAdmins offers the admins their commands.
func (b *Bridge) ServeAdmins(node AdminNode, exchange *BuddyExchange) {
	desk.Serve(b.commands, node, exchange)
}

// AlertAdmins messages the admins about new blocks, at most once in each pause.
func (b *Bridge) AlertAdmins(pause time.Duration) *BlockAlerts {
	return alerts.New(b.router, pause)
}

// TellAdmins sends every admin a message, if the link is up.
func (b *Bridge) TellAdmins(ctx context.Context, text string) { alerts.Tell(ctx, b.router, text) }
