package xmpp

import (
	"fmt"
	"strconv"
	"strings"

	"hearsay/trust"
	"hearsay/xmppbridge/forms"
)

// maxRaters bounds the raters that an explanation shows, to fit a phone and a stanza.
const maxRaters = 30

func explanation(_ forms.Values, x trust.Explanation) forms.Result {
	result := forms.Result{Note: headline(x), Fields: []forms.Field{
		{Var: "score", Label: "Score", Value: strconv.Itoa(x.Score)},
		{Var: "verdict", Label: "Verdict", Value: x.Verdict.String()},
		{Var: "raters", Label: "Raters", Type: forms.Lines, Value: details(x)},
	}}
	if x.Domain != nil {
		text := headline(*x.Domain) + "\n" + details(*x.Domain)
		domain := forms.Field{Var: "domain", Label: "Its domain", Type: forms.Lines, Value: text}
		result.Fields = append(result.Fields, domain)
	}
	return result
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
