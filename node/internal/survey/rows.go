package survey

import (
	"bytes"
	"context"
	"slices"

	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// Rows lists the addresses that have one of some verdicts for their own deeds, by
// name. It adds the domain at the top of each wildcard, for readers that know none.
func Rows(ctx context.Context, vs *verdicts.Verdicts, wanted ...trust.Verdict) ([]blocklist.Row, error) {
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
	return judged(vs, rows, wanted), err
}

// LinkRows is [Rows] for the links, sites and contacts that are known in clear, which no listing has.
func LinkRows(vs *verdicts.Verdicts, wanted ...trust.Verdict) []blocklist.Row {
	var rows []blocklist.Row
	vs.EachEntry(func(r verdicts.Reader, entry index.Entry) {
		if name, named := entry.Text(); !named || !bytes.ContainsRune(name, ':') {
			return
		}
		if ref := r.Identify(entry.Key()); ref.Subject.IsFingerprint() && ref.Subject.Kind() != trust.KindText {
			rows = append(rows, blocklist.Row{Ref: ref})
		}
	})
	return judged(vs, rows, wanted)
}

// judged sorts rows, and leaves those that have a wanted verdict, once each.
func judged(vs *verdicts.Verdicts, rows []blocklist.Row, wanted []trust.Verdict) []blocklist.Row {
	slices.SortFunc(rows, func(a, b blocklist.Row) int { return a.Compare(b.Ref) })
	rows = slices.CompactFunc(rows, func(a, b blocklist.Row) bool { return a.Key == b.Key })
	for i, row := range rows {
		vs.Read(func(r verdicts.Reader) {
			outcome := r.Outcome(row.Ref)
			rows[i].Score, rows[i].Verdict = outcome.Score, outcome.Verdict
		})
	}
	return slices.DeleteFunc(rows, func(row blocklist.Row) bool { return !slices.Contains(wanted, row.Verdict) })
}
