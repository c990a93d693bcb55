// Package adhoc offers commands to XMPP clients (XEP-0050), with data forms (XEP-0004).
//
// A command is at most one form and one result, so no session is kept:
//
//	commands.Add(adhoc.Command{
//		Node: "score", Name: "Look up a score", Who: router.Local,
//		Fields: []forms.Field{{Var: "subject", Label: "Address", Required: true}},
//		Run: func(ctx context.Context, call adhoc.Call) (forms.Result, error) {
//			subject, err := call.Subject("subject")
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
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/router"
)

// NS is the namespace of commands, and the disco node that lists them.
const NS = commands.NS

// onlyComplete offers one action, which the high bits make the default too.
const onlyComplete = commands.Complete | commands.Complete<<3

// A Call is a form that has been submitted and checked.
type Call struct {
	From router.Sender
	forms.Values
}

// A Command is something that a user can run from their client.
type Command struct {
	Node, Name string
	// Who may see and run the command.
	Who          router.Role
	Instructions string
	// Fields make the form. With none, and no Form, the command runs at once.
	Fields []forms.Field
	// Form, if set, makes the fields for one user. It is called again to check what they submit.
	Form func(ctx context.Context, from router.Sender) ([]forms.Field, error)
	Run  func(ctx context.Context, call Call) (forms.Result, error)
}

// Commands are all that the component offers.
type Commands struct{ list []Command }

// Serve makes the router answer for the commands that are added before it runs.
func Serve(r *router.Router) *Commands {
	c := new(Commands)
	r.Feature(NS, form.NS)
	r.Describe(c.describe)
	r.Set(NS, "command", router.Anyone, c.execute)
	return c
}

// Add offers commands, which clients list in this order.
func (c *Commands) Add(more ...Command) { c.list = append(c.list, more...) }

// AddForAdmins offers the node's commands.
func (c *Commands) AddForAdmins(more []forms.Command) {
	for _, given := range more {
		command := Command{
			Node: given.Node, Name: given.Name, Who: router.Admin,
			Instructions: given.Instructions, Fields: given.Fields,
			Run: func(ctx context.Context, call Call) (forms.Result, error) {
				result, err := given.Run(ctx, call.From.Bare, call.Values)
				return result, shown(err)
			},
		}
		if given.Form != nil {
			command.Form = func(ctx context.Context, _ router.Sender) ([]forms.Field, error) {
				fields, err := given.Form(ctx)
				return fields, shown(err)
			}
		}
		c.Add(command)
	}
}

// shown makes any error one whose text the user reads.
func shown(err error) error {
	_, direct := err.(*stanza.Error) //nolint:errorlint // A wrapped one is another server's.
	if err == nil || direct {
		return err
	}
	return stanza.NotAcceptable.Because("%v", err)
}

func (c *Commands) find(node string) *Command {
	if i := slices.IndexFunc(c.list, func(command Command) bool { return command.Node == node }); i >= 0 {
		return &c.list[i]
	}
	return nil
}

func (c *Commands) describe(node string, from router.Sender) *router.Description {
	if command := c.find(node); command != nil && from.Is(command.Who) {
		return &router.Description{
			Identities: []info.Identity{{Category: "automation", Type: "command-node", Name: command.Name}},
			Features:   []string{NS, form.NS},
		}
	}
	if node != NS {
		return nil
	}
	list := &router.Description{Identities: []info.Identity{{Category: "automation", Type: "command-list"}}}
	for _, command := range c.list {
		if from.Is(command.Who) {
			list.Items = append(list.Items, router.Item{Node: command.Node, Name: command.Name})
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
	session := cmp.Or(req.Payload.Attr("sessionid"), rand.Text())
	reply := stanza.New(NS, "command", "node", command.Node, "sessionid", session)
	x := req.Payload.Child(form.NS, "x")
	switch action := req.Payload.Attr("action"); {
	case action == "cancel", x.Attr("type") == "cancel":
		return reply.Set("status", "canceled"), nil
	case action == "", action == "execute", action == "complete", action == "next":
		return command.step(ctx, req.From, x, reply)
	case action == "prev":
		return nil, refusal("bad-action", "the command has no earlier step")
	default:
		return nil, refusal("malformed-action", "there is no action %.40q", action)
	}
}

// step shows the form, or runs the command if it has been filled in.
func (c *Command) step(ctx context.Context, from router.Sender, x, reply *stanza.Element) (*stanza.Element, error) {
	fields, err := c.fields(ctx, from)
	if err != nil {
		return nil, err
	}
	if x == nil && len(fields) > 0 {
		x = forms.Write(fields, form.Title(c.Name), form.Instructions(c.Instructions))
		return reply.Set("status", "executing").Add(stanza.Of(onlyComplete), x), nil
	}
	values, err := forms.Accept(x, fields)
	if err != nil {
		return nil, err
	}
	result, err := c.Run(ctx, Call{from, values})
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

func (c *Command) fields(ctx context.Context, from router.Sender) ([]forms.Field, error) {
	if c.Form == nil {
		return c.Fields, nil
	}
	return c.Form(ctx, from)
}

func refusal(detail, format string, args ...any) error {
	return stanza.BadRequest.Because(format, args...).With(stanza.New(NS, detail))
}
