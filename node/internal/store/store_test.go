package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openNotes(t *testing.T, dir string) (*Store, *Table[int, string]) {
	t.Helper()
	return openFaultyNotes(t, dir, nil)
}

func openFaultyNotes(t *testing.T, dir string, faults Faults) (*Store, *Table[int, string]) {
	t.Helper()
	s, err := OpenWithFaults(dir, faults)
	check(t, err)
	notes := new(Table[int, string])
	err = notes.Open(s, "notes")
	check(t, err)
	return s, notes
}

func note(i int) string { return fmt.Sprintf("note %04d %s", i, strings.Repeat("x", 500)) }

// filled makes a store with notes 0 to 299 in a table file, and 300 to 599 in the journal.
func filled(t *testing.T) string {
	dir := t.TempDir()
	for _, from := range []int{0, 300} {
		s, notes := openNotes(t, dir)
		for i := from; i < from+300; i += 10 {
			check(t, s.Update(func(w *Write) {
				for j := i; j < i+10; j++ {
					notes.In(w).Put(j, note(j))
				}
			}))
		}
		check(t, s.Close())
	}
	return dir
}

func only(t *testing.T, dir, pattern string) string {
	t.Helper()
	names, _ := filepath.Glob(filepath.Join(dir, "db", pattern))
	if len(names) != 1 {
		t.Fatalf("%s matches %v", pattern, names)
	}
	return names[0]
}

func flip(t *testing.T, path, at string) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	data[bytes.LastIndex(data, []byte(at))] ^= 0x55
	check(t, os.WriteFile(path, data, 0o600))
}

func TestDamageIsFoundAndTheRestIsKept(t *testing.T) {
	for name, c := range map[string]struct {
		harm          func(t *testing.T, dir string)
		files, tables bool
		commits       uint64
		least, most   int
	}{
		"a byte in a table":         {func(t *testing.T, dir string) { flip(t, only(t, dir, "*.ldb"), "note 0150") }, true, true, 0, 580, 599},
		"a byte in the manifest":    {func(t *testing.T, dir string) { flip(t, only(t, dir, "MANIFEST-*"), "/version") }, true, false, 0, 600, 600},
		"a byte in the journal":     {func(t *testing.T, dir string) { flip(t, only(t, dir, "*.log"), "note 0400") }, false, true, 0, 500, 590},
		"a byte in the last commit": {func(t *testing.T, dir string) { flip(t, only(t, dir, "*.log"), "note 0599") }, false, false, 1, 590, 590},
		"a table file missing":      {func(t *testing.T, dir string) { check(t, os.Remove(only(t, dir, "*.ldb"))) }, true, true, 0, 300, 300},
		"the journal missing":       {func(t *testing.T, dir string) { check(t, os.Remove(only(t, dir, "*.log"))) }, false, false, 30, 300, 300},
		"the manifest missing":      {func(t *testing.T, dir string) { check(t, os.Remove(only(t, dir, "MANIFEST-*"))) }, true, false, 0, 600, 600},
		"only the manifest left": {func(t *testing.T, dir string) {
			check(t, errors.Join(os.Remove(only(t, dir, "*.ldb")), os.Remove(only(t, dir, "*.log"))))
		}, false, false, 60, 0, 0},
		"everything missing": {func(t *testing.T, dir string) { check(t, os.RemoveAll(filepath.Join(dir, "db"))) }, false, false, 60, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filled(t)
			c.harm(t, dir)
			// It is reported until it has been dealt with.
			for round := range 2 {
				s, notes := openNotes(t, dir)
				d := s.Damage()
				if d == nil || (d.Files != "") != c.files || slices.Contains(d.Tables, "notes") != c.tables || d.Commits != c.commits {
					t.Fatalf("the damage is %+v", d)
				}
				if n := notes.Len(); n < c.least || n > c.most {
					t.Errorf("%d notes are left, want %d to %d", n, c.least, c.most)
				}
				for i, text := range notes.Rows() {
					if text != note(i) {
						t.Errorf("note %d reads %q", i, text)
					}
				}
				if round == 1 {
					check(t, s.Repaired())
					check(t, s.Update(func(w *Write) { notes.In(w).Put(1000, "after") }))
					check(t, s.Scrub())
				}
				check(t, s.Close())
			}
			s, _ := openNotes(t, dir)
			defer s.Close()
			if d := s.Damage(); d != nil {
				t.Errorf("after the repair: %+v", d)
			}
		})
	}
}

