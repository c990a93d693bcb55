package feeds

import (
	"errors"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// An import leaves the dates of unchanged entries as they are, so that it need not send them again. The origin signs
// an empty batch instead, which affirms its opinions as of that batch's date. Other nodes cap them from there.

// ages are the dates that decide how long an epoch's opinions last. Each is zero if there is none.
type ages struct {
	// affirmed is that of the latest empty batch.
	affirmed signing.Time
	// oldest is that of the oldest opinion, and capped the earliest end to which one was cut short.
	oldest, capped signing.Time
}

func earlier(known, other signing.Time) signing.Time {
	if known == 0 {
		return other
	}
	return min(known, other)
}

func (a *ages) noteBatch(b *signing.Batch) {
	if b.Len() == 0 && b.Position().Sequence > 0 {
		a.affirmed = max(a.affirmed, b.Header().Time)
	}
}

func (a *ages) noteOwn(s signing.Statement) {
	if rating, ok := s.Body.(signing.Rating); ok && rating.OpinionExpires != 0 {
		a.oldest = earlier(a.oldest, s.Issued)
	}
}

// capOpinion ends another node's opinion no later than a lifetime after it was made or affirmed.
func (a *ages) capOpinion(s signing.Statement, lifetime time.Duration) signing.Statement {
	limit := max(s.Issued, a.affirmed).Add(lifetime)
	rating, ok := s.Body.(signing.Rating)
	if ok && rating.OpinionExpires > limit {
		rating.OpinionExpires, a.capped = limit, earlier(a.capped, limit)
		s.Body = rating
	}
	return s
}

// affirmationDue gives the date of the latest import of a shared list, if an own epoch has yet to show it.
func (a *ages) affirmationDue(state *local.State) (imported signing.Time, due bool) {
	for _, list := range state.Lists(admin.Imported) {
		if list.Shared && !list.Updated.After(state.Now()) {
			imported = max(imported, signing.At(list.Updated))
		}
	}
	pause := min(time.Minute, state.Settings().OpinionLifetime/100)
	return imported, a.oldest != 0 && imported > max(a.oldest, a.affirmed).Add(pause)
}

// prolong reads the current epoch again if opinions in it were cut short, and have been affirmed since.
// It waits until that gains a quarter of a lifetime. The caller holds writing.
func (f *feed) prolong(fs *Feeds) {
	old, lifetime := f.current, fs.local.Settings().OpinionLifetime
	if old == nil || old.capped == 0 {
		return
	}
	if old.affirmed.Add(lifetime) <= max(old.capped.Add(lifetime/4), fs.clock()) {
		return
	}
	ep := &epoch{id: old.id, run: old.run, start: old.start, opened: old.opened, live: fs.verdicts.NewEpoch(old.id)}
	ep.affirmed = old.affirmed
	// Opinions that had lapsed took no room when they came.
	room, fits := max(fs.roomFor(old.id, nil).live, old.size()), true
	err := replay(fs.store, old.id, old.run, old.head(), func(b *signing.Batch) {
		if fits {
			fs.absorb(ep, opened([]*signing.Batch{b}))
			fits = ep.size() <= room
		}
	})
	if !fits {
		err = errors.New("they are past the limit of live ratings")
	}
	if err != nil {
		fs.log.Warn("cannot prolong a node's opinions", "feed", old.id, "cause", err)
		old.capped = 0
		ep.live.Drop()
		return
	}
	fs.update(func() { f.current = ep })
	fs.verdicts.SetFeeds(map[signing.FeedID]verdicts.Feed{ep.id: f.counted()})
	old.live.Drop()
}
