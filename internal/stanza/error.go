package stanza

import (
	"errors"
	"fmt"

	xmpp "mellium.im/xmpp/stanza"
)

// A Condition is one of the stanza errors of RFC 6120. It is an error by itself,
// and errors.Is finds it in an [Error].
type Condition xmpp.Condition

// The conditions that Hearsay sends or looks for.
const (
	BadRequest            = Condition(xmpp.BadRequest)
	Conflict              = Condition(xmpp.Conflict)
	FeatureNotImplemented = Condition(xmpp.FeatureNotImplemented)
	Forbidden             = Condition(xmpp.Forbidden)
	InternalServerError   = Condition(xmpp.InternalServerError)
	ItemNotFound          = Condition(xmpp.ItemNotFound)
	JIDMalformed          = Condition(xmpp.JIDMalformed)
	NotAcceptable         = Condition(xmpp.NotAcceptable)
	NotAllowed            = Condition(xmpp.NotAllowed)
	PolicyViolation       = Condition(xmpp.PolicyViolation)
	ResourceConstraint    = Condition(xmpp.ResourceConstraint)
	ServiceUnavailable    = Condition(xmpp.ServiceUnavailable)
	Undefined             = Condition(xmpp.UndefinedCondition)
)

func (c Condition) Error() string { return string(c) }

// Because adds words for the person who gets the error.
func (c Condition) Because(format string, args ...any) *Error {
	return &Error{Condition: c, Text: fmt.Sprintf(format, args...)}
}

func (c Condition) errorType() xmpp.ErrorType {
	switch c {
	case BadRequest, JIDMalformed, NotAcceptable, PolicyViolation:
		return xmpp.Modify
	case Forbidden:
		return xmpp.Auth
	case InternalServerError, ResourceConstraint:
		return xmpp.Wait
	default:
		return xmpp.Cancel
	}
}

// An Error is a stanza error, to send or as received.
type Error struct {
	Condition Condition
	Text      string
	// Detail is an application's own condition, or nil.
	Detail *Element
}

// With sets the detail, and returns e.
func (e *Error) With(detail *Element) *Error {
	e.Detail = detail
	return e
}

func (e *Error) Error() string {
	if e.Text == "" {
		return string(e.Condition)
	}
	return fmt.Sprintf("%s: %.300q", e.Condition, e.Text)
}

func (e *Error) Unwrap() error { return e.Condition }

// Element gives the error as the child of an error stanza.
func (e *Error) Element() *Element {
	written := xmpp.Error{
		Type: e.Condition.errorType(), Condition: xmpp.Condition(e.Condition), Text: map[string]string{"": e.Text},
	}
	return Of(written).Add(e.Detail)
}

// AsError finds the stanza error in err's chain, or else returns nil.
func AsError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if c, ok := errors.AsType[Condition](err); ok {
		return &Error{Condition: c}
	}
	return nil
}

// ErrorIn reads the error of a stanza whose type is "error". mellium's reader would lose
// the application's condition, and the whole error if it cannot parse the address of who made it.
func ErrorIn(stanza *Element) *Error {
	e := &Error{Condition: Undefined}
	for element := range stanza.All(stanza.Space, "error") {
		for _, child := range element.Children {
			switch {
			case child.Space != xmpp.NSError:
				e.Detail = child
			case child.Name == "text":
				e.Text = child.Content()
			default:
				e.Condition = Condition(child.Name)
			}
		}
	}
	return e
}
