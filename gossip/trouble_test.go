package gossip

import (
	"errors"
	"testing"
)

func TestARefusalKeepsItsReasonAcrossTheWire(t *testing.T) {
	for said, want := range map[string]error{
		ErrStranger.Error():     ErrStranger,
		Outranked(1, 2).Error(): ErrOutranked,
		// Released nodes say these.
		"not a buddy here: this node's admin has to add the card":                                         ErrStranger,
		"the working key of generation 0 is outranked by generation 3; its owner should rotate past that": ErrOutranked,
		"this node has its 256 followers already":                                                         nil,
		"another node is outranked, and not a buddy here":                                                 nil,
	} {
		if got := errors.Unwrap(Refusal(said)); !errors.Is(got, want) {
			t.Errorf("%q gives %v, want %v", said, got, want)
		}
	}
}
