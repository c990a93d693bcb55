package xmppbridge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/appeals"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/userrating"
	"hearsay/xmppbridge/xmppdata"
)

func (b *Bridge) do(ctx context.Context, use func(*Session) error) error {
	p, err := b.current(ctx)
	if err != nil {
		return err
	}
	return use(p.session)
}

// Chat sends a person a message from the component. Success means that it was queued.
func (b *Bridge) Chat(ctx context.Context, to trust.Subject, text string) error {
	return b.do(ctx, func(s *Session) error { return s.router.Chat(ctx, to.String(), text) })
}

// Describe asks an entity for its disco#info.
func (b *Bridge) Describe(ctx context.Context, entity trust.Subject) (xmppdata.Info, error) {
	p, err := b.current(ctx)
	if err != nil {
		return xmppdata.Info{}, err
	}
	return remote.Describe(ctx, p.session.router, entity.String())
}

// PostComplaint sends a complaint to its subject's home.
func (b *Bridge) PostComplaint(ctx context.Context, c xmppdata.Complaint) error {
	return b.do(ctx, func(s *Session) error { return complaints.Post(ctx, s.router, c) })
}

// FindAppeals gives the address at which a domain takes appeals, and from which it will answer.
func (b *Bridge) FindAppeals(ctx context.Context, domain trust.Subject) (trust.Subject, error) {
	p, err := b.current(ctx)
	if err != nil {
		return trust.Subject{}, err
	}
	return appeals.Find(ctx, p.session.router, domain)
}

// SendAppeal appeals to the node at an address that [Bridge.FindAppeals] gave.
func (b *Bridge) SendAppeal(ctx context.Context, node, subject trust.Subject, text string) error {
	return b.do(ctx, func(s *Session) error { return appeals.Send(ctx, s.router, node, subject, text) })
}

// AnswerAppeal gives a decision to the node that appealed.
func (b *Bridge) AnswerAppeal(ctx context.Context, node trust.Subject, d xmppdata.Decision) error {
	return b.do(ctx, func(s *Session) error { return appeals.Answer(ctx, s.router, node, d) })
}

// OfferLink sends a signed link to the account's home.
func (b *Bridge) OfferLink(ctx context.Context, account trust.Subject, link signing.Link) error {
	return b.do(ctx, func(s *Session) error { return links.Send(ctx, s.router, account, link) })
}

// WithdrawLink takes back a link that this node offered.
func (b *Bridge) WithdrawLink(ctx context.Context, account trust.Subject, url string) error {
	return b.do(ctx, func(s *Session) error { return links.Withdraw(ctx, s.router, account, url) })
}

// Follow subscribes to another service's block list, until ctx ends or the settings change. It delivers the
// whole list at first, after each reconnection and each refresh interval, and changes in between.
func (b *Bridge) Follow(
	ctx context.Context, service trust.Subject, node string, refresh time.Duration, deliver func(xmppdata.ListChange),
) {
	p, err := b.current(ctx)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(p, cancel)()
	if err == nil {
		p.session.listClient.Follow(ctx, service, node, refresh, deliver)
	} else if ctx.Err() == nil {
		deliver(xmppdata.ListChange{Err: err})
	}
	<-ctx.Done()
}

// Inquire asks an account's server for its affiliation, if the answer has none and the settings allow that.
// It never waits. The channel is nil if no question is open, and else is closed when that is settled.
func (b *Bridge) Inquire(account trust.Subject, answer trust.Answer) <-chan struct{} {
	s := b.period.Load().session
	if s == nil || answer.Affiliation != nil || !account.IsAccount() {
		return nil
	}
	asked := s.router.Asked
	named := slices.Contains(asked.Named, account) || slices.Contains(asked.Named, account.Domain())
	if asked.Anyone || named || asked.Buddies && s.router.IsBuddy(account.Domain()) {
		return s.inquirer.Inquire(account)
	}
	return nil
}

