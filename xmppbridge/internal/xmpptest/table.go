package xmpptest

import (
	"maps"
	"sync"
)

// A Table is a xmppdata.Table in memory. To play a restart, give the same one to a new router.
type Table[K comparable, V any] struct {
	mu   sync.Mutex
	rows map[K]V
}

// Get returns a row.
func (t *Table[K, V]) Get(key K) (V, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	value, ok := t.rows[key]
	return value, ok
}

// Rows returns a copy of the table.
func (t *Table[K, V]) Rows() map[K]V {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.rows)
}

// Write sets and removes rows.
func (t *Table[K, V]) Write(set map[K]V, remove ...K) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rows == nil {
		t.rows = map[K]V{}
	}
	maps.Copy(t.rows, set)
	for _, key := range remove {
		delete(t.rows, key)
	}
	return nil
}
