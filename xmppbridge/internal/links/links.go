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
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	ns = "urn:hearsay:links:1"
	// maxEncoded is more than twice what a link with the longest URL takes.
	maxEncoded = 4 << 10
)

// A Node keeps its accounts' links.
type Node interface {
	// TakeLink gets a link whose signature has been checked, and asks the user.
	TakeLink(account, from trust.Subject, link signing.Link) error
	Links(account trust.Subject) []xmppdata.LinkOffer
	AcceptLink(account trust.Subject, id string) error
	RemoveLinks(account trust.Subject, match func(xmppdata.LinkOffer) bool) error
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
		return nil, node.RemoveLinks(account, func(o xmppdata.LinkOffer) bool {
			return o.From == req.From.Bare && o.URL == req.Payload.Attr("url")
		})
	})
	commands.Add(router.User, command(node))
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

func command(node Node) forms.Command {
	return forms.Command{
		Node: "links", Name: "Accept or remove links about you",
		Instructions: "A link that you accept is shown with your score, here and on this server's buddies.",
		Form: func(_ context.Context, from trust.Subject) ([]forms.Field, error) {
			var options []forms.Option
			for _, offer := range node.Links(from) {
				options = append(options, forms.Option{Value: offer.ID, Label: label(offer)})
			}
			if len(options) == 0 {
				return nil, stanza.ItemNotFound.Because("you have no links, and none is on offer")
			}
			return []forms.Field{
				{Var: "link", Label: "Link", Type: forms.Choice, Required: true, Options: options},
				{Var: "action", Label: "What to do", Type: forms.Choice, Required: true, Options: []forms.Option{
					{Value: "accept", Label: "Show it"}, {Value: "remove", Label: "Decline or withdraw it"},
				}},
			}, nil
		},
		Phrase: forms.Phrase{
			Help: "links – the links that others offer about you\nlinks accept ID, links remove ID – show one, or not",
			Read: readPhrase,
		},
		Run: func(_ context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
			if v.Text("action") == "accept" {
				err := node.AcceptLink(from, v.Text("link"))
				return forms.Result{Note: "The link is shown with your score."}, err
			}
			id := v.Text("link")
			err := node.RemoveLinks(from, func(o xmppdata.LinkOffer) bool { return o.ID == id })
			return forms.Result{Note: "The link is removed."}, err
		},
	}
}

// readPhrase takes an action, and as much of a link's ID as tells it from the others.
func readPhrase(words string, form []forms.Field) (forms.Values, error) {
	action, rest := forms.Word(words)
	if action == "" {
		return nil, nil
	}
	id, _ := forms.Word(rest)
	isOther := func(o forms.Option) bool { return !strings.HasPrefix(o.Value, id) }
	if named := slices.DeleteFunc(slices.Clone(form[0].Options), isOther); id != "" && len(named) == 1 {
		id = named[0].Value
	}
	return forms.Values{"action": action, "link": id}, nil
}

func label(o xmppdata.LinkOffer) string {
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
	offer := stanza.New(ns, "offer", "jid", account.String()).SetText(base64.StdEncoding.EncodeToString(raw))
	return remote.Ask(ctx, r, account.Domain(), offer)
}

// Withdraw takes back a link that this node sent.
func Withdraw(ctx context.Context, r *router.Router, account trust.Subject, url string) error {
	return remote.Ask(ctx, r, account.Domain(), stanza.New(ns, "withdraw", "jid", account.String(), "url", url))
}
