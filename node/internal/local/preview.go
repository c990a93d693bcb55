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

// Preview says which verdicts the transaction's changes to buddies and lists would alter.
func (tx *Tx) Preview() *admin.Preview {
	p := &admin.Preview{Changes: []admin.VerdictChange{}, Hits: []admin.VerdictChange{}}
	counts := [...]*int{trust.Accept: &p.Accepted, trust.Limit: &p.Limited, trust.Block: &p.Blocked}
	tx.s.Verdicts.Preview(tx.Policy(), func(shift verdicts.Shift) {
		from, to := shift.From, shift.To
		*counts[to.Verdict]++
		hit := shift.Home != signing.NodeID{} && to.Verdict > from.Verdict && len(p.Hits) < admin.MaxShown
		if *counts[to.Verdict] > admin.MaxShown && !hit {
			return
		}
		change := admin.VerdictChange{
			Subject: shift.Ref.String(), From: from.Verdict, To: to.Verdict, FromScore: from.Score, ToScore: to.Score,
			Own: tx.Settings().IsOwn(shift.Ref.Domain()) || tx.s.Verdicts.View().IsService(shift.Ref.Domain()),
		}
		if !change.Own {
			change.Buddy = shift.Home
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

func harshestFirst(a, b admin.VerdictChange) int {
	return cmp.Or(cmp.Compare(b.To, a.To), strings.Compare(a.Subject, b.Subject))
}
