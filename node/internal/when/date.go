package when

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	clockAtEnd = regexp.MustCompile(`^(.*?\d)(?:t|,? at |,? )(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)?` +
		` ?(z|[a-z]{3,4}|[+-]\d\d(?::?\d\d)?)?(?: utc)?$`)
	weekday = regexp.MustCompile(`^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? `)
	compact = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)$`)
	ordinal = regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b(?: of)?`)
	epoch   = regexp.MustCompile(`^@\d{1,11}$`)
)

// Date reads a moment, such as 2026-01-02, 2026-01-02T15:04:05+01:00,
// "2 Jan 2026", 25/12/2026, "yesterday", "3 days ago" or @1767312000. The
// result is in UTC, and so is text that names no zone. A day stands for its start.
func Date(text string, now time.Time) (time.Time, error) {
	t, err := date(tidy(text), now.UTC())
	return t, about(text, err, `is not a date, such as 2026-01-31 or "3 days ago"`)
}

// Expiry reads a [Duration] from now, or a [Date]. The result is after now.
func Expiry(text string, now time.Time) (time.Time, error) {
	tidied := tidy(text)
	d, err := duration(tidied)
	t := now.UTC().Add(d)
	if errors.Is(err, errUnknown) || compact.MatchString(tidied) {
		t, err = date(tidied, now.UTC())
	}
	if err == nil && !t.After(now) {
		err = errors.New("is not in the future")
	}
	return t, about(text, err, "is neither a duration, such as 30d, nor a date, such as 2026-01-31")
}

func date(text string, now time.Time) (time.Time, error) {
	today := now.Truncate(day)
	switch {
	case text == "now":
		return now, nil
	case text == "today":
		return today, nil
	case text == "yesterday":
		return today.Add(-day), nil
	case text == "tomorrow":
		return today.Add(day), nil
	case strings.HasSuffix(text, " ago"):
		d, err := duration(strings.TrimSuffix(text, " ago"))
		return now.Add(-d), err
	case strings.HasPrefix(text, "in "):
		d, err := duration(strings.TrimPrefix(text, "in "))
		return now.Add(d), err
	case epoch.MatchString(text):
		seconds, err := strconv.ParseInt(text[1:], 10, 64)
		return time.Unix(seconds, 0).UTC(), err
	case bareNumber.MatchString(text) && !compact.MatchString(text):
		return time.Time{}, errors.New("is ambiguous: write a date as 2026-01-31, or put @ before seconds since 1970")
	}
	return calendarDate(weekday.ReplaceAllString(text, ""))
}

func calendarDate(text string) (time.Time, error) {
	match := clockAtEnd.FindStringSubmatch(text)
	if match == nil {
		return calendarDay(text)
	}
	start, err := calendarDay(match[1])
	if err != nil {
		return time.Time{}, err
	}
	offset, err := timeOfDay(match[2], match[3], match[4])
	return start.Add(offset), err
}

// timeOfDay gives the time from midnight UTC.
func timeOfDay(clock, half, zone string) (time.Duration, error) {
	switch {
	case zone == "" || zone == "z" || zone == "utc" || zone == "gmt":
		zone = "+00"
	case zone[0] != '+' && zone[0] != '-':
		return 0, fmt.Errorf("is ambiguous: the name %s can stand for several zones, so write an offset such as +01:00",
			strings.ToUpper(zone))
	}
	if strings.Count(clock, ":") == 1 {
		clock += ":00"
	}
	layout := "15:04:05-0700"
	if half != "" {
		layout = "3:04:05pm-0700"
	}
	t, err := time.Parse(layout, clock+half+(strings.ReplaceAll(zone, ":", "") + "00")[:len("-0700")])
	if err != nil {
		return 0, errors.New("has no such time of day")
	}
	return t.Sub(time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC)), nil
}

func calendarDay(text string) (time.Time, error) {
	text = compact.ReplaceAllString(ordinal.ReplaceAllString(text, "$1"), "$1-$2-$3")
	fields := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,./-", r) })
	if len(fields) != 3 {
		return time.Time{}, errUnknown
	}
	y, m, d, err := order(fields[0], fields[1], fields[2])
	if err != nil {
		return time.Time{}, err
	}
	t := time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
	if t.Day() != d || int(t.Month()) != m || y == 0 {
		return time.Time{}, errors.New("is not a day in the calendar")
	}
	return t, nil
}

// order finds which of a date's three fields is which.
func order(first, second, third string) (y, m, d int, err error) {
	a, b, c := number(first), number(second), number(third)
	switch {
	case c < 0, a < 0 && (b < 0 || monthOf(first) == 0), b < 0 && monthOf(second) == 0:
		return 0, 0, 0, errUnknown
	case len(first) == 4 && a >= 0:
		return a, max(b, monthOf(second)), c, nil
	case len(third) != 4:
		return 0, 0, 0, errors.New("is ambiguous: write the year in full and first, as in 2026-01-31")
	case a < 0:
		return c, monthOf(first), b, nil
	case b < 0:
		return c, monthOf(second), a, nil
	case a > 12 || a == b || a == 0 || b == 0:
		return c, b, a, nil
	case b > 12:
		return c, a, b, nil
	default:
		return 0, 0, 0, fmt.Errorf("is ambiguous: write %[1]d-%02[2]d-%02[3]d for %[3]d %[4]s, "+
			"or %[1]d-%02[3]d-%02[2]d for %[2]d %[5]s", c, b, a, time.Month(b), time.Month(a))
	}
}

// number gives -1 for anything but digits.
func number(field string) int {
	n, err := strconv.ParseUint(field, 10, 16)
	if err != nil {
		return -1
	}
	return int(n)
}

// monthOf reads an English name of three letters or more, or gives 0.
func monthOf(name string) int {
	for m := time.January; m <= time.December; m++ {
		if len(name) >= 3 && strings.HasPrefix(strings.ToLower(m.String()), name) {
			return int(m)
		}
	}
	return 0
}
