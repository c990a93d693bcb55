package gossip

import (
	"errors"
	"fmt"
	"strings"
)

// These are the reasons for having no link that an admin can put right. [LinkStatus.Trouble] wraps them.
var (
	// ErrStranger is for [Feeds.Welcome] to refuse a peer with.
	ErrStranger = errors.New(strangerOpening + ": this node's admin has to add the card")
	// ErrOutranked means that a working key is older than one that is known; see [Outranked].
	ErrOutranked = errors.New("outranked")
	// ErrAnotherNode means that a buddy's address leads to someone else.
	ErrAnotherNode = errors.New("another node")
	// ErrNotOnCard means that a buddy's profile has an address which is not dialled.
	ErrNotOnCard = errors.New("private and not on its card")
)

// The protocol fixes how these refusals open.
const (
	strangerOpening  = "not a buddy here"
	outrankedOpening = "the working key of generation"
)

// Outranked is for [Feeds.Welcome] to refuse a peer's old key with.
func Outranked(generation, known uint32) error {
	return fmt.Errorf("%s %d is %w by generation %d; its owner should rotate past that",
		outrankedOpening, generation, ErrOutranked, known)
}

// A Refusal is what a peer said in place of its hello.
type Refusal string

func (r Refusal) Error() string { return fmt.Sprintf("refused by the peer: %.200q", string(r)) }

// Unwrap gives the peer's reason, if the protocol names it.
func (r Refusal) Unwrap() error {
	switch {
	case strings.HasPrefix(string(r), strangerOpening):
		return ErrStranger
	case strings.HasPrefix(string(r), outrankedOpening):
		return ErrOutranked
	}
	return nil
}
