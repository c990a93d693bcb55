package verdicts

import (
	"context"
	"slices"

	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Rows lists the subjects that have one of some verdicts for their own deeds, by
// name. It adds the domain at the top of each wildcard, for readers that know none.
func (vs *Verdicts) Rows(ctx context.Context, wanted ...trust.Verdict) ([]blocklist.Row, error) {
	var rows []blocklist.Row
	err := vs.Listings(ctx, func(l trust.Listing) {
		if !slices.Contains(wanted, l.Verdict) {
			return
		}
		rows = append(rows, blocklist.Row{Ref: l.Ref})
		if l.Subject.IsWildcard() {
			rows = append(rows, blocklist.Row{Ref: l.Domain().Ref()})
		}
	})
	slices.SortFunc(rows, func(a, b blocklist.Row) int { return a.Compare(b.Ref) })
	rows = slices.CompactFunc(rows, func(a, b blocklist.Row) bool { return a.Key == b.Key })
	judgeEach(vs, rows, func(j *judge, row *blocklist.Row) {
		outcome := j.decide(row.Ref)
		row.Score, row.Verdict = outcome.Score, outcome.Verdict
	})
	return slices.DeleteFunc(rows, func(row blocklist.Row) bool { return !slices.Contains(wanted, row.Verdict) }), err
}

// judgeEach gives each item a judge, a stride at a time under the lock.
func judgeEach[Item any](vs *Verdicts, items []Item, use func(*judge, *Item)) {
	for some := range slices.Chunk(items, stride) {
		vs.read(func() {
			j := vs.reader().newJudge(vs.now())
			defer j.release()
			for i := range some {
				use(j, &some[i])
			}
		})
	}
}

// ContactScores visits each subject that has one.
func (vs *Verdicts) ContactScores(visit func(ref trust.Ref, contact trust.Contact, ends signing.Time)) {
	now, ends := vs.clock(), map[signing.Key]signing.Time{}
	vs.scanEntries(vs.read, func(entry index.Entry) {
		if _, contacts, _, _ := entry.Tally(now); contacts > 0 && vs.View().Role(entry.Layer()).Counts() {
			_, expires := entry.Expiries()
			ends[entry.Key()] = max(ends[entry.Key()], expires)
		}
	})
	for key, end := range ends {
		ref := vs.Identify(trust.Ref{Key: key})
		if contact := vs.Answer(ForAdmin, ref).Contact; contact != nil {
			visit(ref, *contact, end)
		}
	}
}
