package feeds

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

// A rival is a branch of one of the node's own feeds that the node does not
// know: it signed that before it was restored from an older copy, or a twin that
// runs with its key did. The node fetches the rival, takes in what is newer
// there, and opens an epoch above both.
type rival struct {
	from   signing.NodeID
	branch epoch // Only its id, start, hashes, opened and whole are used.
	said   map[signing.Topic]saying
	// room bounds it like any other epoch, since a thief may have signed it.
	room room
}

func newRival(from signing.NodeID, first *signing.Batch, limits Limits) *rival {
	return &rival{
		from: from, said: map[signing.Topic]saying{},
		branch: epoch{id: first.FeedID(), start: first.Position(), opened: first.Header().Time},
		room:   room{live: 2 * limits.Live, bytes: limits.EpochBytes, batches: limits.EpochBatches},
	}
}

// A saying is a branch's last statement on a topic.
type saying struct {
	signing.Statement
	// batch is the head of the batch that it is in, and at is when that was signed.
	batch signing.Head
	at    signing.Time
}

func hearSayings(said map[signing.Topic]saying, b *signing.Batch) {
	for s := range b.Statements() {
		said[s.Topic()] = saying{s, b.Head(), b.Header().Time}
	}
}

// sayings reads the epoch's back from the store, retractions included.
func (ep *epoch) sayings(st *store.Store) (map[signing.Topic]saying, error) {
	said := map[signing.Topic]saying{}
	return said, replay(st, ep.id, ep.run, ep.head(), func(b *signing.Batch) { hearSayings(said, b) })
}

// ownFeed is the state of healing one own feed.
type ownFeed struct {
	rival *rival
	// forked is the latest epoch that a peer has proved forked, and proved is when.
	forked uint64
	proved time.Time
	// outbids are the times at which the node opened an epoch to get above another's.
	outbids []time.Time
}

// isRival is false for the generations that the node has left behind: after a rotation,
// what the old key signed unbeknown to the node may be a thief's.
func (fs *Feeds) isRival(feed signing.Feed, theirs signing.Head) bool {
	ep := fs.ownEpoch(feed)
	if ep == nil {
		return false
	}
	l, _ := fs.lineages.Get(feed)
	first, last := cmp.Or(l.Unseen, ep.start.Generation), ep.start.Generation
	return first <= theirs.Generation && theirs.Generation <= last && !fs.lineages.knows(ep, theirs)
}

func (fs *Feeds) lacksOwn(peer signing.NodeID, feed signing.Feed, theirs signing.Head) (signing.Head, bool) {
	isRival := fs.isRival(feed, theirs)
	if !isRival && theirs != (signing.Head{}) {
		fs.agreed.LoadOrStore(route{signing.FeedID{Origin: fs.id, Feed: feed}, peer}, fs.clock())
	}
	if fs.halted() || !isRival {
		return fs.ownEpoch(feed).head(), false
	}
	r := fs.own[feed].rival
	if r != nil && r.from == peer && r.branch.in(theirs.Position) && !r.branch.reaches(theirs.Position) {
		return r.branch.head(), true
	}
	return signing.Head{}, true
}

// admitOwn gathers a rival, and heals once the peer has sent all of it.
func (fs *Feeds) admitOwn(peer signing.NodeID, batches []*signing.Batch, last bool) error {
	feed := batches[0].FeedID().Feed
	own := &fs.own[feed]
	for _, b := range batches {
		if b.Position().Sequence == 0 {
			fs.update(func() { own.rival = newRival(peer, b, fs.limits) })
		} else if own.rival == nil || own.rival.from != peer || !follows(b, own.rival.branch.head()) {
			fs.update(func() { own.rival = nil })
			return errGap
		}
		r := own.rival
		if err := r.room.take(b); err != nil {
			fs.update(func() { own.rival = nil })
			return err
		}
		hearSayings(r.said, b)
		fs.update(func() { r.branch.extend(b) })
	}
	r := own.rival
	if !last {
		return nil
	}
	defer fs.update(func() { own.rival = nil })
	if !r.branch.whole {
		return errGap
	}
	if fs.halted() || !fs.isRival(feed, r.branch.head()) {
		return nil
	}
	return fs.heal(feed, r)
}

