// Package local is what the admin, the users and the server have said: ratings, lists,
// reports, accounts and buddies. It changes in transactions, each one synced write, which
// other packages' tables can join.
//
// After each commit it brings package verdicts in line, and notes which of its [Statements]
// may have changed. Package feeds signs those, so a crash or a full disk in between loses nothing.
package local

import (
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/blake2b"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/history"
	"hearsay/node/internal/memo"
	"hearsay/node/internal/reports"
	"hearsay/node/internal/store"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A Base is what a [State] stands on, and with it every part that is made from one.
type Base struct {
	Store    *store.Store
	Verdicts *verdicts.Verdicts
	Log      *slog.Logger
	Now      func() time.Time
}

// A State is safe for concurrent use.
type State struct {
	Base
	Survey *survey.Survey
	// secret keys the pseudonyms of reporters.
	secret signing.Seed

	// OwnRatings and Allowed are the admin's word. Assessments holds this node's opinions from
	// facts, and Contacts its counts of first contacts and complaints.
	OwnRatings, Allowed, Assessments, Contacts Ratings
	// Reports are the users'.
	Reports reports.Tables
	// AccountChanges has the own accounts that have changed or gone. Any may have after a change of settings.
	AccountChanges wake.Changes[signing.Key, trust.Subject]

	buddies       store.Table[signing.NodeID, verdicts.Buddy]
	distrusted    store.Table[signing.NodeID, string]
	recovered     store.Table[signing.Topic, recoveredStatement]
	lists         store.Table[string, listRecord]
	accounts      store.Table[signing.Key, Account]
	acquaintances store.Table[signing.Key, acquaintance]
	notices       store.Table[uint64, admin.Notice]
	raised        store.Table[trust.Subject, signing.Time]
	audit         store.Table[uint64, admin.AuditedAction]
	history       history.Periods
	reportsBy     Quota

	removals         store.Table[string, signing.Time]
	replacedBuddies  replacements[signing.NodeID, verdicts.Buddy]
	replacedAccounts replacements[signing.Key, Account]

	// chains has the [erasures], and firstErasures is what that was at the start.
	chains        store.Table[string, memo.Chain]
	firstErasures memo.Chain

	opened       atomic.Int64
	damagedLists []string
	newNotices   chan admin.Notice
	changed      wake.Signal

	// mu is held for the whole of a transaction, disk and all.
	mu                     sync.Mutex
	unsigned               Unsigned
	quotas                 []*Quota
	lastNotice, lastAction uint64
}

// Open loads the state, and gives it to the verdicts.
func Open(base Base, secret signing.Seed, settings *config.Settings) (*State, error) {
	s := &State{Base: base, Survey: survey.New(base.Verdicts, base.Now), secret: secret, changed: wake.NewSignal()}
	s.newNotices = make(chan admin.Notice, noticeBacklog)
	if err := s.openTables(base.Store); err != nil {
		return nil, err
	}
	s.opened.Store(int64(signing.At(s.Now())))
	s.lastNotice, s.lastAction = lastKey(&s.notices), lastKey(&s.audit)
	err := s.Change(context.Background(), func(tx *Tx) error {
		tx.policy = &verdicts.Policy{Buddies: s.buddies.Rows(), Distrusted: s.distrusted.Rows(), Lists: s.loadLists()}
		for _, ratings := range s.allRatings() {
			ratings.load(tx)
		}
		for key, a := range s.acquaintances.Rows() {
			tx.edit(a.edit(key))
		}
		tx.Reconfigure(settings)
		s.firstErasures = erasuresIn(tx)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s, s.Change(context.Background(), sortRecovered)
}

func (s *State) openTables(st *store.Store) error {
	return errors.Join(
		s.OwnRatings.open(st, "ratings", verdicts.OwnRatings), s.Allowed.open(st, "allowed", verdicts.Allowed),
		s.Assessments.open(st, "assessments", verdicts.Assessments), s.Contacts.open(st, "contacts", verdicts.Contacts),
		s.buddies.Open(st, "buddies"), s.distrusted.Open(st, "distrusted"), s.recovered.Open(st, "recovered"),
		s.lists.Open(st, "lists"), s.Reports.Open(st, s.Verdicts, s.Pseudonym), s.accounts.Open(st, "accounts"),
		s.acquaintances.Open(st, "acquaintances"), s.notices.Open(st, "notices"),
		s.raised.Open(st, "raised"), s.audit.Open(st, "audit"), s.history.Open(st),
		s.reportsBy.Open(s, "reports"), s.removals.Open(st, "removals"), s.chains.Open(st, "chains"),
		s.replacedBuddies.Open(st, "replaced-buddies"), s.replacedAccounts.Open(st, "replaced-accounts"))
}

// Settings gives those in force.
func (s *State) Settings() *config.Settings { return s.Verdicts.View().Settings }

// Opened is when the state was, which is when the node started.
func (s *State) Opened() signing.Time { return signing.Time(s.opened.Load()) }

// History gives the reports and verdicts of the last hour, day and month.
func (s *State) History() admin.History { return s.history.Until(s.Now(), s.listed()) }

func (s *State) listed() history.Counts {
	counts := s.Survey.QuickCounts()
	return history.Counts{Limited: counts.Limited, Blocked: counts.Blocked}
}

// Counts gives the numbers of own accounts and of notices.
func (s *State) Counts() (accounts, notices int) { return s.accounts.Len(), s.notices.Len() }

// Pseudonym stands for a text, such as a reporter's address, in what the node
// stores. Only the node's secret links the two.
func (s *State) Pseudonym(text string) string {
	h, _ := blake2b.New(16, s.secret[:]) // It fails only for sizes out of range.
	h.Write([]byte(text))
	return hex.EncodeToString(h.Sum(nil))
}

// Run deletes what expires, and acts on the verdicts' events, until ctx ends. No goroutine outlives it.
func (s *State) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { s.followEvents(ctx) })
	for wake.Sleep(ctx, time.Minute) {
		if err := s.Tidy(ctx); err != nil {
			s.Log.Error("cannot tidy up; will keep trying", "cause", err)
		}
	}
}

func (s *State) followEvents(ctx context.Context) {
	for {
		events, live := s.Verdicts.NextEvents(ctx)
		if !live {
			return
		}
		err := s.Change(ctx, func(tx *Tx) error {
			s.noteUnsigned(Unsigned{Ratings: events.Expired}) // They have expired even if the commit fails.
			tx.raise(events.Sheltered)
			tellOfLapses(tx)
			return nil
		})
		if err != nil {
			s.Log.Error("cannot follow what has expired or been reported", "cause", err)
		}
	}
}

// Tidy deletes what has expired. Run calls it each minute.
func (s *State) Tidy(ctx context.Context) error {
	s.Survey.Counts() // The history then has them without a look under the lock.
	return s.Change(ctx, func(tx *Tx) error {
		s.history.Record(tx, tx.Now, s.listed(), 0)
		for _, ratings := range s.allRatings() {
			ratings.dropExpired(tx)
		}
		tx.Reports().DropExpired()
		forgetReplaced(tx, tx.clock().Add(-tx.Settings().OpinionLifetime))
		tx.dropExpiredAcquaintances()
		tx.dropExpiredLinks()
		for _, q := range s.quotas {
			q.dropExpired(tx)
		}
		tx.trimJournal()
		tellOfLapses(tx)
		return tx.compactLists()
	})
}
