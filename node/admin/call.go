package admin

import (
	"context"
	"errors"
	"strings"
)

// An Error is a failure with its remedy.
type Error struct {
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`
	cause   error
}

func (e *Error) Error() string { return e.Message }
func (e *Error) Unwrap() error { return e.cause }

// WithRemedy gives the message and the hint as one line.
func (e *Error) WithRemedy() string { return strings.TrimSuffix(e.Message+"; "+e.Hint, "; ") }

// Hint adds a remedy to an error. A nil error stays nil.
func Hint(err error, remedy string) error {
	if err == nil {
		return nil
	}
	return &Error{err.Error(), remedy, err}
}

// AsError gives any error's whole message, and the remedy that is wrapped in it, if one is.
func AsError(err error) *Error {
	whole := &Error{Message: err.Error(), cause: err}
	if hinted, ok := errors.AsType[*Error](err); ok {
		whole.Hint = hinted.Hint
	}
	return whole
}

type (
	actorKey    struct{}
	progressKey struct{}
)

// WithActor says who is behind the operations under ctx, for the audit log:
// "command line", "console", or an admin's JID.
func WithActor(ctx context.Context, actor string) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

// Actor returns what [WithActor] set, or "" when the node acts by itself.
func Actor(ctx context.Context) string {
	actor, _ := ctx.Value(actorKey{}).(string)
	return actor
}

// Progress is how far a long operation has come.
type Progress struct {
	Step string `json:"step"`
	Done int    `json:"done"`
	// Total is 0 when it is not known.
	Total int `json:"total"`
}

// WithProgress has the operations under ctx tell show how far they have come.
func WithProgress(ctx context.Context, show func(Progress)) context.Context {
	return context.WithValue(ctx, progressKey{}, show)
}

// Announce passes progress to whoever asked for it.
func Announce(ctx context.Context, p Progress) {
	if show, ok := ctx.Value(progressKey{}).(func(Progress)); ok {
		show(p)
	}
}
