// Package complaints tells a sender's home that one of its accounts was reported,
// and takes such complaints from other nodes.
//
//	<complaint xmlns='urn:hearsay:complaints:1' id='…' server='a.example' jid='spammer@b.example' category='spam'/>
//
// That is all of it: a complaint has no place for a reporter or a text.
package complaints

import (
	"context"
	"errors"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	ns          = "urn:hearsay:complaints:1"
	nsReporting = "urn:xmpp:reporting:1"
	maxID       = 64
)

// A Node takes complaints about its accounts.
type Node interface {
	// Trusts reports whether a domain belongs to a node that has weight here.
	Trusts(domain trust.Subject) bool
	// Complaint returns once the complaint is stored.
	Complaint(context.Context, xmppdata.Complaint) error
}

// Serve takes complaints that are about the server's own accounts and come from servers that the node trusts.
func Serve(r *router.Router, node Node) {
	r.Feature(ns)
	r.Set(ns, "complaint", router.Anyone, func(ctx context.Context, req *router.Request) (*stanza.Element, error) {
		c, err := read(req.Payload)
		switch {
		case err != nil:
			return nil, stanza.BadRequest.Because("%v", err)
		case !node.Trusts(c.Server):
			return nil, stanza.Forbidden
		case !r.IsHost(c.Subject.Domain()):
			return nil, stanza.ItemNotFound.Because("that is not an account of this server")
		}
		if genuine, err := remote.SpeaksFor(ctx, r, req.From.Bare, c.Server); err != nil {
			return nil, stanza.ResourceConstraint.Because("%s could not be asked who speaks for it", c.Server)
		} else if !genuine {
			return nil, stanza.Forbidden
		}
		return nil, node.Complaint(ctx, c)
	})
}

func read(e *stanza.Element) (xmppdata.Complaint, error) {
	subject, subjectErr := trust.ParseAccount(e.Attr("jid"))
	server, serverErr := trust.ParseDomain(e.Attr("server"))
	c := xmppdata.Complaint{
		ID: e.Attr("id"), Subject: subject, Category: trust.CategoryOf(e.Attr("category")), Server: server,
	}
	if c.ID == "" || len(c.ID) > maxID {
		return c, errors.New("a complaint needs a short id")
	}
	return c, errors.Join(subjectErr, serverErr)
}

// Post sends a complaint to its subject's home. A home with no node gets it as a bare XEP-0377 report.
func Post(ctx context.Context, r *router.Router, c xmppdata.Complaint) error {
	home := c.Subject.Domain()
	err := remote.Ask(ctx, r, home, stanza.New(ns, "complaint",
		"id", c.ID, "server", remote.Own(r).String(), "jid", c.Subject.String(), "category", string(c.Category)))
	if !errors.Is(err, remote.ErrNoNode) {
		return err
	}
	reason := "urn:xmpp:reporting:abuse"
	if c.Category == trust.Spam {
		reason = "urn:xmpp:reporting:spam"
	}
	report := stanza.New(nsReporting, "report", "reason", reason)
	report.Add(stanza.New("urn:xmpp:jid:0", "jid").SetText(c.Subject.String()))
	return r.Send(ctx, stanza.Message("", home.String(), report).Set("id", c.ID))
}
