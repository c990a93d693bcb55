// Package evidence measures how well the scoring rule works on real ratings
// with known fraud. Every verdict comes from package trust.
package evidence

import (
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"slices"

	"hearsay/signing"
	"hearsay/trust"
)

// A member is a node of a measured federation.
type member uint32

func (m member) id() (id signing.NodeID) {
	id[0] = 1 // The zero ID is no node's.
	binary.BigEndian.PutUint32(id[1:], uint32(m))
	return id
}

// A federation says how far each member trusts those whom it endorses.
type federation map[member]map[member]int

func (f federation) endorse(from, to member, trust int) {
	if f[from] == nil {
		f[from] = map[member]int{}
	}
	f[from][to] = trust
}

// web weighs the federation as one member sees it.
func (f federation) web(rules *trust.Rules, observer member) *trust.Web {
	g := trust.Graph{Self: observer.id(), Endorsements: f.endorsements}
	for id, level := range f.endorsements(g.Self) {
		g.Buddies = append(g.Buddies, trust.Buddy{ID: id, Trust: level})
	}
	return rules.Weigh(g)
}

func (f federation) endorsements(from signing.NodeID) iter.Seq2[signing.NodeID, int] {
	return func(yield func(signing.NodeID, int) bool) {
		for to, level := range f[member(binary.BigEndian.Uint32(from[1:]))] {
			if !yield(to.id(), level) {
				return
			}
		}
	}
}

func newRandom(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// median takes the lower of two middle values, so that it is one that occurred.
func median[T int | float64](values []T) T {
	return slices.Sorted(slices.Values(values))[(len(values)-1)/2]
}
