package liaison

import (
	"context"
	"errors"
	"time"

	"hearsay/node/internal/engine"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

func (s *Session) serveCompanion() {
	s.Companion = s.Bridge.ServeCompanion(evidence{s})
	s.OnVerdicts(func(update trust.ListUpdate) error { s.Companion.UpdateVerdicts(update); return nil })
	s.Go(s.keepEmbedding)
	s.Go(s.ageEmbeddings)
}

// introductionTime is how long a user's report may wait for the module's word on their account, which it can overtake.
const introductionTime = 5 * time.Second

// awaitIntroduction reports whether the node knows one of its accounts, or soon comes to.
func (s *Session) awaitIntroduction(ctx context.Context, account trust.Subject) bool {
	ctx, cancel := context.WithTimeout(ctx, introductionTime)
	defer cancel()
	watch := s.liaison.Engine.WatchAccounts()
	defer watch.Close()
	for {
		if _, known := s.liaison.Engine.Account(account); known {
			return true
		}
		if _, err := watch.Next(ctx); err != nil {
			return false
		}
	}
}

// keepEmbedding has the module embed what strangers may know about each of its accounts.
func (s *Session) keepEmbedding(ctx context.Context) {
	watch := s.liaison.Engine.WatchAccounts()
	defer watch.Close()
	for {
		changed, err := watch.Next(ctx)
		if err != nil {
			return
		}
		s.embed(changed)
	}
}

// embed brings some accounts up to date, or with nil all of them.
func (s *Session) embed(changed map[signing.Key]trust.Subject) {
	s.embedding.Lock()
	defer s.embedding.Unlock()
	e := s.liaison.Engine
	settings, now := e.Settings(), e.Now()
	var embeddings []xmppbridge.Embedding
	add := func(key signing.Key, account engine.Account) {
		embedding := xmppbridge.Embedding{Key: key}
		if released := account.Released(settings); released != nil {
			embedding.Affiliation = new(xmppbridge.AffiliationForStrangers(*released, now))
		}
		embeddings = append(embeddings, embedding)
	}
	for key, subject := range changed {
		account, _ := e.Account(subject)
		add(key, account)
	}
	if changed == nil {
		for _, account := range e.Accounts() {
			add(account.Subject.Key(), account)
		}
		// A guest can write before the node has heard of them.
		for _, host := range s.settings.Hosts {
			if complete, counted := s.listed.Load(host); counted && !complete.(bool) {
				add(host.Key(), engine.Account{Observed: &signing.Affiliation{Type: signing.Anonymous}})
			}
		}
	}
	s.Companion.UpdateEmbeddings(changed == nil, embeddings)
}

// evidence is the node as the companion module meets it.
type evidence struct{ *Session }

func (e evidence) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	result, err := e.liaison.Report(ctx, r)
	return result.Receipt, err
}

func (e evidence) Accounts(ctx context.Context, census xmppbridge.Census) error {
	for _, take := range e.OnCensus {
		if err := take(ctx, census); err != nil {
			return err
		}
	}
	deleted := map[trust.Subject]bool{}
	for _, account := range census.Accounts {
		deleted[account.Address] = deleted[account.Address] || account.Deleted
	}
	err := e.liaison.Engine.Change(ctx, func(c *engine.Change) (err error) {
		for subject, observed := range e.observations(census) {
			err = errors.Join(err, c.EditAccount(subject, func(a *engine.Account) {
				// The admin's word was about a person, and someone else may take the name next.
				if a.Observed = observed; observed == nil || deleted[subject] {
					a.Stated = nil
				}
			}))
		}
		return err
	})
	if err == nil && census.Whole {
		e.listed.Store(census.Host, !census.Anonymous)
		if census.Anonymous {
			e.embed(nil)
		}
	}
	return err
}

// observations gives what a census changes, with nil for the accounts that have gone.
func (e evidence) observations(census xmppbridge.Census) map[trust.Subject]*signing.Affiliation {
	changes := map[trust.Subject]*signing.Affiliation{}
	if census.Whole {
		for _, account := range e.liaison.Engine.Accounts() {
			if account.Subject.Domain() == census.Host && account.Observed != nil {
				changes[account.Subject] = nil
			}
		}
	}
	for _, account := range census.Accounts {
		seen := signing.Affiliation{Type: account.Affiliation, Since: signing.At(account.Created)}
		switch known, _ := e.liaison.Engine.Account(account.Address); {
		case account.Deleted:
			changes[account.Address] = nil
		case known.Observed != nil && *known.Observed == seen:
			delete(changes, account.Address)
		default:
			changes[account.Address] = &seen
		}
	}
	return changes
}

func (e evidence) FirstContacts(ctx context.Context, contacts []xmppbridge.FirstContact) (err error) {
	for _, take := range e.OnFirstContacts {
		err = errors.Join(err, take(ctx, contacts))
	}
	return err
}

func (e evidence) Embedded(_ context.Context, account trust.Subject, a signing.Affiliation) error {
	e.liaison.hear(account, a, true)
	return nil
}
