package store

import (
	"maps"
	"testing"
)

func TestAWriteReadsItselfAndNobodyElseDoes(t *testing.T) {
	s, notes := openNotes(t, t.TempDir())
	defer s.Close()
	check(t, s.Update(func(w *Write) {
		notes.In(w).Put(1, "kept")
		notes.In(w).Put(2, "deleted")
	}))
	before, after := notes.Rows(), map[int]string{1: "kept", 3: "added"}

	var w Write
	notes.In(&w).PutIf(false, 2, "")
	notes.In(&w).Put(3, "replaced")
	notes.In(&w).PutIf(true, 3, "added")
	notes.In(&w).Put(4, "fleeting")
	if draft := notes.In(&w); !draft.Delete(4) || draft.Delete(4) || draft.Has(2) || draft.Len() != 2 {
		t.Errorf("the draft has %d rows: %v", draft.Len(), draft.Rows())
	}
	if drafted := notes.In(&w).Rows(); !maps.Equal(drafted, after) || !maps.Equal(notes.Rows(), before) {
		t.Errorf("before the commit the draft has %v, and the table %v", drafted, notes.Rows())
	}
	check(t, s.Commit(&w))
	if !maps.Equal(notes.Rows(), after) {
		t.Errorf("after the commit the table has %v", notes.Rows())
	}
}
