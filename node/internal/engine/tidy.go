package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	tidyEvery = time.Minute
	// scrubEvery spaces out the rewriting of the store's files.
	scrubEvery = 15 * time.Minute
	// unwantedGrace keeps a feed that lost its weight, so that undoing that needs no new transfer.
	unwantedGrace = time.Hour
)

func (e *Engine) expectExpiry(at signing.Time) {
	if at != 0 && at < e.nextExpiry {
		e.nextExpiry = at
		signal(e.expiryMoved)
	}
}

// keepExpiring takes ratings off the board as they expire. Answers need no such help.
func (e *Engine) keepExpiring(ctx context.Context) error {
	var last signing.Time
	for {
		var next signing.Time
		e.read(func() { next = e.nextExpiry })
		// The wait is short in any case, since the wall clock can jump.
		wait := time.NewTimer(min(max(next, last+1).UTC().Sub(e.now()), tidyEvery))
		select {
		case <-ctx.Done():
			wait.Stop()
			return ctx.Err()
		case <-e.expiryMoved:
			wait.Stop()
		case <-wait.C:
			if now := e.clock(); now >= next {
				e.expire(ctx, min(last, now), now)
				last = now
			}
		}
	}
}

// expire deals with the ratings that expired after since.
func (e *Engine) expire(ctx context.Context, since, now signing.Time) {
	e.writing.Lock()
	defer e.writing.Unlock()
	v := e.view.Load()
	var local []signing.Key
	e.update(func() {
		e.nextExpiry = index.Never
		e.board.pending++
	})
	defer e.update(e.boardCaughtUp)
	e.scanEntries(e.update, func(entry index.Entry) {
		opinion, tally := entry.Expiries()
		for _, at := range [...]signing.Time{opinion, tally} {
			if at > now {
				e.nextExpiry = min(e.nextExpiry, at)
			}
		}
		gone := max(opinion, tally) <= now
		if !gone && (opinion <= since || opinion > now) && (tally <= since || tally > now) {
			return
		}
		if role := v.role(entry.Layer()); role.part != partNone && role.kind != trust.RaterNode {
			local = append(local, entry.Key())
		}
		if e.touch(entry); gone {
			e.index.Remove(entry.Layer(), entry.Key())
		}
	})
	if len(local) > 0 && !e.unpublished {
		if err := e.publishSome(ctx, local, nil, false); err != nil {
			e.log.Error("cannot publish; will keep trying", "cause", err)
		}
	}
}

func (e *Engine) keepTidy(ctx context.Context) error {
	if err := e.Change(ctx, func(*Change) error { return nil }); err != nil {
		e.log.Error("cannot publish; will keep trying", "cause", err)
	}
	tick := time.NewTicker(tidyEvery)
	defer tick.Stop()
	for round := 1; ; round++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
		}
		err := e.Tidy(ctx)
		if round%int(scrubEvery/tidyEvery) == 0 {
			err = errors.Join(err, e.store.Scrub())
		}
		if err != nil {
			e.log.Error("cannot tidy up; will keep trying", "cause", err)
		}
	}
}

// Tidy deletes what has expired or lost its weight, and opens the epochs that are due. Run calls it each minute.
func (e *Engine) Tidy(ctx context.Context) error {
	err := e.Change(ctx, func(c *Change) error {
		c.recordHistory(0)
		return c.dropExpired()
	})
	if err != nil {
		return err
	}
	e.writing.Lock()
	defer e.writing.Unlock()
	e.ageAccounts()
	return errors.Join(e.dropUnwanted(), e.outliveForks(), e.renewIfDue(true))
}

// Purge makes whatever the node has deleted leave its own disk now, and its peers' as soon as they hear.
func (e *Engine) Purge() error {
	e.writing.Lock()
	defer e.writing.Unlock()
	return errors.Join(e.renew(signing.FeedWeb, 0), e.renew(signing.FeedAffiliations, 0), e.store.Scrub())
}

func (c *Change) dropExpired() error {
	e, now := c.e, signing.At(c.Now)
	for _, shelf := range e.shelves.stored() {
		for key, row := range shelf.Rows() {
			if max(row.Rating.OpinionExpires, row.Rating.TallyExpires) <= now {
				shelf.Remove(c, key)
				if shelf == &e.shelves.allowed {
					c.reviseAround(row.Ref)
				}
			}
		}
	}
	c.dropExpiredReports()
	c.dropExpiredAcquaintances()
	c.dropExpiredLinks()
	c.dropOldActions()
	c.dropOldMatters()
	for _, l := range e.view.Load().lists {
		if live := e.sizeOf(l.layer); live < l.Entries && (live < l.Entries/2+1 || c.Now.Sub(l.Written) > renewIfDeadAfter) {
			if err := c.setList(l.List, e.statementsIn(l.layer)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *Engine) dropUnwanted() (err error) {
	now := e.now()
	for _, id := range slices.Collect(maps.Keys(e.feeds)) {
		f := e.feeds[id]
		if id.Origin == e.id || e.wants(id) {
			f.unwanted = time.Time{}
		} else if f.unwanted.IsZero() {
			f.unwanted = now
		}
		abandoned := id.Origin != e.id && f.current != nil && now.Sub(f.current.opened.UTC()) > maxEpochAge
		empty := f.current == nil && f.incoming == nil && f.fork == nil
		if abandoned || !f.unwanted.IsZero() && (empty || now.Sub(f.unwanted) >= unwantedGrace) {
			err = errors.Join(err, e.dropFeed(id))
		}
	}
	return errors.Join(err, e.store.Update(e.dropUnusedKeys))
}

// dropUnusedKeys forgets the keys of nodes that are gone. Only one that replaced another needs to outlive its feed.
func (e *Engine) dropUnusedKeys(w *store.Write) {
	buddies, kept := e.view.Load().buddies, 0
	for id, known := range e.certificates.Rows() {
		if _, isBuddy := buddies[id]; isBuddy || e.feeds[signing.FeedID{Origin: id}] != nil {
			continue
		}
		if known.Generation > 1 && kept < maxPastKeys {
			kept++
		} else {
			e.certificates.Delete(w, id)
		}
	}
}
