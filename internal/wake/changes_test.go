package wake

import (
	"iter"
	"maps"
	"testing"
)

func TestAFollowerGetsTheLatestValuesOrIsToldToStartOver(t *testing.T) {
	var c Changes[int, string]
	c.Note(0, "unheard")
	next, stop := iter.Pull(c.Follow(t.Context()))
	wants := func(want map[int]string) {
		t.Helper()
		if got, ok := next(); !ok || (got == nil) != (want == nil) || !maps.Equal(got, want) {
			t.Fatalf("got %d changes (nil: %t), want %v", len(got), got == nil, want)
		}
	}
	wants(nil)
	c.Note(1, "old")
	c.Note(1, "new")
	wants(map[int]string{1: "new"})
	c.NoteAll()
	c.Note(2, "covered")
	wants(nil)
	for i := range maxBacklog + 1 {
		c.Note(i, "many")
	}
	wants(nil)
	stop()
	if len(c.backlogs) != 0 {
		t.Error("a follower that has left is still told")
	}
}
