package companion

import (
	"errors"
	"flag"
	"maps"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
)

// A replica does with updates what the modules do.
type replica struct {
	rows, incoming map[string]string
	digest         string
	stanzas        int
	largest        int
}

func (r *replica) take(update *stanza.Element) error {
	r.stanzas, r.largest = r.stanzas+1, max(r.largest, len(update.String()))
	target := r.rows
	if update.Name == "replace" {
		if update.Attr("first") != "" {
			r.incoming = map[string]string{}
		}
		target = r.incoming
	} else if update.Attr("base") != r.digest {
		return stanza.Conflict
	}
	for row := range strings.SplitSeq(update.Text, ";") {
		key, value, _ := strings.Cut(row, "=")
		if target[key] = value; value == "" {
			delete(target, key)
		}
	}
	if digest := update.Attr("digest"); digest != "" {
		r.rows, r.digest = target, digest
	}
	return nil
}

func (r *replica) catchUp(t rapid.TB, tab *table) {
	for tab.isAhead() {
		if err := tab.bringUp(r.take); err != nil {
			t.Fatal(err)
		}
	}
	want := map[string]string{}
	for key, value := range tab.rows {
		want[key.String()] = value
	}
	if !maps.Equal(r.rows, want) {
		t.Fatalf("the copy has %d rows that differ from the table's %d", len(r.rows), len(want))
	}
}

func numbered(count int, value string) map[signing.Key]string {
	rows := map[signing.Key]string{}
	for i := range count {
		rows[signing.KeyOf(strconv.Itoa(i))] = value
	}
	return rows
}

func TestCopyFollowsThroughLostStanzas(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("1")
	}
	lost := errors.New("lost")
	rapid.Check(t, func(t *rapid.T) {
		tab, r := &table{changed: wake.NewSignal()}, new(replica)
		tab.update(true, maps.All(numbered(3, "a")))
		key := rapid.Map(rapid.IntRange(0, 5), func(i int) signing.Key { return signing.KeyOf(strconv.Itoa(i)) })
		rows := rapid.MapOf(key, rapid.SampledFrom([]string{"", "a", "b"}))
		// After a failure the node greets the module again, and learns what it holds.
		fail := func(send func(*stanza.Element) error) {
			if tab.bringUp(send) != nil {
				tab.setHeld(r.digest)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"update":      func(t *rapid.T) { tab.update(rapid.Bool().Draw(t, "whole"), maps.All(rows.Draw(t, "rows"))) },
			"lose update": func(*rapid.T) { fail(func(*stanza.Element) error { return lost }) },
			"lose answer": func(*rapid.T) { fail(func(e *stanza.Element) error { return errors.Join(r.take(e), lost) }) },
			"lose copy":   func(*rapid.T) { r = new(replica); tab.setHeld("") },
			"catch up":    func(t *rapid.T) { r.catchUp(t, tab) },
		})
	})
}

func TestOnlyDifferencesAreSent(t *testing.T) {
	const longest = "registered 2026-01-02T00:00:00Z 100"
	tab, r := &table{changed: wake.NewSignal()}, new(replica)
	tab.update(false, maps.All(numbered(1, longest)))
	if err := tab.bringUp(r.take); err != nil || r.stanzas > 0 {
		t.Fatalf("a table that was never set whole sent %d stanzas, with error %v", r.stanzas, err)
	}

	tab.update(true, maps.All(numbered(3*rowsPerStanza, longest)))
	r.catchUp(t, tab)
	restarted := &table{changed: wake.NewSignal(), held: r.digest}
	restarted.update(true, maps.All(numbered(3*rowsPerStanza, longest)))
	if err := restarted.bringUp(r.take); err != nil || r.stanzas != 3 {
		t.Fatalf("a table and a restart took %d stanzas, want 3; error %v", r.stanzas, err)
	}

	restarted.update(true, maps.All(numbered(4*rowsPerStanza+1, longest)))
	r.catchUp(t, restarted)
	if r.stanzas != 5 || r.largest > 256<<10 {
		t.Errorf("sent %d stanzas of up to %d bytes, want 5 of at most 256 KiB", r.stanzas, r.largest)
	}
}
