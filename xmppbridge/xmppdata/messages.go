package xmppdata

import "hearsay/trust"

// Held is a stranger's message, while the server waits for the node.
type Held struct {
	Sender, Recipient trust.Subject
	Text              string
	// InRoom is set if the recipient is a room, and Absent if it is an address here with no account.
	InRoom, Absent bool
	// Private is set if it is for one of the room's occupants alone.
	Private bool
	// Ornament is set if the stanza is whole without its text, as a request or an encrypted message is.
	Ornament bool
	// Dry is set if the server only warns, and delivers the message whatever the answer.
	Dry bool
}

// A Treatment is what the server does with a [Held] message. The zero Treatment delivers it.
type Treatment struct {
	Action Action
	// Text takes the place of the message's, or says why that is refused.
	Text string
}

// An Action is a way to treat a message.
type Action uint8

// The actions. The last two refuse a message, for good or for now.
const (
	Pass Action = iota
	Replace
	Bounce
	Wait
)

func (a Action) String() string { return [...]string{"pass", "replace", "bounce", "wait"}[a] }

// An Answer says that the recipient of a [Held] message has written back, or added its sender.
type Answer struct{ Sender, Recipient trust.Subject }
