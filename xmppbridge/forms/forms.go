// Package forms describes what a command asks and shows in an XMPP client (XEP-0004, XEP-0050).
package forms

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"mellium.im/xmpp/commands"
	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/trust"
)

// maxValue bounds what a user enters in one field, in bytes.
const maxValue = 8 << 10

// A Type says how a client shows a field.
type Type int

// The types of field. A Line is one line of text, and a Fixed one cannot be edited.
const (
	Line Type = iota
	Lines
	Boolean
	Choice
	JID
	Hidden
	Fixed
)

var makers = [...]func(name string, options ...form.Option) form.Field{
	Line: form.Text, Lines: form.TextMulti, Boolean: form.Boolean,
	Choice: form.List, JID: form.JID, Hidden: form.Hidden,
	Fixed: func(_ string, options ...form.Option) form.Field { return form.Fixed(options...) },
}

// A Field is one entry of a form or of a result.
type Field struct {
	Var, Label string
	Type       Type
	Required   bool
	// Value is shown, and stands if the field is not submitted.
	Value string
	// Options are what a [Choice] may be.
	Options []Option
}

// An Option is one value of a [Choice].
type Option struct{ Value, Label string }

// A Result is what a command that has run shows.
type Result struct {
	Note   string
	Fields []Field
}

// A Command is something that a person can run from their client.
type Command struct {
	Node, Name   string
	Instructions string
	// Fields make the form. With none, and no Form, the command runs at once.
	Fields []Field
	// Form, if set, makes the fields for one person. It is called again to check what they submit.
	Form func(ctx context.Context, from trust.Subject) ([]Field, error)
	Run  func(ctx context.Context, from trust.Subject, values Values) (Result, error)
	// Phrase is zero for a command that cannot be run by chat.
	Phrase Phrase
}

// FormFor gives the fields that a person fills in.
func (c *Command) FormFor(ctx context.Context, from trust.Subject) ([]Field, error) {
	if c.Form == nil {
		return c.Fields, nil
	}
	return c.Form(ctx, from)
}

// Submit runs the command, if the form's required fields are filled and its choices and booleans valid.
func (c *Command) Submit(ctx context.Context, from trust.Subject, form []Field, submitted Values) (Result, error) {
	values := Values{}
	for _, field := range form {
		text, ok := submitted[field.Var]
		if !ok {
			text = field.Value
		}
		if err := field.check(text); err != nil {
			return Result{}, err
		}
		values[field.Var] = text
	}
	return c.Run(ctx, from, values)
}

// Write makes a form of the fields. Its head is a title, and instructions or [form.Result].
func Write(fields []Field, head ...form.Field) *stanza.Element {
	parts := slices.Clone(head)
	for _, field := range fields {
		parts = append(parts, makers[field.Type](field.Var, field.options()...))
	}
	x := stanza.Of(form.New(parts...))
	for i, written := range x.Children[len(x.Children)-len(fields):] {
		written.Set("var", fields[i].Var) // mellium gives a fixed field no name.
	}
	return x
}

func (f Field) options() []form.Option {
	options := []form.Option{form.Label(f.Label)}
	if f.Required {
		options = append(options, form.Required)
	}
	for line := range strings.SplitSeq(f.Value, "\n") {
		options = append(options, form.Value(line))
	}
	for _, option := range f.Options {
		options = append(options, form.ListItem(option.Label, option.Value))
	}
	return options
}

// Values are a form's, by the names of its fields. A field's several values are lines.
type Values map[string]string

// Read gives a form's values. mellium's reader would refuse a form with any extension in it.
func Read(x *stanza.Element) Values {
	values := Values{}
	for field := range x.All(form.NS, "field") {
		var lines []string
		for v := range field.All(form.NS, "value") {
			lines = append(lines, v.Text)
		}
		values[field.Attr("var")] = strings.TrimSpace(strings.Join(lines, "\n"))
	}
	return values
}

func (f Field) check(text string) error {
	switch {
	case text == "" && f.Required:
		return Invalid("%s: this is required", f.Var)
	case text == "":
	case len(text) > maxValue:
		return Invalid("%s: this is longer than %d bytes", f.Var, maxValue)
	case f.Type == Boolean && !slices.Contains([]string{"0", "1", "false", "true"}, text):
		return Invalid("%s: %.40q is neither true nor false", f.Var, text)
	case f.Type == Choice && !slices.ContainsFunc(f.Options, func(o Option) bool { return o.Value == text }):
		return Invalid("%s: %.80q is not one of the choices", f.Var, text)
	}
	return nil
}

// Text gives a field's value, or "".
func (v Values) Text(name string) string { return v[name] }

// Bool gives a [Boolean] field's value.
func (v Values) Bool(name string) bool { return v[name] == "1" || v[name] == "true" }

// Int gives a field's value as a whole number from low to high.
func (v Values) Int(name string, low, high int) (int, error) {
	n, err := strconv.Atoi(strings.Replace(v[name], "−", "-", 1))
	if err != nil || n < low || n > high {
		return 0, Invalid("%s: %.40q is not a whole number from %d to %d", name, v[name], low, high)
	}
	return n, nil
}

// Subject gives a field's value as an address.
func (v Values) Subject(name string) (trust.Subject, error) {
	s, err := trust.ParseSubject(v[name])
	if err != nil {
		return s, Invalid("%s: %v", name, err)
	}
	return s, nil
}

// NoChoice tells the user why a form has nothing to offer.
func NoChoice(why string) error { return stanza.ItemNotFound.Because("%s", why) }

// Invalid tells the user what is wrong with what they entered.
func Invalid(format string, args ...any) error {
	return stanza.BadRequest.Because(format, args...).With(stanza.New(commands.NS, "bad-payload"))
}
