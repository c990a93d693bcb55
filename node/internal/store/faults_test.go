package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
)

var errDisk = errors.New("the disk failed")

// A disk lets some steps of one kind pass, and then fails some.
type disk struct {
	mu         sync.Mutex
	step       Step
	pass, fail int
}

const forever = 1 << 30

func (d *disk) set(step Step, pass, fail int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.step, d.pass, d.fail = step, pass, fail
}

// hasFailed reports whether all the failures have happened.
func (d *disk) hasFailed() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fail == 0
}

func (d *disk) fault(step Step) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case step != d.step || d.fail == 0:
		return nil
	case d.pass > 0:
		d.pass--
		return nil
	}
	d.fail--
	return errDisk
}

// A faulty store remembers what it acknowledged.
type faulty struct {
	*Store
	disk
	t     *testing.T
	notes *Table[int, string]
	want  map[int]string
}

func newFaulty(t *testing.T) *faulty {
	f := &faulty{t: t, want: map[int]string{}}
	f.Store, f.notes = openFaultyNotes(t, t.TempDir(), f.fault)
	t.Cleanup(func() { f.Close() })
	check(t, errors.Join(f.put(1), f.put(2)))
	return f
}

// put adds a note, replaces note 0 and deletes the note before, all in one write.
func (f *faulty) put(i int) error {
	err := f.Update(func(w *Write) {
		f.notes.In(w).Put(i, note(i))
		f.notes.In(w).Put(0, note(i))
		f.notes.In(w).Delete(i - 1)
	})
	if err == nil {
		f.want[i], f.want[0] = note(i), note(i)
		delete(f.want, i-1)
	}
	f.expect("in memory", f.notes)
	return err
}

func (f *faulty) expect(where string, notes *Table[int, string]) {
	f.t.Helper()
	if got := notes.Rows(); !maps.Equal(got, f.want) {
		f.t.Fatalf("%s: notes %v, want %v", where, slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(f.want)))
	}
}

func (f *faulty) expectIn(where, dir string) {
	f.t.Helper()
	s, notes := openNotes(f.t, dir)
	defer s.Close()
	f.expect(where, notes)
	if d := s.Damage(); d != nil {
		f.t.Fatalf("%s: damage %+v", where, d)
	}
}

func (f *faulty) expectAfterClosing() {
	f.t.Helper()
	_ = f.Close() // It may repeat the disk's error.
	f.expectIn("after closing", f.dir)
}

// expectAfterCrash opens the files as they are. LevelDB must be idle.
func (f *faulty) expectAfterCrash() {
	f.t.Helper()
	copied := filepath.Join(f.t.TempDir(), "copy")
	check(f.t, os.CopyFS(copied, os.DirFS(f.dir)))
	f.expectIn("after a crash", copied)
}

func forEachStep(t *testing.T, test func(*testing.T, *faulty, Step)) {
	for _, step := range []Step{StepWrite, StepSync} {
		t.Run(string(step), func(t *testing.T) { test(t, newFaulty(t), step) })
	}
}

func TestARefusedWriteNeverAppears(t *testing.T) {
	forEachStep(t, func(t *testing.T, f *faulty, step Step) {
		f.set(step, 0, forever)
		if err := f.put(3); !errors.Is(err, errDisk) || !errors.Is(f.Err(), errDisk) {
			t.Fatalf("the write gave %v, and the store says %v", err, f.Err())
		}
		f.expectAfterCrash()
		f.expectAfterClosing()
	})
}

func TestAFailingStoreCanBeReadAndWorksAgain(t *testing.T) {
	forEachStep(t, func(t *testing.T, f *faulty, step Step) {
		run := f.NewRun()
		check(t, f.Update(func(w *Write) { w.PutBlob(run, 0, []byte("a blob")) }))
		f.set(step, 0, forever)
		for i := 3; i < 6; i++ {
			if err := f.put(i); !errors.Is(err, errDisk) {
				t.Fatalf("write %d: %v", i, err)
			}
			check(t, f.Blobs(run, 0, 1, func([]byte) error { return nil }))
		}
		f.set(step, 0, 0)
		check(t, errors.Join(f.Commit(new(Write)), f.Err(), f.put(7)))
		f.expectAfterClosing()
	})
}

func TestAFailureOutsideACommitCostsNoLaterOne(t *testing.T) {
	for name, do := range map[string]func(*Store, Run) error{
		"dropping a run":  (*Store).DropRun,
		"ending a repair": func(s *Store, _ Run) error { return s.Repaired() },
	} {
		t.Run(name, func(t *testing.T) {
			forEachStep(t, func(t *testing.T, f *faulty, step Step) {
				run := f.NewRun()
				check(t, f.Update(func(w *Write) { w.PutBlob(run, 0, []byte("a blob")) }))
				f.set(step, 0, 1)
				if err := do(f.Store, run); !errors.Is(err, errDisk) {
					t.Fatalf("got %v", err)
				}
				check(t, f.put(3))
				f.expectAfterClosing()
			})
		})
	}
}

func TestALargeWriteThatFailsHalfwayLeavesNoRecord(t *testing.T) {
	f := newFaulty(t)
	run := f.NewRun()
	f.set(StepSync, 1, 1)
	err := f.Update(func(w *Write) {
		w.PutBlob(run, 0, bytes.Repeat([]byte{1}, flushSize))
		w.PutBlob(run, 1, []byte("the last"))
		f.notes.In(w).Put(9, "points at the run")
	})
	if !errors.Is(err, errDisk) {
		t.Fatalf("got %v", err)
	}
	check(t, errors.Join(f.put(3), f.KeepRuns(nil)))
	if err := f.Blobs(run, 0, 1, func([]byte) error { return nil }); !errors.Is(err, ErrMissing) {
		t.Errorf("the run that nothing points at: %v", err)
	}
	f.expectAfterClosing()
}

// The fault moves through every step of a recovery, a compaction and the commits around them, so that it
// meets the journal, the tables and the manifest.
func TestAFaultAtAnyStepLosesAndAddsNothing(t *testing.T) {
	for _, step := range []Step{StepWrite, StepSync} {
		for pass, reached := 0, true; reached; pass++ {
			reached = false
			t.Run(fmt.Sprint(step, " ", pass), func(t *testing.T) {
				f := newFaulty(t)
				f.set(step, 0, 1)
				if f.put(3) == nil {
					t.Fatal("the write was taken")
				}
				f.set(step, pass, 1)
				_, _, _ = f.put(5), f.Scrub(), f.put(7) // Any of them may meet the fault.
				reached = f.hasFailed()
				if !reached && pass < 5 {
					t.Errorf("there were only %d steps", pass)
				}
				f.set(step, 0, 0)
				check(t, errors.Join(f.put(9), f.Scrub()))
				f.expectAfterClosing()
			})
		}
	}
}

func TestALateWriteDoesNotOpenAClosedStoreAgain(t *testing.T) {
	f := newFaulty(t)
	check(t, f.Close())
	if f.put(3) == nil || f.put(4) == nil {
		t.Error("a closed store took a write")
	}
	f.expectAfterClosing()
}
