package feeds

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/node/admin"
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

// A draft is encoded statements that have yet to be sealed. Retractions go
// first, so that a peer never holds more than it will be left with.
type draft struct {
	time                    signing.Time
	retractions, statements [][]byte
	err                     error
}

func (d *draft) add(s signing.Statement) {
	if s.Body == nil {
		s.Issued = d.time
	}
	encoded, err := s.Encode(d.time)
	switch {
	case err != nil:
		d.err = err
	case s.Body == nil:
		d.retractions = append(d.retractions, encoded)
	default:
		d.statements = append(d.statements, encoded)
	}
}

// reviseRating adds what it takes to bring a published rating in line.
func (d *draft) reviseRating(published, desired signing.Statement) {
	if published.Body == desired.Body && published.Name == desired.Name && published.Domain == desired.Domain {
		return
	}
	if desired.Body == nil {
		desired.Name = published.Name // Shorter than its hash.
	}
	d.add(desired)
}

// reviseOther is [draft.reviseRating] for the other kinds.
func (d *draft) reviseOther(topic signing.Topic, published, desired signing.Statement) {
	if !sameContent(published, desired) {
		desired.Kind, desired.Key = topic.Kind, topic.Key
		d.add(desired)
	}
}

// sameContent reports whether two statements say the same, whenever they were made.
func sameContent(a, b signing.Statement) bool {
	if a.Body == nil || b.Body == nil {
		return a.Body == nil && b.Body == nil
	}
	a.Issued, b.Issued = 0, 0
	x, errA := a.Encode(0)
	y, errB := b.Encode(0)
	return errA == nil && errB == nil && bytes.Equal(x, y)
}

func (fs *Feeds) reviseOthers(d *draft, st local.Statements, feed signing.Feed) {
	published, desired := fs.ownEpoch(feed).live.Others(), st.Others(feed)
	for topic, s := range published {
		d.reviseOther(topic, s, desired[topic])
	}
	for topic, s := range desired {
		if _, was := published[topic]; !was {
			d.add(s)
		}
	}
}

// revise drafts what differs between the local state and the own feeds, among the statements that may.
func (fs *Feeds) revise(web, affiliations *draft, st local.Statements, unsigned local.Unsigned) {
	layer := fs.publishedLayer()
	reviseRating := func(r verdicts.Reader, key signing.Key) {
		web.reviseRating(r.Statement(layer, key), st.Rating(r, key))
	}
	if unsigned.All {
		fs.verdicts.EachSubject(reviseRating)
		fs.reviseOthers(web, st, signing.FeedWeb)
		fs.reviseOthers(affiliations, st, signing.FeedAffiliations)
		return
	}
	for _, key := range distinct(unsigned.Ratings) {
		fs.verdicts.Read(func(r verdicts.Reader) { reviseRating(r, key) })
	}
	if unsigned.Buddies {
		fs.reviseOthers(web, st, signing.FeedWeb)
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
	return nil
}

// append signs a draft onto the end of an own epoch.
func (fs *Feeds) append(ctx context.Context, ep *epoch, d *draft) error {
	if d.err == nil && len(d.retractions)+len(d.statements) == 0 {
		return nil
	}
	head := ep.head()
	next := signing.Header{Feed: ep.id.Feed, Epoch: head.Epoch, Sequence: head.Sequence + 1, Previous: head.Hash}
	s, err := fs.seal(ctx, d, next)
	if err != nil {
		return err
	}
	return fs.keep(fs.feeds[ep.id], ep, s, new(store.Write))
}

// seal seals a draft into batches, from the given header on. One that starts at sequence 0 is a snapshot.
func (fs *Feeds) seal(ctx context.Context, d *draft, header signing.Header) (stretch, error) {
	if d.err != nil {
		return stretch{}, d.err
	}
	rest, snapshot := append(d.retractions, d.statements...), header.Sequence == 0
	total, s := len(rest), stretch{whole: true}
	for header.Time = d.time; s.first == nil || len(rest) > 0; header.Sequence++ {
		n := fitting(rest[:min(len(rest), fs.limits.BatchStatements)])
		header.More = snapshot && n < len(rest)
		b, err := fs.key.Seal(header, rest[:n])
		if err != nil {
			return stretch{}, err
		}
		if s.first == nil {
			s.first = b
		}
		clear(rest[:n])
		rest, s.last, s.sealed, header.Previous = rest[n:], b, append(s.sealed, b.Bytes()), b.Head().Hash
		if len(s.sealed)%100 == 0 {
			admin.Announce(ctx, admin.Progress{Step: "signing", Done: total - len(rest), Total: total})
		}
	}
	s.open = func(i int) *signing.Batch {
		if i == 0 {
			return s.first
		}
		b, _ := signing.OpenStored(s.sealed[i]) // It was sealed just now.
		return b
	}
	return s, nil
}

// fitting counts the statements that go into the next batch.
func fitting(statements [][]byte) (n int) {
	for size := 0; n < len(statements) && size < batchBytes; n++ {
		size += len(statements[n])
	}
	return n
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
	s, err := fs.seal(context.Background(), d, signing.Header{Feed: feed, Epoch: max(after, old.head().Epoch) + 1})
	if err != nil {
		return err
	}
	var w store.Write
	if old != nil {
		fs.remember(&w, feed, old.start, old.hashes, false)
	}
	return fs.keep(fs.feedOf(signing.FeedID{Origin: fs.id, Feed: feed}), nil, s, &w)
}
