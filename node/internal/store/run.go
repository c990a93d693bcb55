package store

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/iterator"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// A Run names a sequence of blobs, numbered from 0.
type Run uint64

const runPrefix = "/s/"

// ErrMissing means that a run lacks a blob that it should have.
var ErrMissing = errors.New("a part is missing from the store")

// Stop, returned by a visitor, ends [Store.Blobs] early with no error.
var Stop = errors.New("stop") //nolint:staticcheck // A signal, like fs.SkipAll.

func (r Run) key(index uint64) []byte { return fmt.Appendf(nil, "%s%016x/%016x", runPrefix, r, index) }

// NewRun names a run that is not in use.
func (s *Store) NewRun() Run { return Run(s.lastRun.Add(1)) }

// PutBlob adds a blob to the write.
func (w *Write) PutBlob(run Run, index uint64, blob []byte) {
	w.blobs = append(w.blobs, pair{run.key(index), blob})
}

// Blobs visits a run's blobs from one index up to, and without, another. The visitor may keep them.
func (s *Store) Blobs(run Run, from, to uint64, visit func(blob []byte) error) error {
	next := from
	err := s.scan(&util.Range{Start: run.key(from), Limit: run.key(to)}, func(key, value []byte) error {
		if !bytes.Equal(key, run.key(next)) {
			return ErrMissing
		}
		next++
		return visit(bytes.Clone(value))
	})
	switch {
	case errors.Is(err, Stop):
		return nil
	case err == nil && next < to:
		return ErrMissing
	default:
		return err
	}
}

// DropRun deletes a run that no record points at any more.
func (s *Store) DropRun(run Run) error {
	return s.drop(&util.Range{Start: run.key(0), Limit: (run + 1).key(0)})
}

// KeepRuns deletes every blob but the given number at the start of each given
// run: what a crash left half written. It is for start-up.
func (s *Store) KeepRuns(lengths map[Run]uint64) error {
	for run := range lengths {
		s.lastRun.Store(max(s.lastRun.Load(), uint64(run)))
	}
	all := util.BytesPrefix([]byte(runPrefix))
	for start := all.Start; ; {
		run, found, err := s.seekRun(&util.Range{Start: start, Limit: all.Limit}, iterator.Iterator.First)
		if err != nil || !found {
			return err
		}
		start = (run + 1).key(0)
		if err := s.drop(&util.Range{Start: run.key(lengths[run]), Limit: start}); err != nil {
			return err
		}
	}
}

// seekRun gives the run of the blob that seek finds among the keys.
func (s *Store) seekRun(keys *util.Range, seek func(iterator.Iterator) bool) (run Run, found bool, err error) {
	s.using.RLock()
	defer s.using.RUnlock()
	it := s.db.NewIterator(keys, nil)
	defer it.Release()
	if !seek(it) {
		return 0, false, it.Error()
	}
	if _, err = fmt.Sscanf(string(it.Key()), runPrefix+"%16x/%16x", &run, new(uint64)); err != nil {
		err = fmt.Errorf("the store's key %q: %w", it.Key(), err)
	}
	return run, true, err
}

func (s *Store) drop(keys *util.Range) error {
	var batch leveldb.Batch
	err := s.scan(keys, func(key, _ []byte) error {
		batch.Delete(key)
		return nil
	})
	if err != nil || batch.Len() == 0 {
		return err
	}
	s.using.RLock()
	defer s.using.RUnlock()
	s.oldRuns.Store(true)
	return s.db.Write(&batch, synced)
}
