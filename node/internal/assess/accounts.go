package assess

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"time"

	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/trust/criteria"
	"hearsay/xmppbridge/xmppdata"
)

// maxLimitings is more rate limitings than it takes to lose all points.
const maxLimitings = 40

// assessAccount goes by the affiliation that others are shown, or the points would give a hidden admin away.
func assessAccount(settings *config.Settings, account local.Account, r record, now time.Time) criteria.Assessment {
	known := criteria.Facts{}
	if shown := account.Affiliation(settings); shown != nil {
		known = criteria.AffiliationFacts(shown.Type)
		if shown.Since != 0 {
			note := "since " + shown.Since.UTC().Format(time.DateOnly)
			known[criteria.Years] = criteria.Fact{Count: fullYears(shown.Since, now), Note: note}
		}
	}
	if len(r.Limitings) > 0 {
		known[criteria.RateLimitings] = criteria.Fact{Count: len(r.Limitings), Note: "counted by the server"}
	}
	return Points(settings, criteria.AccountTable, known.Overlay(r.Observed).Overlay(r.Stated))
}

func fullYears(since signing.Time, now time.Time) int {
	years := now.UTC().Year() - since.UTC().Year()
	if since.UTC().AddDate(years, 0, 0).After(now) {
		years--
	}
	return max(0, years)
}

// Reassess brings an account's points, its trust and its refusal of release in line with its
// affiliation, facts and preferences. It must follow any change to those.
func (a *Assessor) Reassess(tx *local.Tx, subject trust.Subject) error {
	settings := tx.Settings()
	account, known := tx.Account(subject)
	if !known || !settings.IsOwn(subject) {
		return nil
	}
	after := account
	after.Points, after.Trust, after.Withheld = nil, nil, false
	if after.Affiliation(settings) != nil {
		r, _ := a.records.In(tx).Get(subject)
		assessment := assessAccount(settings, after, r, tx.Now)
		after.Withheld = a.contacts.Preferences(tx, subject.Key()).Withhold
		if !local.Releases(settings, after.Withheld) {
			// Whoever may ask for a score would read the points from it. A refusal is no way out of a limit, though.
			assessment.Score = min(0, assessment.Score)
		}
		after.Points, after.Trust = &assessment.Score, new(assessment.Trust())
	}
	if reflect.DeepEqual(after, account) {
		return nil
	}
	return tx.EditAccount(subject, func(account *local.Account) { *account = after })
}

// putAccountRecord writes a record if it differs from the stored one, and deletes an empty one.
func (a *Assessor) putAccountRecord(tx *local.Tx, account trust.Subject, r record) {
	old, _ := a.records.In(tx).Get(account)
	if len(r.Stated)+len(r.Observed)+len(r.Rooms)+len(r.Limitings) == 0 {
		a.Forget(tx, account)
	} else if !reflect.DeepEqual(r, old) {
		a.records.In(tx).Put(account, r)
	}
}

// TakeTies keeps an account's rooms, and of its roster only the mean score.
func (a *Assessor) TakeTies(tx *local.Tx, account trust.Subject, ties *xmppdata.Ties) {
	r, _ := a.records.In(tx).Get(account)
	r.Rooms = map[criteria.Criterion][]trust.Subject{
		criteria.RoomsOwned:        ties.RoomsOwned,
		criteria.RoomsAdministered: ties.RoomsAdministered,
		criteria.RoomsBanned:       ties.RoomsBanned,
	}
	maps.DeleteFunc(r.Rooms, func(_ criteria.Criterion, rooms []trust.Subject) bool { return len(rooms) == 0 })
	r.Observed = a.roomFacts(r.Rooms)
	if scores := a.scoresOf(ties.Contacts); len(scores) > 0 {
		sum := 0
		for _, score := range scores {
			sum += score
		}
		mean := int(math.Round(float64(sum) / float64(len(scores))))
		note := fmt.Sprintf("the mean of the %d with a score", len(scores))
		r.Observed[criteria.BuddyScores] = criteria.Fact{Scores: []int{mean}, Note: note}
	}
	a.putAccountRecord(tx, account, r)
}

func (a *Assessor) roomFacts(rooms map[criteria.Criterion][]trust.Subject) criteria.Facts {
	known := criteria.Facts{}
	for criterion, subjects := range rooms {
		scores := a.scoresOf(subjects)
		slices.Sort(scores)
		note := fmt.Sprintf("%d with a score, of %d", len(scores), len(subjects))
		known[criterion] = criteria.Fact{Scores: scores, Note: note}
	}
	return known
}

// NoteLimiting books a rate limiting, if it is of one of the node's own accounts.
// One that comes twice has the same time.
func (a *Assessor) NoteLimiting(tx *local.Tx, account trust.Subject, at time.Time) {
	r, _ := a.records.In(tx).Get(account)
	if !account.IsAccount() || !tx.Settings().IsOwn(account) || slices.ContainsFunc(r.Limitings, at.Equal) {
		return
	}
	times := slices.SortedFunc(slices.Values(append(slices.Clip(r.Limitings), at)), time.Time.Compare)
	r.Limitings = times[max(0, len(times)-maxLimitings):]
	a.putAccountRecord(tx, account, r)
}
