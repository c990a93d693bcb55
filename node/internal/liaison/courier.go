package liaison

import (
	"context"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

var errNoXMPP = &admin.Error{
	Message: "this goes over XMPP, and the node has no XMPP server", Hint: "fill in [xmpp] in hearsay.toml",
}

// Configured fails if the node has no XMPP server.
func (l *Liaison) Configured() error {
	if l.settings.Load() == nil {
		return errNoXMPP
	}
	return nil
}

func (l *Liaison) through(send func(*xmppbridge.Bridge) error) error {
	if s := l.Session(); s != nil {
		return send(s.Bridge)
	}
	return errNoXMPP
}

// Chat implements [parts.XMPP], as do the methods below.
func (l *Liaison) Chat(ctx context.Context, to trust.Subject, text string) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.Chat(ctx, to, text) })
}

func (l *Liaison) PostComplaint(ctx context.Context, c xmppbridge.Complaint) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.PostComplaint(ctx, c) })
}

func (l *Liaison) AnswerAppeal(ctx context.Context, node trust.Subject, d xmppbridge.AppealDecision) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.AnswerAppeal(ctx, node, d) })
}

func (l *Liaison) FindAppeals(ctx context.Context, domain trust.Subject) (trust.Subject, error) {
	if s := l.Session(); s != nil {
		return s.Bridge.FindAppeals(ctx, domain)
	}
	return trust.Subject{}, errNoXMPP
}

func (l *Liaison) SendAppeal(ctx context.Context, node, subject trust.Subject, text string) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.SendAppeal(ctx, node, subject, text) })
}

func (l *Liaison) Describe(ctx context.Context, entity trust.Subject) (xmppbridge.EntityInfo, error) {
	if s := l.Session(); s != nil {
		return s.Bridge.Describe(ctx, entity)
	}
	return xmppbridge.EntityInfo{}, errNoXMPP
}

func (l *Liaison) OfferLink(ctx context.Context, account trust.Subject, link signing.Link) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.OfferLink(ctx, account, link) })
}

func (l *Liaison) WithdrawLink(ctx context.Context, account trust.Subject, url string) error {
	return l.through(func(b *xmppbridge.Bridge) error { return b.WithdrawLink(ctx, account, url) })
}
