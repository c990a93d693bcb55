package verdicts

import (
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// A Shift is a subject whose verdict would be another under another policy.
type Shift struct {
	Ref      trust.Ref
	From, To trust.Outcome
	// Home is the node, if any, whose domain, account or service it is, or whose domain it covers.
	Home signing.NodeID
}

// Preview visits each verdict that a policy would change, under the lock.
func (vs *Verdicts) Preview(p Policy, visit func(Shift)) {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	before, after, now := vs.View(), vs.look(p), vs.now()
	changed, homesMoved := changedLayers(before, after), len(changedHomes(before, after)) > 0
	was, would := Reader{vs, before}.newJudge(now), Reader{vs, after}.newJudge(now)
	defer was.release()
	defer would.release()
	isAffected := func(c index.Chain) bool {
		affected := homesMoved && c.Mark() != 0 // A mark may rest on an affiliation, which is in no layer.
		for entry := range c.Entries {
			affected = affected || changed[entry.Layer()]
		}
		return affected
	}
	// A domain answers for its blocked accounts, so those come first.
	would.moreBlocked = map[signing.Key]int{}
	vs.scanSubjects(vs.read, func(c index.Chain) {
		if p := placeOf(c.Mark()); p.group != 0 && isAffected(c) {
			ref := would.Identify(c.Key())
			would.moreBlocked[ref.Domain().Key()] += blocks(would.decide(ref).Verdict) - blocks(p.verdict)
		}
	})
	vs.scanSubjects(vs.read, func(c index.Chain) {
		if would.moreBlocked[c.Key()] == 0 && !isAffected(c) {
			return
		}
		ref := would.Identify(c.Key())
		if known := was.Identify(c.Key()); ref.Subject.IsZero() && !known.Domain().IsZero() {
			ref = known
		}
		from, to := was.decideWhole(ForAdmin, ref), would.decideWhole(ForAdmin, ref)
		if from.Verdict != to.Verdict {
			visit(Shift{ref, from, to, before.homeHitBy(ref)})
		}
	})
}

func blocks(verdict trust.Verdict) int {
	if verdict == trust.Block {
		return 1
	}
	return 0
}

func (v *View) homeHitBy(ref trust.Ref) signing.NodeID {
	if v.IsService(ref.Domain()) {
		return v.self
	}
	if id, pinned := v.Home(ref.Domain()); pinned || !ref.Subject.IsWildcard() {
		return id
	}
	for domain, h := range v.homes {
		if h.id != v.self && ref.Subject.Covers(domain) {
			return h.id
		}
	}
	return signing.NodeID{}
}
