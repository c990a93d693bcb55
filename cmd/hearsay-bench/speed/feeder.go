package speed

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"hearsay/gossip"
	"hearsay/internal/wake"
	"hearsay/signing"
)

// A feeder is a buddy that hands out feeds which were signed beforehand, over
// real links, and takes nothing. It costs the machine far less than a daemon would.
type feeder struct {
	card signing.Card
	// grown wakes gossip.
	grown wake.Signal

	mu    sync.Mutex
	feeds map[signing.FeedID]rater
	news  []signing.FeedID
}

func startFeeder(t *trial, buddy *rater, raters []*rater) *feeder {
	host := t.listen(buddy.key)
	f := &feeder{
		card:  signing.Card{ID: buddy.key.ID(), Domains: []string{buddy.domain}, Addresses: host.Addresses()},
		grown: wake.NewSignal(), feeds: map[signing.FeedID]rater{},
	}
	for _, r := range raters {
		f.release(r, len(r.batches))
	}
	t.background(gossip.New(gossip.Config{
		Certificate: host.Certificate(), Network: host, Feeds: f, Log: slog.New(slog.DiscardHandler), Now: time.Now,
	}).Run)
	return f
}

// release offers a rater's first batches.
func (f *feeder) release(r *rater, batches int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	id := signing.FeedID{Origin: r.key.ID()}
	f.feeds[id], f.news = rater{batches: r.batches[:batches], heads: r.heads[:batches]}, append(f.news, id)
	f.grown.Raise()
}

func (f *feeder) feed(id signing.FeedID) rater {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.feeds[id]
}

func (f *feeder) Offer(_ signing.NodeID, id signing.FeedID, _ signing.Head) (signing.Head, bool) {
	if heads := f.feed(id).heads; len(heads) > 0 {
		return heads[len(heads)-1], true
	}
	return signing.Head{}, false
}

func (f *feeder) Read(
	_ signing.NodeID, id signing.FeedID, cursor signing.Head, limit int,
) ([][]byte, signing.Head, error) {
	r, next := f.feed(id), 0
	if cursor != (signing.Head{}) {
		next = int(cursor.Sequence) + 1
	}
	var batches [][]byte
	for ; next < len(r.batches) && limit > 0; next++ {
		batches, cursor, limit = append(batches, r.batches[next]), r.heads[next], limit-len(r.batches[next])
	}
	return batches, cursor, nil
}

func (f *feeder) News(ctx context.Context) (news gossip.News, err error) {
	if !f.grown.Wait(ctx) {
		return news, ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	news.Feeds, f.news = f.news, nil
	return news, nil
}

func (*feeder) Lacks(signing.NodeID, signing.FeedID, signing.Head) (signing.Head, bool) {
	return signing.Head{}, false
}

func (*feeder) Buddies() []gossip.Buddy                            { return nil }
func (*feeder) Welcome(signing.Certificate) error                  { return nil }
func (*feeder) Role(signing.Certificate) gossip.Role               { return gossip.RoleBuddy }
func (*feeder) Wanted() []gossip.Want                              { return nil }
func (*feeder) Admit(signing.NodeID, []*signing.Batch, bool) error { return nil }
func (*feeder) Fork(signing.FeedID) (signing.Fork, bool)           { return signing.Fork{}, false }
func (*feeder) AdmitFork(signing.Fork) error                       { return nil }

func (f *feeder) CheckCarriers([]signing.FeedID, func(signing.NodeID, signing.FeedID) gossip.Carriage) {
}
