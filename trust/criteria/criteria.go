// Package criteria turns facts about a server or an account into points, by the tables of XEP-0275.
package criteria

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"hearsay/trust"
)

// A Table is one of XEP-0275's two lists of criteria.
type Table string

// The tables.
const (
	ServerTable  Table = "server"
	AccountTable Table = "account"
)

// TableFor gives the table by which a subject is assessed.
func TableFor(s trust.Subject) Table {
	if s.IsAccount() {
		return AccountTable
	}
	return ServerTable
}

// A Criterion is one row of a [Table], by the name that it has in files and settings.
type Criterion string

// The criteria for servers.
const (
	CACertificate      Criterion = "ca_certificate"
	RegistrationHurdle Criterion = "registration_hurdle"
	IncidentReporting  Criterion = "incident_reporting"
	ReputationSupport  Criterion = "reputation_support"
	ClientTLSRequired  Criterion = "client_tls_required"
	ClientSRV          Criterion = "client_srv"
	ServerSRV          Criterion = "server_srv"
	Website            Criterion = "website"
	DiscoOnAccounts    Criterion = "disco_on_accounts"
	AdminEmail         Criterion = "admin_email"
	AdminScores        Criterion = "admin_scores"
)

// The criteria for accounts.
const (
	IsAdmin           Criterion = "admin"
	IsRegistered      Criterion = "registered"
	VerifiedEmail     Criterion = "verified_email"
	VerifiedWebsite   Criterion = "verified_website"
	BuddyScores       Criterion = "buddy_scores"
	PublicKey         Criterion = "public_key"
	Captcha           Criterion = "captcha"
	RoomsOwned        Criterion = "rooms_owned"
	RoomsAdministered Criterion = "rooms_administered"
	RoomsBanned       Criterion = "rooms_banned"
)

// The criteria in both tables.
const (
	Years         Criterion = "years"
	RateLimitings Criterion = "rate_limitings"
	Incidents     Criterion = "incidents"
)

// A measure is how a criterion turns a fact into points.
type measure uint8

const (
	whenMet       measure = iota // The points, once.
	forEach                      // The points, times a count.
	sumOfScores                  // The points for each score of 100, and in proportion for others.
	meanOfScores                 // The points for a mean of 100, and in proportion for others.
	meanRoundedUp                // The same, rounded up.
)

type row struct {
	criterion Criterion
	measure   measure
	points    int
	meaning   string
}

var tables = map[Table][]row{
	ServerTable: {
		{CACertificate, whenMet, 15, "a certificate from a recognized authority"},
		{RegistrationHurdle, whenMet, 5, "a CAPTCHA or other hurdle to register"},
		{IncidentReporting, whenMet, 5, "supports incident reports (XEP-0268)"},
		{ReputationSupport, whenMet, 5, "supports reputation scores (XEP-0275)"},
		{ClientTLSRequired, whenMet, 5, "requires TLS of clients"},
		{ClientSRV, whenMet, 5, "an SRV record for clients"},
		{ServerSRV, whenMet, 5, "an SRV record for servers"},
		{Website, whenMet, 5, "a website with contact details"},
		{DiscoOnAccounts, whenMet, 5, "answers service discovery for its accounts"},
		{AdminEmail, whenMet, 5, "answers mail to xmpp@ its domain"},
		{Years, forEach, 3, "years online"},
		{AdminScores, meanRoundedUp, 10, "its admins' scores"},
		{RateLimitings, forEach, -5, "times rate-limited"},
		{Incidents, forEach, -10, "validated incidents"},
	},
	AccountTable: {
		{IsAdmin, whenMet, 15, "an admin of its server"},
		{IsRegistered, whenMet, 5, "registered, unless counted as an admin"},
		{Years, forEach, 5, "years of age"},
		{VerifiedEmail, whenMet, 5, "a verified email address"},
		{VerifiedWebsite, whenMet, 5, "a verified website"},
		{BuddyScores, meanOfScores, 10, "its contacts' scores"},
		{PublicKey, whenMet, 10, "has a public key"},
		{Captcha, whenMet, 5, "passed a CAPTCHA"},
		{RoomsOwned, sumOfScores, 10, "scores of the rooms that it owns"},
		{RoomsAdministered, sumOfScores, 5, "scores of the rooms that it administers"},
		{RoomsBanned, sumOfScores, -10, "scores of the rooms that ban it"},
		{RateLimitings, forEach, -5, "times rate-limited"},
		{Incidents, forEach, -10, "validated incidents"},
	},
}

