package verdicts

import (
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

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
