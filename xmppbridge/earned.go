package xmppbridge

import (
	"context"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/appeals"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/preferences"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/xmppdata"
)

// What the people who are rated can see and do.
type (
	// Standing is what a subject may know about itself.
	Standing = xmppdata.Standing
	// Appeal asks a node's admin to take back what the node says about a subject.
	Appeal = xmppdata.Appeal
	// AppealOutcome is what an admin made of an appeal.
	AppealOutcome = xmppdata.Ruling
	// AppealDecision is the answer to an appeal, as it travels between nodes.
	AppealDecision = xmppdata.Decision
	// Complaint says that some user of one server reported an account on another.
	Complaint = xmppdata.Complaint
	// LinkOffer is a link that a provider has signed about one of this node's accounts.
	LinkOffer = xmppdata.LinkOffer
	// Preferences are a user's choices about first contacts and release.
	Preferences = xmppdata.Preferences
	// EntityInfo is what an entity says about itself in service discovery.
	EntityInfo = xmppdata.Info
)

// The outcomes of an [Appeal].
const (
	AppealUpheld    = xmppdata.Upheld
	AppealRetracted = xmppdata.Retracted
)

// A Refusal is an error whose text is for whoever asked. Other errors stay in the log.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Unwrap gives the stanza error that carries the text.
func (r Refusal) Unwrap() error { return stanza.NotAcceptable.Because("%s", string(r)) }

// A Deferral is a [Refusal] that time will lift.
type Deferral string

func (d Deferral) Error() string { return string(d) }

// Unwrap gives the stanza error that carries the text.
func (d Deferral) Unwrap() error { return stanza.ResourceConstraint.Because("%s", string(d)) }

// IsFinal reports whether sending something again would get the same refusal.
func IsFinal(err error) bool { return remote.IsFinal(err) }

// An EarnedNode keeps what the people who are rated send it.
type EarnedNode interface {
	appeals.Node
	complaints.Node
	links.Node
	preferences.Node
}

// ServeEarned offers preferences, standing, appeals and links, and takes complaints from other nodes.
func (b *Bridge) ServeEarned(node EarnedNode) {
	preferences.Serve(b.commands, node)
	appeals.Serve(b.router, b.commands, node)
	links.Serve(b.router, b.commands, node)
	complaints.Serve(b.router, node)
}

// Describe asks an entity for its disco#info.
func (b *Bridge) Describe(ctx context.Context, entity trust.Subject) (EntityInfo, error) {
	return remote.Describe(ctx, b.router, entity.String())
}

// PostComplaint sends a complaint to its subject's home.
func (b *Bridge) PostComplaint(ctx context.Context, c Complaint) error {
	return complaints.Post(ctx, b.router, c)
}

// FindAppeals gives the address at which a domain takes appeals, and from which it will answer.
func (b *Bridge) FindAppeals(ctx context.Context, domain trust.Subject) (trust.Subject, error) {
	return appeals.Find(ctx, b.router, domain)
}

// SendAppeal appeals to the node at an address that [Bridge.FindAppeals] gave.
func (b *Bridge) SendAppeal(ctx context.Context, node, subject trust.Subject, text string) error {
	return appeals.Send(ctx, b.router, node, subject, text)
}

// AnswerAppeal gives a decision to the node that appealed.
func (b *Bridge) AnswerAppeal(ctx context.Context, node trust.Subject, d AppealDecision) error {
	return appeals.Answer(ctx, b.router, node, d)
}

// OfferLink sends a signed link to the account's home.
func (b *Bridge) OfferLink(ctx context.Context, account trust.Subject, link signing.Link) error {
	return links.Send(ctx, b.router, account, link)
}

// WithdrawLink takes back a link that this node offered.
func (b *Bridge) WithdrawLink(ctx context.Context, account trust.Subject, url string) error {
	return links.Withdraw(ctx, b.router, account, url)
}
