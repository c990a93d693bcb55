package liaison

import (
	"context"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

func (s *Session) serveCompanion() {
	s.Companion = s.Bridge.ServeCompanion(evidence{s})
	s.OnVerdicts(func(update trust.ListUpdate) error { s.Companion.UpdateVerdicts(update); return nil })
	s.Go(s.keepEmbedding)
	s.Go(s.ageEmbeddings)
	s.Go(func(ctx context.Context) {
		s.liaison.parts.Contacts.FollowScreens(ctx, func(screens []xmppbridge.Screen, senders []xmppbridge.Sender) {
			s.Companion.UpdateSenders(true, senders)
			s.Companion.UpdateScreens(true, screens)
		})
	})
}

// introductionTime is how long a user's report may wait for the module's word on their account, which it can overtake.
const introductionTime = 5 * time.Second

// awaitIntroduction reports whether the node knows one of its accounts, or soon comes to.
func (s *Session) awaitIntroduction(ctx context.Context, account trust.Subject) bool {
	ctx, cancel := context.WithTimeout(ctx, introductionTime)
	defer cancel()
	watch := s.liaison.parts.Local.WatchAccounts()
	defer watch.Close()
	for {
		if _, known := s.liaison.parts.Local.Account(account); known {
			return true
		}
		if _, err := watch.Next(ctx); err != nil {
			return false
		}
	}
}

// keepEmbedding has the module embed what strangers may know about each of its accounts.
func (s *Session) keepEmbedding(ctx context.Context) {
	watch := s.liaison.parts.Local.WatchAccounts()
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
	e := s.liaison.parts.Local
	settings, now := e.Settings(), e.Now()
	var embeddings []xmppbridge.Embedding
	add := func(key signing.Key, account local.Account) {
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
				add(host.Key(), local.Account{Observed: &signing.Affiliation{Type: signing.Anonymous}})
			}
		}
	}
	s.Companion.UpdateEmbeddings(changed == nil, embeddings)
}

// evidence is the node as the companion module meets it.
type evidence struct{ *Session }

func (e evidence) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	result, err := admin.Report.Call(ctx, e.liaison.client, r)
	return result.Receipt, err
}

func (e evidence) Accounts(ctx context.Context, census xmppbridge.Census) error {
	err := ops.Evidence{Parts: e.liaison.parts}.Census(ctx, census)
	if err == nil && census.Whole {
		e.listed.Store(census.Host, !census.Anonymous)
		if census.Anonymous {
			e.embed(nil)
		}
	}
	return err
}

func (e evidence) FirstContacts(ctx context.Context, contacts []xmppbridge.FirstContact) error {
	return ops.Evidence{Parts: e.liaison.parts}.FirstContacts(ctx, contacts)
}

func (e evidence) Embedded(_ context.Context, account trust.Subject, a signing.Affiliation) error {
	e.liaison.hear(account, a, true)
	return nil
}
