package companion

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
)

// rowsPerStanza keeps an update under 256 KiB, which is half of what Prosody
// takes from a component, and the server's pause to apply it short.
const rowsPerStanza = 2000

// A digest names a table's content, whatever the order of its rows. The module only stores it.
type digest [16]byte

// toggle adds a row, or takes it out again.
func (d *digest) toggle(key signing.Key, value string) {
	if value != "" {
		sum := sha256.Sum256(append(key[:], value...))
		subtle.XORBytes(d[:], d[:], sum[:len(d)])
	}
}

func (d digest) String() string { return hex.EncodeToString(d[:]) }

// A table maps keys to lines of text, and knows how the module's copy differs from it.
// The empty value stands for no row.
type table struct {
	name    string
	changed wake.Signal

	mu   sync.Mutex
	rows map[signing.Key]string // nil until the table has been set whole
	// digest is that of rows.
	digest digest
	// sent is the digest of what the module was last sent, and stale has the
	// values there that differ from rows. With stale nil, nothing is known of its copy.
	sent  digest
	stale map[signing.Key]string
	// held is the digest that the module has confirmed.
	held string
}

func (c *Companion) newTable(name string) *table { return &table{name: name, changed: c.changed} }

func rowsOf[T any](items []T, row func(T) (signing.Key, string)) iter.Seq2[signing.Key, string] {
	return func(yield func(signing.Key, string) bool) {
		// Most rows have one of a few values, which they can share.
		values := map[string]string{}
		for _, item := range items {
			key, value := row(item)
			if _, seen := values[value]; !seen {
				values[value] = value
			}
			if !yield(key, values[value]) {
				return
			}
		}
	}
}

func (t *table) get(key signing.Key) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	current, _, _ := strings.Cut(t.rows[key], "|")
	return strings.Fields(current)
}

func (t *table) update(whole bool, rows iter.Seq2[signing.Key, string]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.changed.Raise()
	switch {
	case whole && t.rows == nil:
		t.rows = map[signing.Key]string{}
	case whole:
		kept := maps.Collect(rows)
		for key := range t.rows {
			if kept[key] == "" {
				t.set(key, "")
			}
		}
		rows = maps.All(kept)
	case t.rows == nil:
		return // The whole that is still to come includes this change.
	}
	for key, value := range rows {
		t.set(key, value)
	}
}

func (t *table) set(key signing.Key, value string) {
	old := t.rows[key]
	if value == old {
		return
	}
	t.digest.toggle(key, old)
	t.digest.toggle(key, value)
	t.rows[key] = value
	if value == "" {
		delete(t.rows, key)
	}
	if sent, isStale := t.stale[key]; isStale && sent == value {
		delete(t.stale, key)
	} else if !isStale && t.stale != nil {
		t.stale[key] = old
	}
}

func (t *table) setHeld(digest string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held = digest
}

func (t *table) isAhead() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.rows != nil && t.held != t.digest.String()
}

// bringUp sends what the module's copy lacks.
func (t *table) bringUp(send func(*stanza.Element) error) error {
	for update := range t.updates() {
		if err := send(update); err != nil {
			return err
		}
		t.setHeld(update.Attr("digest"))
	}
	return nil
}

// updates yields the whole table if the copy is not one that changes can repair, and else one stanza of changes.
func (t *table) updates() iter.Seq[*stanza.Element] {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.rows == nil:
	case t.held == t.digest.String():
		t.sent, t.stale = t.digest, map[signing.Key]string{}
	case t.held == t.sent.String() && t.stale != nil:
		return slices.Values([]*stanza.Element{t.nextChange()})
	default:
		t.sent, t.stale = t.digest, map[signing.Key]string{}
		return replacement(t.name, maps.Clone(t.rows), t.digest)
	}
	return slices.Values([]*stanza.Element(nil))
}

func (t *table) nextChange() *stanza.Element {
	change := stanza.New(ns, "change", "table", t.name, "base", t.sent.String())
	var text []byte
	count := 0
	for key, old := range t.stale {
		count++
		if count > rowsPerStanza {
			t.changed.Raise()
			break
		}
		text = appendRow(text, key, t.rows[key])
		t.sent.toggle(key, old)
		t.sent.toggle(key, t.rows[key])
		delete(t.stale, key)
	}
	return change.Set("digest", t.sent.String()).SetText(string(text))
}

// replacement yields a table in parts. The last has the digest, and makes the module switch to it.
func replacement(name string, rows map[signing.Key]string, sum digest) iter.Seq[*stanza.Element] {
	return func(yield func(*stanza.Element) bool) {
		part := stanza.New(ns, "replace", "table", name, "first", "true")
		var text []byte
		count := 0
		for key, value := range rows {
			count++
			if count > rowsPerStanza {
				if !yield(part.SetText(string(text))) {
					return
				}
				part, text, count = stanza.New(ns, "replace", "table", name), text[:0], 1
			}
			text = appendRow(text, key, value)
		}
		yield(part.Set("digest", sum.String()).SetText(string(text)))
	}
}

// appendRow ends a row with a semicolon, which needs no escaping as a line break would.
func appendRow(text []byte, key signing.Key, value string) []byte {
	return append(append(append(hex.AppendEncode(text, key[:]), '='), value...), ';')
}
