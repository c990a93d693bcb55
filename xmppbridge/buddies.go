package xmppbridge

import (
	"context"

	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// AskBuddy asks a server's node to be a buddy. If that node has asked already, it approves instead, and says so.
func (b *Bridge) AskBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) (bool, error) {
	p, err := b.current(ctx)
	if err != nil {
		return false, err
	}
	return p.session.exchange.Add(ctx, domain, terms)
}

// ApproveBuddy makes a buddy of a node that has asked.
func (b *Bridge) ApproveBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) error {
	return b.do(ctx, func(s *Session) error { return s.exchange.Approve(ctx, domain, terms) })
}

// DeclineBuddy refuses another node's request, or withdraws this node's.
func (b *Bridge) DeclineBuddy(ctx context.Context, domain trust.Subject) error {
	return b.do(ctx, func(s *Session) error { return s.exchange.Decline(ctx, domain) })
}

// BuddyRequests lists those that wait for either admin, oldest first. With no server there are none.
func (b *Bridge) BuddyRequests(ctx context.Context) []xmppdata.BuddyRequest {
	p, err := b.current(ctx)
	if err != nil {
		return nil
	}
	return p.session.exchange.Requests()
}
