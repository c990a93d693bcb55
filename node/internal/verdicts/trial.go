package verdicts

import (
	"maps"
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// PreviewEdits is [Verdicts.Preview] for the subjects that some edits to ratings, tallies and accounts
// are about. It makes the edits and takes them back under one lock, so that nobody else sees them.
func (vs *Verdicts) PreviewEdits(p Policy, edits map[signing.Key][]Edit, visit func(Shift)) {
	if len(edits) == 0 {
		return
	}
	vs.changing.Lock()
	defer vs.changing.Unlock()
	was, would := Reader{vs, vs.View()}.newJudge(vs.now()), Reader{vs, vs.look(p)}.newJudge(vs.now())
	defer was.release()
	defer would.release()
	vs.update(func() {
		var shifts []Shift
		var undo []Edit
		for key := range edits {
			ref := was.Identify(key)
			shifts = append(shifts, Shift{Ref: ref, From: was.decideWhole(ForAdmin, ref)})
			undo = append(undo, was.restoring(key)...)
		}
		for _, edit := range slices.Concat(slices.Collect(maps.Values(edits))...) {
			edit(vs)
		}
		for _, s := range shifts {
			if s.Ref == (trust.Ref{Key: s.Ref.Key}) {
				s.Ref = would.Identify(s.Ref.Key)
			}
			s.To = would.decideWhole(ForAdmin, s.Ref)
			if s.From.Verdict != s.To.Verdict {
				visit(s)
			}
		}
		for _, edit := range undo {
			edit(vs)
		}
	})
}

// restoring gives the edits that make the local word on a subject what it is now.
func (r Reader) restoring(key signing.Key) []Edit {
	statement := func(layer index.Layer) signing.Statement {
		s := r.Statement(layer, key)
		s.Key = key
		return s
	}
	edits := []Edit{SetTally(statement(Reports), r.vs.tallies[key]), SetAccount(key, nil)}
	if account, known := r.vs.accounts[key]; known {
		edits[1] = SetAccount(key, &account)
	}
	for _, layer := range [...]index.Layer{OwnRatings, Allowed, Assessments, Contacts} {
		edits = append(edits, Put(layer, statement(layer)))
	}
	return edits
}
