package verdicts

import (
	"hash/maphash"
	"sync/atomic"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// An answer about an account takes two judgements, its own and its domain's.
// Both can mostly be cached, so that it costs one hash and one probe, however
// many raters have spoken. What cannot be cached for certain is judged anew.

// note packs the outcome that the listings have just reached, if an answer about an
// account or a fingerprint needs nothing else. It keeps nothing that rests on a rater's hint.
func (j *judge) note(o trust.Outcome) index.Note {
	special := j.Affiliation != nil || j.private || j.Sheltered || j.Spared
	if special || !j.isAccount || !o.Known || o.Contact.Requests > 0 {
		return 0
	}
	return index.Note(o.Brief())
}

// cached gives a subject's outcome on its own merits, if its note still holds. The caller holds the lock.
func (vs *Verdicts) cached(key signing.Key, now signing.Time) (trust.Outcome, bool) {
	note := vs.index.Note(key)
	if _, heard := vs.heard[key]; heard || note == 0 || vs.listings.pending > 0 || now >= vs.nextExpiry {
		return trust.Outcome{}, false
	}
	return trust.Brief(note).Outcome(), true
}

// recentDomains is several times the number of servers in the XMPP network.
const recentDomains = 1 << 14

// A domainTable holds the domains that were last judged, each in one word, since
// readers fill it, and a pointer to follow would cost as much as the account's probe.
//
// A word is a [judgedDomain] in its low bits, and above them a seeded hash of the
// name and of the count of changes. The hash's low bits pick the place,
// so one name is taken for another only when all 64 bits agree.
type domainTable struct {
	seed   maphash.Seed
	places [recentDomains]atomic.Uint64
}

// A judgedDomain is what an account's answer needs of its domain:
// the score in the low byte, then the verdict and a flag.
type judgedDomain uint64

const (
	// isSpecial is set when the domain bears on its accounts' own outcomes: it has a home, or is a service.
	isSpecial  judgedDomain = 1 << 10
	judgedBits              = 11
)

func (d judgedDomain) outcome() trust.Outcome {
	return trust.Outcome{Score: int(int8(d)), Verdict: trust.Verdict(d >> 8 & 3)}
}

// cachedDomain judges a domain, unless nothing has changed or expired since it last did. The caller holds the lock.
func (vs *Verdicts) cachedDomain(domain trust.Subject, now time.Time) judgedDomain {
	hash := maphash.String(vs.domains.seed, domain.String()) + vs.changes
	place, tag := &vs.domains.places[hash%recentDomains], hash>>judgedBits<<judgedBits
	if judged := place.Load() ^ tag; judged>>judgedBits == 0 && signing.At(now) < vs.nextExpiry {
		return judgedDomain(judged)
	}
	j := vs.reader().newJudge(now)
	defer j.release()
	o := j.decide(domain.Ref())
	judged := judgedDomain(uint8(o.Score)) | judgedDomain(o.Verdict)<<8
	if _, ok := j.view.homes[domain]; ok || j.Sheltered {
		judged |= isSpecial
	}
	place.Store(tag | uint64(judged))
	return judged
}