func (t Table) row(c Criterion) (row, error) {
	var names []string
	for _, r := range tables[t] {
		if r.criterion == c {
			return r, nil
		}
		names = append(names, string(r.criterion))
	}
	return row{}, fmt.Errorf("%.40q is not among the %s criteria, which are %s",
		string(c), t, strings.Join(names, ", "))
}

// Points replace the XEP's figures for the criteria that they name. Where the
// fact is a count, the figure is for each; where it is scores, for a score of 100.
type Points map[Criterion]int

// Check names every entry that the table has no use for.
func (points Points) Check(t Table) error {
	var problems []error
	for _, c := range slices.Sorted(maps.Keys(points)) {
		if _, err := t.row(c); err != nil {
			problems = append(problems, err)
		} else if points[c] < -100 || points[c] > 100 {
			problems = append(problems, fmt.Errorf("%s is %d, and must be between -100 and 100", c, points[c]))
		}
	}
	return errors.Join(problems...)
}

// An Assessment is the XEP-0275 points that some facts earn.
type Assessment struct {
	Table Table `json:"kind"`
	// Score is the sum of the findings' points, clamped to ±100.
	Score int `json:"score"`
	// Findings has one entry for each criterion, in the table's order.
	Findings []Finding `json:"criteria"`
}

// A Finding is the points for one criterion.
type Finding struct {
	Criterion Criterion `json:"criterion"`
	Meaning   string    `json:"meaning"`
	Known     bool      `json:"known"`
	// Value is the fact as [Facts.State] reads it.
	Value  string `json:"value"`
	Points int    `json:"points"`
	Note   string `json:"note,omitempty"`
}

// Assess adds up what the facts earn. What is unknown earns nothing.
func (t Table) Assess(facts Facts, points Points) Assessment {
	a := Assessment{Table: t}
	for _, r := range tables[t] {
		if figure, ok := points[r.criterion]; ok {
			r.points = figure
		}
		if r.criterion == IsRegistered && facts[IsAdmin].Met {
			r.points = 0
		}
		fact, present := facts[r.criterion]
		finding := Finding{Criterion: r.criterion, Meaning: r.meaning, Value: unknown, Note: fact.Note}
		if present && !fact.Unknown {
			finding.Known, finding.Value, finding.Points = true, r.measure.spell(fact), r.earn(fact)
		}
		a.Score += finding.Points
		a.Findings = append(a.Findings, finding)
	}
	a.Score = max(-100, min(100, a.Score))
	return a
}

// Known reports whether the assessment rests on any fact. One that does not is no opinion, not even 0.
func (a Assessment) Known() bool {
	return slices.ContainsFunc(a.Findings, func(f Finding) bool { return f.Known })
}

// Trust is XEP-0489's trust for an account with this assessment: its points, or
// 0 if they are negative. That scale has no room for distrust, and to put "nothing
// known" in its middle would make an account from a minute ago look half trusted.
func (a Assessment) Trust() int { return max(0, a.Score) }

func (r row) earn(fact Fact) int {
	weighted := 0.0 // A whole number, and far too small to be rounded.
	for _, score := range fact.Scores {
		weighted += float64(r.points * score)
	}
	switch {
	case r.measure == whenMet && fact.Met:
		return r.points
	case r.measure == forEach:
		return r.points * fact.Count
	case r.measure == whenMet || len(fact.Scores) == 0:
		return 0
	case r.measure == sumOfScores:
		return int(math.Round(weighted / 100))
	case r.measure == meanOfScores:
		return int(math.Round(weighted / float64(100*len(fact.Scores))))
	default:
		return int(math.Ceil(weighted / float64(100*len(fact.Scores))))
	}
}
