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
	"fmt"
	"time"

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
	// maxContacts bounds the messages that one complaint becomes, whatever the home's form lists.
	maxContacts = 3
	// searchTime is how long a home that is no buddy has to show its node. A dead service there costs no more.
	searchTime = 3 * time.Second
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

// Post sends a complaint to its subject's home: to its node, or if no node takes it, to its people.
func Post(ctx context.Context, r *router.Router, c xmppdata.Complaint) error {
	home := c.Subject.Domain()
	info, err := remote.Describe(ctx, r, home.String())
	if err != nil {
		return err
	}
	err = postToNode(ctx, r, c)
	// A buddy is known to have a node, so there a service that does not answer is worth waiting for.
	noNode := errors.Is(err, remote.ErrUnreachable) && !r.IsBuddy(home)
	if !noNode && !remote.IsFinal(err) {
		return err
	}
	for _, contact := range contactsOf(home, info) {
		if err := r.Send(ctx, readable(c, remote.Own(r), contact)); err != nil {
			return err
		}
	}
	return nil
}

func postToNode(ctx context.Context, r *router.Router, c xmppdata.Complaint) error {
	home, search := c.Subject.Domain(), ctx
	if !r.IsBuddy(home) {
		var cancel context.CancelFunc
		search, cancel = context.WithTimeout(ctx, searchTime)
		defer cancel()
	}
	node, err := remote.FindNode(search, r, home, ns)
	if err != nil {
		return err
	}
	_, err = r.Ask(ctx, router.Set, node.String(), stanza.New(ns, "complaint",
		"id", c.ID, "server", remote.Own(r).String(), "jid", c.Subject.String(), "category", string(c.Category)))
	return err
}

// contactsOf gives those whom a home names for the purpose under XEP-0157, or else the home itself.
func contactsOf(home trust.Subject, info xmppdata.Info) []trust.Subject {
	for _, field := range []string{"report-addresses", "abuse-addresses", "admin-addresses"} {
		if contacts := remote.AddressesIn(info, field); len(contacts) > 0 {
			return contacts[:min(len(contacts), maxContacts)]
		}
	}
	return []trust.Subject{home}
}

// readable is a complaint as an XEP-0377 report, with a body for people.
func readable(c xmppdata.Complaint, server, to trust.Subject) *stanza.Element {
	reason := "abuse"
	if c.Category == trust.Spam {
		reason = "spam"
	}
	report := stanza.New(nsReporting, "report", "reason", "urn:xmpp:reporting:"+reason)
	report.Add(stanza.New("urn:xmpp:jid:0", "jid").SetText(c.Subject.String()))
	body := fmt.Sprintf("A user of %s has reported your account %s for %s, and has asked that you be told. "+
		"This message is automatic, and comes to you as a contact of %s.",
		server, c.Subject, reason, c.Subject.Domain())
	return stanza.Message("", to.String(), report).Add(stanza.New("", "body").SetText(body)).Set("id", c.ID)
}
