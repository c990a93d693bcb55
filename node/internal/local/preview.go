package local

import (
	"cmp"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Preview says which verdicts the transaction would alter.
func (tx *Tx) Preview() *admin.Preview {
	p := &admin.Preview{Changes: []admin.VerdictChange{}, Hits: []admin.VerdictChange{}}
	counts := [...]*int{trust.Accept: &p.Accepted, trust.Limit: &p.Limited, trust.Block: &p.Blocked}
	tx.s.Verdicts.Preview(tx.Policy(), tx.tried, func(shift verdicts.Shift) {
		from, to, home := shift.From, shift.To, homeHitBy(tx.s.Verdicts.View(), shift.Ref)
		*counts[to.Verdict]++
		hit := home != signing.NodeID{} && to.Verdict > from.Verdict && len(p.Hits) < admin.MaxShown
		if *counts[to.Verdict] > admin.MaxShown && !hit {
			return
		}
		change := admin.VerdictChange{
			Subject: shift.Ref.String(), From: from.Verdict, To: to.Verdict, FromScore: from.Score, ToScore: to.Score,
			Own: tx.Settings().IsOwn(shift.Ref.Domain()) || tx.s.Verdicts.View().IsService(shift.Ref.Domain()),
		}
		if !change.Own {
			change.Buddy = home
		}
		p.Changes = append(p.Changes, change)
		if hit {
			p.Hits = append(p.Hits, change)
		}
	})
	slices.SortFunc(p.Hits, harshestFirst)
	slices.SortFunc(p.Changes, harshestFirst)
	p.Changes = p.Changes[:min(len(p.Changes), admin.MaxShown)]
	return p
}

// homeHitBy gives the node, if any, whose domain, account or service a subject is, or whose domain it covers.
func homeHitBy(v *verdicts.View, ref trust.Ref) signing.NodeID {
	if v.IsService(ref.Domain()) {
		return v.Self()
	}
	if id, pinned := v.Home(ref.Domain()); pinned || !ref.Subject.IsWildcard() {
		return id
	}
	for domain := range v.Pinned() {
		if id, isBuddy := v.Buddy(domain); isBuddy && ref.Subject.Covers(domain) {
			return id
		}
	}
	return signing.NodeID{}
}

func harshestFirst(a, b admin.VerdictChange) int {
	return cmp.Or(cmp.Compare(b.To, a.To), strings.Compare(a.Subject, b.Subject))
}
