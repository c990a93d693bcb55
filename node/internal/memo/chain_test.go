package memo

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func TestOnlyAnEarlierCopyReadsAChain(t *testing.T) {
	oldest := NewChain()
	older := oldest.Add("first")
	live := older.Add("second").Add("third")
	for name, c := range map[string]struct {
		reader Chain
		want   string
	}{
		"the oldest copy": {oldest, "first second third"}, "an older copy": {older, "second third"},
		"the chain itself": {live, ""}, "another chain": {NewChain(), ""},
	} {
		// It holds no notes, so that none is skipped for being known.
		merged, notes := Chain{Key: c.reader.Key, Next: c.reader.Next}.Merge(live.Memo(), c.reader)
		if got := strings.Join(notes, " "); got != c.want || len(notes) > 0 && merged.Key != live.Key {
			t.Errorf("%s reads %q, and is at key %d", name, got, merged.Next)
		}
	}
}

func TestBranchesOfAChainMergeOnce(t *testing.T) {
	backup := NewChain()
	lost, restored := backup.Add("lost"), backup.Add("since")
	merged, notes := restored.Merge(lost.Memo(), backup)
	_, again := merged.Merge(lost.Memo(), backup)
	if !slices.Equal(notes, []string{"lost"}) || len(again) > 0 || len(merged.Notes) != 2 {
		t.Errorf("read %q, and then %q", notes, again)
	}
}

func TestAChainIsBoundedAndTakesNoForgery(t *testing.T) {
	first := NewChain()
	c := first
	for range 100 {
		c = c.Add(strings.Repeat("x", 2000))
	}
	if _, notes := first.Merge(c.Memo(), first); len(c.Memo()) > maxChainBytes || len(notes) < 50 {
		t.Errorf("the memo has %d bytes and %d notes", len(c.Memo()), len(notes))
	}
	forged := Chain{Notes: [][]byte{{}, {0, 0, 0, 1}, bytes.Repeat([]byte{0xff}, 100)}}
	for _, memo := range []string{forged.Memo(), "junk"} {
		if merged, notes := first.Merge(memo, first); len(notes) > 0 || merged.Next > 0 {
			t.Errorf("%q gave %q", memo, notes)
		}
	}
}
