package servertest

import (
	"strings"

	"hearsay/internal/stanza"
)

// An Element is a stanza or a part of one. Its methods accept nil, which is
// what [Element.Find] returns for a miss, so calls can be chained.
type Element struct{ tree stanza.Element }

func (e *Element) plain() *stanza.Element {
	if e == nil {
		return new(stanza.Element)
	}
	return &e.tree
}

// Name is the element's name, without its namespace.
func (e *Element) Name() string { return e.plain().Name }

// Attr is an attribute's value, or "".
func (e *Element) Attr(name string) string { return e.plain().Attr(name) }

// Text is the text directly inside the element.
func (e *Element) Text() string { return e.plain().Text }

// All returns the descendants with a name, "item" or "{namespace}item", in document order.
func (e *Element) All(name string) []*Element {
	var found []*Element
	for _, tree := range e.plain().Children {
		child := &Element{*tree}
		if name == tree.Name || name == "{"+tree.Space+"}"+tree.Name {
			found = append(found, child)
		}
		found = append(found, child.All(name)...)
	}
	return found
}

// Find returns the first of [Element.All], or nil.
func (e *Element) Find(name string) *Element {
	if found := e.All(name); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Condition is a stanza's error, such as "forbidden", or "" if it has none.
func (e *Element) Condition() string {
	if e.plain().Find("error") == nil {
		return ""
	}
	return string(stanza.ErrorIn(&e.tree).Condition)
}

// String writes the element as XML.
func (e *Element) String() string {
	if e == nil {
		return "(no element)"
	}
	return e.tree.String()
}

// A Match picks stanzas.
type Match func(*Element) bool

// ID matches the stanzas with an id.
func ID(id string) Match { return func(e *Element) bool { return e.Attr("id") == id } }

// Body matches the messages, other than errors, whose body contains text.
func Body(text string) Match {
	return func(e *Element) bool {
		body := e.Find("body")
		return e.Name() == "message" && e.Attr("type") != "error" && body != nil && strings.Contains(body.Text(), text)
	}
}

// From matches the stanzas of a kind ("message", "presence" or "iq") from an
// address or, if that is bare, from any of its resources.
func From(kind, jid string) Match {
	return func(e *Element) bool {
		return e.Name() == kind && (e.Attr("from") == jid || strings.HasPrefix(e.Attr("from"), jid+"/"))
	}
}
