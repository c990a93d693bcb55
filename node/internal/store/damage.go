package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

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
