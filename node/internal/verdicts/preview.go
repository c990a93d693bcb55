package verdicts

import (
	"slices"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A Shift is a subject whose verdict would be another under another policy.
type Shift struct {
	Ref      trust.Ref
	From, To trust.Outcome
}

// A forecast is what a judge needs of the listings, worked out for a view that they may not have.
type forecast struct {
	groups map[trust.Subject]group
	// domain is the outcome of the domain of the account that is being judged.
	domain trust.Outcome
}

// Preview visits each verdict that a policy and some edits would change, under the lock. It judges every subject
// that the node knows, since a change reaches others by wildcards, domains, homes and crowds.
func (vs *Verdicts) Preview(p Policy, edits map[signing.Key][]Edit, visit func(Shift)) {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	was, would := newForecaster(vs, vs.View()), newForecaster(vs, vs.look(p))
	defer was.release()
	defer would.release()
	vs.update(func() { tryEdits(was, would, edits, visit) })
	compare := func(key signing.Key) {
		if edits[key] != nil {
			return
		}
		ref := would.Identify(key)
		if ref.Subject.IsZero() {
			if known := was.Identify(key); !known.Subject.IsZero() || ref == (trust.Ref{Key: key}) {
				ref = known
			}
		}
		if from, to := was.foresee(ref), would.foresee(ref); from.Verdict != to.Verdict {
			visit(Shift{ref, from, to})
		}
	}
	// Affiliations are in no layer.
	unrated := map[signing.Key]bool{}
	for _, key := range slices.Concat(was.view.affiliated(vs), would.view.affiliated(vs)) {
		unrated[key] = true
	}
	vs.scanSubjects(vs.read, func(c index.Chain) {
		delete(unrated, c.Key())
		compare(c.Key())
	})
	for key := range unrated {
		vs.read(func() { compare(key) })
	}
}

// newForecaster gives a judge that does not rely on the listings. The caller must release it.
func newForecaster(vs *Verdicts, v *View) *judge {
	j := Reader{vs, v}.newJudge(vs.now())
	j.forecast = &forecast{groups: map[trust.Subject]group{}}
	vs.scanEntries(vs.read, func(entry index.Entry) {
		if entry.Layer() != acquaintances {
			return
		}
		ref := j.Identify(entry.Key())
		g := j.forecast.groups[ref.Domain()]
		if j.decide(ref).Verdict == trust.Block {
			g.blocked++
		}
		g.writers++
		if j.acquainted && ref.IsAccount() {
			j.forecast.groups[ref.Domain()] = g
		}
	})
	return j
}

// foresee is [judge.decideWhole] for a forecaster.
func (j *judge) foresee(ref trust.Ref) trust.Outcome {
	j.forecast.domain = trust.Outcome{}
	if ref.IsAccount() {
		j.forecast.domain = j.decide(ref.Domain().Ref())
	}
	return j.decide(ref).Under(j.forecast.domain)
}

// tryEdits makes edits to some subjects' ratings, tallies and accounts, and takes them back. The caller holds the lock.
func tryEdits(was, would *judge, edits map[signing.Key][]Edit, visit func(Shift)) {
	var shifts []Shift
	var do, undo []Edit
	for key := range edits {
		ref := was.Identify(key)
		shifts = append(shifts, Shift{Ref: ref, From: was.foresee(ref)})
		do, undo = append(do, edits[key]...), append(undo, was.restoring(key)...)
	}
	for _, edit := range do {
		edit(was.vs)
	}
	for _, s := range shifts {
		if s.Ref == (trust.Ref{Key: s.Ref.Key}) {
			s.Ref = would.Identify(s.Ref.Key)
		}
		s.To = would.foresee(s.Ref)
		if s.From.Verdict != s.To.Verdict {
			visit(s)
		}
	}
	for _, edit := range undo {
		edit(was.vs)
	}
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
