package local

import (
	"context"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/reports"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A Tx is a set of edits that happen together or not at all. It reads its own writes: any
// table joins it by [store.Table.In]. Answers stay as they were until it is committed.
type Tx struct {
	store.Write
	// Now is when it happens.
	Now time.Time

	s     *State
	actor string
	// trial is set if it is never to be committed. Tried then has its edits to ratings, tallies and accounts.
	trial bool
	tried map[signing.Key][]verdicts.Edit
	// edits, and then policy if it is set, go to the verdicts once the write is on disk.
	edits    []verdicts.Edit
	policy   *verdicts.Policy
	unsigned Unsigned
	// committed or discarded runs at its end.
	committed, discarded []func()
}

// Change runs edit, and stores what it did. Transactions run one at a time, so edit must not start another.
func (s *State) Change(ctx context.Context, edit func(*Tx) error) error {
	return s.transact(ctx, edit, (*Tx).commit)
}

// Try runs edit, and discards what it did.
func (s *State) Try(ctx context.Context, edit func(*Tx) error) error {
	try := func(tx *Tx) error {
		tx.trial, tx.tried = true, map[signing.Key][]verdicts.Edit{}
		return edit(tx)
	}
	return s.transact(admin.WithActor(ctx, ""), try, func(*Tx) error { return nil })
}

func (s *State) transact(ctx context.Context, edit, end func(*Tx) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	tx := &Tx{Now: s.Now(), s: s, actor: admin.Actor(ctx)}
	defer func() { runAll(tx.discarded) }()
	if err := edit(tx); err != nil {
		return err
	}
	return end(tx)
}

func (tx *Tx) commit() error {
	s := tx.s
	if err := s.Store.Commit(&tx.Write); err != nil {
		return unchanged(err)
	}
	tx.discarded = nil
	s.Verdicts.Apply(tx.edits...)
	if tx.policy != nil {
		s.Verdicts.SetPolicy(*tx.policy)
		tx.unsigned.Buddies = true
	}
	s.noteUnsigned(tx.unsigned)
	runAll(tx.committed)
	return nil
}

func unchanged(err error) error {
	return admin.Hint(err, "nothing was changed; see whether the disk is full")
}

func runAll(steps []func()) {
	for _, step := range steps {
		step()
	}
}

// After queues work for when the transaction is committed. It must be brief, and start no other.
func (tx *Tx) After(work func()) { tx.committed = append(tx.committed, work) }

// Policy gives the one that will hold after the transaction. The caller must not change it.
func (tx *Tx) Policy() verdicts.Policy {
	if tx.policy != nil {
		return *tx.policy
	}
	return tx.s.Verdicts.View().Policy
}

// Settings gives those of [Tx.Policy].
func (tx *Tx) Settings() *config.Settings { return tx.Policy().Settings }

// Reconfigure puts new settings into effect.
func (tx *Tx) Reconfigure(settings *config.Settings) {
	tx.editPolicy().Settings = settings
	tx.edits = append(tx.edits, tx.Reports().Tallies()...)
	for _, account := range tx.s.accounts.In(tx).Rows() {
		tx.edit(account.edit(settings))
	}
	tx.unsigned.All = true
	tx.After(tx.s.AccountChanges.NoteAll)
}

// Reports gives the users' reports as a part of the transaction.
func (tx *Tx) Reports() reports.Tx {
	s := tx.s
	charge := func(reporter trust.Subject, limit int) bool {
		taken := s.reportsBy.Take(tx, reporter, limit)
		if taken {
			s.history.Record(tx, tx.Now, s.listed(), 1)
		}
		return taken
	}
	return s.Reports.In(reports.Host{
		Writer: tx, Now: tx.Now, Settings: tx.Settings(), Charge: charge, Rerate: tx.rerate,
		TookBack: func(key signing.Key) { tx.noteRemoved(key, removedReports) },
	})
}

func (tx *Tx) editPolicy() *verdicts.Policy {
	if tx.policy == nil {
		tx.policy = new(tx.Policy().Clone())
	}
	return tx.policy
}

func (tx *Tx) edit(edit verdicts.Edit) { tx.edits = append(tx.edits, edit) }

// editSubject is [Tx.edit] for one that a preview shows.
func (tx *Tx) editSubject(key signing.Key, edit verdicts.Edit) {
	tx.edit(edit)
	if tx.trial {
		tx.tried[key] = append(tx.tried[key], edit)
	}
}

// rerate is [Tx.editSubject] for a change to what may be published about a subject.
func (tx *Tx) rerate(key signing.Key, edit verdicts.Edit) {
	tx.editSubject(key, edit)
	tx.unsigned.Ratings = append(tx.unsigned.Ratings, key)
}

func (tx *Tx) clock() signing.Time { return signing.At(tx.Now) }
