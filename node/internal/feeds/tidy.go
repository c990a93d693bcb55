package feeds

import (
	"context"
	"errors"
	"maps"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

const (
	// scrubEvery spaces out the rewriting of the store's files, in minutes.
	scrubEvery = 15
	// unwantedGrace keeps a feed that lost its weight, so that undoing that needs no new transfer.
	unwantedGrace = time.Hour
)

func (fs *Feeds) keepTidy(ctx context.Context) {
	for round := 1; wake.Sleep(ctx, time.Minute); round++ {
		err := fs.Tidy(ctx)
		if round%scrubEvery == 0 {
			err = errors.Join(err, fs.store.Scrub())
		}
		if err != nil {
			fs.log.Error("cannot tidy up; will keep trying", "cause", err)
		}
	}
}

// Tidy signs what is left to, drops the feeds that have lost their weight, and opens the epochs that are due.
// Run calls it each minute.
func (fs *Feeds) Tidy(ctx context.Context) error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	if err := fs.sign(ctx); err != nil {
		return err
	}
	return errors.Join(fs.dropUnwanted(), fs.outliveForks(), fs.renewIfDue(true))
}

// Purge makes whatever the node has deleted leave its own disk now, and its peers' as soon as they hear.
func (fs *Feeds) Purge() error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	return fs.purge()
}

func (fs *Feeds) purge() error {
	if fs.halted() {
		return errors.Join(errTwin, fs.store.Purge())
	}
	return errors.Join(fs.renew(signing.FeedWeb, 0), fs.renew(signing.FeedAffiliations, 0), fs.store.Purge())
}

func (fs *Feeds) dropUnwanted() (err error) {
	now := fs.local.Now()
	for id, f := range maps.Clone(fs.feeds) {
		if id.Origin == fs.id || fs.wants(id) {
			f.unwanted = time.Time{}
		} else if f.unwanted.IsZero() {
			f.unwanted = now
		}
		_, isBuddy := fs.verdicts.View().Buddies[id.Origin]
		if !isBuddy || f.spared.since.Add(keepSpared) <= signing.At(now) {
			err = errors.Join(err, fs.dropSpared(id))
		}
		abandoned := id.Origin != fs.id && f.current != nil && now.Sub(f.current.opened.UTC()) > maxEpochAge
		empty := f.current == nil && f.incoming == nil && f.fork == nil
		if abandoned || !f.unwanted.IsZero() && (empty || now.Sub(f.unwanted) >= unwantedGrace) {
			err = errors.Join(err, fs.dropFeed(id))
		}
	}
	inUse := func(id signing.NodeID) bool {
		_, isBuddy := fs.verdicts.View().Buddies[id]
		return isBuddy || fs.feeds[signing.FeedID{Origin: id}] != nil
	}
	return errors.Join(err, fs.store.Update(func(w *store.Write) { fs.keys.dropUnused(w, inUse) }))
}
