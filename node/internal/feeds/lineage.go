package feeds

import (
	"bytes"
	"slices"

	"hearsay/node/internal/store"
	"hearsay/signing"
)

// A lineage lists the branches of an own feed that are over: past epochs, and
// rivals that were taken in. A peer that holds one of them is only behind.
type lineage struct {
	Branches []branch `json:"branches"`
	// Floor is the latest epoch that is over without being on the list.
	Floor signing.Position `json:"floor"`
	// Unseen is the generation after the one that the node last rotated from. If it skipped any,
	// it was restored from before they were in use.
	Unseen uint32 `json:"unseen,omitempty"`
}

func (l *lineage) raiseFloor(to signing.Position) {
	if to.Compare(l.Floor) > 0 {
		l.Floor = to
	}
}

type branch struct {
	Epoch signing.Position `json:"epoch"`
	// Hashes has the first hashPrefix bytes of each batch's hash.
	Hashes []byte `json:"hashes"`
}

const (
	maxBranches = 16
	hashPrefix  = 6
)

type lineages struct {
	store.Table[signing.Feed, lineage]
}

// remember notes that a branch is over.
func (ls *lineages) remember(w *store.Write, over *epoch, rival bool) {
	feed, start := over.id.Feed, over.start
	l, _ := ls.In(w).Get(feed)
	b := branch{Epoch: start}
	for _, hash := range over.hashes {
		b.Hashes = append(b.Hashes, hash[:hashPrefix]...)
	}
	// A rival's snapshot stands for all epochs before it. Taking one of those in
	// later would bring back what was retracted in between.
	if rival {
		l.raiseFloor(signing.Position{Generation: start.Generation, Epoch: start.Epoch - 1})
	}
	l.Branches = append(slices.Clone(l.Branches), b)
	if len(l.Branches) > maxBranches {
		l.raiseFloor(l.Branches[0].Epoch)
		l.Branches = l.Branches[1:]
	}
	ls.In(w).Put(feed, l)
}

// noteRotation notes that the node has left a generation.
func (ls *lineages) noteRotation(w *store.Write, feed signing.Feed, from uint32) {
	l, _ := ls.In(w).Get(feed)
	l.Unseen = from + 1
	ls.In(w).Put(feed, l)
}

// knows reports whether a batch is accounted for, given the own feed's current epoch.
func (ls *lineages) knows(ep *epoch, head signing.Head) bool {
	l, _ := ls.Get(ep.id.Feed)
	if ep.holds(head) || head.CompareEpoch(l.Floor) <= 0 && head.CompareEpoch(ep.head().Position) < 0 {
		return true
	}
	return slices.ContainsFunc(l.Branches, func(b branch) bool {
		return b.Epoch.CompareEpoch(head.Position) == 0 && head.Sequence < uint64(len(b.Hashes)/hashPrefix) &&
			bytes.HasPrefix(b.Hashes[head.Sequence*hashPrefix:], head.Hash[:hashPrefix])
	})
}
