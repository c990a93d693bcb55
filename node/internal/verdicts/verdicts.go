// Package verdicts holds every live rating in memory, and judges subjects by them. It stores nothing.
//
// Ratings lie in the index as layers: one for each epoch of each origin, each list, and each sort of
// local rating. A [View] says what each layer means and weighs. An answer is computed when it is asked
// for, from the index and the view, so a change of trust is one swap of the view. Only the listings,
// which servers enforce, are kept up in the background; an answer reuses their work where it is up to date.
//
// Package local fills in the local layers and the [Policy], and package feeds the epochs.
package verdicts

import (
	"context"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Verdicts is safe for concurrent use. It calls no other part of the node.
type Verdicts struct {
	// NewBlocks has the subjects that have become blocked, and OwnAccused the server's own that others may rate anew.
	NewBlocks, OwnAccused wake.Changes[signing.Key, trust.Ref]

	id  signing.NodeID
	now func() time.Time
	// view may be read under no lock. trial is the one that a dry run is fetching feeds for.
	view, trial atomic.Pointer[View]

	listingsDue, expiryMoved, viewMoved, eventsDue wake.Signal

	// agedAt is when accounts' ages were last looked at. It belongs to the goroutine that expires ratings.
	agedAt signing.Time

	// changing is held to change an epoch or to make a view, so that a holder may read epochs without mu.
	changing sync.Mutex

	// mu guards what answers are computed from, and is held only briefly.
	mu       sync.RWMutex
	index    *index.Index
	feeds    feedMap
	tallies  map[signing.Key]Tally
	accounts map[signing.Key]Account
	heard    map[signing.Key]heardAffiliation
	reported int
	listings listings
	events   Events
	// nextExpiry is when the next rating expires, or earlier.
	nextExpiry signing.Time
	// changes counts the holds of mu for writing. Each makes domains out of date.
	changes uint64
	domains domainTable
}

// New makes the verdicts of a node that has heard nothing. They need a [Policy] before they can answer.
func New(id signing.NodeID, now func() time.Time) *Verdicts {
	vs := &Verdicts{
		id: id, now: now,
		listingsDue: wake.NewSignal(), expiryMoved: wake.NewSignal(),
		viewMoved: wake.NewSignal(), eventsDue: wake.NewSignal(),
		index: index.New(), feeds: feedMap{}, heard: map[signing.Key]heardAffiliation{},
		tallies: map[signing.Key]Tally{}, accounts: map[signing.Key]Account{},
		listings: newListings(), nextExpiry: index.Never,
	}
	vs.domains.seed = maphash.MakeSeed()
	vs.view.Store(&View{web: &trust.Web{}, roles: make([]Role, 1)})
	for range lastLocalLayer {
		vs.index.NewLayer()
	}
	return vs
}

// Run keeps the listings and expires ratings until ctx ends. No goroutine outlives it.
func (vs *Verdicts) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	tasks.Go(func() { vs.keepListings(ctx) })
	tasks.Go(func() { vs.keepExpiring(ctx) })
	tasks.Wait()
}

// Events are what the passing of time and other nodes' ratings ask of the local state.
type Events struct {
	// Expired are the subjects of local ratings that have.
	Expired []signing.Key
	// Sheltered has, by domain, a subject that reports would have limited if it were another's.
	Sheltered map[trust.Subject]trust.Ref
}

// NextEvents waits for some, for one goroutine. It reports whether ctx is still live.
func (vs *Verdicts) NextEvents(ctx context.Context) (events Events, live bool) {
	live = vs.eventsDue.Wait(ctx)
	vs.update(func() { events, vs.events = vs.events, Events{} })
	return events, live
}

// Counts size up what is held.
type Counts struct{ Subjects, Limited, Blocked, Unjudged, Reported int }

// Counts gives them as they are now.
func (vs *Verdicts) Counts() Counts {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	return Counts{vs.index.Subjects(), vs.listings.limited, vs.listings.blocked, vs.index.Stale(), vs.reported}
}

func (vs *Verdicts) clock() signing.Time { return signing.At(vs.now()) }

// update changes what answers are computed from.
func (vs *Verdicts) update(change func()) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.changes++
	change()
	if vs.index.Stale() > 0 {
		vs.listingsDue.Raise()
	}
}

func (vs *Verdicts) read(look func()) {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	look()
}
