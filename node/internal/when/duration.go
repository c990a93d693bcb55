// Package when reads durations and dates as people type them. A spelling with
// two readings is refused, and the error names both.
package when

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 30 * day
	year  = 365 * day

	// longest keeps sums well within a time.Duration.
	longest = 200 * year
)

// errUnknown marks text that looks like nothing, as against a duration or date with a fault.
var errUnknown = errors.New("the spelling is unknown")

var (
	bareNumber  = regexp.MustCompile(`^[+-]?\d+([.,]\d+)?$`)
	term        = regexp.MustCompile(`^(\d+(?:[.,]\d+)?|\.\d+|an? |one )[ -]?([a-zµ]+)\.?(?:,? and |, ?| )?`)
	thousands   = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	isoDuration = regexp.MustCompile(`^p((?:[\d.,]+[ymwd])*)(?:t((?:[\d.,]+[hms])+))?$`)
)

// Duration reads a length of time, such as 30d, "2 weeks", 1h30m or P30D. A
// month is 30 days and a year 365. The result is never negative.
func Duration(text string) (time.Duration, error) {
	d, err := duration(tidy(text))
	return d, about(text, err, `is not a duration, such as 30d, 12h or "2 weeks"`)
}

func tidy(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), " ")) }

// about puts the text before its fault, or before what to say of an unknown spelling.
func about(text string, err error, unknown string) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errUnknown):
		err = errors.New(unknown)
	}
	return fmt.Errorf("%.80q %w", text, err)
}

func duration(text string) (time.Duration, error) {
	if bareNumber.MatchString(text) {
		return 0, fmt.Errorf("is ambiguous without a unit: write %[1]sd for days or %[1]sh for hours",
			strings.TrimLeft(text, "+-"))
	}
	if iso := isoDuration.FindStringSubmatch(text); iso != nil {
		text = strings.ReplaceAll(iso[1], "m", "mo") + strings.ReplaceAll(iso[2], "m", "min")
	}
	rest, negative := strings.CutPrefix(strings.TrimPrefix(text, "+"), "-")
	terms, err := splitTerms(rest)
	if err != nil {
		return 0, err
	}
	if negative {
		return 0, errors.New("is negative")
	}
	return sum(terms)
}

// A quantity is one number with its unit, as written.
type quantity struct{ number, unit string }

func splitTerms(text string) ([]quantity, error) {
	var terms []quantity
	for text != "" || len(terms) == 0 {
		match := term.FindStringSubmatch(text)
		if match == nil || unitOf(match[2]) == 0 {
			return nil, errUnknown
		}
		terms, text = append(terms, quantity{match[1], match[2]}), text[len(match[0]):]
	}
	return terms, nil
}

func sum(terms []quantity) (time.Duration, error) {
	onTheClock := false // Beside hours or seconds, m can only be minutes.
	for _, q := range terms {
		onTheClock = onTheClock || unitOf(q.unit) == time.Hour || unitOf(q.unit) <= time.Second
	}
	var total time.Duration
	for _, q := range terms {
		if q.unit == "m" && !onTheClock {
			return 0, fmt.Errorf("is ambiguous: write %[1]smin for minutes or %[1]smo for months", q.number)
		}
		if thousands.MatchString(q.number) {
			return 0, fmt.Errorf("is ambiguous: %s could be a fraction or thousands, "+
				"so write a whole number with no separator", q.number)
		}
		length := q.count() * float64(unitOf(q.unit))
		if length > float64(longest-total) {
			return 0, fmt.Errorf("is longer than %d years", longest/year)
		}
		total += time.Duration(length + 0.5)
	}
	return total, nil
}

func (q quantity) count() float64 {
	if strings.HasSuffix(q.number, " ") { // "a", "an" or "one"
		return 1
	}
	// The pattern lets only numbers through, and one that overflows gives infinity.
	count, _ := strconv.ParseFloat(strings.Replace(q.number, ",", ".", 1), 64)
	return count
}

func unitOf(name string) time.Duration {
	switch name {
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return day
	case "w", "wk", "wks", "week", "weeks":
		return week
	case "mo", "mos", "mon", "month", "months":
		return month
	case "y", "yr", "yrs", "year", "years":
		return year
	default:
		return 0
	}
}
