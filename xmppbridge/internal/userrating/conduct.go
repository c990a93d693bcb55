package userrating

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/xmppdata"
)

const (
	warnAt = 80
	actAt  = 100
	// minReporters keeps one person from getting another warned or thrown out, and from being found out.
	minReporters = 2

	// penalty is what each report costs a reporter who has been told to stop, up to maxPenalties times.
	penalty, maxPenalties = 10, 5
	// memory is how long a penalty counts, a warning stands, and a ban can last.
	memory = 30 * 24 * time.Hour
	// noticePause keeps reports from becoming a way to flood their subject.
	noticePause = time.Hour
	reviewEvery = time.Minute
)

// An Enforcer acts on the server's accounts, and knows whom they have met.
type Enforcer interface {
	reports.Witness
	Kick(ctx context.Context, account trust.Subject, reason string) error
	UpdateBans(whole bool, bans []xmppdata.Ban)
}

func (s *Service) recent(t time.Time) bool { return s.router.Now().Sub(t) < memory }

func (s *Service) livePenalties(record xmppdata.UserRatingRecord) []time.Time {
	return slices.DeleteFunc(slices.Clone(record.Penalties), func(t time.Time) bool { return !s.recent(t) })
}

// points is the rating that the account itself is shown.
func (s *Service) points(tally trust.Tally, record xmppdata.UserRatingRecord) int {
	if tally.Reporters < minReporters {
		tally.UserRating = 0
	}
	return min(actAt, tally.UserRating+penalty*len(s.livePenalties(record)))
}

// A consequence is what a report means for one account. If drawing it fails, nothing has been done.
type consequence struct {
	account trust.Subject
	draw    func(context.Context) error
}

// Reported draws the consequences of a report that the node has taken. Those that cannot be
// recorded now, as on a full disk, are tried again with the next report, and each minute.
func (s *Service) Reported(ctx context.Context, report trust.Report, receipt trust.Receipt) error {
	if receipt.Redelivered {
		return nil
	}
	var due []consequence
	if receipt.Excess > 0 && s.router.IsUser(report.Reporter) {
		restrain := func(ctx context.Context) error { return s.restrain(ctx, report, receipt.Excess) }
		due = append(due, consequence{report.Reporter, restrain})
	}
	subject, tally := report.About(), receipt.Tally
	full := receipt.Doubt == "" && receipt.Excess == 0 && tally.UserRating >= actAt // It cannot rise.
	counted := tally.Reporters >= minReporters && (receipt.UserRating > 0 || full)
	if counted && s.router.IsUser(subject) && !s.node.IsMissing(subject) {
		confront := func(ctx context.Context) error { return s.confront(ctx, subject, tally) }
		due = append(due, consequence{subject, confront})
	}
	return s.drawPending(ctx, due...)
}

// drawPending draws the consequences that wait and then some more, and keeps those that fail.
func (s *Service) drawPending(ctx context.Context, more ...consequence) (errs error) {
	s.mu.Lock()
	due := slices.Concat(s.pending, more)
	s.pending = nil
	s.mu.Unlock()
	for _, c := range due {
		if err := c.draw(ctx); err != nil {
			errs = errors.Join(errs, err)
			s.mu.Lock()
			s.pending = append(s.pending, c)
			s.mu.Unlock()
		}
	}
	return errs
}

// Forget drops what waits for an account whose record has been deleted, and lifts its ban.
func (s *Service) Forget(account trust.Subject) error {
	s.mu.Lock()
	s.pending = slices.DeleteFunc(s.pending, func(c consequence) bool { return c.account == account })
	s.mu.Unlock()
	return s.Review()
}

