package appeals

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

func subjectField(from trust.Subject) forms.Field {
	return forms.Field{
		Var: "subject", Label: "Your address, or a domain that you run", Required: true, Value: from.String(),
	}
}

// ownSubject reads the field that [subjectField] made.
func (sv *service) ownSubject(ctx context.Context, from trust.Subject, v forms.Values) (trust.Subject, error) {
	subject, err := v.Subject("subject")
	if err != nil {
		return subject, err
	}
	return subject, sv.authorize(ctx, from, subject)
}

func (sv *service) standingCommand() forms.Command {
	return forms.Command{
		Node: "standing", Name: "See your standing",
		Form: func(_ context.Context, from trust.Subject) ([]forms.Field, error) {
			return []forms.Field{subjectField(from)}, nil
		},
		Phrase: forms.Phrase{
			Help: "standing – what this server holds against you\nstanding DOMAIN – the same for a server that you run",
			Read: func(words string, _ []forms.Field) (forms.Values, error) {
				if words == "" {
					return forms.Values{}, nil
				}
				address, _, err := forms.Address(words)
				return forms.Values{"subject": address}, err
			},
		},
		Run: func(ctx context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
			subject, err := sv.ownSubject(ctx, from, v)
			if err != nil {
				return forms.Result{}, err
			}
			s := sv.node.Standing(subject)
			return forms.Result{Note: summary(s), Fields: details(s)}, nil
		},
	}
}

func summary(s xmppdata.Standing) string {
	text := fmt.Sprintf("%s scores %d here, on a scale from -100 to 100, and the verdict is %s.",
		s.Subject, s.Score, s.Verdict)
	if s.RatedHere {
		text += " You can appeal to this server."
	}
	if len(s.Raters) > 0 {
		text += " You can appeal to each of the other servers that rate it."
	}
	return text
}

func details(s xmppdata.Standing) []forms.Field {
	fields := []forms.Field{
		{Var: "score", Label: "Score", Value: strconv.Itoa(s.Score)},
		{Var: "verdict", Label: "Verdict", Value: s.Verdict.String()},
	}
	add := func(name, label string, lines ...string) {
		if len(lines) > 0 {
			value := strings.Join(lines, "\n")
			fields = append(fields, forms.Field{Var: name, Label: label, Type: forms.Lines, Value: value})
		}
	}
	add("categories", "What counts against it", s.Categories...)
	add("raters", "Other servers that rate it badly", trust.Texts(s.Raters)...)
	if s.Contact != nil {
		add("contact", "Contact score", fmt.Sprintf("%g on %.0f first contacts", s.Contact.Score, s.Contact.Requests))
	}
	if s.Complaints > 0 {
		add("complaints", "Complaints from other servers", strconv.Itoa(s.Complaints))
	}
	if s.Assessment != nil {
		var points []string
		for _, f := range s.Assessment.Findings {
			if f.Points != 0 {
				points = append(points, fmt.Sprintf("%+d %s", f.Points, f.Meaning))
			}
		}
		add("points", "Points from facts", points...)
	}
	var urls []string
	for _, link := range s.Links {
		urls = append(urls, link.URL)
	}
	add("links", "Links", urls...)
	return fields
}

func (sv *service) appealCommand() forms.Command {
	return forms.Command{
		Node: "appeal", Name: "Appeal against a rating",
		Instructions: "An admin will read this, and you will get a message with their decision.",
		Form: func(_ context.Context, from trust.Subject) ([]forms.Field, error) {
			text := forms.Field{Var: "text", Label: "Why the rating is wrong", Type: forms.Lines, Required: true}
			server := forms.Field{Var: "server", Label: "The server that rates you (empty for this one)"}
			fields := []forms.Field{subjectField(from), text}
			if sv.router.Identify(from.String()).Is(router.Local) {
				fields = append(fields, server)
			}
			return fields, nil
		},
		Run: sv.appeal,
		Phrase: forms.Phrase{
			Help: "appeal TEXT – tell the admin why you or your message should not be stopped\n" +
				"appeal for DOMAIN TEXT – the same for a server that you run\n" +
				"appeal to SERVER TEXT – if your account is here, and another server stops you",
			Read: sv.readAppeal,
		},
	}
}

// readAppeal leaves "for" and "to" in the text, unless an address follows them.
func (sv *service) readAppeal(words string, form []forms.Field) (forms.Values, error) {
	v := forms.Values{"text": words}
	for {
		word, rest := forms.Word(v["text"])
		field := map[string]string{"for": "subject", "to": "server"}[word]
		address, rest, err := forms.Address(rest)
		if field == "" || v[field] != "" || err != nil {
			break
		}
		v[field], v["text"] = address, rest
	}
	server, _ := trust.ParseDomain(v["server"]) // One that is none is no host.
	mayPassOn := slices.ContainsFunc(form, func(f forms.Field) bool { return f.Var == "server" })
	if v["server"] != "" && !mayPassOn && !sv.router.IsHost(server) {
		return nil, forms.Invalid("this server passes appeals on only for its own accounts")
	}
	return v, nil
}

func (sv *service) appeal(ctx context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
	subject, err := sv.ownSubject(ctx, from, v)
	if err != nil {
		return forms.Result{}, err
	}
	server := remote.Own(sv.router)
	if v.Text("server") != "" {
		if server, err = trust.ParseDomain(v.Text("server")); err != nil {
			return forms.Result{}, forms.Invalid("server: %v", err)
		}
	}
	if v.Text("server") == "" || sv.router.IsHost(server) {
		err = sv.node.Appeal(ctx, subject, from, v.Text("text"))
	} else {
		err = sv.node.SendAppeal(ctx, subject, server, v.Text("text"))
	}
	return forms.Result{Note: fmt.Sprintf("The admin of %s has your appeal.", server)}, err
}
