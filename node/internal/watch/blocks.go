package watch

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// maxBlocks bounds the new blocks that are kept, and maxBlocksAtOnce those
// of one second, so that a few examples stand for a large list.
const maxBlocks, maxBlocksAtOnce = 500, 20

func (w *Watch) followBlocks(ctx context.Context) {
	for blocked := range w.state.Verdicts.NewBlocks.Follow(ctx) {
		if len(blocked) > 0 {
			w.store(ctx, func(tx *local.Tx) { w.noteBlocks(tx, blocked) })
			wake.Sleep(ctx, storeEvery)
		}
	}
}

func (w *Watch) noteBlocks(tx *local.Tx, blocked map[signing.Key]trust.Ref) {
	blocks, room := w.blocks.In(tx), maxBlocksAtOnce
	for key := range blocked {
		if room > 0 && w.state.Verdicts.Answer(verdicts.ForAdmin, w.identify(key)).Verdict == trust.Block {
			blocks.Put(key, signing.At(tx.Now))
			room--
		}
	}
	for _, key := range latestFirst(blocks.Rows())[min(blocks.Len(), maxBlocks):] {
		blocks.Delete(key)
	}
}

// identify is asked each time, so that no name outlasts its erasure here.
func (w *Watch) identify(key signing.Key) trust.Ref {
	return w.state.Verdicts.Identify(trust.Ref{Key: key})
}

func latestFirst(blocks map[signing.Key]signing.Time) []signing.Key {
	return slices.SortedFunc(maps.Keys(blocks), func(a, b signing.Key) int {
		return cmp.Or(cmp.Compare(blocks[b], blocks[a]), a.Compare(b))
	})
}

// NewBlocks lists those that match and are still blocked, newest first.
func (w *Watch) NewBlocks(matches func(trust.Ref) bool) (list []admin.NewBlock) {
	blocks := w.blocks.Rows()
	for _, key := range latestFirst(blocks) {
		ref := w.identify(key)
		if x := w.state.Verdicts.Explain(verdicts.ForAdmin, ref); x.Verdict == trust.Block && matches(ref) {
			list = append(list, admin.NewBlock{Explanation: x, Since: blocks[key].UTC()})
		}
	}
	return list
}
