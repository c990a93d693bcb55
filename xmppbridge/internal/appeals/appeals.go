// Package appeals lets an account, or whoever speaks for a domain, see its own
// standing at this node and appeal against it. People use ad-hoc commands, and
// their home nodes these requests:
//
//	<appeal xmlns='urn:hearsay:appeals:1' jid='user@b.example'>My account was stolen.</appeal>
//	<decision xmlns='urn:hearsay:appeals:1' jid='user@b.example' outcome='retracted'>Welcome back.</decision>
package appeals

import (
	"context"
	"slices"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const ns = "urn:hearsay:appeals:1"

// A Node keeps appeals, and limits their rate.
type Node interface {
	Standing(subject trust.Subject) xmppdata.Standing
	// Appeal files one with this node.
	Appeal(ctx context.Context, subject, appellant trust.Subject, text string) error
	// SendAppeal appeals to another domain's node, for one of the own accounts or domains.
	SendAppeal(ctx context.Context, subject, to trust.Subject, text string) error
	// TakeDecision must refuse an answer to no appeal that went to that address.
	TakeDecision(from trust.Subject, decision xmppdata.Decision) error
}

type service struct {
	router *router.Router
	node   Node
}

// Serve adds the commands and the requests.
func Serve(r *router.Router, commands *adhoc.Commands, node Node) {
	sv := &service{r, node}
	r.Feature(ns)
	r.Set(ns, "appeal", router.Anyone, sv.takeAppeal)
	r.Set(ns, "decision", router.Anyone, sv.takeDecision)
	commands.Add(router.Anyone, sv.standingCommand())
	commands.Add(router.Anyone, sv.appealCommand())
}

// authorize lets through the subject itself, and whoever speaks for its domain.
func (sv *service) authorize(ctx context.Context, from, subject trust.Subject) error {
	domain := subject.Domain()
	switch {
	case from.IsZero() || subject.IsWildcard():
	case from == subject, slices.Contains(sv.router.Admins, from) && sv.router.IsHost(domain):
		return nil
	// A stranger cannot have the server connect to any name that they like.
	case from.Domain() == domain, remote.IsUnder(from, domain), sv.node.Standing(domain).Known:
		if speaks, _ := remote.SpeaksFor(ctx, sv.router, from, domain); speaks {
			return nil
		}
	}
	return stanza.Forbidden.Because("only %s itself may do that, "+
		"or someone whom %s names as an admin or abuse contact (XEP-0157)", subject, domain)
}

func (sv *service) takeAppeal(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	subject, err := trust.ParseSubject(req.Payload.Attr("jid"))
	if err != nil {
		return nil, stanza.JIDMalformed.Because("%v", err)
	}
	if err := sv.authorize(ctx, req.From.Bare, subject); err != nil {
		return nil, err
	}
	return nil, sv.node.Appeal(ctx, subject, req.From.Bare, req.Payload.Content())
}

func (sv *service) takeDecision(_ context.Context, req *router.Request) (*stanza.Element, error) {
	subject, err := trust.ParseSubject(req.Payload.Attr("jid"))
	ruling := xmppdata.Ruling(req.Payload.Attr("outcome"))
	if err != nil || ruling != xmppdata.Upheld && ruling != xmppdata.Retracted {
		return nil, stanza.BadRequest.Because("a decision needs a jid, and the outcome upheld or retracted")
	}
	decision := xmppdata.Decision{Subject: subject, Outcome: ruling, Answer: req.Payload.Content()}
	return nil, sv.node.TakeDecision(req.From.Bare, decision)
}

// Find gives the address at which a domain takes appeals, and from which it will answer.
func Find(ctx context.Context, r *router.Router, domain trust.Subject) (trust.Subject, error) {
	return remote.FindNode(ctx, r, domain, ns)
}

// Send appeals to the node at an address that [Find] gave.
func Send(ctx context.Context, r *router.Router, node, subject trust.Subject, text string) error {
	_, err := r.Ask(ctx, router.Set, node.String(), stanza.New(ns, "appeal", "jid", subject.String()).SetText(text))
	return err
}

// Answer gives a decision to the node that appealed.
func Answer(ctx context.Context, r *router.Router, node trust.Subject, d xmppdata.Decision) error {
	decision := stanza.New(ns, "decision", "jid", d.Subject.String(), "outcome", string(d.Outcome)).SetText(d.Answer)
	_, err := r.Ask(ctx, router.Set, node.String(), decision)
	return err
}
