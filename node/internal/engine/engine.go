// Package engine is a node's state and every operation on it, with no network
// and no files but the store.
//
// There are two sorts of state. Local state is what the admin, the users and
// the server have said: ratings, lists, reports, accounts, buddies. Feeds are
// what nodes have signed. This node's own feeds are derived from its local
// state: after each change, and again at each start, it signs whatever differs.
// So a crash or a full disk between the two steps loses nothing.
//
// Both sorts lie in the index as layers, and a view says what each layer means.
// An answer is computed when it is asked for, from the index and the view, so a
// change of trust is one swap of the view. Only the list of verdicts, the board,
// is kept up in the background; an answer reuses its work where that is up to date.
package engine

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// Settings are the part of the configuration that the engine obeys. They can change while it runs.
type Settings struct {
	// Domains and Admins are always allowed.
	Domains, Admins []trust.Subject
	// Services are the server's room services and components that are not subdomains of its Domains.
	Services []trust.Subject
	// Addresses and Contact go into the profile.
	Addresses []string
	Contact   string
	Rules     trust.Rules

	// OpinionLifetime and ReportLifetime are how long the node's own ratings last
	// by default, and the longest that it lets other nodes' last.
	OpinionLifetime, ReportLifetime time.Duration
	ShareReports                    Sharing
	// ReportsPerDay bounds what one user can report.
	ReportsPerDay int
	// RegistrationClosed is the admin's word that strangers cannot make accounts.
	RegistrationClosed bool
	// ShareAffiliations is the server's consent to publishing anything about its accounts.
	ShareAffiliations bool
	// ShowAdmins publishes admins as such, and not as members.
	ShowAdmins bool
	// AllowFollowers lets any node have this node's ratings.
	AllowFollowers bool
}

// Sharing says which reports count in the published tally.
type Sharing string

// The ways to share.
const (
	ShareAll   Sharing = "all"
	ShareOptIn Sharing = "opt-in"
	ShareNone  Sharing = "none"
)

// Options are what an [Engine] is made from.
type Options struct {
	Store *store.Store
	Key   signing.WorkingKey
	// Secret keys the pseudonyms of reporters.
	Secret   signing.Seed
	Settings Settings
	Log      *slog.Logger
	Now      func() time.Time
	// Limits, if set, replace the usual ones, so that a test can reach them.
	Limits *Limits
}

// An Engine is safe for concurrent use.
type Engine struct {
	store   *store.Store
	id      signing.NodeID
	secret  signing.Seed
	log     *slog.Logger
	now     func() time.Time
	started signing.Time
	limits  Limits
	// extension is set before the engine is used.
	extension Extension
	tables
	// view is replaced under both locks, and may be read under neither.
	view atomic.Pointer[view]
	news mailbox
	// These wake the goroutines that keep the board, expire ratings, and raise matters with the admin.
	boardDue, expiryMoved, mattersDue chan struct{}
	onNotice                          atomic.Pointer[func(admin.Notice)]
	mesh                              atomic.Pointer[gossip.Mesh]
	accountWatches                    accountWatches
	// trying lets one dry run fetch feeds at a time.
	trying    sync.Mutex
	agreement agreement

	// writing is held for the whole of a change, disk and all.
	writing sync.Mutex
	key     signing.WorkingKey
	// unpublished is set while the own feeds may differ from the local state.
	unpublished            bool
	reportsToday           dailyCount
	lastNotice, lastAction uint64
	// agedAt is the hour in which accounts' ages were last looked at.
	agedAt signing.Time

	// mu guards what answers are computed from, and is held only briefly. To
	// change any of it but the board and heard takes writing too, so a holder of
	// writing may read all but those and the index without mu.
	mu      sync.RWMutex
	index   *index.Index
	feeds   map[signing.FeedID]*feed
	own     [2]ownFeed
	shelves shelves
	tallies map[signing.Key]localTally
	heard   map[signing.Key]heardAffiliation
	board   board
	// trial is the view that a dry run is fetching feeds for.
	trial *view
	// nextExpiry is when the next rating expires, or earlier.
	nextExpiry signing.Time
	// changes counts the holds of mu for writing. Each makes domains out of date.
	changes uint64
	domains domainTable
}

// Open loads a node's state from its store.
func Open(o Options) (*Engine, error) {
	e := &Engine{
		store: o.Store, id: o.Key.ID(), key: o.Key, secret: o.Secret, log: o.Log, now: o.Now, started: signing.At(o.Now()),
		news: newMailbox(), boardDue: make(chan struct{}, 1), expiryMoved: make(chan struct{}, 1), unpublished: true,
		index: index.New(), feeds: map[signing.FeedID]*feed{}, tallies: map[signing.Key]localTally{}, mattersDue: make(chan struct{}, 1),
		heard: map[signing.Key]heardAffiliation{}, board: newBoard(), nextExpiry: index.Never, limits: *cmp.Or(o.Limits, new(UsualLimits())), extension: noExtension{},
	}
	e.domains.seed = maphash.MakeSeed()
	if err := e.load(&o.Settings); err != nil {
		return nil, err
	}
	return e, nil
}

// Run does the background work until ctx ends. No goroutine outlives it.
func (e *Engine) Run(ctx context.Context) error {
	var g errgroup.Group
	g.Go(func() error { return e.keepBoard(ctx) })
	g.Go(func() error { return e.keepExpiring(ctx) })
	g.Go(func() error { return e.keepTidy(ctx) })
	g.Go(func() error { return e.keepRaising(ctx) })
	if err := g.Wait(); !errors.Is(err, ctx.Err()) {
		return err
	}
	return nil
}

// ID is the node's.
func (e *Engine) ID() signing.NodeID { return e.id }

// Now reads the engine's clock.
func (e *Engine) Now() time.Time { return e.now() }

func (e *Engine) clock() signing.Time { return signing.At(e.now()) }

// Settings returns the current settings. The caller must not change them.
func (e *Engine) Settings() *Settings { return e.view.Load().settings }

// IsOwn reports whether a subject is one of the node's domains, or an account on one.
func (e *Engine) IsOwn(subject trust.Subject) bool {
	return slices.Contains(e.Settings().Domains, subject.Domain())
}

// Reconfigure puts new settings into effect.
func (e *Engine) Reconfigure(settings Settings) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	p := e.view.Load().premises
	p.settings = &settings
	e.shelveProtected(&settings)
	e.retallyAll(&settings)
	e.adopt(p)
	e.touchAll()
	e.news.post(nil, true)
	e.accountWatches.note(trust.Subject{})
	return e.publishAll(context.Background())
}

// Key returns the current working key.
func (e *Engine) Key() signing.WorkingKey {
	e.writing.Lock()
	defer e.writing.Unlock()
	return e.key
}

// Rekey goes over to a working key of a higher generation, which opens new epochs.
func (e *Engine) Rekey(key signing.WorkingKey) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	if key.ID() != e.id || key.Certificate().Generation <= e.key.Certificate().Generation {
		return errors.New("the new key is not a later one of this node")
	}
	e.key = key
	e.update(func() { e.own = [2]ownFeed{} })
	return e.publishAll(context.Background())
}

// update changes what answers are computed from.
func (e *Engine) update(change func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.changes++
	change()
	if e.index.Stale() > 0 {
		signal(e.boardDue)
	}
}

func (e *Engine) read(look func()) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	look()
}

// signal wakes whoever waits on a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
