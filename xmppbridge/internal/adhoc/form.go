package adhoc

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
)

// NSForms is the namespace of data forms.
const NSForms = "jabber:x:data"

// maxValue bounds what a user enters in one field, in bytes.
const maxValue = 8 << 10

// A FieldType says how a client shows a field. The zero value is one line of text.
type FieldType string

// The field types in use.
const (
	Line    FieldType = "text-single"
	Lines   FieldType = "text-multi"
	Boolean FieldType = "boolean"
	Choice  FieldType = "list-single"
	JID     FieldType = "jid-single"
	Hidden  FieldType = "hidden"
)

// A Field is one entry of a form or of a result.
type Field struct {
	Var, Label string
	Type       FieldType
	Required   bool
	// Value is shown, and stands if the field is not submitted.
	Value string
	// Options are what a [Choice] may be.
	Options []Option
}

// An Option is one value of a [Choice].
type Option struct{ Value, Label string }

func formOf(typ, title, instructions string, fields []Field) *stanza.Element {
	form := stanza.New(NSForms, "x", "type", typ).Add(stanza.New("", "title").SetText(title))
	if instructions != "" {
		form.Add(stanza.New("", "instructions").SetText(instructions))
	}
	for _, field := range fields {
		form.Add(field.element())
	}
	return form
}

func (f Field) element() *stanza.Element {
	e := stanza.New("", "field", "var", f.Var, "type", string(cmp.Or(f.Type, Line)), "label", f.Label)
	if f.Required {
		e.Add(stanza.New("", "required"))
	}
	if f.Type == Lines {
		for line := range strings.Lines(f.Value) {
			e.Add(value(strings.TrimSuffix(line, "\n")))
		}
	} else if f.Value != "" {
		e.Add(value(f.Value))
	}
	for _, option := range f.Options {
		e.Add(stanza.New("", "option", "label", option.Label).Add(value(option.Value)))
	}
	return e
}

func value(text string) *stanza.Element { return stanza.New("", "value").SetText(text) }

// A Call is a submitted form. Its required fields are filled, and its choices and booleans are valid.
type Call struct {
	From   router.Sender
	values map[string]string
}

// Values reads a form's fields. A field's several values become lines.
func Values(form *stanza.Element) map[string]string {
	values := map[string]string{}
	for field := range form.All(NSForms, "field") {
		var lines []string
		for v := range field.All(NSForms, "value") {
			lines = append(lines, v.Text)
		}
		values[field.Attr("var")] = strings.TrimSpace(strings.Join(lines, "\n"))
	}
	return values
}

func readCall(from router.Sender, form *stanza.Element, fields []Field) (Call, error) {
	submitted, call := Values(form), Call{from, map[string]string{}}
	for _, field := range fields {
		text, ok := submitted[field.Var]
		if !ok {
			text = field.Value
		}
		if err := field.check(text); err != nil {
			return Call{}, err
		}
		call.values[field.Var] = text
	}
	return call, nil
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
func (c Call) Text(name string) string { return c.values[name] }

// Bool gives a [Boolean] field's value.
func (c Call) Bool(name string) bool { return c.values[name] == "1" || c.values[name] == "true" }

// Int gives a field's value as a whole number from low to high.
func (c Call) Int(name string, low, high int) (int, error) {
	n, err := strconv.Atoi(strings.Replace(c.values[name], "−", "-", 1))
	if err != nil || n < low || n > high {
		return 0, Invalid("%s: %.40q is not a whole number from %d to %d", name, c.values[name], low, high)
	}
	return n, nil
}

// Subject gives a field's value as an address.
func (c Call) Subject(name string) (trust.Subject, error) {
	s, err := trust.ParseSubject(c.values[name])
	if err != nil {
		return s, Invalid("%s: %v", name, err)
	}
	return s, nil
}
