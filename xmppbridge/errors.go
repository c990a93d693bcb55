package xmppbridge

import (
	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/remote"
)

// A Refusal is an error whose text is for whoever asked.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Unwrap gives the stanza error that carries the text.
func (r Refusal) Unwrap() error { return stanza.NotAcceptable.Because("%s", string(r)) }

// A Deferral is a [Refusal] that time will lift.
type Deferral string

func (d Deferral) Error() string { return string(d) }

// Unwrap gives the stanza error that carries the text.
func (d Deferral) Unwrap() error { return stanza.ResourceConstraint.Because("%s", string(d)) }

// IsFinal reports whether sending something again would get the same refusal.
func IsFinal(err error) bool { return remote.IsFinal(err) }
