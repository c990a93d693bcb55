package liaison

import (
	"context"
	"errors"
	"sync"
	"time"

	"hearsay/trust"
	"hearsay/xmppbridge"
)

// retryAfterError is the pause before the verdicts are followed afresh, when the store has refused a write.
const retryAfterError = 10 * time.Second

// A Session is one bridge with everything that it serves. It lasts, through any
// number of reconnections, until the settings change or the node stops.
type Session struct {
	Bridge    *xmppbridge.Bridge
	Companion *xmppbridge.Companion
	// Lists follows other services' block lists.
	Lists *xmppbridge.ListClient

	liaison    *Liaison
	settings   *Settings
	exchange   *xmppbridge.BuddyExchange
	inquirer   *xmppbridge.Inquirer
	userRating *xmppbridge.UserRating
	followers  []func(trust.ListUpdate) error
	tasks      []func(context.Context)
	// listed holds true for each host whose accounts are all known, and false for each anonymous one.
	listed sync.Map
	// embedding is held from reading accounts to handing them to the companion.
	embedding sync.Mutex
}

// Go runs a task for as long as the session, which waits for it. It is for [Liaison.Extend].
func (s *Session) Go(task func(context.Context)) { s.tasks = append(s.tasks, task) }

// OnVerdicts has follow called with the whole list of verdicts, and then with each change.
// After an error it gets a whole list again. It is for [Liaison.Extend].
func (s *Session) OnVerdicts(follow func(trust.ListUpdate) error) {
	s.followers = append(s.followers, follow)
}

func (l *Liaison) newSession(settings *Settings) (*Session, error) {
	if settings == nil {
		return nil, nil
	}
	bridge, err := xmppbridge.New(xmppbridge.Config{
		Server: settings.Server, Address: settings.Address, Secret: settings.Secret,
		Hosts: settings.Hosts, Admins: settings.Admins, IsBuddy: l.isBuddy, Now: l.parts.Local.Now, Log: l.Log,
	})
	if err != nil {
		return nil, err
	}
	s := &Session{Bridge: bridge, Lists: bridge.FollowLists(), liaison: l, settings: settings}
	s.serveUsers()
	s.serveBlockLists()
	s.serveAdmins()
	bridge.ServeEarned(people{s})
	for _, join := range l.extensions {
		join(s)
	}
	s.Go(s.followVerdicts)
	s.Go(bridge.Run)
	return s, nil
}

func (l *Liaison) isBuddy(domain trust.Subject) bool {
	_, pinned := l.parts.Verdicts.View().Buddy(domain)
	return pinned
}

func (s *Session) serveUsers() {
	node := users{s}
	s.Bridge.ServeQueries(node, s.settings.ScoreAskers, node, s.settings.AffiliationAskers)
	s.inquirer = s.Bridge.AskAffiliations(node.learn)
	s.serveCompanion()
	s.Bridge.ServeReports(node, s.Companion)
	s.userRating = s.Bridge.ServeUserRating(node, s.Companion, s.settings.Sanction, s.liaison.conduct)
	s.OnVerdicts(func(trust.ListUpdate) error { return s.userRating.Review() })
}

func (s *Session) serveBlockLists() {
	lists := s.Bridge.ServeBlockLists(s.liaison.entries, s.settings.Consumers)
	if len(s.settings.Consumers) > 0 { // Otherwise a large list would be stored twice for nobody.
		s.OnVerdicts(lists.Update)
	}
}

func (s *Session) serveAdmins() {
	s.exchange = s.Bridge.ServeBuddies(pairing{s.liaison}, s.liaison.requests)
	if len(s.settings.Admins) == 0 {
		return
	}
	s.Bridge.ServeAdmins(desk{s.liaison}, s.exchange)
	s.Go(s.relayNotices)
	if s.settings.BlockAlerts > 0 {
		alerts := s.Bridge.AlertAdmins(s.settings.BlockAlerts)
		s.OnVerdicts(func(update trust.ListUpdate) error { alerts.Update(update); return nil })
	}
}

func (s *Session) followVerdicts(ctx context.Context) {
	for err := s.watch(ctx); ctx.Err() == nil; err = s.watch(ctx) {
		s.liaison.Log.Error("passing verdicts to the XMPP server; retrying", "error", err)
		sleep(ctx, retryAfterError)
	}
}

func (s *Session) watch(ctx context.Context) error {
	watch := s.liaison.parts.Verdicts.Watch()
	defer watch.Close()
	for {
		update, err := watch.Next(ctx)
		if err != nil {
			return err
		}
		for _, follow := range s.followers {
			err = errors.Join(err, follow(update))
		}
		if err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
