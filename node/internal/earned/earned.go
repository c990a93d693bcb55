// Package earned is the reputation that comes from facts and not from opinions:
// XEP-0275 assessments, first contacts and their complaints, and what the people
// who are rated can do about it all: preferences, appeals, links and erasure.
//
// Its tables hold the facts. What the engine scores and publishes is derived from
// them, after a change and again from time to time, so a crash in between loses nothing.
package earned

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/node/internal/engine"
	"hearsay/node/internal/probe"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

const day = 24 * time.Hour

// Settings can change while the service runs.
type Settings struct {
	Points map[trust.Table]trust.Points

	// Resolver, Dialer, Roots, AllowNetworks and ProbeTimeout make the [probe.Prober].
	Resolver      probe.Resolver
	Dialer        probe.Dialer
	Roots         *x509.CertPool
	AllowNetworks []netip.Prefix
	ProbeTimeout  time.Duration
	// ProbeEvery is when a domain that the admin had probed is probed again. Zero means never.
	ProbeEvery time.Duration

	// CountEvery is how often counts of first contacts and accounts' points are brought up to date.
	CountEvery time.Duration
	// PostComplaints sends the complaints of reporters who opted in to the sender's home.
	PostComplaints bool
	// AppealEvery is how long a subject must wait after its rating was upheld.
	AppealEvery time.Duration
}

// A Service is safe for concurrent use.
type Service struct {
	engine   *engine.Engine
	log      *slog.Logger
	settings atomic.Pointer[Settings]
	post     atomic.Pointer[postOffice]

	records     *store.Table[trust.Subject, record]
	contacts    *store.Table[pairKey, pair]
	preferences *store.Table[signing.Key, preferred]
	complaints  *store.Table[trust.Subject, []complaint]
	appeals     *store.Table[signing.Key, appeal]
	appealed    *store.Table[sentAppeal, time.Time]
	offers      *store.Table[trust.Subject, []offer]
	letters     *store.Table[string, letter]

	// quotas is used inside changes only, which run one at a time.
	quotas quotas
	// Each of these wakes one of Run's goroutines.
	countDue, screensDue, chatsDue, requestsDue chan struct{}
}

// Open loads the service's tables, and makes it the engine's extension.
func Open(e *engine.Engine, st *store.Store, settings Settings, log *slog.Logger) (*Service, error) {
	s := &Service{
		engine: e, log: log,
		countDue: make(chan struct{}, 1), screensDue: make(chan struct{}, 1), chatsDue: make(chan struct{}, 1), requestsDue: make(chan struct{}, 1),
	}
	s.settings.Store(&settings)
	err := errors.Join(
		open(st, "facts", &s.records), open(st, "first-contacts", &s.contacts), open(st, "preferences", &s.preferences),
		open(st, "complaints", &s.complaints), open(st, "appeals", &s.appeals), open(st, "appealed", &s.appealed),
		open(st, "link-offers", &s.offers), open(st, "letters", &s.letters))
	if err != nil {
		return nil, err
	}
	e.Extend(extension{s})
	return s, nil
}

func open[K comparable, V any](st *store.Store, name string, into **store.Table[K, V]) (err error) {
	*into, err = store.OpenTable[K, V](st, name)
	return err
}

// Reconfigure puts new settings into effect. Call it after the engine has taken its own.
func (s *Service) Reconfigure(settings Settings) {
	s.settings.Store(&settings)
	wake(s.countDue)
}

// Run does the background work until ctx ends. No goroutine outlives it.
func (s *Service) Run(ctx context.Context) error {
	var tasks sync.WaitGroup
	tasks.Go(func() { s.keepCounting(ctx) })
	tasks.Go(func() { s.keepScreens(ctx) })
	tasks.Go(func() { s.keepProbing(ctx) })
	// A slow server elsewhere does not hold up messages to people.
	tasks.Go(func() { s.keepDelivering(ctx, s.chatsDue, letter.isChat) })
	tasks.Go(func() { s.keepDelivering(ctx, s.requestsDue, letter.isRequest) })
	tasks.Wait()
	return nil
}

