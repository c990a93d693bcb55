// Package adhoc offers commands to XMPP clients (XEP-0050), with data forms (XEP-0004).
//
// A command is at most one form and one result, so no session is kept:
//
//	commands.Add(router.Local, forms.Command{
//		Node: "score", Name: "Look up a score",
//		Fields: []forms.Field{{Var: "subject", Label: "Address", Required: true}},
//		Run: func(ctx context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
//			subject, err := v.Subject("subject")
//			if err != nil {
//				return forms.Result{}, err
//			}
//			return forms.Result{Note: subject.String() + " scores 0."}, nil
//		},
//	})
//
// The user reads the text of a [stanza.Error], such as [forms.Invalid] makes. Other errors are only logged.
package adhoc

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"

	"mellium.im/xmpp/commands"
	"mellium.im/xmpp/disco/info"
	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/router"
)

// NS is the namespace of commands, and the disco node that lists them.
const NS = commands.NS

// onlyComplete offers one action, which the high bits make the default too.
const onlyComplete = commands.Complete | commands.Complete<<3

type command struct {
	forms.Command
	who router.Role
	// showErrors lets the user read the text of any error.
	showErrors bool
}

// Commands are all that the component offers.
type Commands struct{ list []command }

// Serve makes the router answer for the commands that are added before it runs.
func Serve(r *router.Router) *Commands {
	c := new(Commands)
	r.Feature(NS, form.NS)
	r.Describe(c.describe)
	r.Set(NS, "command", router.Anyone, c.execute)
	return c
}

// Add offers a command to those who have one of the roles. Clients list commands in the order of adding.
func (c *Commands) Add(who router.Role, given forms.Command) {
	c.list = append(c.list, command{Command: given, who: who})
}

// AddForAdmins offers the node's commands. The admins read the text of any error.
func (c *Commands) AddForAdmins(more []forms.Command) {
	for _, given := range more {
		c.list = append(c.list, command{Command: given, who: router.Admin, showErrors: true})
	}
}

// shown gives an error as the user gets it.
func (c *command) shown(err error) error {
	_, direct := err.(*stanza.Error) //nolint:errorlint // A wrapped one is another server's.
	if err == nil || direct || !c.showErrors {
		return err
	}
	return stanza.NotAcceptable.Because("%v", err)
}

func (c *Commands) find(node string, from router.Sender) (*command, error) {
	switch i := slices.IndexFunc(c.list, func(other command) bool { return other.Node == node }); {
	case i < 0:
		return nil, stanza.ItemNotFound.Because("there is no such command")
	case !from.Is(c.list[i].who):
		return &c.list[i], stanza.Forbidden
	default:
		return &c.list[i], nil
	}
}

// Find gives the command with a node, or nil. It fails unless the sender may run it.
func (c *Commands) Find(node string, from router.Sender) (*forms.Command, error) {
	found, err := c.find(node, from)
	if found == nil {
		return nil, err
	}
	return &found.Command, err
}

// For lists the commands that a sender may run.
func (c *Commands) For(from router.Sender) (offered []forms.Command) {
	for _, command := range c.list {
		if from.Is(command.who) {
			offered = append(offered, command.Command)
		}
	}
	return offered
}

func (c *Commands) describe(node string, from router.Sender) *router.Description {
	if command, err := c.find(node, from); err == nil {
		return &router.Description{
			Identities: []info.Identity{{Category: "automation", Type: "command-node", Name: command.Name}},
			Features:   []string{NS, form.NS},
		}
	}
	if node != NS {
		return nil
	}
	list := &router.Description{Identities: []info.Identity{{Category: "automation", Type: "command-list"}}}
	for _, command := range c.For(from) {
		list.Items = append(list.Items, router.Item{Node: command.Node, Name: command.Name})
	}
	return list
}

func (c *Commands) execute(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	command, err := c.find(req.Payload.Attr("node"), req.From)
	if err != nil {
		return nil, err
	}
	session := cmp.Or(req.Payload.Attr("sessionid"), rand.Text())
	reply := stanza.New(NS, "command", "node", command.Node, "sessionid", session)
	x := req.Payload.Child(form.NS, "x")
	switch action := req.Payload.Attr("action"); {
	case action == "cancel", x.Attr("type") == "cancel":
		return reply.Set("status", "canceled"), nil
	case action == "", action == "execute", action == "complete", action == "next":
		reply, err := command.step(ctx, req.From.Bare, x, reply)
		return reply, command.shown(err)
	case action == "prev":
		return nil, refusal("bad-action", "the command has no earlier step")
	default:
		return nil, refusal("malformed-action", "there is no action %.40q", action)
	}
}

// step shows the form, or runs the command if it has been filled in.
func (c *command) step(ctx context.Context, from trust.Subject, x, reply *stanza.Element) (*stanza.Element, error) {
	fields, err := c.FormFor(ctx, from)
	if err != nil {
		return nil, err
	}
	if x == nil && len(fields) > 0 {
		x = forms.Write(fields, form.Title(c.Name), form.Instructions(c.Instructions))
		return reply.Set("status", "executing").Add(stanza.Of(onlyComplete), x), nil
	}
	result, err := c.Submit(ctx, from, fields, forms.Read(x))
	if err != nil {
		return nil, err
	}
	if result.Note != "" {
		reply.Add(stanza.Of(commands.Note{Type: commands.NoteInfo, Value: result.Note}))
	}
	if len(result.Fields) > 0 {
		reply.Add(forms.Write(result.Fields, form.Title(c.Name), form.Result))
	}
	return reply.Set("status", "completed"), nil
}

func refusal(detail, format string, args ...any) error {
	return stanza.BadRequest.Because(format, args...).With(stanza.New(NS, detail))
}
