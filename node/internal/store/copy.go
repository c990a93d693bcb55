package store

import (
	"errors"
	"path/filepath"

	"github.com/syndtr/goleveldb/leveldb"
)

// Dump visits every key of the database as it was at one moment, while writes
// go on. That is the state in which a crash at that moment would have left it.
// The slices are good for one visit only.
func (s *Store) Dump(visit func(key, value []byte) error) error { return s.scan(nil, visit) }

// A Loader makes a store from what [Store.Dump] gave.
type Loader struct {
	db    *database
	batch leveldb.Batch
}

// NewLoader starts a store in a folder that has none.
func NewLoader(dir string) (*Loader, error) {
	db, err := openDatabase(filepath.Join(dir, "db"), false, nil)
	if err != nil {
		return nil, err
	}
	return &Loader{db: db}, nil
}

// Put adds a key as it is.
func (l *Loader) Put(key, value []byte) error {
	l.batch.Put(key, value)
	if len(l.batch.Dump()) < flushSize {
		return nil
	}
	return l.flush()
}

func (l *Loader) flush() error {
	defer l.batch.Reset()
	return l.db.Write(&l.batch, synced)
}

// Close returns once all is on disk.
func (l *Loader) Close() error { return errors.Join(l.flush(), l.db.Close()) }
