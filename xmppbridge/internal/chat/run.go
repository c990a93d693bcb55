package chat

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/router"
)

// run gives a command's outcome in words. Its error is for the log, and is none of the sender's doing.
func run(ctx context.Context, c *forms.Command, from router.Sender, words string) (string, error) {
	answer, err := fillIn(ctx, c, from, words)
	switch refusal := stanza.AsError(err); {
	case err == nil:
		return answer, nil
	case refusal == nil:
		return "Something has gone wrong here. Try again later.", err
	case refusal.Condition == stanza.BadRequest:
		return fmt.Sprintf("That did not work: %s. You can send:\n%s", refusal.Text, c.Phrase.Help), nil
	default:
		return fmt.Sprintf("That did not work: %s.", cmp.Or(refusal.Text, string(refusal.Condition))), nil
	}
}

func fillIn(ctx context.Context, c *forms.Command, from router.Sender, words string) (string, error) {
	form, err := c.FormFor(ctx, from.Bare)
	if err != nil {
		return "", err
	}
	values, err := c.Phrase.Read(words, form)
	if err != nil {
		return "", err
	}
	if values == nil {
		return describeForm(c, form), nil
	}
	result, err := c.Submit(ctx, from.Bare, form, values)
	return describeResult(result), err
}

func describeResult(result forms.Result) string {
	lines := []string{result.Note}
	for _, field := range result.Fields {
		lines = append(lines, field.Label+": "+strings.ReplaceAll(field.Value, "\n", "; "))
	}
	return strings.Join(lines, "\n")
}

func describeForm(c *forms.Command, form []forms.Field) string {
	lines := []string{c.Instructions}
	for _, field := range form {
		switch field.Type {
		case forms.Fixed:
			lines = append(lines, field.Value)
		case forms.Choice:
			lines = append(lines, field.Label+":")
			for _, option := range field.Options {
				lines = append(lines, option.Value+" – "+option.Label)
			}
		default:
			value := cmp.Or(map[string]string{"true": "yes", "false": "no"}[field.Value], field.Value)
			lines = append(lines, fmt.Sprintf("%s: %s – %s", field.Var, value, field.Label))
		}
	}
	return strings.Join(append(lines, "You can send:", c.Phrase.Help), "\n")
}