func (s *Service) keepCounting(ctx context.Context) {
	repeat(ctx, s.countDue, func() time.Duration {
		if err := s.Refresh(ctx); err != nil && ctx.Err() == nil {
			s.log.Error("cannot bring counts and points up to date; will keep trying", "cause", err)
		}
		return s.settings.Load().CountEvery
	})
}

// Refresh deletes what has expired, and derives from the tables all that the engine should hold.
func (s *Service) Refresh(ctx context.Context) error {
	return errors.Join(s.engine.Change(ctx, s.dropExpired), s.engine.Change(ctx, s.recount), s.rescoreRooms(ctx), s.engine.Change(ctx, s.reassess))
}

func (s *Service) dropExpired(c *engine.Change) error {
	s.expireRecords(c)
	s.expireComplaints(c)
	s.expireAppeals(c)
	s.expireOffers(c)
	s.expireLetters(c)
	return nil
}

// restFactor is how many times as long as its last round a background task rests
// at least. It keeps a task that reads whole tables to a few percent of a core,
// however large they grow and however often it is woken.
const restFactor = 20

// repeat does work at once, and again when it is woken or the pause that work returned is over.
func repeat(ctx context.Context, due <-chan struct{}, work func() (pause time.Duration)) {
	for ctx.Err() == nil {
		began := time.Now()
		pause := work()
		// A round that waited for a long import says nothing about its own cost.
		rest := min(restFactor*time.Since(began), 10*time.Second)
		sleep(ctx, nil, rest)
		sleep(ctx, due, pause-rest)
	}
}

func sleep(ctx context.Context, due <-chan struct{}, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-due:
	case <-time.After(d):
	}
}

func wake(due chan<- struct{}) {
	select {
	case due <- struct{}{}:
	default:
	}
}

// extension keeps the methods that only the engine may call off the service.
type extension struct{ *Service }

func (x extension) Filed(c *engine.Change, r trust.Report, countsFor trust.Reporter) {
	x.noteComplaint(c, r.About(), r.Reporter, countsFor)
	x.postComplaint(c, r)
}

func (x extension) Withdrawn(c *engine.Change, subject, reporter trust.Subject) {
	x.noteComplaint(c, subject, reporter, "")
	drop(c, x.letters, "complaint "+x.complaintID(subject, reporter))
}

func (x extension) FirstContact(subject, recipient trust.Subject) time.Time {
	return x.firstContact(subject, recipient).UTC()
}

func (x extension) Retracted(c *engine.Change, ref trust.Ref) {
	x.dropPairs(c, func(key pairKey, p pair) bool { return key.Sender == ref.Key || p.Domain == ref.Subject })
	if _, ok := x.records.Get(ref.Subject); ok && !ref.IsAccount() {
		x.records.Delete(&c.Write, ref.Subject)
	}
	x.concedeAppeals(c, ref.Key)
}

func (x extension) Earn(account *engine.Account, now time.Time) { x.earn(account, now) }

func (x extension) Notes(subject trust.Subject) []string { return x.notes(subject) }

// maxQuotas bounds the counters that strangers can make the node keep in one day.
const maxQuotas = 100_000

// quotas count what others have asked of the node in the current UTC day.
type quotas struct {
	day    time.Time
	counts map[quota]int
}

type quota struct {
	what string
	who  trust.Subject
}

func (q *quotas) take(now time.Time, what string, who trust.Subject, limit int) bool {
	if today := now.Truncate(day); !today.Equal(q.day) || q.counts == nil {
		*q = quotas{today, map[quota]int{}}
	}
	key := quota{what, who}
	if used := q.counts[key]; used >= limit || used == 0 && len(q.counts) >= maxQuotas {
		return false
	}
	q.counts[key]++
	return true
}
