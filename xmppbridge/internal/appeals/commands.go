package appeals

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

// maxListed bounds the appeals in one form, so that it fits a stanza and a screen.
const maxListed = 50

func subjectField(from router.Sender) adhoc.Field {
	return adhoc.Field{Var: "subject", Label: "Your address, or a domain that you run", Required: true, Value: from.Bare.String()}
}

// ownSubject reads the field that [subjectField] made.
func (d *desk) ownSubject(ctx context.Context, call adhoc.Call) (trust.Subject, error) {
	subject, err := call.Subject("subject")
	if err != nil {
		return subject, err
	}
	return subject, d.authorize(ctx, call.From, subject)
}

func (d *desk) standingCommand() adhoc.Command {
	return adhoc.Command{
		Node: "standing", Name: "See your standing", Who: router.Anyone,
		Form: func(_ context.Context, from router.Sender) ([]adhoc.Field, error) {
			return []adhoc.Field{subjectField(from)}, nil
		},
		Run: func(ctx context.Context, call adhoc.Call) (adhoc.Result, error) {
			subject, err := d.ownSubject(ctx, call)
			if err != nil {
				return adhoc.Result{}, err
			}
			s := d.node.Standing(subject)
			return adhoc.Result{Note: s.summary(), Fields: s.fields()}, nil
		},
	}
}

func (s Standing) summary() string {
	text := fmt.Sprintf("%s scores %d here, on a scale from -100 to 100, and the verdict is %s.", s.Subject, s.Score, s.Verdict)
	if s.RatedHere {
		text += " You can appeal to this server."
	}
	if len(s.Raters) > 0 {
		text += " You can appeal to each of the other servers that rate it."
	}
	return text
}

func (s Standing) fields() []adhoc.Field {
	fields := []adhoc.Field{
		{Var: "score", Label: "Score", Value: strconv.Itoa(s.Score)},
		{Var: "verdict", Label: "Verdict", Value: s.Verdict.String()},
	}
	add := func(name, label string, lines ...string) {
		if len(lines) > 0 {
			fields = append(fields, adhoc.Field{Var: name, Label: label, Type: adhoc.Lines, Value: strings.Join(lines, "\n")})
		}
	}
	add("categories", "What counts against it", s.Categories...)
	add("raters", "Other servers that rate it badly", linesOf(s.Raters, trust.Subject.String)...)
	if s.Contact != nil {
		add("contact", "Contact score", fmt.Sprintf("%g on %.0f first contacts", s.Contact.Score, s.Contact.Requests))
	}
	if s.Complaints > 0 {
		add("complaints", "Complaints from other servers", strconv.Itoa(s.Complaints))
	}
	if s.Assessment != nil {
		var earned []string
		for _, f := range s.Assessment.Findings {
			if f.Points != 0 {
				earned = append(earned, fmt.Sprintf("%+d %s", f.Points, f.Meaning))
			}
		}
		add("points", "Points from facts", earned...)
	}
	add("links", "Links", linesOf(s.Links, func(l trust.Link) string { return l.URL })...)
	return fields
}

func linesOf[T any](items []T, line func(T) string) []string {
	lines := make([]string, len(items))
	for i, item := range items {
		lines[i] = line(item)
	}
	return lines
}

func (d *desk) appealCommand() adhoc.Command {
	return adhoc.Command{
		Node: "appeal", Name: "Appeal against a rating", Who: router.Anyone,
		Instructions: "An admin will read this, and you will get a message with their decision.",
		Form: func(_ context.Context, from router.Sender) ([]adhoc.Field, error) {
			fields := []adhoc.Field{subjectField(from), {Var: "text", Label: "Why the rating is wrong", Type: adhoc.Lines, Required: true}}
			if from.Is(router.Local) {
				fields = append(fields, adhoc.Field{Var: "server", Label: "The server that rates you (empty for this one)"})
			}
			return fields, nil
		},
		Run: d.appeal,
	}
}

func (d *desk) appeal(ctx context.Context, call adhoc.Call) (adhoc.Result, error) {
	subject, err := d.ownSubject(ctx, call)
	if err != nil {
		return adhoc.Result{}, err
	}
	server := remote.Own(d.router)
	if call.Text("server") != "" {
		if server, err = trust.ParseDomain(call.Text("server")); err != nil {
			return adhoc.Result{}, adhoc.Invalid("server: %v", err)
		}
	}
	if call.Text("server") == "" || d.router.IsHost(server) {
		err = d.node.FileAppeal(subject, call.From.Bare, call.Text("text"))
	} else {
		err = d.node.SendAppeal(ctx, subject, server, call.Text("text"))
	}
	return adhoc.Result{Note: fmt.Sprintf("The admin of %s has your appeal.", server)}, err
}

func (d *desk) decideCommand() adhoc.Command {
	return adhoc.Command{
		Node: "decide-appeal", Name: "Decide an appeal", Who: router.Admin,
		Form: func(context.Context, router.Sender) ([]adhoc.Field, error) {
			open := d.node.OpenAppeals()
			if len(open) == 0 {
				return nil, stanza.ItemNotFound.Because("no appeal is open")
			}
			var options []adhoc.Option
			for _, a := range open[:min(len(open), maxListed)] {
				options = append(options, adhoc.Option{Value: a.ID, Label: fmt.Sprintf("%.100s: %.200q", a.Subject, a.Text)})
			}
			return []adhoc.Field{
				{Var: "appeal", Label: "Appeal", Type: adhoc.Choice, Required: true, Options: options},
				{Var: "outcome", Label: "Decision", Type: adhoc.Choice, Required: true, Options: []adhoc.Option{
					{Value: string(Upheld), Label: "Uphold the rating"}, {Value: string(Retracted), Label: "Retract the rating"},
				}},
				{Var: "answer", Label: "A word to the appellant", Type: adhoc.Lines},
			}, nil
		},
		Run: func(_ context.Context, call adhoc.Call) (adhoc.Result, error) {
			a, err := d.node.DecideAppeal(call.Text("appeal"), Outcome(call.Text("outcome")), call.Text("answer"), call.From.Bare)
			return adhoc.Result{Note: fmt.Sprintf("The rating of %s is %s, and %s will be told.", a.Subject, a.Outcome, a.Appellant)}, err
		},
	}
}
