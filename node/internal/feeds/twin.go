package feeds

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

// A branch that the node has lost was signed before it started, so a buddy shows it when they first meet. One that
// turns up later is a twin's or a thief's. The node then halts: it takes nothing in, and signs nothing, since an
// epoch of its own would have buddies delete a branch that the admin may yet vouch for.

const (
	// maxOutbids in a day are more than a restore explains.
	maxOutbids = 4
	// absenceGrace is how long after a start a buddy that has yet to link may be the source of a lost branch.
	absenceGrace = 24 * time.Hour
)

// twins is the part of [Feeds] that looks out for another user of the key.
type twins struct {
	fs *Feeds
	// halts has when the node halted, by its key's generation.
	halts store.Table[uint32, signing.Time]
	// agreed has, by [route], when a buddy first showed a head of an own feed that the node knows.
	agreed sync.Map
}

var errTwin = &admin.Error{
	Message: "someone else has signed with this node's key, so it has stopped publishing",
	Hint: "if the key was stolen, run `hearsay key rotate`; if a copy of this node ran, " +
		"or its machine was rolled back, stop any copy and run `hearsay confirm key`",
}

// mayHaveLost reports whether a rival that comes by a route may be the node's own past.
func (t *twins) mayHaveLost(by route) bool {
	now := t.fs.clock()
	hasAgreed := func(buddy signing.NodeID) bool {
		since, agreed := t.agreed.Load(route{by.id, buddy})
		return agreed && since.(signing.Time).Add(forkGrace) <= now
	}
	for id, b := range t.fs.verdicts.View().Buddies {
		hasNoCopy := by.id.Feed == signing.FeedAffiliations && b.NoAffiliations
		if !hasNoCopy && !hasAgreed(id) && now < t.fs.local.Opened().Add(absenceGrace) {
			return true
		}
	}
	return !hasAgreed(by.buddy)
}

// mayOutbid books an outbidding, unless there have been too many. Two live nodes on one key would go on for ever.
func (t *twins) mayOutbid(feed signing.Feed) bool {
	own, now := &t.fs.own[feed], t.fs.local.Now()
	own.outbids = slices.DeleteFunc(own.outbids, func(at time.Time) bool { return now.Sub(at) > 24*time.Hour })
	own.outbids = append(own.outbids, now)
	return len(own.outbids) <= maxOutbids
}

// halted outlasts a restart, after which the other's branch would pass for a lost one. The caller holds a lock.
func (t *twins) halted() bool {
	_, halted := t.halts.Get(t.fs.key.Certificate().Generation)
	return halted
}

func (t *twins) halt() error {
	return t.fs.local.Change(context.Background(), func(tx *local.Tx) error {
		t.halts.In(tx).Put(t.fs.key.Certificate().Generation, signing.At(tx.Now))
		tx.Notify(admin.NoticeTwin, "", errTwin.WithRemedy())
		tx.After(t.fs.news.postPolicy)
		return nil
	})
}

// ConfirmKey ends a halt on the admin's word that all which the key has signed is the node's own.
func (t *twins) ConfirmKey(ctx context.Context) error {
	return t.fs.Change(ctx, func(tx *local.Tx) error {
		if !t.halts.In(tx).Delete(t.fs.key.Certificate().Generation) {
			return errors.New("the node has no doubt about its key")
		}
		tx.Audit("confirm", "key", "")
		tx.Dismiss(admin.NoticeTwin, "")
		tx.After(func() {
			t.agreed.Clear()
			t.fs.update(func() { t.fs.own = [2]ownFeed{} })
			t.fs.news.postPolicy()
		})
		return nil
	})
}
