package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"
)

var synced = &opt.WriteOptions{Sync: true}

// flushSize is how many bytes of blobs go into one LevelDB batch, which is held in memory twice.
const flushSize = 2 << 20

// A Write collects changes that happen together or not at all. The zero Write is empty.
type Write struct {
	blobs, records []pair
	// drafts has one for each table that is part of the write.
	drafts map[any]draft
	err    error
}

// Err reports whether the write has a row that cannot be encoded, and so can never be committed.
func (w *Write) Err() error { return w.err }

// A pair with no value is a deletion.
type pair struct{ key, value []byte }

// Commit returns once the write is on disk. If it fails, nothing has changed.
// An empty write tests whether a failing store works again.
func (s *Store) Commit(w *Write) error {
	if w.err != nil || len(w.blobs)+len(w.records) == 0 && s.Err() == nil {
		return w.err
	}
	s.committing.Lock()
	defer s.committing.Unlock()
	if err := s.Err(); errors.Is(err, errCorrupted) {
		return err
	}
	err := s.recover()
	if err == nil {
		err = s.commit(w)
	}
	if err != nil {
		err = fmt.Errorf("writing to the store: %w", s.noteCorruption(err))
		s.failure.Store(&err)
		return err
	}
	s.failure.Store(nil)
	w.blobs = nil
	for _, d := range w.drafts {
		d.adopt()
	}
	return nil
}

func (s *Store) commit(w *Write) error {
	s.using.RLock()
	defer s.using.RUnlock()
	next := s.sums.after(w.records)
	if err := s.write(w, next.summary); err != nil {
		return err
	}
	if s.sums.adopt(next) {
		s.oldRecords.Store(true)
	}
	_ = s.counter.note(next.Commits) // A counter that is behind raises no alarm.
	return nil
}

func (s *Store) write(w *Write, next summary) error {
	var batch leveldb.Batch
	for _, blob := range w.blobs {
		if len(batch.Dump()) >= flushSize {
			if err := s.db.Write(&batch, synced); err != nil {
				return err
			}
			batch.Reset()
		}
		batch.Put(blob.key, blob.value)
	}
	for _, record := range w.records {
		if record.value == nil {
			batch.Delete(record.key)
		} else {
			batch.Put(record.key, record.value)
		}
	}
	putJSON(&batch, summaryKey, next)
	return s.db.Write(&batch, synced)
}

// recover opens LevelDB again after a failure, since the file that failed takes no more.
func (s *Store) recover() error {
	if s.dir == "" || s.Err() == nil && !s.db.failed.Load() {
		return nil
	}
	return s.reopen()
}

// reopen closes LevelDB and opens it again. The caller holds committing.
func (s *Store) reopen() error {
	if err := s.tryDisk(); err != nil {
		return err
	}
	s.using.Lock()
	defer s.using.Unlock()
	if s.closed {
		return leveldb.ErrClosed
	}
	_ = s.db.Close() // It fails with the write's error.
	if err := s.db.cutBack(); err != nil {
		return err
	}
	reopened, err := openDatabase(s.db.path, false, s.faults)
	if err == nil {
		s.db = reopened
	}
	return err
}

// tryDisk writes as much as opening does, so that a store which can still be read is not closed in vain.
func (s *Store) tryDisk() error {
	probe, err := os.OpenFile(filepath.Join(s.dir, "room"), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(probe.Name())
	defer probe.Close()
	if _, err := s.faults.write(probe, make([]byte, 2*opt.DefaultWriteBuffer)); err != nil {
		return err
	}
	return s.faults.sync(probe)
}

// Spill commits a write's blobs ahead of it once they are many, so that a long run need not be held in memory.
// They count for nothing until a record points at them. If none comes to, the caller drops the run.
func (s *Store) Spill(w *Write) error {
	size := 0
	for _, blob := range w.blobs {
		size += len(blob.value)
	}
	if size < flushSize {
		return nil
	}
	ahead := Write{blobs: w.blobs}
	w.blobs = nil
	return s.Commit(&ahead)
}

// Update commits the write that fill makes.
func (s *Store) Update(fill func(*Write)) error {
	var w Write
	fill(&w)
	return s.Commit(&w)
}
