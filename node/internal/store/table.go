package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/syndtr/goleveldb/leveldb/util"
)

const recordPrefix = "/r/"

// A Table is a map that is held in memory and on disk. It is safe for
// concurrent use. Keys and values are stored as JSON, so their field names are
// part of the store's format. Values are shared: copy the slices and maps in
// one before changing them.
type Table[K comparable, V any] struct {
	prefix string

	mu   sync.RWMutex
	rows map[K]V
}

// Open loads the table of the given name. Open each name once.
func (t *Table[K, V]) Open(s *Store, name string) error {
	t.prefix, t.rows = recordPrefix+name+"/", map[K]V{}
	err := s.scan(util.BytesPrefix([]byte(t.prefix)), func(rawKey, rawValue []byte) error {
		var key K
		var value V
		err := errors.Join(json.Unmarshal(rawKey[len(t.prefix):], &key), json.Unmarshal(rawValue, &value))
		t.rows[key] = value
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the store's table %s: %w", name, err)
	}
	return nil
}

// Get returns a row as of the last commit.
func (t *Table[K, V]) Get(key K) (V, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	value, ok := t.rows[key]
	return value, ok
}

// Len counts the rows as of the last commit.
func (t *Table[K, V]) Len() int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.rows)
}

// Rows returns a copy of the table as of the last commit.
func (t *Table[K, V]) Rows() map[K]V {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return maps.Clone(t.rows)
}

// A Writer is a [Write], or something that embeds one.
type Writer interface{ write() *Write }

func (w *Write) write() *Write { return w }

// A Draft is a table as a write will leave it.
type Draft[K comparable, V any] struct {
	table *Table[K, V]
	write *Write
	// changed has nil for a row that is deleted, and added is how many more rows there will be.
	changed map[K]*V
	added   int
}

// In gives the table as part of a write.
func (t *Table[K, V]) In(writer Writer) *Draft[K, V] {
	w := writer.write()
	if d, ok := w.drafts[t]; ok {
		return d.(*Draft[K, V])
	}
	d := &Draft[K, V]{table: t, write: w, changed: map[K]*V{}}
	if w.drafts == nil {
		w.drafts = map[any]draft{}
	}
	w.drafts[t] = d
	return d
}

// A draft is a [Draft] of any table.
type draft interface{ adopt() }

// adopt changes the table in memory, once the write is on disk.
func (d *Draft[K, V]) adopt() {
	d.table.mu.Lock()
	defer d.table.mu.Unlock()
	d.applyTo(d.table.rows)
}

func (d *Draft[K, V]) applyTo(rows map[K]V) {
	for key, value := range d.changed {
		if value == nil {
			delete(rows, key)
		} else {
			rows[key] = *value
		}
	}
}

// Get returns a row.
func (d *Draft[K, V]) Get(key K) (value V, ok bool) {
	changed, isChanged := d.changed[key]
	switch {
	case !isChanged:
		return d.table.Get(key)
	case changed == nil:
		return value, false
	default:
		return *changed, true
	}
}

// Has reports whether there is a row.
func (d *Draft[K, V]) Has(key K) bool {
	_, ok := d.Get(key)
	return ok
}

// Len counts the rows.
func (d *Draft[K, V]) Len() int { return d.table.Len() + d.added }

// Rows returns a copy of the table.
func (d *Draft[K, V]) Rows() map[K]V {
	rows := d.table.Rows()
	d.applyTo(rows)
	return rows
}

// Put sets a row.
func (d *Draft[K, V]) Put(key K, value V) {
	if !d.Has(key) {
		d.added++
	}
	d.changed[key] = &value
	d.record(key, d.encode(value))
}

// PutIf sets a row that is worth keeping, and otherwise deletes it.
func (d *Draft[K, V]) PutIf(keep bool, key K, value V) {
	if keep {
		d.Put(key, value)
	} else {
		d.Delete(key)
	}
}

// Delete removes a row, and reports whether there was one. Deleting none writes
// nothing, since a deletion has the store rewrite its files.
func (d *Draft[K, V]) Delete(key K) bool {
	if !d.Has(key) {
		return false
	}
	d.added--
	d.changed[key] = nil
	d.record(key, nil)
	return true
}

// DeleteFunc removes the rows that match.
func (d *Draft[K, V]) DeleteFunc(match func(K, V) bool) {
	for key, value := range d.Rows() {
		if match(key, value) {
			d.Delete(key)
		}
	}
}

// EditFunc stores each row that edit reports it has changed. Edit must copy the slices and maps that it changes.
func (d *Draft[K, V]) EditFunc(edit func(*V) bool) {
	for key, value := range d.Rows() {
		if edit(&value) {
			d.Put(key, value)
		}
	}
}

func (d *Draft[K, V]) record(key K, value []byte) {
	d.write.records = append(d.write.records, pair{append([]byte(d.table.prefix), d.encode(key)...), value})
}

func (d *Draft[K, V]) encode(keyOrValue any) []byte {
	encoded, err := json.Marshal(keyOrValue)
	d.write.err = errors.Join(d.write.err, err)
	return encoded
}

// PruneLists takes the items that match out of every row.
func PruneLists[K comparable, V any](d *Draft[K, []V], match func(V) bool) {
	for key, list := range d.Rows() {
		if slices.ContainsFunc(list, match) {
			left := Without(list, match)
			d.PutIf(len(left) > 0, key, left)
		}
	}
}

// Without is [slices.DeleteFunc] that leaves the list itself alone, since tables share their values.
func Without[S ~[]V, V any](list S, match func(V) bool) S {
	return slices.DeleteFunc(slices.Clone(list), match)
}