// Reported draws the consequences on the server of a report that the node has taken, however it came.
func (b *Bridge) Reported(ctx context.Context, r trust.Report, receipt trust.Receipt, answer trust.Answer) {
	p, err := b.current(ctx)
	if err != nil {
		return
	}
	if r.Category == trust.Spam { // Being asked would tell a harasser's server where he was reported.
		b.Inquire(r.About(), answer)
	}
	if err := p.session.userRating.Reported(ctx, r, receipt); err != nil {
		b.o.Log.Error("a report was counted, but its consequences are not recorded yet", "error", err)
	}
}

// Consequences gives the rows for [Options.Consequences] that the node must store in one write with a report.
func (b *Bridge) Consequences(r trust.Report, receipt trust.Receipt) map[string]xmppdata.Consequence {
	settings, rows := b.settings.Load(), map[string]xmppdata.Consequence{}
	if settings == nil {
		return nil
	}
	for _, c := range userrating.Consequences(r, receipt, settings.Hosts) {
		rows[fmt.Sprintf("%016x%.8s", b.o.Now().UnixNano(), rand.Text())] = c
	}
	return rows
}

// Forget deletes an account's warnings, penalties and ban under User Rating, and those that wait.
func (b *Bridge) Forget(account trust.Subject) error {
	due := b.o.Consequences.Rows()
	maps.DeleteFunc(due, func(_ string, c xmppdata.Consequence) bool { return c.Account != account })
	err := b.o.Consequences.Write(nil, slices.Collect(maps.Keys(due))...)
	err = errors.Join(err, b.o.UserRatings.Write(nil, account))
	if s := b.period.Load().session; err == nil && s != nil {
		return s.userRating.Review()
	}
	return err
}

// Conduct gives what [Bridge.Forget] would delete, and the account's entry on the block lists.
func (b *Bridge) Conduct(account trust.Subject) (c xmppdata.Conduct) {
	c.UserRatingRecord, c.Rated = b.o.UserRatings.Get(account)
	for _, due := range b.o.Consequences.Rows() {
		if due.Account == account {
			c.Waiting, c.Rated = c.Waiting+1, true
		}
	}
	if entry, listed := b.o.BlockLists.Get(account.Key()); listed {
		c.Listed = &entry
	}
	return c
}

// Suspended has the server refuse an account that the node has suspended, and end its sessions.
func (b *Bridge) Suspended(ctx context.Context, account trust.Subject) error {
	return b.do(ctx, func(s *Session) error {
		_ = s.userRating.Review() // It sets the bans before it writes anything.
		return s.Kick(ctx, account, "The admin has suspended this account.")
	})
}

// Unsuspended has the server take back those that no longer are. One that is away learns of it when it connects.
func (b *Bridge) Unsuspended(ctx context.Context) {
	_ = b.do(ctx, func(s *Session) error {
		defer s.AwaitBans(ctx)
		return s.userRating.Review()
	})
}

// AskBuddy asks a server's node to be a buddy. If that node has asked already, it approves instead, and says so.
func (b *Bridge) AskBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) (bool, error) {
	p, err := b.current(ctx)
	if err != nil {
		return false, err
	}
	return p.session.exchange.Add(ctx, domain, terms)
}

// ApproveBuddy makes a buddy of a node that has asked.
func (b *Bridge) ApproveBuddy(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) error {
	return b.do(ctx, func(s *Session) error { return s.exchange.Approve(ctx, domain, terms) })
}

// DeclineBuddy refuses another node's request, or withdraws this node's.
func (b *Bridge) DeclineBuddy(ctx context.Context, domain trust.Subject) error {
	return b.do(ctx, func(s *Session) error { return s.exchange.Decline(ctx, domain) })
}

// BuddyRequests lists those that wait for either admin, oldest first. With no server there are none.
func (b *Bridge) BuddyRequests(ctx context.Context) []xmppdata.BuddyRequest {
	p, err := b.current(ctx)
	if err != nil {
		return nil
	}
	return p.session.exchange.Requests()
}

// IsFinal reports whether sending something again would get the same refusal.
func IsFinal(err error) bool { return remote.IsFinal(err) }