func (fs *Feeds) heal(feed signing.Feed, r *rival) error {
	outranks := r.branch.start.CompareEpoch(fs.ownEpoch(feed).start) >= 0
	if !fs.mayHaveLost(route{r.branch.id, r.from}) || outranks && !fs.mayOutbid(feed) {
		return fs.halt()
	}
	if !fs.behind { // What has just been said is then in the own feed, and is not taken for older.
		if err := fs.sign(context.Background()); err != nil {
			return err
		}
	}
	newer, err := fs.newerIn(feed, r)
	if err != nil {
		return err
	}
	err = fs.local.Change(context.Background(), func(tx *local.Tx) error {
		if len(newer) > 0 {
			tx.Notify(admin.NoticeRecovered, feed.String(), fmt.Sprintf(recoveredNotice, len(newer), feed))
		}
		return tx.TakeIn(newer)
	})
	if err != nil {
		return err
	}
	fs.behind = true
	erased, err := fs.erase(r.said[signing.Topic{Kind: signing.KindProfile}].Memo)
	if err != nil {
		return err
	}
	if outranks {
		if err := fs.renew(feed, r.branch.start.Epoch); err != nil {
			return err
		}
	}
	// Only now is the rival over: a crash before this has the node fetch it again.
	err = fs.store.Update(func(w *store.Write) { fs.lineages.remember(w, &r.branch, true) })
	if err != nil {
		return err
	}
	fs.news.postPolicy()
	if erased {
		return fs.purge()
	}
	return fs.sign(context.Background())
}

const recoveredNotice = "a buddy held %d statements of this node's %s feed that the node did not have, " +
	"and it has taken them back in; that is expected after a restore. " +
	"If there was none, someone else has the working key: run `hearsay key rotate`, " +
	"and then `hearsay unimport " + local.RecoveredList + "`, which puts everything back as it was"

// newerIn lists what a rival says that the node has yet to hear of. The local state sees what of it is outdated.
func (fs *Feeds) newerIn(feed signing.Feed, r *rival) (newer []local.Word, err error) {
	ep := fs.ownEpoch(feed)
	mine, err := ep.sayings(fs.store)
	add := func(theirs, ours saying) {
		if theirs.Kind == signing.KindProfile || sameContent(ours.Statement, theirs.Statement) {
			return
		}
		w := fs.word(theirs)
		if r.branch.holds(ours.batch) { // Then it follows the node's own, whatever the clocks said.
			w.Held, w.Removed = max(w.Held, ours.at+1), max(w.Removed, ours.at+1)
		}
		newer = append(newer, w)
	}
	for topic, theirs := range r.said {
		if !fs.lineages.knows(ep, theirs.batch) {
			add(theirs, mine[topic])
		}
	}
	if fs.lineages.knows(ep, signing.Head{Position: r.branch.start, Hash: r.branch.hashes[0]}) {
		return newer, err
	}
	// The rival's snapshot is news too, and what it leaves out was retracted.
	for topic, ours := range mine {
		if _, said := r.said[topic]; !said {
			retraction := ours.Statement
			retraction.Issued, retraction.Body = r.branch.opened, nil
			add(saying{Statement: retraction, at: r.branch.opened}, ours)
		}
	}
	return newer, err
}

// word dates a saying. It is older than all that the node has done since it started.
// In the very second of the start a removal wins, which errs toward not blocking.
func (fs *Feeds) word(s saying) local.Word {
	started := fs.local.Opened()
	return local.Word{Statement: s.Statement, Said: s.at, Held: min(s.at, started) + 1, Removed: min(s.at+1, started)}
}

func (fs *Feeds) noteOwnFork(feed signing.Feed, at signing.Position) {
	if int(feed) < len(fs.own) && at.Generation == fs.key.Certificate().Generation && at.Epoch > fs.own[feed].forked {
		fs.own[feed].forked, fs.own[feed].proved = at.Epoch, fs.local.Now()
	}
}

// forkGrace is how long a branch that is out there has to arrive as a rival.
const forkGrace = 5 * time.Minute

// outliveForks opens an epoch above a proven fork whose other branch has not come.
func (fs *Feeds) outliveForks() error {
	for _, feed := range ownFeeds {
		own := &fs.own[feed]
		standing := own.forked > 0 && own.forked >= fs.ownEpoch(feed).head().Epoch
		if !standing || fs.local.Now().Sub(own.proved) < forkGrace || fs.halted() {
			continue
		}
		if !fs.mayOutbid(feed) {
			return fs.halt()
		}
		if err := fs.renew(feed, own.forked); err != nil {
			return err
		}
	}
	return nil
}
