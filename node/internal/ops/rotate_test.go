package ops_test

import (
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/signing"
)

// A holder of the old key gets no link, so its batches could come only through a relay.
func TestRelayedBatchesOfAnOldWorkingKeyAreRefused(t *testing.T) {
	me := newWorld(t).node("b.example")
	check, now := me.ok, me.w.now()
	buddy, relay := signing.NewRootKey(signing.Seed{3}), signing.NodeID{4}
	do(me, admin.AddBuddy, admin.AddBuddyRequest{Card: signing.Card{ID: buddy.ID(), Domains: []string{"a.example"}}})
	admit := func(generation uint32, epoch uint64) error {
		batch, err := buddy.Certify(signing.Seed{5, byte(generation)}, generation).Seal(signing.Header{Epoch: epoch, Time: signing.At(now)}, nil)
		check(err)
		return me.Feeds.Admit(relay, []*signing.Batch{batch}, true)
	}
	check(admit(1, 1))
	check(admit(2, 1))
	if err := admit(1, 99); err == nil || !strings.Contains(err.Error(), "a later one has replaced") {
		t.Errorf("a later epoch under the old key: %v", err)
	}
}
