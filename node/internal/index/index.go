// Package index holds every live rating in memory, by subject.
//
// Ratings lie in layers. A layer is one epoch of one origin, one list, or one
// sort of local state; the index does not know which. Its owner fills a new
// layer unseen, and then changes what the layers mean in one step.
//
// Nothing in the index is a pointer, so the garbage collector has nothing to
// trace, and a million ratings take about 130 MB. It is not safe for concurrent
// use, but methods that only read may run together.
package index

import (
	"hash/maphash"
	"iter"

	"hearsay/signing"
)

// A Layer holds at most one rating for each subject. Layers are small numbers, from 1.
type Layer uint32

// An Index is made by [New].
type Index struct {
	seed     maphash.Seed
	slots    []slot
	subjects slab[subject]
	entries  slab[entry]
	details  arena

	sizes      []int // By layer.
	freeLayers []Layer
	wildcards  int
	stale      []uint32 // Subjects, oldest first.
	// judging is the subject that [Index.Refresh] has handed out, if any.
	judging uint32
	// filling is the layer, if any, that has had every Put since it was empty. Its
	// entries are each first in their chain, so loading a feed walks no chains.
	filling Layer
}

type subject struct {
	key   signing.Key
	first uint32 // Of the chain of entries.
	mark  Mark
	note  Note
}

// New returns an empty index.
func New() *Index {
	return &Index{seed: maphash.MakeSeed(), slots: make([]slot, 64), sizes: make([]int, 1)}
}

// NewLayer returns an empty layer.
func (x *Index) NewLayer() Layer {
	if last := len(x.freeLayers) - 1; last >= 0 {
		layer := x.freeLayers[last]
		x.freeLayers = x.freeLayers[:last]
		return layer
	}
	x.sizes = append(x.sizes, 0)
	return Layer(len(x.sizes) - 1)
}

// FreeLayer gives back a layer that has been emptied.
func (x *Index) FreeLayer(layer Layer) { x.freeLayers = append(x.freeLayers, layer) }

// Size counts a layer's ratings.
func (x *Index) Size(layer Layer) int { return x.sizes[layer] }

// Subjects counts the subjects.
func (x *Index) Subjects() int { return x.subjects.used }

// HasWildcards reports whether any rating is about a wildcard. While none is,
// a look-up can save hashing them.
func (x *Index) HasWildcards() bool { return x.wildcards > 0 }

// About yields the entries about a subject, in no particular order.
func (x *Index) About(key signing.Key) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if s := x.find(key); s != 0 {
			Chain{x, x.subjects.at(s)}.Entries(yield)
		}
	}
}

// Get returns a layer's entry about a subject.
func (x *Index) Get(layer Layer, key signing.Key) (Entry, bool) {
	for e := range x.About(key) {
		if e.layer == layer {
			return e, true
		}
	}
	return Entry{}, false
}

// Put sets a layer's rating of a subject, or removes it if the statement is a retraction.
func (x *Index) Put(layer Layer, statement signing.Statement) {
	rating, live := statement.Body.(signing.Rating)
	if !live {
		x.Remove(layer, statement.Key)
		return
	}
	if x.sizes[layer] == 0 {
		x.filling = layer
	} else if x.filling != layer {
		x.filling = 0
	}
	s := x.findOrAdd(statement.Key)
	x.unlink(s, layer)
	at, e := x.entries.alloc()
	*e = x.pack(statement, rating)
	e.subject, e.layer, e.next = s, layer, x.subjects.at(s).first
	x.subjects.at(s).first = at
	x.count(e, +1)
	x.queue(s)
}

// Remove removes a layer's rating of a subject, if it has one.
func (x *Index) Remove(layer Layer, key signing.Key) {
	if s := x.find(key); s != 0 && x.unlink(s, layer) {
		x.queue(s)
	}
}

func (x *Index) unlink(s uint32, layer Layer) bool {
	for link := &x.subjects.at(s).first; *link != 0; {
		at := *link
		e := x.entries.at(at)
		if e.layer != layer && layer == x.filling {
			break
		}
		if e.layer != layer {
			link = &e.next
			continue
		}
		*link = e.next
		x.count(e, -1)
		x.details.free(e.details, int(e.detailsSize))
		x.entries.free(at)
		return true
	}
	return false
}

func (x *Index) count(e *entry, change int) {
	x.sizes[e.layer] += change
	if (Entry{x, e}).IsWildcard() {
		x.wildcards += change
	}
}

// A Cursor is how far a scan has come. The zero Cursor is the start. The index
// may change between the steps of a scan, which visits once whatever stays put.
type Cursor uint32

// ScanEntries looks at the next n places for entries, and reports whether there
// are more. The visitor may remove the entry that it is given.
func (x *Index) ScanEntries(cursor *Cursor, n int, visit func(Entry)) (more bool) {
	return x.entries.scan(cursor, n, func(e *entry) {
		if e.layer != 0 {
			visit(Entry{x, e})
		}
	})
}

// A Chain is one subject with its entries. It is good until the index next changes.
type Chain struct {
	x *Index
	s *subject
}

// ScanChains is [Index.ScanEntries] for subjects. Their entries cost the visitor no probe of the hash table.
func (x *Index) ScanChains(cursor *Cursor, n int, visit func(Chain)) (more bool) {
	return x.subjects.scan(cursor, n, func(s *subject) {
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
