package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/syndtr/goleveldb/leveldb"
	leveldberrors "github.com/syndtr/goleveldb/leveldb/errors"
)

const damageKey = "/damage"

// Damage is what was found wrong with a store when it was opened. Damaged runs
// show only when they are read.
type Damage struct {
	// Files is what LevelDB said of its files, if it could not read them as they were.
	// They are then kept in the folder Kept.
	Files string `json:"files,omitempty"`
	Kept  string `json:"kept,omitempty"`
	// Commits counts the latest commits that are gone.
	Commits uint64 `json:"commits,omitempty"`
	// Tables have lost records, or have older ones than they should.
	Tables []string `json:"tables,omitempty"`
}

// Damage returns the damage that has yet to be dealt with, or nil.
func (s *Store) Damage() *Damage {
	s.committing.Lock()
	defer s.committing.Unlock()
	return s.damage
}

// Repaired says that the damage has been dealt with.
func (s *Store) Repaired() error {
	s.committing.Lock()
	defer s.committing.Unlock()
	s.using.RLock()
	defer s.using.RUnlock()
	s.damage = nil
	return s.db.Delete([]byte(damageKey), synced)
}

// examine reads the whole database without changing it, adds up its records, and
// replaces files that are damaged with what can be read of them.
func (s *Store) examine(path string) error {
	if err := finishSalvage(path); err != nil {
		return err
	}
	var damage Damage
	stored, err := s.addUp(path)
	if leveldberrors.IsCorrupted(err) || errors.Is(err, os.ErrNotExist) {
		damage.Files, damage.Kept = err.Error(), path+damagedSuffix
		if err = salvage(path); err == nil {
			stored, err = s.addUp(path)
		}
	}
	if err != nil {
		return fmt.Errorf("reading the store: %w", err)
	}
	s.sums.Commits = max(stored.Commits, s.counter.commits)
	damage.Commits, damage.Tables = s.sums.Commits-stored.Commits, s.sums.differences(stored)
	if earlier := s.damage; earlier != nil {
		damage.Commits += earlier.Commits
		damage.Tables = slices.Compact(slices.Sorted(slices.Values(append(damage.Tables, earlier.Tables...))))
		if damage.Files == "" {
			damage.Files, damage.Kept = earlier.Files, earlier.Kept
		}
	}
	if damage.Files != "" || damage.Commits > 0 || len(damage.Tables) > 0 {
		s.damage = &damage
	}
	return nil
}

// addUp takes the checksums of the records, and returns the summary that is stored with them.
func (s *Store) addUp(path string) (stored summary, err error) {
	s.sums = newChecksums()
	if tables, journals, err := dataFiles(path); err != nil || len(tables)+len(journals) == 0 {
		return stored, err
	}
	db, err := openDatabase(path, true, nil)
	if err != nil {
		return stored, err
	}
	defer db.Close()
	err = db.scan(nil, func(key, value []byte) error {
		switch {
		case bytes.HasPrefix(key, []byte(recordPrefix)):
			s.sums.count(pair{key, value}, nil)
		case string(key) == versionKey:
			return checkVersion(string(value))
		case string(key) == summaryKey:
			return json.Unmarshal(value, &stored)
		case string(key) == damageKey:
			return json.Unmarshal(value, &s.damage)
		}
		return nil
	})
	return stored, err
}

// dataFiles lists LevelDB's files that hold data. A new store has none.
func dataFiles(path string) (tables, journals []string, err error) {
	entries, err := os.ReadDir(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil, nil
	}
	for _, entry := range entries {
		switch name := filepath.Join(path, entry.Name()); filepath.Ext(name) {
		case ".ldb":
			tables = append(tables, name)
		case ".log":
			journals = append(journals, name)
		}
	}
	return tables, journals, err
}

const summaryKey = "/census"

// A summary goes into every commit. LevelDB drops a damaged part of its journal
// without a word, and then the records no longer add up to it.
type summary struct {
	Commits uint64 `json:"commits"`
	// Tables has the XOR of the checksums of each record's key followed by its value.
	Tables map[string]uint64 `json:"tables"`
}

// checksums are a summary with each record's part in it, by the checksum of its key.
type checksums struct {
	summary
	records map[uint64]uint64
}

func newChecksums() checksums {
	return checksums{summary{Tables: map[string]uint64{}}, map[uint64]uint64{}}
}

// checksum is the first 8 bytes of a SHA-256. A CRC is linear, so those of like records would cancel out.
func checksum(parts ...[]byte) uint64 {
	sum := sha256.Sum256(slices.Concat(parts...))
	return binary.BigEndian.Uint64(sum[:])
}

// after returns the summary after a commit, with the parts of the records that it changes.
func (c checksums) after(records []pair) checksums {
	next := checksums{summary{c.Commits + 1, maps.Clone(c.Tables)}, map[uint64]uint64{}}
	for _, record := range records {
		next.count(record, c.records)
	}
	return next
}

// count replaces a record's part, which is in earlier unless c has it.
func (c checksums) count(record pair, earlier map[uint64]uint64) {
	id := checksum(record.key)
	old, counted := c.records[id]
	if !counted {
		old = earlier[id]
	}
	c.records[id] = 0
	if record.value != nil {
		c.records[id] = checksum(record.key, record.value)
	}
	table, _, _ := bytes.Cut(record.key[len(recordPrefix):], []byte("/"))
	c.Tables[string(table)] ^= old ^ c.records[id]
}

// adopt takes in what after returned, and reports whether a record was replaced or deleted.
func (c *checksums) adopt(next checksums) (replaced bool) {
	c.summary = next.summary
	for id, part := range next.records {
		replaced = replaced || c.records[id] != 0
		c.records[id] = part
		if part == 0 {
			delete(c.records, id)
		}
	}
	return replaced
}

// differences names the tables that do not add up to another summary.
func (s summary) differences(other summary) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.Tables)), maps.Keys(other.Tables))
	slices.Sort(names)
	agree := func(name string) bool { return s.Tables[name] == other.Tables[name] }
	return slices.DeleteFunc(slices.Compact(names), agree)
}

func putJSON[Value summary | *Damage](batch *leveldb.Batch, key string, value Value) {
	encoded, _ := json.Marshal(value) // These types always encode.
	batch.Put([]byte(key), encoded)
}

// A counter is the one-line file "tally" beside the database, with the format's version and
// the number of commits. It is how the loss of the latest commits shows, since
// that leaves a database which agrees with itself. It is written after each
// commit and never synced, so it can be behind but not ahead.
//
// It is also the store's lock. A nil counter does nothing.
type counter struct {
	file *os.File
	// commits is what the file said when it was opened.
	commits uint64
}

func openCounter(dir string) (*counter, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "tally"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	c := &counter{file: file}
	if err := c.lockAndRead(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return c, nil
}

func (c *counter) lockAndRead() error {
	if err := syscall.Flock(int(c.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return ErrLocked
	} else if err != nil {
		return err
	}
	line, err := io.ReadAll(io.LimitReader(c.file, 100))
	if err != nil {
		return err
	}
	var version uint
	if n, _ := fmt.Sscanf(string(line), "format %d commits %d", &version, &c.commits); n == 0 {
		return nil // It is new, or was lost; the database has the version too.
	}
	return checkVersion(fmt.Sprint(version))
}

func (c *counter) note(commits uint64) error {
	if c == nil {
		return nil
	}
	_, err := c.file.WriteAt(fmt.Appendf(nil, "format %d commits %20d\n", Version, commits), 0)
	return err
}

func (c *counter) close() error {
	if c == nil {
		return nil
	}
	return c.file.Close()
}
