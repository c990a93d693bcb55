package criteria

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"strconv"
	"strings"
	"unicode"

	"hearsay/signing"
)

// A Fact is what is known for one [Criterion], which reads one of Met, Count and Scores.
type Fact struct {
	Met    bool  `json:"met,omitempty"`
	Count  int   `json:"count,omitempty"`
	Scores []int `json:"scores,omitempty"`
	// Unknown marks a fact that could not be found out. It counts like one that is absent.
	Unknown bool `json:"unknown,omitempty"`
	// Note says how the fact is known, or why it is not.
	Note string `json:"note,omitempty"`
}

// Facts are what is known about a server or an account.
type Facts map[Criterion]Fact

const (
	unknown = "unknown"
	// maxCount is far past where any count's points are clamped, and keeps them from overflowing.
	maxCount = 1_000_000
)

// Overlay returns the facts with those of top in their place, wherever top knows.
func (facts Facts) Overlay(top Facts) Facts {
	merged := Facts{}
	maps.Copy(merged, facts)
	for c, fact := range top {
		if _, present := merged[c]; !present || !fact.Unknown {
			merged[c] = fact
		}
	}
	return merged
}

// AffiliationFacts gives the facts that follow from an affiliation. A member counts as registered.
func AffiliationFacts(t signing.AffiliationType) Facts {
	return Facts{IsAdmin: {Met: t == signing.Admin}, IsRegistered: {Met: t != signing.Anonymous}}
}

// State adds a fact as a person writes it. The name is a criterion of the table,
// or "affiliation" for an account. The value is yes or no, a count, or a list of
// scores, as the criterion requires; or "unknown".
func (facts Facts) State(t Table, name, value string) error {
	name = strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(strings.TrimSpace(name)))
	value = strings.ToLower(strings.TrimSpace(value))
	if name == "affiliation" && t == AccountTable {
		return facts.stateAffiliation(value)
	}
	r, err := t.row(Criterion(name))
	if err != nil {
		return err
	}
	fact, err := r.parse(value)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	facts[r.criterion] = fact
	return nil
}

func (facts Facts) stateAffiliation(value string) error {
	if value == unknown {
		facts[IsAdmin], facts[IsRegistered] = Fact{Unknown: true}, Fact{Unknown: true}
		return nil
	}
	t, err := signing.ParseAffiliationType(value)
	if err == nil {
		maps.Copy(facts, AffiliationFacts(t))
	}
	return err
}

func (r row) parse(value string) (fact Fact, err error) {
	switch {
	case value == unknown:
		fact.Unknown = true
	case value == "":
		err = errors.New("the value is missing")
	case r.measure == whenMet:
		fact.Met, err = parseMet(value)
	case r.measure == forEach:
		fact.Count, err = parseCount(value, r.criterion == Years)
	default:
		fact.Scores, err = parseScores(value)
	}
	return fact, err
}

func parseMet(value string) (bool, error) {
	switch value {
	case "yes", "true", "1":
		return true, nil
	case "no", "false", "0":
		return false, nil
	default:
		return false, fmt.Errorf("%.40q is not yes, no or unknown", value)
	}
}

// parseCount reads a count. Only years can be begun without being full, and those do not count.
func parseCount(value string, fractional bool) (int, error) {
	n, err := strconv.ParseFloat(value, 64)
	if inRange := n >= 0 && n <= maxCount; err != nil || !inRange || n != math.Floor(n) && !fractional {
		return 0, fmt.Errorf("%.40q is not a whole number from 0 to %d", value, maxCount)
	}
	return int(n), nil
}

func parseScores(value string) ([]int, error) {
	if value == "none" {
		return nil, nil
	}
	var scores []int
	separates := func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }
	for field := range strings.FieldsFuncSeq(value, separates) {
		n, err := strconv.ParseFloat(field, 64)
		if err != nil || n != math.Floor(n) || math.Abs(n) > 100 {
			return nil, fmt.Errorf("%.40q is not a score, which is a whole number from -100 to 100", field)
		}
		scores = append(scores, int(n))
	}
	return scores, nil
}

// spell is the inverse of [row.parse].
func (m measure) spell(fact Fact) string {
	switch {
	case m == whenMet && fact.Met:
		return "yes"
	case m == whenMet:
		return "no"
	case m == forEach:
		return strconv.Itoa(fact.Count)
	case len(fact.Scores) == 0:
		return "none"
	}
	scores := make([]string, len(fact.Scores))
	for i, score := range fact.Scores {
		scores[i] = strconv.Itoa(score)
	}
	return strings.Join(scores, ",")
}
