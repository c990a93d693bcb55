package index

import "hearsay/signing"

// A Chain is one subject with its entries. It is good until the index next changes.
type Chain struct {
	x *Index
	s *subject
}

// ScanChains is [Index.ScanSubjects] for a visitor that wants the entries too,
// and saves it a probe of the hash table for each subject.
func (x *Index) ScanChains(cursor *Cursor, n int, visit func(Chain)) (more bool) {
	return x.subjects.scan(cursor, n, func(_ uint32, s *subject) {
		if s.first != 0 || s.mark != 0 {
			visit(Chain{x, s})
		}
	})
}

// Key is the subject's key.
func (c Chain) Key() signing.Key { return c.s.key }

// Mark is the subject's mark.
func (c Chain) Mark() Mark { return c.s.mark &^ staleBit }

// Entries yields the entries, as [Index.About] does.
func (c Chain) Entries(yield func(Entry) bool) {
	for at := c.s.first; at != 0; {
		e := c.x.entries.at(at)
		at = e.next
		if !yield(Entry{c.x, e}) {
			return
		}
	}
}
