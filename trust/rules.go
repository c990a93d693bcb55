package trust

import (
	"errors"
	"fmt"
)

// Rules are the numbers in the scoring rule, tagged with their keys in the configuration. Start from [DefaultRules].
type Rules struct {
	// MaxHops is the most endorsements on a path, the admin's own included.
	MaxHops int `toml:"max_hops"`
	// MaxRelayedTrust caps each endorsement after the first.
	MaxRelayedTrust int `toml:"max_relayed_trust"`
	// MaxRatersPerSource bounds the nodes that are reached through one buddy.
	MaxRatersPerSource int `toml:"max_raters_per_source"`
	// BlockAt and LimitAt are the highest scores that earn those verdicts.
	BlockAt int `toml:"block_at"`
	LimitAt int `toml:"limit_at"`

	// RepeatPoints are what one reporter's first, second and later reports add to
	// a User Rating. The first is also what a reporter is worth in a score.
	RepeatPoints []int `toml:"repeat_points"`
	// LoneReporterPoints caps the points of a subject that only one reporter accuses.
	LoneReporterPoints int `toml:"lone_reporter_points"`
	// NewAccountDays is how long a registered account counts as new.
	NewAccountDays int `toml:"new_account_days"`
	// LimitAnonymous and LimitNew limit accounts with those affiliations.
	LimitAnonymous bool `toml:"limit_anonymous"`
	LimitNew       bool `toml:"limit_new"`

	// A domain is limited when its contact score is below PoorContactScore on at
	// least MinContacts first contacts, or when ManyBlockedAccounts of its
	// accounts that wrote here, and half of those, are blocked. Zero turns either off.
	PoorContactScore    int `toml:"poor_contact_score"`
	MinContacts         int `toml:"min_contacts"`
	ManyBlockedAccounts int `toml:"many_blocked_accounts"`
}

// DefaultRules returns the rule as docs/scoring.md states it.
func DefaultRules() Rules {
	return Rules{
		MaxHops: 3, MaxRelayedTrust: 50, MaxRatersPerSource: 5000, BlockAt: -50, LimitAt: -20,
		RepeatPoints: []int{10, 8, 6, 4, 2}, LoneReporterPoints: 10, NewAccountDays: 7,
		PoorContactScore: 70, MinContacts: 50, ManyBlockedAccounts: 20,
	}
}

// Check names every number that makes no sense.
func (rules *Rules) Check() error {
	var problems []error
	within := func(what string, value, least, most int) {
		if value < least || value > most {
			problems = append(problems, fmt.Errorf("%s is %d, and must be between %d and %d", what, value, least, most))
		}
	}
	within("max_hops", rules.MaxHops, 1, 5)
	within("max_relayed_trust", rules.MaxRelayedTrust, 0, 100)
	within("max_raters_per_source", rules.MaxRatersPerSource, 0, 1_000_000)
	within("limit_at", rules.LimitAt, -100, -1)
	within("block_at", rules.BlockAt, -100, min(rules.LimitAt, -1))
	within("the length of repeat_points", len(rules.RepeatPoints), 1, 20)
	for _, points := range rules.RepeatPoints {
		within("an entry of repeat_points", points, 0, 100)
	}
	within("lone_reporter_points", rules.LoneReporterPoints, 0, 100)
	within("new_account_days", rules.NewAccountDays, 0, 3650)
	within("poor_contact_score", rules.PoorContactScore, 0, 100)
	within("min_contacts", rules.MinContacts, 0, 1_000_000)
	within("many_blocked_accounts", rules.ManyBlockedAccounts, 0, 1_000_000)
	return errors.Join(problems...)
}

// A Verdict is what a server should do about a subject. A greater one is harsher.
type Verdict uint8

// The verdicts.
const (
	Accept Verdict = iota
	Limit
	Block
)

func (v Verdict) String() string { return [...]string{"accept", "limit", "block"}[v] }

// Participle says what a subject with the verdict is.
func (v Verdict) Participle() string { return [...]string{"accepted", "limited", "blocked"}[v] }

// MarshalText implements [encoding.TextMarshaler].
func (v Verdict) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (v *Verdict) UnmarshalText(text []byte) error {
	for *v = range Block + 1 {
		if v.String() == string(text) {
			return nil
		}
	}
	*v = Accept
	return fmt.Errorf("unknown verdict %.40q: use accept, limit or block", text)
}

// verdictFor is the verdict for a score that needs no second source.
func (rules *Rules) verdictFor(score int) Verdict {
	switch {
	case score <= rules.BlockAt:
		return Block
	case score <= rules.LimitAt:
		return Limit
	default:
		return Accept
	}
}
