package store

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestPurgeLeavesNoDeletedKeyInAnyFile(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	holders := func() (names []string) {
		files, _ := filepath.Glob(filepath.Join(dir, "db", "*"))
		for _, name := range files {
			if data, _ := os.ReadFile(name); bytes.Contains(data, []byte("ann@a.example")) {
				names = append(names, filepath.Base(name))
			}
		}
		return names
	}
	var table Table[string, int]
	put := func(key string) error { return s.Update(func(w *Write) { table.In(w).Put(key, 1) }) }
	err = errors.Join(table.Open(s, "people"), s.Scrub(), put("ann@a.example"),
		s.Update(func(w *Write) { table.In(w).Delete("ann@a.example") }), s.Scrub())
	if err != nil || holders() == nil {
		t.Fatalf("after scrubbing alone, the key is in %v: %v", holders(), err)
	}
	if err := errors.Join(s.Purge(), put("bob@a.example")); err != nil || holders() != nil {
		t.Errorf("the key is in %v: %v", holders(), err)
	}
}
