package verdicts

import (
	"iter"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A Reader reads what answers are computed from, as one view has it. It is good only in the function that
// is given it, which runs under the lock: that must be brief, and must not call [Verdicts].
type Reader struct {
	vs   *Verdicts
	view *View
}

// reader is for a holder of the lock.
func (vs *Verdicts) reader() Reader { return Reader{vs, vs.View()} }

// Read gives look a reader.
func (vs *Verdicts) Read(look func(Reader)) {
	vs.read(func() { look(vs.reader()) })
}

// EachSubject visits every subject, in no order.
func (vs *Verdicts) EachSubject(visit func(Reader, signing.Key)) {
	vs.scanSubjects(vs.read, func(c index.Chain) { visit(vs.reader(), c.Key()) })
}

// EachEntry visits every rating in every layer, in no order.
func (vs *Verdicts) EachEntry(visit func(Reader, index.Entry)) {
	vs.scanEntries(vs.read, func(entry index.Entry) { visit(vs.reader(), entry) })
}

// EachChain visits every subject with its ratings, in no order.
func (vs *Verdicts) EachChain(visit func(Reader, index.Chain)) {
	var cursor index.Cursor
	for more := true; more; {
		vs.Read(func(r Reader) {
			more = vs.index.ScanChains(&cursor, scanStride/4, func(c index.Chain) { visit(r, c) })
		})
	}
}

// View is the reader's.
func (r Reader) View() *View { return r.view }

// About yields each layer's rating of a subject.
func (r Reader) About(key signing.Key) iter.Seq[index.Entry] { return r.vs.index.About(key) }

// Entry gives one layer's.
func (r Reader) Entry(layer index.Layer, key signing.Key) (index.Entry, bool) {
	return r.vs.index.Get(layer, key)
}

// Statement is [Verdicts.Statement].
func (r Reader) Statement(layer index.Layer, key signing.Key) signing.Statement {
	if entry, ok := r.Entry(layer, key); ok {
		return entry.Statement()
	}
	return signing.Statement{}
}

// Outcome judges a subject on its own merits, and an account without its domain.
func (r Reader) Outcome(ref trust.Ref) trust.Outcome {
	j := r.newJudge(r.vs.now())
	defer j.release()
	return j.decide(ref)
}

// LayerOf gives the layer with a node's ratings, or none. It changes with each epoch.
func (r Reader) LayerOf(id signing.NodeID) index.Layer {
	if ep := r.vs.feeds.webOf(id); ep != nil {
		return ep.layer
	}
	return 0
}

// Listed gives the verdict that the listings have for a subject, and whether they have anything.
func Listed(c index.Chain) (trust.Verdict, bool) {
	p := placeOf(c.Mark())
	return p.verdict, p.listed()
}
