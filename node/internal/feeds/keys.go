package feeds

import (
	"hearsay/node/internal/store"
	"hearsay/signing"
)

// maxPastKeys bounds the nodes whose rotation is remembered after their feeds have gone.
const maxPastKeys = 50_000

// A workingKey is the latest that a node has been seen with. It outlives the
// node's feeds, so that an old key cannot come back.
type workingKey struct {
	Generation uint32      `json:"generation"`
	Key        signing.Key `json:"key"`
}

// keys has other nodes'.
type keys struct {
	store.Table[signing.NodeID, workingKey]
}

func (k *keys) generation(id signing.NodeID) uint32 {
	known, _ := k.Get(id)
	return known.Generation
}

func (k *keys) note(w *store.Write, c signing.Certificate) {
	if c.Generation > k.generation(c.Root) {
		k.In(w).Put(c.Root, workingKey{c.Generation, signing.Key(c.Working)})
	}
}

// dropUnused forgets the keys of nodes that are gone. Only one that replaced another needs to outlive its feed.
func (k *keys) dropUnused(w *store.Write, inUse func(signing.NodeID) bool) {
	kept := 0
	for id, known := range k.Rows() {
		switch {
		case inUse(id):
		case known.Generation > 1 && kept < maxPastKeys:
			kept++
		default:
			k.In(w).Delete(id)
		}
	}
}
