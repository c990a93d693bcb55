package verdicts

import (
	"context"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// keepExpiring takes ratings off the listings as they expire. Answers need no such help.
func (vs *Verdicts) keepExpiring(ctx context.Context) {
	var last, next signing.Time
	for {
		vs.read(func() { next = vs.nextExpiry })
		// The wait is short in any case, since the wall clock can jump.
		wait := min(max(next, last+1).UTC().Sub(vs.now()), time.Minute)
		if !vs.expiryMoved.WaitAtMost(ctx, wait) {
			return
		}
		now := vs.clock()
		if now >= next && now != last {
			vs.expire(min(last, now), now)
			last = now
		}
		vs.ageAccounts(now)
	}
}

// expire deals with the ratings that expired after since.
func (vs *Verdicts) expire(since, now signing.Time) {
	vs.update(func() {
		vs.nextExpiry = index.Never
		vs.listings.pending++
	})
	defer vs.update(vs.listingsCaughtUp)
	vs.scanEntries(vs.update, func(entry index.Entry) {
		opinion, tally := entry.Expiries()
		gone := max(opinion, tally) <= now
		changed := gone
		for _, at := range [...]signing.Time{opinion, tally} {
			changed = changed || since < at && at <= now
			if at > now {
				vs.nextExpiry = min(vs.nextExpiry, at)
			}
		}
		if !changed {
			return
		}
		if kind := vs.View().Role(entry.Layer()).Kind; kind != "" && kind != trust.RaterNode {
			vs.events.Expired = append(vs.events.Expired, entry.Key())
			vs.eventsDue.Raise()
		}
		vs.touch(entry)
		if gone {
			vs.index.Remove(entry.Layer(), entry.Key())
		}
	})
}

// ageAccounts forgets once a minute what was heard too long ago, and once an hour lets accounts stop being new.
func (vs *Verdicts) ageAccounts(now signing.Time) {
	last := vs.agedAt
	if now/60 == last/60 {
		return
	}
	vs.agedAt = now
	vs.update(func() {
		for key, heard := range vs.heard {
			if heard.until <= now {
				delete(vs.heard, key)
				vs.index.Touch(key)
			}
		}
	})
	if vs.View().Settings.Rules.LimitNew && last != 0 && now/3600 != last/3600 {
		vs.touchAll()
	}
}
