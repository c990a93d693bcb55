package feeds

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

const (
	// A batch is sealed at whichever of these it reaches first. Larger ones would
	// save no more signatures worth having, and would hold up other feeds.
	batchStatements = 1000
	batchBytes      = 256 << 10

	// An epoch is renewed after a month if anything in it is dead, and after
	// three in any case, which is how peers know that the origin lives.
	renewIfDeadAfter = 30 * 24 * time.Hour
	renewAfter       = 90 * 24 * time.Hour
)

var ownFeeds = [...]signing.Feed{signing.FeedWeb, signing.FeedAffiliations}

func (fs *Feeds) ownEpoch(feed signing.Feed) *epoch {
	return fs.current(signing.FeedID{Origin: fs.id, Feed: feed})
}

// revise drafts what differs between the local state and the own feeds, among the statements that may.
func (fs *Feeds) revise(web, affiliations *draft, st local.Statements, unsigned local.Unsigned) {
	layer := fs.ownEpoch(signing.FeedWeb).live.Layer()
	reviseRating := func(r verdicts.Reader, key signing.Key) {
		web.reviseRating(r.Statement(layer, key), st.Rating(r, key))
	}
	if unsigned.All {
		fs.verdicts.EachSubject(reviseRating)
		web.reviseOthers(fs.ownEpoch(signing.FeedWeb), st)
		affiliations.reviseOthers(fs.ownEpoch(signing.FeedAffiliations), st)
		return
	}
	for _, key := range distinct(unsigned.Ratings) {
		fs.verdicts.Read(func(r verdicts.Reader) { reviseRating(r, key) })
	}
	if unsigned.Buddies {
		web.reviseOthers(fs.ownEpoch(signing.FeedWeb), st)
	}
	for _, key := range distinct(unsigned.Accounts) {
		for _, s := range st.Account(key) {
			affiliations.reviseOther(s.Topic(), fs.ownEpoch(signing.FeedAffiliations).live.Other(s.Topic()), s)
		}
	}
}

func distinct(keys []signing.Key) []signing.Key {
	slices.SortFunc(keys, signing.Key.Compare)
	return slices.Compact(keys)
}

// sign brings the own feeds in line with the local state. The caller holds writing.
func (fs *Feeds) sign(ctx context.Context) error {
	if fs.halted() {
		return nil
	}
	if fs.behind {
		if err := fs.renewIfDue(false); err != nil {
			return err
		}
	}
	now := fs.clock()
	drafts := [...]*draft{signing.FeedWeb: {time: now}, signing.FeedAffiliations: {time: now}}
	fs.local.Read(now, func(st local.Statements) {
		unsigned := st.TakeUnsigned()
		unsigned.All = unsigned.All || fs.behind
		fs.revise(drafts[signing.FeedWeb], drafts[signing.FeedAffiliations], st, unsigned)
	})
	fs.behind = true
	for _, feed := range ownFeeds {
		if err := fs.append(ctx, fs.ownEpoch(feed), drafts[feed]); err != nil {
			return err
		}
	}
	fs.behind = false
	web := fs.ownEpoch(signing.FeedWeb)
	imported, due := web.affirmationDue(fs.local)
	return fs.append(ctx, web, &draft{time: imported, affirms: due})
}

// append signs a draft onto the end of an own epoch.
func (fs *Feeds) append(ctx context.Context, ep *epoch, d *draft) error {
	if d.err == nil && len(d.retractions)+len(d.statements) == 0 && !d.affirms {
		return nil
	}
	head := ep.head()
	next := signing.Header{Feed: ep.id.Feed, Epoch: head.Epoch, Sequence: head.Sequence + 1, Previous: head.Hash}
	s, err := d.seal(ctx, fs.key, next, fs.limits.BatchStatements)
	if err != nil {
		return err
	}
	return fs.keep(fs.feeds[ep.id], ep, s, new(store.Write))
}

// renewIfDue opens the epochs that must be opened, and with routine those that are only worth it.
func (fs *Feeds) renewIfDue(routine bool) error {
	for _, feed := range ownFeeds {
		if ep := fs.ownEpoch(feed); fs.mustRenew(ep) || routine && fs.shouldRenew(ep) {
			if err := fs.renew(feed, 0); err != nil {
				return fmt.Errorf("opening an epoch: %w", err)
			}
		}
	}
	return nil
}

func (fs *Feeds) mustRenew(ep *epoch) bool {
	// Peers refuse an epoch that a wrong clock has dated far ahead.
	return ep == nil || ep.start.Generation != fs.key.Certificate().Generation ||
		ep.latest > fs.clock().Add(maxAhead)
}

func (fs *Feeds) shouldRenew(ep *epoch) bool {
	live := ep.size()
	dead, age := ep.statements-live, fs.local.Now().Sub(ep.opened.UTC())
	old := age >= renewAfter || dead > 0 && age >= renewIfDeadAfter
	return dead > live || old || len(ep.hashes) > fs.limits.EpochBatches/4
}

var errStaleKey = errors.New("the store was written with a later working key than this one; " +
	"run `hearsay key rotate` until the generation is past it")

// renew opens an epoch, later than the current one and than after, with a snapshot of the local state.
func (fs *Feeds) renew(feed signing.Feed, after uint64) error {
	old := fs.ownEpoch(feed)
	if fs.halted() {
		return nil
	}
	if old.head().Generation > fs.key.Certificate().Generation {
		return errStaleKey
	}
	d := &draft{time: fs.clock()}
	fs.local.Read(d.time, func(st local.Statements) {
		for _, s := range st.Others(feed) {
			d.add(s)
		}
		if feed == signing.FeedWeb {
			fs.verdicts.EachSubject(func(r verdicts.Reader, key signing.Key) {
				d.reviseRating(signing.Statement{}, st.Rating(r, key))
			})
		}
	})
	first := signing.Header{Feed: feed, Epoch: max(after, old.head().Epoch) + 1}
	s, err := d.seal(context.Background(), fs.key, first, fs.limits.BatchStatements)
	if err != nil {
		return err
	}
	var w store.Write
	if old != nil {
		fs.lineages.remember(&w, old, false)
	}
	if old != nil && old.start.Generation != fs.key.Certificate().Generation {
		fs.lineages.noteRotation(&w, feed, old.start.Generation)
	}
	return fs.keep(fs.feedOf(signing.FeedID{Origin: fs.id, Feed: feed}), nil, s, &w)
}
