// Package desk is what admins can do from their XMPP client, and what they are told there.
package desk

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/router"
)

// maxRaters bounds the raters that an explanation shows, to fit a phone and a stanza.
const maxRaters = 30

// A Word is an admin's on one subject, as they typed it.
type Word struct {
	By                       trust.Subject
	Subject, Reason, Expires string
}

// A Node performs the same operations as for the command line. Admins read its errors.
type Node interface {
	Explain(ctx context.Context, subject string) (trust.Explanation, error)
	Rate(ctx context.Context, word Word, score int) (trust.Answer, error)
	Retract(context.Context, Word) (trust.Answer, error)
	Allow(context.Context, Word) (trust.Answer, error)
	Unallow(context.Context, Word) (trust.Answer, error)

	Buddies(context.Context) ([]Buddy, error)
	SetTrust(ctx context.Context, by trust.Subject, buddy string, trust int) error
	RemoveBuddy(ctx context.Context, by trust.Subject, buddy string) error
}

type desk struct {
	node     Node
	exchange *buddies.Exchange
}

var (
	subjectField = forms.Field{Var: "subject", Label: "Account, room, domain or *.domain", Required: true}
	reasonField  = forms.Field{Var: "reason", Label: "Reason"}
	expiresField = forms.Field{Var: "expires", Label: "Expires, such as 30d or a date"}
)

// Serve offers the admins' commands.
func Serve(commands *adhoc.Commands, node Node, exchange *buddies.Exchange) {
	d := desk{node, exchange}
	score := forms.Field{Var: "score", Label: "Score, from -100 to 100", Required: true}
	all := append([]adhoc.Command{
		{Node: "explain", Name: "Explain a verdict", Fields: []forms.Field{subjectField}, Run: d.explain},
		{
			Node: "rate", Name: "Rate an address", Instructions: "The rating and its reason go to your buddies.",
			Fields: []forms.Field{subjectField, score, reasonField, expiresField}, Run: d.rate,
		},
		{Node: "retract", Name: "Retract a rating", Fields: []forms.Field{subjectField}, Run: saying(node.Retract)},
		{
			Node: "allow", Name: "Allow an address", Instructions: "It is accepted here whatever else is known.",
			Fields: []forms.Field{subjectField, reasonField, expiresField}, Run: saying(node.Allow),
		},
		{Node: "unallow", Name: "Stop allowing an address", Fields: []forms.Field{subjectField}, Run: saying(node.Unallow)},
	}, d.buddyCommands()...)
	for _, command := range all {
		command.Who, command.Run = router.Admin, frankly(command.Run)
		commands.Add(command)
	}
}

type runner = func(context.Context, adhoc.Call) (forms.Result, error)

// frankly shows any error, since the user is an admin.
func frankly(run runner) runner {
	return func(ctx context.Context, call adhoc.Call) (forms.Result, error) {
		result, err := run(ctx, call)
		if _, direct := err.(*stanza.Error); err != nil && !direct { //nolint:errorlint // A wrapped one is another server's.
			err = stanza.NotAcceptable.Because("%v", err)
		}
		return result, err
	}
}

func saying(say func(context.Context, Word) (trust.Answer, error)) runner {
	return func(ctx context.Context, call adhoc.Call) (forms.Result, error) {
		answer, err := say(ctx, Word{call.From.Bare, call.Text("subject"), call.Text("reason"), call.Text("expires")})
		return forms.Result{Note: fmt.Sprintf("%s now scores %d: %s.", answer.Subject, answer.Score, answer.Verdict)}, err
	}
}

func (d desk) rate(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	score, err := call.Int("score", -100, 100)
	if err != nil {
		return forms.Result{}, err
	}
	return saying(func(ctx context.Context, word Word) (trust.Answer, error) { return d.node.Rate(ctx, word, score) })(ctx, call)
}

func (d desk) explain(ctx context.Context, call adhoc.Call) (forms.Result, error) {
	x, err := d.node.Explain(ctx, call.Text("subject"))
	if err != nil {
		return forms.Result{}, err
	}
	result := forms.Result{Note: headline(x), Fields: []forms.Field{
		{Var: "score", Label: "Score", Value: strconv.Itoa(x.Score)},
		{Var: "verdict", Label: "Verdict", Value: x.Verdict.String()},
		{Var: "raters", Label: "Raters", Type: forms.Lines, Value: details(x)},
	}}
	if x.Domain != nil {
		result.Fields = append(result.Fields,
			forms.Field{Var: "domain", Label: "Its domain", Type: forms.Lines, Value: headline(*x.Domain) + "\n" + details(*x.Domain)})
	}
	return result, nil
}

func headline(x trust.Explanation) string {
	return fmt.Sprintf("%s scores %d; %s", x.Subject, x.Score, x.Why)
}

func details(x trust.Explanation) string {
	var lines []string
	for _, c := range x.Contributions[:min(len(x.Contributions), maxRaters)] {
		lines = append(lines, contribution(c))
	}
	if more := len(x.Contributions) - maxRaters; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(append(lines, x.Notes...), "\n")
}

func contribution(c trust.Contribution) string {
	line := fmt.Sprintf("%+.1f %s, weight %s", c.Effect, c.Rater, c.Weight)
	if len(c.Path) > 0 {
		line += " through " + strings.Join(c.Path, ", ")
	}
	if c.Opinion != nil {
		line += fmt.Sprintf(", opinion %d", *c.Opinion)
	}
	if c.Points > 0 {
		line += fmt.Sprintf(", %d report points", c.Points)
	}
	if c.Reason != "" { // Quoted, so that a peer cannot forge a line.
		line += fmt.Sprintf(": %.200q", c.Reason)
	}
	return line
}
