package userrating

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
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

// Consequences gives those of a report, for the node to store along with it.
func Consequences(r trust.Report, receipt trust.Receipt, hosts []trust.Subject) (due []xmppdata.Consequence) {
	isUser := func(s trust.Subject) bool { return s.IsAccount() && slices.Contains(hosts, s.Domain()) }
	if receipt.Redelivered {
		return nil
	}
	if receipt.Excess > 1 && isUser(r.Reporter) {
		due = append(due, xmppdata.Consequence{Account: r.Reporter, Reported: r.Subject})
	}
	t := receipt.Tally
	full := receipt.Doubt == "" && receipt.Excess == 0 && t.UserRating >= actAt // It cannot rise.
	if t.Reporters >= minReporters && (receipt.UserRating > 0 || full) && isUser(r.About()) {
		due = append(due, xmppdata.Consequence{Account: r.About(), Reporters: t.Reporters, UserRating: t.UserRating})
	}
	return due
}

// Reported warns a reporter whose repeats have stopped counting, and draws the consequences that are stored.
// Those that cannot be recorded now, as on a full disk, are tried again with the next report, and each minute.
func (s *Service) Reported(ctx context.Context, report trust.Report, receipt trust.Receipt) error {
	if receipt.Excess == 1 && s.router.IsUser(report.Reporter) {
		s.tell(ctx, report.Reporter, fmt.Sprintf("Your reports about %s have been counted, and more will add nothing. "+
			"If you go on, your own rating will rise.", report.Subject))
	}
	return s.drawDue(ctx)
}

func (s *Service) drawDue(ctx context.Context) error {
	s.drawing.Lock()
	defer s.drawing.Unlock()
	due := s.due.Rows()
	for _, key := range slices.Sorted(maps.Keys(due)) {
		draw := s.confront
		if due[key].Reporters == 0 {
			draw = s.restrain
		}
		if err := draw(ctx, key, due[key]); err != nil {
			return err
		}
		if err := s.due.Write(nil, key); err != nil {
			return err
		}
	}
	return nil
}

// edit changes an account's record for a consequence, unless that has done so already or the account is allowed.
func (s *Service) edit(key string, account trust.Subject, change func(*xmppdata.UserRatingRecord)) error {
	if s.node.IsAllowed(account) {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	record, _ := s.records.Get(account)
	if record.Drawn == key {
		return nil
	}
	record.Drawn = key
	change(&record)
	return s.records.Write(map[trust.Subject]xmppdata.UserRatingRecord{account: record})
}

// tell ignores failure: a report counts even when the connection is down.
func (s *Service) tell(ctx context.Context, account trust.Subject, text string) {
	if text != "" {
		_ = s.router.Chat(ctx, account.String(), text)
	}
}

// restrain charges a reporter who has been told to stop.
func (s *Service) restrain(ctx context.Context, key string, c xmppdata.Consequence) error {
	var text string
	err := s.edit(key, c.Account, func(record *xmppdata.UserRatingRecord) {
		record.Penalties = s.livePenalties(*record)
		if len(record.Penalties) < maxPenalties {
			record.Penalties = append(record.Penalties, s.router.Now())
			text = fmt.Sprintf("You have reported %s again, so your own rating has risen by %s.",
				cmp.Or(c.Reported.String(), "someone"), format(penalty))
		}
	})
	if err == nil {
		s.tell(ctx, c.Account, text)
	}
	return err
}

// confront tells an account of a report, never whose, and acts only after an earlier one has brought a warning.
func (s *Service) confront(ctx context.Context, key string, c xmppdata.Consequence) error {
	account, tally := c.Account, trust.Tally{Reporters: c.Reporters, UserRating: c.UserRating}
	takenBack := s.node.Tally(account).UserRating < tally.UserRating
	if takenBack || s.node.IsMissing(account) {
		return nil
	}
	var text string
	var act bool
	err := s.edit(key, account, func(record *xmppdata.UserRatingRecord) {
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
		if err := errors.Join(s.drawDue(ctx), s.Review()); err != nil {
			s.router.Log.Error("reviewing user ratings", "error", err)
		}
	}
}
