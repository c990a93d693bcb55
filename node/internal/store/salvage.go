package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/journal"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/storage"
	"github.com/syndtr/goleveldb/leveldb/table"

	"hearsay/internal/safefile"
)

const (
	salvagedSuffix = ".mended"
	damagedSuffix  = ".damaged"
)

// salvage builds a new database from every block of the old one's files that
// passes its checksum. goleveldb's own RecoverFile gives up on a damaged table
// that holds two versions of a key, which most of ours do.
func salvage(path string) error {
	tables, journals, err := dataFiles(path)
	if err != nil {
		return err
	}
	found := finds{versions: map[string]version{}}
	for _, name := range slices.Concat(tables, journals) {
		data, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		if filepath.Ext(name) == ".log" {
			found.readJournal(data)
		} else {
			found.readTable(data)
		}
	}
	if stored, ok := found.versions[versionKey]; ok {
		if err := checkVersion(string(stored.value)); err != nil {
			return err
		}
	}
	if err := dropLeftovers(path); err != nil {
		return err
	}
	if err := found.save(path + salvagedSuffix); err != nil {
		return err
	}
	if err := os.Rename(path, path+damagedSuffix); err != nil {
		return err
	}
	return finishSalvage(path)
}

// finishSalvage puts the new database in place once the old one has made way.
func finishSalvage(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err := os.Rename(path+salvagedSuffix, path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return safefile.SyncDir(filepath.Dir(path))
}

// DropDamaged deletes the files that a salvage has set aside, and gives their folder if there were any.
// What could be read of them is in the store, and the rest cannot be searched or edited.
func (s *Store) DropDamaged() (dropped string, err error) {
	if s.dir == "" {
		return "", nil
	}
	path := filepath.Join(s.dir, "db")
	if _, err := os.Lstat(path + damagedSuffix); err == nil {
		dropped = path + damagedSuffix
	}
	return dropped, errors.Join(dropLeftovers(path), safefile.SyncDir(s.dir))
}

func dropLeftovers(path string) error {
	return errors.Join(os.RemoveAll(path+salvagedSuffix), os.RemoveAll(path+damagedSuffix))
}

// finds holds the latest version of each key that could be read.
type finds struct {
	versions map[string]version
	// sequence is LevelDB's number for the write that is being read.
	sequence uint64
}

// A version with no value is a deletion.
type version struct {
	sequence uint64
	value    []byte
}

// Put and Delete implement [leveldb.BatchReplay].
func (f *finds) Put(key, value []byte) { f.note(key, append([]byte{}, value...)) }
func (f *finds) Delete(key []byte)     { f.note(key, nil) }

func (f *finds) note(key, value []byte) {
	if f.sequence >= f.versions[string(key)].sequence {
		f.versions[string(key)] = version{f.sequence, value}
	}
	f.sequence++
}

// readTable reads a table, in which each key ends with 7 bytes of sequence and 1 that is 0 for a deletion.
func (f *finds) readTable(data []byte) {
	lenient := &opt.Options{Strict: opt.StrictBlockChecksum}
	reader, err := table.NewReader(bytes.NewReader(data), int64(len(data)), storage.FileDesc{}, nil, nil, lenient)
	if err != nil {
		return
	}
	defer reader.Release()
	it := reader.NewIterator(nil, nil)
	defer it.Release()
	for it.Next() {
		end := len(it.Key()) - 8
		if end < 0 {
			continue
		}
		trailer := binary.LittleEndian.Uint64(it.Key()[end:])
		f.sequence = trailer >> 8
		if trailer&0xff == 0 {
			f.Delete(it.Key()[:end])
		} else {
			f.Put(it.Key()[:end], it.Value())
		}
	}
}

// readJournal reads a journal, in which each batch starts with 8 bytes of sequence and 4 of count.
func (f *finds) readJournal(data []byte) {
	reader := journal.NewReader(bytes.NewReader(data), nil, false, true)
	for {
		next, err := reader.Next()
		if err != nil {
			return
		}
		var batch leveldb.Batch
		if record, err := io.ReadAll(next); err == nil && len(record) > 12 && batch.Load(record[12:]) == nil {
			f.sequence = binary.LittleEndian.Uint64(record)
			_ = batch.Replay(f) // It has been decoded, so it cannot fail.
		}
	}
}

func (f *finds) save(path string) error {
	db, err := openDatabase(path, false, nil)
	if err != nil {
		return err
	}
	loader := Loader{db: db}
	for _, key := range slices.Sorted(maps.Keys(f.versions)) {
		if value := f.versions[key].value; value != nil {
			err = errors.Join(err, loader.Put([]byte(key), value))
		}
	}
	return errors.Join(err, loader.Close())
}