// edit changes an account's record, unless the account is allowed.
func (s *Service) edit(account trust.Subject, change func(*xmppdata.UserRatingRecord)) error {
	if s.node.IsAllowed(account) {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	record, _ := s.records.Get(account)
	change(&record)
	return s.records.Write(map[trust.Subject]xmppdata.UserRatingRecord{account: record})
}

// tell ignores failure: a report counts even when the connection is down.
func (s *Service) tell(ctx context.Context, account trust.Subject, text string) {
	if text != "" {
		_ = s.router.Chat(ctx, account.String(), text)
	}
}

// restrain warns a reporter whose repeats have stopped counting, and then charges them.
func (s *Service) restrain(ctx context.Context, report trust.Report, excess int) error {
	if excess == 1 {
		s.tell(ctx, report.Reporter, fmt.Sprintf("Your reports about %s have been counted, and more will add nothing. "+
			"If you go on, your own rating will rise.", report.Subject))
		return nil
	}
	var text string
	err := s.edit(report.Reporter, func(record *xmppdata.UserRatingRecord) {
		record.Penalties = s.livePenalties(*record)
		if len(record.Penalties) < maxPenalties {
			record.Penalties = append(record.Penalties, s.router.Now())
			text = fmt.Sprintf("You have reported %s again, so your own rating has risen by %s.",
				report.Subject, format(penalty))
		}
	})
	if err == nil {
		s.tell(ctx, report.Reporter, text)
	}
	return err
}

// confront tells an account of a report, never whose, and acts only after an earlier one has brought a warning.
func (s *Service) confront(ctx context.Context, account trust.Subject, tally trust.Tally) error {
	if s.node.Tally(account).UserRating < tally.UserRating {
		return nil // Reports were taken back while this waited.
	}
	var text string
	var act bool
	err := s.edit(account, func(record *xmppdata.UserRatingRecord) {
		now, points := s.router.Now(), s.points(tally, *record)
		switch {
		case points >= warnAt && !s.recent(record.Warned):
			record.Warned, record.Noticed = now, now
			text = fmt.Sprintf("Warning: several people have reported your account, and your rating is %s. "+
				"At 1.0, a further report %s.", format(points), threats[s.sanction])
		case points >= actAt:
			act = true
			if s.sanction == xmppdata.SanctionBan {
				record.Banned = now
			}
		case now.Sub(record.Noticed) >= noticePause:
			record.Noticed = now
			text = fmt.Sprintf("Your account has been reported, and your rating is %s. "+
				"0 is normal, and reports fade with time.", format(points))
		}
	})
	if err != nil {
		return err
	}
	s.tell(ctx, account, text)
	if act {
		s.act(ctx, account, tally.Reporters)
		_ = s.Review() // It runs again within the minute, and the sanction must not.
	}
	return nil
}

// threats say what a further report brings.
var threats = map[xmppdata.Sanction]string{
	xmppdata.SanctionWarn: "is brought to the admins",
	xmppdata.SanctionKick: "ends your sessions",
	xmppdata.SanctionBan:  "locks your account",
}

func (s *Service) act(ctx context.Context, account trust.Subject, reporters int) {
	news := fmt.Sprintf("%s has a user rating of 1.0, from %d reporters, and has been warned.", account, reporters)
	if s.sanction == xmppdata.SanctionBan { // First, so that the account cannot log straight in again.
		s.enforcer.UpdateBans(false, []xmppdata.Ban{{Account: account, Until: s.router.Now().Add(memory)}})
		news += fmt.Sprintf(" It is banned until its rating falls; \"hearsay allow %s\" lifts that.", account)
	}
	if s.sanction != xmppdata.SanctionWarn {
		switch err := s.enforcer.Kick(ctx, account, "Several users have reported this account."); {
		case err != nil:
			news += fmt.Sprintf(" Its sessions could not be ended: %v.", err)
		case s.sanction != xmppdata.SanctionBan:
			news += " Its sessions were ended."
		}
	}
	s.node.Sanctioned(account, news)
}

// Review lifts the bans whose grounds have gone, and drops the records that have faded.
func (s *Service) Review() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var bans []xmppdata.Ban
	var faded []trust.Subject
	pardoned := map[trust.Subject]xmppdata.UserRatingRecord{}
	for account, record := range s.records.Rows() {
		switch {
		case s.recent(record.Banned) && s.deservesBan(account, record):
			bans = append(bans, xmppdata.Ban{Account: account, Until: record.Banned.Add(memory)})
		case !record.Banned.IsZero():
			record.Banned = time.Time{}
			pardoned[account] = record
		case !s.recent(record.Noticed) && len(s.livePenalties(record)) == 0:
			faded = append(faded, account)
		}
	}
	for _, account := range s.node.Suspended() {
		bans = append(bans, xmppdata.Ban{Account: account, Until: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)})
	}
	s.enforcer.UpdateBans(true, bans)
	if len(pardoned)+len(faded) == 0 {
		return nil
	}
	return s.records.Write(pardoned, faded...)
}

func (s *Service) deservesBan(account trust.Subject, record xmppdata.UserRatingRecord) bool {
	return s.sanction == xmppdata.SanctionBan && !s.node.IsAllowed(account) &&
		s.points(s.node.Tally(account), record) >= actAt
}

func (s *Service) keepReviewing(ctx context.Context) {
	for live := true; live; live = wake.Sleep(ctx, reviewEvery) {
		if err := errors.Join(s.drawPending(ctx), s.Review()); err != nil {
			s.router.Log.Error("reviewing user ratings", "error", err)
		}
	}
}