func TestASoundStoreRaisesNoAlarm(t *testing.T) {
	dir := filled(t)
	s, notes := openNotes(t, dir)
	check(t, s.Update(func(w *Write) {
		notes.In(w).Put(1, "once")
		notes.In(w).Put(1, "twice")
		notes.In(w).Delete(2)
		notes.In(w).Delete(9999)
	}))
	want := notes.Rows()
	if _, err := Open(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open: %v", err)
	}
	check(t, s.Close())
	s, notes = openNotes(t, dir)
	defer s.Close()
	if s.Damage() != nil || !maps.Equal(notes.Rows(), want) || want[1] != "twice" || len(want) != 599 {
		t.Errorf("damage %+v, and %d notes", s.Damage(), notes.Len())
	}
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			data, _ := os.ReadFile(path)
			files[path] = string(data)
		}
		return err
	}))
	return files
}

func TestANewerStoreIsRefusedUntouched(t *testing.T) {
	for name, age := range map[string]func(*Store) error{
		"in the database": func(s *Store) error { return s.db.Put([]byte(versionKey), []byte("2"), synced) },
		"in the counter":  func(s *Store) error { _, err := s.counter.file.WriteAt([]byte("format 2"), 0); return err },
	} {
		t.Run(name, func(t *testing.T) {
			dir := filled(t)
			s, _ := openNotes(t, dir)
			check(t, errors.Join(age(s), s.Close()))
			before := contents(t, dir)
			if _, err := Open(dir); !errors.Is(err, ErrNewer) {
				t.Errorf("got %v", err)
			}
			if !maps.Equal(before, contents(t, dir)) {
				t.Error("the store was changed")
			}
		})
	}
}

func TestDeletedDataLeavesTheDisk(t *testing.T) {
	dir := filled(t)
	s, notes := openNotes(t, dir)
	run := s.NewRun()
	check(t, s.Update(func(w *Write) { w.PutBlob(run, 0, []byte("a blob")) }))
	for text, remove := range map[string]func() error{
		"note 0001": func() error { return s.Update(func(w *Write) { notes.In(w).Delete(1) }) },
		"note 0400": func() error { return s.Update(func(w *Write) { notes.In(w).Put(400, "other") }) },
		"a blob":    func() error { return s.DropRun(run) },
	} {
		check(t, errors.Join(s.Scrub(), remove(), s.Scrub(), s.Close()))
		// Closing waits for LevelDB to delete the files that it has replaced, and opening deletes any that are left.
		s, notes = openNotes(t, dir)
		check(t, s.Close())
		for path, data := range contents(t, dir) {
			if strings.Contains(data, text) {
				t.Errorf("%q is still in %s", text, path)
			}
		}
		s, notes = openNotes(t, dir)
	}
	check(t, s.Close())
}

func TestRunsCountOnlyAsFarAsTheyAreKept(t *testing.T) {
	s, _ := openNotes(t, "")
	defer s.Close()
	kept, stray := s.NewRun(), s.NewRun()
	check(t, s.Update(func(w *Write) {
		for i := range uint64(3) {
			w.PutBlob(kept, i, []byte{byte(i)})
			w.PutBlob(stray, i, []byte{byte(i)})
		}
	}))
	check(t, s.KeepRuns(map[Run]uint64{kept: 2}))
	var read []byte
	visit := func(blob []byte) error { read = append(read, blob...); return nil }
	if err := s.Blobs(kept, 0, 3, visit); !errors.Is(err, ErrMissing) || !bytes.Equal(read, []byte{0, 1}) {
		t.Errorf("read %v, with %v", read, err)
	}
	if err := s.Blobs(stray, 0, 1, visit); !errors.Is(err, ErrMissing) {
		t.Errorf("the stray run: %v", err)
	}
}
