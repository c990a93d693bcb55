// Package store keeps a node's data in LevelDB. It holds two things: records,
// which are small and live in tables, and runs, which are numbered sequences of
// blobs such as the batches of one epoch.
//
// A run counts only as far as a record points at it. That is what makes a write
// of any size atomic: its blobs go first, and the records, in one LevelDB
// batch, go last.
//
//	/version                 the format's version, in decimal
//	/census                  what the records should be; see [checksums]
//	/damage                  damage that was found, until it has been dealt with
//	/r/TABLE/KEY             a record; KEY and the value are JSON
//	/s/RUN/INDEX             a blob; both numbers are 16 hexadecimal digits
//
// The store's folder holds LevelDB's in db, and beside it the file tally; see [counter].
package store

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/syndtr/goleveldb/leveldb"
	leveldberrors "github.com/syndtr/goleveldb/leveldb/errors"
	"github.com/syndtr/goleveldb/leveldb/iterator"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// Version is the format that this program writes.
const Version = 1

const versionKey = "/version"

var (
	// ErrLocked means that another process has the store open.
	ErrLocked = errors.New("a node is already running in this folder")
	// ErrNewer means that a later version of Hearsay wrote the store.
	ErrNewer = errors.New("the store is from a newer version of Hearsay")
)

// A Store is safe for concurrent use.
type Store struct {
	// dir is empty, and counter nil, for a store in memory.
	dir     string
	counter *counter
	faults  Faults
	lastRun atomic.Uint64
	// failure is why the store is failing, if it is.
	failure atomic.Pointer[error]
	// These are set while replaced records, or dropped runs, may still lie in LevelDB's files.
	oldRecords, oldRuns atomic.Bool

	// using is held to use the database, and held exclusively to open it again.
	using  sync.RWMutex
	db     *database
	closed bool

	// committing makes tables change in memory in the order in which they did on disk.
	committing sync.Mutex
	sums       checksums
	damage     *Damage
}

// Open opens the store in dir, or makes one. With no dir it is kept in memory.
// A damaged store opens with whatever can be read of it; see [Store.Damage].
func Open(dir string) (*Store, error) { return OpenWithFaults(dir, nil) }

// OpenWithFaults lets a test make the writes and syncs of a store on disk fail.
func OpenWithFaults(dir string, faults Faults) (*Store, error) {
	s := &Store{dir: dir, faults: faults, sums: newChecksums()}
	s.oldRuns.Store(true)
	if err := s.open(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) open() (err error) {
	path := ""
	if s.dir != "" {
		path = filepath.Join(s.dir, "db")
		if s.counter, err = openCounter(s.dir); err != nil {
			return err
		}
		if err := s.examine(path); err != nil {
			return err
		}
	}
	s.db, err = openDatabase(path, false, s.faults)
	if leveldberrors.IsCorrupted(err) { // Examining it found no data, but a manifest is left.
		if err = salvage(path); err == nil {
			s.db, err = openDatabase(path, false, s.faults)
		}
	}
	if err != nil {
		return fmt.Errorf("opening the store: %w", err)
	}
	last, _, err := s.seekRun(util.BytesPrefix([]byte(runPrefix)), iterator.Iterator.Last)
	s.lastRun.Store(uint64(last))
	return errors.Join(s.begin(), err)
}

// begin writes the version, and any damage with the summary that it left.
func (s *Store) begin() error {
	var batch leveldb.Batch
	if stored, _ := s.db.Has([]byte(versionKey), nil); !stored {
		batch.Put([]byte(versionKey), []byte(strconv.Itoa(Version)))
	}
	if s.damage != nil {
		putJSON(&batch, damageKey, s.damage)
		putJSON(&batch, summaryKey, s.sums.summary)
	}
	if err := s.db.Write(&batch, synced); err != nil {
		return err
	}
	return s.counter.note(s.sums.Commits)
}

func checkVersion(stored string) error {
	if version, err := strconv.Atoi(stored); err != nil || version > Version {
		return fmt.Errorf("%w: its format is %.20q, and this one reads up to %d", ErrNewer, stored, Version)
	}
	return nil
}

// Close closes the store.
func (s *Store) Close() (err error) {
	s.using.Lock()
	defer s.using.Unlock()
	s.closed = true
	if s.db != nil {
		err = s.db.Close()
	}
	return errors.Join(err, s.counter.close())
}

// Err reports why the store is failing, if it is.
func (s *Store) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

var errCorrupted = errors.New("its files are damaged; restart the node, which repairs them")

// noteCorruption makes damage that shows while the store is open a lasting failure.
func (s *Store) noteCorruption(err error) error {
	if leveldberrors.IsCorrupted(err) {
		err = fmt.Errorf("%w: %w", errCorrupted, err)
		s.failure.Store(&err)
	}
	return err
}

// Scrub rewrites the files that may hold deleted data, so that it leaves the disk.
func (s *Store) Scrub() error {
	s.using.RLock()
	defer s.using.RUnlock()
	var keys util.Range
	switch records, runs := s.oldRecords.Swap(false), s.oldRuns.Swap(false); {
	case !records && !runs:
		return nil
	case !runs:
		keys = *util.BytesPrefix([]byte(recordPrefix))
	}
	if err := s.db.CompactRange(keys); err != nil {
		s.oldRuns.Store(true)
		return fmt.Errorf("compacting the store: %w", s.noteCorruption(err))
	}
	return nil
}

// Purge is [Store.Scrub] that also clears LevelDB's manifest. That names the first and the last key
// of each file since it was opened, and the last key of each level's latest compaction.
func (s *Store) Purge() error {
	s.using.RLock()
	err := s.db.Put([]byte(versionKey), []byte(strconv.Itoa(Version)), synced) // It is the last of all keys.
	s.using.RUnlock()
	s.oldRuns.Store(true)
	if err := errors.Join(err, s.Scrub()); err != nil || s.dir == "" {
		return err
	}
	s.committing.Lock()
	defer s.committing.Unlock()
	err = s.reopen()
	if err != nil {
		s.failure.CompareAndSwap(nil, &err) // So the next commit tries again.
	}
	return err
}

// scan visits a range of keys in order. The slices are good for one visit only,
// and the visitor must not use the store.
func (s *Store) scan(keys *util.Range, visit func(key, value []byte) error) error {
	s.using.RLock()
	defer s.using.RUnlock()
	return s.noteCorruption(s.db.scan(keys, visit))
}
