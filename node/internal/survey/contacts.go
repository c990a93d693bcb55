package survey

import (
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// ContactScores visits each subject that has one, with the time at which its last count expires.
func ContactScores(vs *verdicts.Verdicts, now signing.Time, visit func(trust.Ref, trust.Contact, signing.Time)) {
	ends := map[signing.Key]signing.Time{}
	vs.EachEntry(func(r verdicts.Reader, entry index.Entry) {
		if _, contacts, _, _ := entry.Tally(now); contacts > 0 && r.View().Role(entry.Layer()).Counts() {
			_, expires := entry.Expiries()
			ends[entry.Key()] = max(ends[entry.Key()], expires)
		}
	})
	for key, end := range ends {
		ref := vs.Identify(trust.Ref{Key: key})
		if contact := vs.Answer(verdicts.ForAdmin, ref).Contact; contact != nil {
			visit(ref, *contact, end)
		}
	}
}
