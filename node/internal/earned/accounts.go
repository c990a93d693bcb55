package earned

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"time"

	"hearsay/node/internal/engine"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

// maxLimitings is more rate limitings than it takes to lose all points.
const maxLimitings = 40

// assessAccount goes by the affiliation that others are shown, or the points would give a hidden admin away.
func (s *Service) assessAccount(account engine.Account, r record, now time.Time) trust.Assessment {
	known := trust.Facts{}
	if shown := account.Affiliation(s.engine.Settings()); shown != nil {
		known = trust.AffiliationFacts(shown.Type)
		if shown.Since != 0 {
			known[trust.Years] = trust.Fact{Count: fullYears(shown.Since, now), Note: "since " + shown.Since.UTC().Format(time.DateOnly)}
		}
	}
	if len(r.Limitings) > 0 {
		known[trust.RateLimitings] = trust.Fact{Count: len(r.Limitings), Note: "counted by the server"}
	}
	return s.assess(trust.AccountTable, known.Overlay(r.Observed).Overlay(r.Stated))
}

func fullYears(since signing.Time, now time.Time) int {
	years := now.UTC().Year() - since.UTC().Year()
	if since.UTC().AddDate(years, 0, 0).After(now) {
		years--
	}
	return max(0, years)
}

// earn sets an account's points, its trust and its refusal of release.
func (s *Service) earn(account *engine.Account, now time.Time) {
	account.Points, account.Trust, account.Withheld = nil, nil, false
	if account.Affiliation(s.engine.Settings()) == nil {
		return
	}
	r, _ := s.records.Get(account.Subject)
	p, _ := s.preferences.Get(account.Subject.Key())
	a := s.assessAccount(*account, r, now)
	if account.Withheld = p.Withhold; p.Withhold || !s.engine.Settings().ShareAffiliations {
		// Whoever may ask for a score would read the points from it. A refusal is no way out of a limit, though.
		a.Score = min(0, a.Score)
	}
	account.Points, account.Trust = &a.Score, new(a.Trust())
}

// reassessAccount edits an account if what it has earned has changed.
func (s *Service) reassessAccount(c *engine.Change, account engine.Account) error {
	earned := account
	if s.earn(&earned, c.Now); reflect.DeepEqual(earned, account) || !s.engine.IsOwn(account.Subject) {
		return nil
	}
	return c.EditAccount(account.Subject, func(*engine.Account) {})
}

// reassessAccounts must follow a change of accounts' facts, which that change itself could not yet read.
func (s *Service) reassessAccounts(ctx context.Context, subjects ...trust.Subject) error {
	return s.engine.Change(ctx, func(c *engine.Change) (err error) {
		for _, subject := range subjects {
			if account, ok := s.engine.Account(subject); ok {
				err = errors.Join(err, s.reassessAccount(c, account))
			}
		}
		return err
	})
}

// putAccountRecord writes a record if it differs from the stored one, and deletes an empty one.
func (s *Service) putAccountRecord(c *engine.Change, account trust.Subject, r record) {
	old, stored := s.records.Get(account)
	switch empty := len(r.Stated)+len(r.Observed)+len(r.Rooms)+len(r.Limitings) == 0; {
	case empty && stored:
		s.records.Delete(&c.Write, account)
	case !empty && !reflect.DeepEqual(r, old):
		s.records.Put(&c.Write, account, r)
	}
}

// TakeCensus takes accounts' ties, and forgets deleted accounts, whose names others may take next.
// It must come before the engine takes the same census: that is how it sees who has gone.
func (s *Service) TakeCensus(ctx context.Context, census xmppbridge.Census) error {
	var changed []trust.Subject
	observed := map[trust.Subject]record{}
	for _, account := range census.Accounts {
		if account.Ties != nil && !account.Deleted {
			changed, observed[account.Address] = append(changed, account.Address), s.readTies(account.Ties)
		}
	}
	err := s.engine.Change(ctx, func(c *engine.Change) error {
		for account, ties := range observed {
			r, _ := s.records.Get(account)
			r.Observed, r.Rooms = ties.Observed, ties.Rooms
			s.putAccountRecord(c, account, r)
		}
		for contact := range contactsIn(census) {
			c.Acquaint(contact.Ref(), c.Now, c.Now)
		}
		return s.forgetAccounts(c, s.departed(census))
	})
	wake(s.screensDue)
	return errors.Join(err, s.reassessAccounts(ctx, changed...))
}

// contactsIn gives the accounts that share presence with any of the server's.
func contactsIn(census xmppbridge.Census) map[trust.Subject]bool {
	contacts := map[trust.Subject]bool{}
	for _, account := range census.Accounts {
		if account.Ties == nil {
			continue
		}
		for _, contact := range account.Ties.Contacts {
			if contact.IsAccount() {
				contacts[contact] = true
			}
		}
	}
	return contacts
}

