// Package overlap finds the lists that copy each other.
package overlap

import (
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
)

// copiedTenths is how much of one list another must hold for the two to be copies.
const copiedTenths = 9

// A Count says how far some layers of an index hold each other's entries.
type Count struct {
	index  *index.Index
	layers []index.Layer
	// held counts, for each pair of layers, the entries of the second that the first has too.
	held map[[2]index.Layer]int
}

// New starts a count, which must then be given each entry of the index.
func New(x *index.Index, layers []index.Layer) Count {
	return Count{x, layers, map[[2]index.Layer]int{}}
}

// Add counts one entry. The caller holds the index's lock.
func (c Count) Add(entry index.Entry) {
	if !slices.Contains(c.layers, entry.Layer()) {
		return
	}
	other := otherSpelling(entry)
	for _, layer := range c.layers {
		_, same := c.index.Get(layer, entry.Key())
		if _, alike := c.index.Get(layer, other); same || alike {
			c.held[[2]index.Layer{layer, entry.Layer()}]++
		}
	}
}

// otherSpelling gives a domain's wildcard and a wildcard's domain: copies of one list differ so by their formats.
func otherSpelling(entry index.Entry) signing.Key {
	switch name, named := entry.Text(); {
	case !named:
		return entry.Key()
	case entry.IsWildcard():
		return signing.KeyOf(string(name[len("*."):]))
	default:
		return signing.KeyOf("*." + string(name))
	}
}

// CopiesOf gives the layers that hold nearly all of one, or of which it holds nearly all.
func (c Count) CopiesOf(layer index.Layer) (copies []index.Layer) {
	for _, other := range c.layers {
		if other != layer && (c.holds(layer, other) || c.holds(other, layer)) {
			copies = append(copies, other)
		}
	}
	return copies
}

func (c Count) holds(whole, part index.Layer) bool {
	size := c.held[[2]index.Layer{part, part}]
	return size > 0 && 10*c.held[[2]index.Layer{whole, part}] >= copiedTenths*size
}
