package desk

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// A Buddy is a line in the list of buddies.
type Buddy struct {
	Domain    trust.Subject
	Trust     int
	Connected bool
}

var trustField = forms.Field{Var: "trust", Label: "Trust, from 0 to 100", Value: "50"}

func (d desk) buddyCommands() []adhoc.Command {
	buddy := forms.Field{Var: "buddy", Label: "Its domain", Required: true}
	return []adhoc.Command{
		{Node: "buddies", Name: "List buddies", Run: d.listBuddies},
		{
			Node: "http://jabber.org/protocol/admin#server-buddy", Name: "Ask a server to be a buddy", Run: d.addBuddy,
			Fields: []forms.Field{
				{Var: "FORM_TYPE", Type: forms.Hidden, Value: "http://jabber.org/protocol/admin"},
				{Var: "peerjid", Label: "Its domain", Type: forms.JID, Required: true},
				trustField,
			},
		},
		{Node: "answer-buddy", Name: "Answer a buddy request", Form: d.requestForm, Run: d.answerRequest},
		{
			Node: "set-buddy", Name: "Change a buddy's trust", Run: d.setTrust,
			Fields: []forms.Field{buddy, {Var: trustField.Var, Label: trustField.Label, Required: true}},
		},
		{Node: "remove-buddy", Name: "Remove a buddy", Fields: []forms.Field{buddy}, Run: d.removeBuddy},
	}
}

func (d desk) listBuddies(ctx context.Context, _ adhoc.Call) (forms.Result, error) {
	list, err := d.node.Buddies(ctx)
	var lines []string
	for _, buddy := range list {
		link := "not connected"
		if buddy.Connected {
			link = "connected"
		}
		lines = append(lines, fmt.Sprintf("%s: trust %d, %s", buddy.Domain, buddy.Trust, link))
	}
	for _, request := range d.exchange.Requests() {
		if request.Card == nil {
			lines = append(lines, fmt.Sprintf("%s: asked, and has not answered", request.Domain))
		} else {
			lines = append(lines, fmt.Sprintf("%s: waits for your answer", request.Domain))
		}
	}
	return forms.Result{Note: cmp.Or(strings.Join(lines, "\n"), "There are no buddies yet.")}, err
}

func domainAndTerms(call adhoc.Call, field string) (trust.Subject, xmppdata.BuddyTerms, error) {
	domain, err := trust.ParseDomain(call.Text(field))
	if err != nil {
		return domain, xmppdata.BuddyTerms{}, forms.Invalid("%s: %v", field, err)
	}
	n, err := call.Int("trust", 0, 100)
	return domain, xmppdata.BuddyTerms{Trust: n, By: call.From.Bare.String()}, err
}

func (d desk) addBuddy(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	domain, terms, err := domainAndTerms(call, "peerjid")
	if err != nil {
		return forms.Result{}, err
	}
	approved, err := d.exchange.Add(ctx, domain, terms)
	if approved {
		return forms.Result{Note: fmt.Sprintf("%s had asked too, and is now a buddy.", domain)}, err
	}
	return forms.Result{Note: fmt.Sprintf("%s has been asked. It becomes a buddy when its admin approves.", domain)}, err
}

func (d desk) requestForm(context.Context, router.Sender) ([]forms.Field, error) {
	var waiting []forms.Option
	for _, request := range d.exchange.Requests() {
		if request.Card != nil {
			// In punycode too, since a stranger's domain may be made to look like a friend's.
			waiting = append(waiting, forms.Option{Value: request.Domain.String(), Label: request.Domain.ASCII()})
		}
	}
	if len(waiting) == 0 {
		return nil, stanza.ItemNotFound.Because("%v", xmppdata.ErrNoBuddyRequest)
	}
	return []forms.Field{
		{Var: "domain", Label: "Server", Type: forms.Choice, Required: true, Options: waiting},
		{Var: "answer", Label: "Answer", Type: forms.Choice, Required: true, Options: []forms.Option{
			{Value: "approve", Label: "Approve"}, {Value: "decline", Label: "Decline"},
		}},
		trustField,
	}, nil
}

func (d desk) answerRequest(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	domain, terms, err := domainAndTerms(call, "domain")
	switch {
	case err != nil:
		return forms.Result{}, err
	case call.Text("answer") == "approve":
		return forms.Result{Note: fmt.Sprintf("%s is now a buddy.", domain)}, d.exchange.Approve(ctx, domain, terms)
	default:
		return forms.Result{Note: fmt.Sprintf("%s has been declined.", domain)}, d.exchange.Decline(ctx, domain)
	}
}

func (d desk) setTrust(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	n, err := call.Int("trust", 0, 100)
	if err != nil {
		return forms.Result{}, err
	}
	buddy := call.Text("buddy")
	return forms.Result{Note: fmt.Sprintf("%s now has trust %d.", buddy, n)}, d.node.SetTrust(ctx, call.From.Bare, buddy, n)
}

func (d desk) removeBuddy(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	buddy := call.Text("buddy")
	return forms.Result{Note: fmt.Sprintf("%s is no longer a buddy.", buddy)}, d.node.RemoveBuddy(ctx, call.From.Bare, buddy)
}