// departed gives the accounts that have gone, with true for those that the server says it deleted.
func (s *Service) departed(census xmppbridge.Census) map[trust.Subject]bool {
	gone := map[trust.Subject]bool{}
	if census.Whole {
		for _, account := range s.engine.Accounts() {
			if account.Subject.Domain() == census.Host && account.Observed != nil {
				gone[account.Subject] = false
			}
		}
	}
	for _, account := range census.Accounts {
		if account.Deleted {
			gone[account.Address] = true
		} else if !gone[account.Address] {
			delete(gone, account.Address)
		}
	}
	return gone
}

// forgetAccounts deletes what belongs to the people behind some of the node's own addresses.
func (s *Service) forgetAccounts(c *engine.Change, gone map[trust.Subject]bool) (err error) {
	for subject, deleted := range gone {
		// One that is only missing from a list may be back in the next.
		s.forgetPerson(c, subject, !deleted)
		if account, _ := s.engine.Account(subject); len(account.Links) > 0 && s.engine.IsOwn(subject) {
			err = errors.Join(err, c.EditAccount(subject, func(a *engine.Account) { a.Links = nil }))
		}
	}
	return err
}

// forgetPerson deletes the rows that are filed under an address. If the account
// may return, its refusal of release stays, under its hash alone.
func (s *Service) forgetPerson(c *engine.Change, person trust.Subject, mayReturn bool) {
	drop(c, s.records, person)
	drop(c, s.offers, person)
	drop(c, s.complaints, person)
	p, _ := s.preferences.Get(person.Key())
	s.putPreferences(c, person.Key(), preferred{Preferences: xmppbridge.Preferences{Withhold: p.Withhold && mayReturn}})
}

// readTies keeps an account's rooms, and of its roster only the mean score.
func (s *Service) readTies(ties *xmppbridge.Ties) (r record) {
	r.Rooms = map[trust.Criterion][]trust.Subject{
		trust.RoomsOwned: ties.RoomsOwned, trust.RoomsAdministered: ties.RoomsAdministered, trust.RoomsBanned: ties.RoomsBanned,
	}
	maps.DeleteFunc(r.Rooms, func(_ trust.Criterion, rooms []trust.Subject) bool { return len(rooms) == 0 })
	r.Observed = s.roomFacts(r.Rooms)
	if scores := s.scoresOf(ties.Contacts); len(scores) > 0 {
		sum := 0
		for _, score := range scores {
			sum += score
		}
		mean := int(math.Round(float64(sum) / float64(len(scores))))
		r.Observed[trust.BuddyScores] = trust.Fact{Scores: []int{mean}, Note: fmt.Sprintf("the mean of the %d with a score", len(scores))}
	}
	return r
}

func (s *Service) roomFacts(rooms map[trust.Criterion][]trust.Subject) trust.Facts {
	known := trust.Facts{}
	for criterion, subjects := range rooms {
		scores := s.scoresOf(subjects)
		slices.Sort(scores)
		known[criterion] = trust.Fact{Scores: scores, Note: fmt.Sprintf("%d with a score, of %d", len(scores), len(subjects))}
	}
	return known
}

// rescoreRooms follows the scores of accounts' rooms.
func (s *Service) rescoreRooms(ctx context.Context) error {
	return s.engine.Change(ctx, func(c *engine.Change) error {
		for account, r := range s.records.Rows() {
			if len(r.Rooms) > 0 {
				r.Observed = r.Observed.Overlay(s.roomFacts(r.Rooms))
				s.putAccountRecord(c, account, r)
			}
		}
		return nil
	})
}

// noteLimitings books rate limitings of the node's own accounts. One that comes twice has the same time.
func (s *Service) noteLimitings(c *engine.Change, contacts []xmppbridge.FirstContact) {
	limited := map[trust.Subject][]time.Time{}
	for _, contact := range contacts {
		if contact.Outcome == xmppbridge.ContactLimited && contact.Sender.IsAccount() && s.engine.IsOwn(contact.Sender) {
			limited[contact.Sender] = append(limited[contact.Sender], contact.At)
		}
	}
	for account, times := range limited {
		r, _ := s.records.Get(account)
		times = append(times, r.Limitings...)
		slices.SortFunc(times, time.Time.Compare)
		times = slices.CompactFunc(times, time.Time.Equal)
		r.Limitings = times[max(0, len(times)-maxLimitings):]
		s.putAccountRecord(c, account, r)
	}
}

func (s *Service) expireRecords(c *engine.Change) {
	oldest := c.Now.Add(-s.engine.Settings().ReportLifetime)
	for subject, r := range s.records.Rows() {
		switch {
		case !subject.IsAccount() && !r.Expires.After(c.Now):
			s.records.Delete(&c.Write, subject)
		case len(r.Limitings) > 0 && r.Limitings[0].Before(oldest):
			r.Limitings = without(r.Limitings, oldest.After)
			s.putAccountRecord(c, subject, r)
		}
	}
}
