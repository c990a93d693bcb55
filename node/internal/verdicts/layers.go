package verdicts

import (
	"iter"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
)

const (
	// stride is how many subjects are written or judged under one hold of the
	// lock, and scanStride how many entries are looked at. They keep a hold, and
	// so a query's wait, to tens of microseconds.
	stride     = 64
	scanStride = 1024
)

// NewLayer gives an empty layer, which counts for nothing until a view says what it means.
func (vs *Verdicts) NewLayer() (layer index.Layer) {
	vs.update(func() { layer = vs.index.NewLayer() })
	return layer
}

// Fill puts ratings into such a layer.
func (vs *Verdicts) Fill(layer index.Layer, statements []signing.Statement) {
	for some := range slices.Chunk(statements, stride) {
		vs.update(func() {
			for _, s := range some {
				vs.put(layer, s)
			}
		})
	}
}

// DropLayer removes a layer that the view no longer has.
func (vs *Verdicts) DropLayer(layer index.Layer) {
	if vs.Size(layer) > 0 {
		vs.scanEntries(vs.update, func(entry index.Entry) {
			if entry.Layer() == layer {
				vs.index.Remove(layer, entry.Key())
			}
		})
	}
	vs.update(func() { vs.index.FreeLayer(layer) })
}

// Size counts a layer's ratings.
func (vs *Verdicts) Size(layer index.Layer) (size int) {
	vs.read(func() { size = vs.index.Size(layer) })
	return size
}

// Statement gives a layer's rating of a subject. It has no body if there is none.
func (vs *Verdicts) Statement(layer index.Layer, key signing.Key) (s signing.Statement) {
	vs.Read(func(r Reader) { s = r.Statement(layer, key) })
	return s
}

// Statements yields a layer's ratings, with no lock held.
func (vs *Verdicts) Statements(layer index.Layer) iter.Seq[signing.Statement] {
	return func(yield func(signing.Statement) bool) {
		var cursor index.Cursor
		var found []signing.Statement
		collect := func(entry index.Entry) {
			if entry.Layer() == layer {
				found = append(found, entry.Statement())
			}
		}
		for more := vs.Size(layer) > 0; more; found = found[:0] {
			vs.read(func() { more = vs.index.ScanEntries(&cursor, scanStride, collect) })
			for _, s := range found {
				if !yield(s) {
					return
				}
			}
		}
	}
}

// scanEntries visits every entry, a stride at a time under hold, which is [Verdicts.read] or [Verdicts.update].
func (vs *Verdicts) scanEntries(hold func(func()), visit func(index.Entry)) {
	var cursor index.Cursor
	for more := true; more; {
		hold(func() { more = vs.index.ScanEntries(&cursor, scanStride, visit) })
	}
}

// scanSubjects is [Verdicts.scanEntries] for subjects.
func (vs *Verdicts) scanSubjects(hold func(func()), visit func(index.Chain)) {
	var cursor index.Cursor
	for more := true; more; {
		hold(func() { more = vs.index.ScanChains(&cursor, stride, visit) })
	}
}
