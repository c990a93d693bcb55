// Package adhoc offers commands to XMPP clients (XEP-0050), with data forms (XEP-0004).
//
// A command is at most one form and one result, so no session is kept:
//
//	commands.Add(adhoc.Command{
//		Node: "score", Name: "Look up a score", Who: router.Local,
//		Fields: []adhoc.Field{{Var: "subject", Label: "Address", Required: true}},
//		Run: func(ctx context.Context, call adhoc.Call) (adhoc.Result, error) {
//			subject, err := call.Subject("subject")
//			if err != nil {
//				return adhoc.Result{}, err
//			}
//			return adhoc.Result{Note: subject.String() + " scores 0."}, nil
//		},
//	})
//
// The user reads the text of a [stanza.Error], such as [Invalid] makes. Other errors are only logged.
package adhoc

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/router"
)

// NS is the namespace of commands, and the disco node that lists them.
const NS = "http://jabber.org/protocol/commands"

// A Command is something that a user can run from their client.
type Command struct {
	Node, Name string
	// Who may see and run the command.
	Who          router.Role
	Instructions string
	// Fields make the form. With none, and no Form, the command runs at once.
	Fields []Field
	// Form, if set, makes the fields for one user. It is called again to check what they submit.
	Form func(ctx context.Context, from router.Sender) ([]Field, error)
	Run  func(ctx context.Context, call Call) (Result, error)
}

// A Result is what a command that has run shows.
type Result struct {
	Note   string
	Fields []Field
}

// Commands are all that the component offers.
type Commands struct {
	address string
	list    []Command
}

// Serve makes the router answer for the commands that are added before it runs.
func Serve(r *router.Router) *Commands {
	c := &Commands{address: r.Address()}
	r.Feature(NS, NSForms)
	r.Describe(c.describe)
	r.Set(NS, "command", router.Anyone, c.execute)
	return c
}

// Add offers commands, which clients list in this order.
func (c *Commands) Add(commands ...Command) { c.list = append(c.list, commands...) }

func (c *Commands) find(node string) *Command {
	if i := slices.IndexFunc(c.list, func(command Command) bool { return command.Node == node }); i >= 0 {
		return &c.list[i]
	}
	return nil
}

func (c *Commands) describe(node string, from router.Sender) *router.Description {
	if command := c.find(node); command != nil && from.Is(command.Who) {
		return &router.Description{
			Identities: []router.Identity{{Category: "automation", Type: "command-node", Name: command.Name}},
			Features:   []string{NS, NSForms},
		}
	}
	if node != NS {
		return nil
	}
	list := &router.Description{Identities: []router.Identity{{Category: "automation", Type: "command-list"}}}
	for _, command := range c.list {
		if from.Is(command.Who) {
			list.Items = append(list.Items, router.Item{JID: c.address, Node: command.Node, Name: command.Name})
		}
	}
	return list
}

func (c *Commands) execute(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	command := c.find(req.Payload.Attr("node"))
	if command == nil {
		return nil, stanza.ItemNotFound.Because("there is no such command")
	}
	if !req.From.Is(command.Who) {
		return nil, stanza.Forbidden
	}
	reply := stanza.New(NS, "command", "node", command.Node, "sessionid", cmp.Or(req.Payload.Attr("sessionid"), rand.Text()))
	form := req.Payload.Child(NSForms, "x")
	switch action := req.Payload.Attr("action"); {
	case action == "cancel", form.Attr("type") == "cancel":
		return reply.Set("status", "canceled"), nil
	case action == "", action == "execute", action == "complete", action == "next":
		return command.step(ctx, req.From, form, reply)
	case action == "prev":
		return nil, refusal("bad-action", "the command has no earlier step")
	default:
		return nil, refusal("malformed-action", "there is no action %.40q", action)
	}
}

// step shows the form, or runs the command if it has been filled in.
func (c *Command) step(ctx context.Context, from router.Sender, form, reply *stanza.Element) (_ *stanza.Element, err error) {
	fields := c.Fields
	if c.Form != nil {
		if fields, err = c.Form(ctx, from); err != nil {
			return nil, err
		}
	}
	if form == nil && len(fields) > 0 {
		actions := stanza.New("", "actions", "execute", "complete").Add(stanza.New("", "complete"))
		return reply.Set("status", "executing").Add(actions, formOf("form", c.Name, c.Instructions, fields)), nil
	}
	call, err := readCall(from, form, fields)
	if err != nil {
		return nil, err
	}
	result, err := c.Run(ctx, call)
	if err != nil {
		return nil, err
	}
	if result.Note != "" {
		reply.Add(stanza.New("", "note", "type", "info").SetText(result.Note))
	}
	if len(result.Fields) > 0 {
		reply.Add(formOf("result", c.Name, "", result.Fields))
	}
	return reply.Set("status", "completed"), nil
}

// Invalid tells the user what is wrong with what they entered.
func Invalid(format string, args ...any) error { return refusal("bad-payload", format, args...) }

func refusal(detail, format string, args ...any) error {
	err := stanza.BadRequest.Because(format, args...)
	err.Detail = stanza.New(NS, detail)
	return err
}
