// Package links carries third-party links from their provider to the account's
// home, and lets the user say yes or no to each.
//
//	<offer xmlns='urn:hearsay:links:1' jid='user@b.example'>the signed link, as base64 of its CBOR</offer>
//	<withdraw xmlns='urn:hearsay:links:1' jid='user@b.example' url='https://…'/>
package links

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

const (
	ns = "urn:hearsay:links:1"
	// maxEncoded is more than twice what a link with the longest URL takes.
	maxEncoded = 4 << 10
)

// An Offer is a link that a provider has signed about one of this node's accounts.
type Offer struct {
	ID      string         `json:"id"`
	Account trust.Subject  `json:"account"`
	URL     string         `json:"url"`
	Expires time.Time      `json:"expires"`
	Signer  signing.NodeID `json:"provider"`
	// From is the XMPP address that sent it.
	From trust.Subject `json:"from"`
	// Accepted is set once the user has said yes. Only then is the link published.
	Accepted bool `json:"accepted"`
}

// A Node keeps its accounts' links.
type Node interface {
	// TakeLink gets a link whose signature has been checked, and asks the user.
	TakeLink(account, from trust.Subject, link signing.Link) error
	// RevokeLink removes the account's link to a URL, if it came from that address.
	RevokeLink(account, from trust.Subject, url string) error
	Links(account trust.Subject) []Offer
	AcceptLink(account trust.Subject, id string) error
	RemoveLink(account trust.Subject, id string) error
}

// Serve takes offers from any node, and adds the users' command.
func Serve(r *router.Router, commands *adhoc.Commands, node Node) {
	ownAccount := func(req *router.Request) (trust.Subject, error) {
		account, err := trust.ParseAccount(req.Payload.Attr("jid"))
		switch {
		case req.From.Bare.IsZero() || req.From.Bare.IsAccount():
			return account, stanza.Forbidden.Because("links come from nodes, not from accounts")
		case err != nil || !r.IsHost(account.Domain()):
			return account, stanza.ItemNotFound.Because("that is not an account of this server")
		}
		return account, nil
	}
	r.Feature(ns)
	r.Set(ns, "offer", router.Anyone, func(_ context.Context, req *router.Request) (*stanza.Element, error) {
		account, err := ownAccount(req)
		if err != nil {
			return nil, err
		}
		link, err := decode(req.Payload.Content(), account)
		if err != nil {
			return nil, stanza.NotAcceptable.Because("the link is not valid: %v", err)
		}
		return nil, node.TakeLink(account, req.From.Bare, link)
	})
	r.Set(ns, "withdraw", router.Anyone, func(_ context.Context, req *router.Request) (*stanza.Element, error) {
		account, err := ownAccount(req)
		if err != nil {
			return nil, err
		}
		return nil, node.RevokeLink(account, req.From.Bare, req.Payload.Attr("url"))
	})
	commands.Add(command(node))
}

func decode(text string, account trust.Subject) (link signing.Link, err error) {
	if len(text) > maxEncoded {
		return link, fmt.Errorf("it is longer than %d bytes", maxEncoded)
	}
	raw, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return link, err
	}
	if err := cbor.Unmarshal(raw, &link); err != nil {
		return link, err
	}
	return link, link.Verify(account.Key())
}

func command(node Node) adhoc.Command {
	return adhoc.Command{
		Node: "links", Name: "Accept or remove links about you", Who: router.User,
		Instructions: "A link that you accept is shown with your score, here and on this server's buddies.",
		Form: func(_ context.Context, from router.Sender) ([]adhoc.Field, error) {
			var options []adhoc.Option
			for _, offer := range node.Links(from.Bare) {
				options = append(options, adhoc.Option{Value: offer.ID, Label: offer.label()})
			}
			if len(options) == 0 {
				return nil, stanza.ItemNotFound.Because("you have no links, and none is on offer")
			}
			return []adhoc.Field{
				{Var: "link", Label: "Link", Type: adhoc.Choice, Required: true, Options: options},
				{Var: "action", Label: "What to do", Type: adhoc.Choice, Required: true, Options: []adhoc.Option{
					{Value: "accept", Label: "Show it"}, {Value: "remove", Label: "Decline or withdraw it"},
				}},
			}, nil
		},
		Run: func(_ context.Context, call adhoc.Call) (adhoc.Result, error) {
			if call.Text("action") == "accept" {
				return adhoc.Result{Note: "The link is shown with your score."}, node.AcceptLink(call.From.Bare, call.Text("link"))
			}
			return adhoc.Result{Note: "The link is removed."}, node.RemoveLink(call.From.Bare, call.Text("link"))
		},
	}
}

func (o Offer) label() string {
	state := "on offer"
	if o.Accepted {
		state = "shown"
	}
	return fmt.Sprintf("%s, from %s, until %s (%s)", o.URL, o.From, o.Expires.UTC().Format(time.DateOnly), state)
}

// Send offers a link to the account's home.
func Send(ctx context.Context, r *router.Router, account trust.Subject, link signing.Link) error {
	raw, err := cbor.Marshal(link)
	if err != nil {
		return err
	}
	_, err = remote.Ask(ctx, r, account.Domain(), stanza.New(ns, "offer", "jid", account.String()).SetText(base64.StdEncoding.EncodeToString(raw)))
	return err
}

// Withdraw takes back a link that this node sent.
func Withdraw(ctx context.Context, r *router.Router, account trust.Subject, url string) error {
	_, err := remote.Ask(ctx, r, account.Domain(), stanza.New(ns, "withdraw", "jid", account.String(), "url", url))
	return err
}
