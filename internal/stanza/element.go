// Package stanza holds XMPP stanzas as small trees, and reads and writes them.
//
// Every method that reads an [Element] works on nil, so a path needs one check at its end:
//
//	text := message.Child(nsReporting, "report").Child(nsReporting, "text").Content()
//
// Build one by chaining. A child with no namespace takes its parent's:
//
//	stanza.New(nsRating, "query").Add(stanza.New("", "rating").SetText("0.1"))
//
// Addresses stay strings here, because real servers route more than strict parsers accept.
package stanza

import (
	"iter"
	"strings"
	"unicode/utf8"

	"mellium.im/xmpp/component"
	xmpp "mellium.im/xmpp/stanza"
)

// The namespaces of stanzas, and of the wrapper that carries one inside another (XEP-0297).
const (
	NSComponent = component.NSAccept
	NSClient    = xmpp.NSClient
	NSForward   = "urn:xmpp:forward:0"
)

// An Element is an XML element. The order of its text among its children is not kept.
type Element struct {
	Space, Name string
	Attrs       []Attr
	Children    []*Element
	Text        string
}

// An Attr is an attribute with no namespace.
type Attr struct{ Name, Value string }

// New makes an element. Attrs are names and values in turn; those with no value are left out.
func New(space, name string, attrs ...string) *Element {
	e := &Element{Space: space, Name: name, Attrs: make([]Attr, 0, len(attrs)/2)}
	for i := 0; i+1 < len(attrs); i += 2 {
		if attrs[i+1] != "" {
			e.Attrs = append(e.Attrs, Attr{attrs[i], attrs[i+1]})
		}
	}
	return e
}

// Message makes a message. With no type it is a normal one.
func Message(typ, to string, payloads ...*Element) *Element {
	return New("", "message", "type", typ, "to", to).Add(payloads...)
}

// Add appends the children that are not nil, and returns e.
func (e *Element) Add(children ...*Element) *Element {
	for _, child := range children {
		if child != nil {
			e.Children = append(e.Children, child)
		}
	}
	return e
}

// Set gives an attribute a value, and returns e.
func (e *Element) Set(name, value string) *Element {
	for i := range e.Attrs {
		if e.Attrs[i].Name == name {
			e.Attrs[i].Value = value
			return e
		}
	}
	e.Attrs = append(e.Attrs, Attr{name, value})
	return e
}

// SetText replaces the text, and returns e.
func (e *Element) SetText(text string) *Element {
	e.Text = text
	return e
}

// Is reports whether e has this namespace and name.
func (e *Element) Is(space, name string) bool {
	return e != nil && e.Name == name && e.Space == space
}

// Attr gives an attribute's value, or "".
func (e *Element) Attr(name string) string {
	if e != nil {
		for _, attr := range e.Attrs {
			if attr.Name == name {
				return attr.Value
			}
		}
	}
	return ""
}

// Content gives the text without the white space around it.
func (e *Element) Content() string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(e.Text)
}

// Find gives the first child with this name in any namespace, or nil.
func (e *Element) Find(name string) *Element {
	if e != nil {
		for _, child := range e.Children {
			if child.Name == name {
				return child
			}
		}
	}
	return nil
}

// First gives the first child, or nil.
func (e *Element) First() *Element {
	if e == nil || len(e.Children) == 0 {
		return nil
	}
	return e.Children[0]
}

// Child gives the first child with this namespace and name, or nil.
func (e *Element) Child(space, name string) *Element {
	for child := range e.All(space, name) {
		return child
	}
	return nil
}

// All yields the children with this namespace and name.
func (e *Element) All(space, name string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, child := range e.Children {
			if child.Is(space, name) && !yield(child) {
				return
			}
		}
	}
}

// Forwarded gives the stanza of that name in e's XEP-0297 wrapper, or nil. Servers
// disagree about its namespace, so any will do.
func (e *Element) Forwarded(name string) *Element { return e.Child(NSForward, "forwarded").Find(name) }

// String gives the element as XML.
func (e *Element) String() string {
	if e == nil {
		return ""
	}
	return string(e.Append(nil, NSComponent))
}

// Append writes the element as XML, inside a parent of the given namespace. The
// result is well formed whatever the values and the text hold.
func (e *Element) Append(b []byte, parentSpace string) []byte {
	b = append(append(b, '<'), e.Name...)
	space := parentSpace
	if e.Space != "" && e.Space != parentSpace {
		space = e.Space
		b = appendAttr(b, "xmlns", space)
	}
	for _, attr := range e.Attrs {
		b = appendAttr(b, attr.Name, attr.Value)
	}
	if e.Text == "" && len(e.Children) == 0 {
		return append(b, "/>"...)
	}
	b = appendEscaped(append(b, '>'), e.Text)
	for _, child := range e.Children {
		b = child.Append(b, space)
	}
	return append(append(append(b, "</"...), e.Name...), '>')
}

func appendAttr(b []byte, name, value string) []byte {
	b = append(append(append(b, ' '), name...), "='"...)
	return append(appendEscaped(b, value), '\'')
}

var escapes = [...]string{
	'<': "&lt;", '>': "&gt;", '&': "&amp;", '\'': "&apos;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;",
}

func appendEscaped(b []byte, text string) []byte {
	for _, r := range text {
		switch {
		case int(r) < len(escapes) && escapes[r] != "":
			b = append(b, escapes[r]...)
		case r < ' ', r == 0xFFFE, r == 0xFFFF: // XML cannot hold these, and a server would hang up.
			b = utf8.AppendRune(b, utf8.RuneError)
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return b
}
