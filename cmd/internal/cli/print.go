package cli

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"

	"hearsay/node/admin"
)

// show prints a result as JSON if that was asked for, and otherwise as text.
func show[Result any](a *app, result Result, text func(Result)) error {
	if !a.json {
		text(result)
		return nil
	}
	encoded, err := json.Marshal(result)
	if err != nil {
		return err
	}
	// The encoder lets through C1 controls and bidi overrides, which terminals obey.
	_, err = fmt.Fprintln(a.stdout, escape(string(encoded), func(r rune) string { return fmt.Sprintf(`\u%04x`, r) }))
	return err
}

// clean spells out whatever in a text could steer a terminal, or forge a line.
func clean(text string) string {
	return escape(text, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

func escape(text string, spell func(rune) string) string {
	var safe strings.Builder
	safe.Grow(len(text))
	for _, r := range text {
		if r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			safe.WriteString(spell(r))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// say prints one line. All text goes out through it, [app.note] or [table], and so is cleaned.
func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stdout, clean(fmt.Sprintf(format, args...)))
}

// note prints one line that is no part of the result.
func (a *app) note(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, clean(fmt.Sprintf(format, args...)))
}

// table prints a row for each item under a header such as "NAME|LAST SEEN", or else the line for none.
func table[Item any](a *app, items []Item, none, header string, rowOf func(Item) []any) {
	if len(items) == 0 {
		if none != "" {
			a.say("%s", none)
		}
		return
	}
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(w, strings.ReplaceAll(header+"|", "|", "\t"))
	for _, item := range items {
		for _, cell := range rowOf(item) {
			_, _ = fmt.Fprint(w, clean(fmt.Sprint(cell)), "\t")
		}
		_, _ = fmt.Fprintln(w)
	}
	_ = w.Flush() // Writing to memory does not fail.
	for line := range strings.Lines(aligned.String()) {
		_, _ = fmt.Fprintln(a.stdout, strings.TrimRight(line, " \n"))
	}
}

func (a *app) progress(p admin.Progress) {
	a.note("%s: %d%s", p.Step, p.Done, when(p.Total > 0, " of "+strconv.Itoa(p.Total)))
}

// count gives a number with its noun.
func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return strconv.Itoa(n) + " " + many
}

// day gives a date, or the word for none.
func day(t time.Time, none string) string {
	if t.IsZero() {
		return none
	}
	return t.UTC().Format(time.DateOnly)
}

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

// number gives an optional number, or a dash.
func number(n *int) string {
	if n == nil {
		return "-"
	}
	return strconv.Itoa(*n)
}

// words joins those that are not empty.
func words(all ...string) string {
	return strings.Join(slices.DeleteFunc(all, func(word string) bool { return word == "" }), ", ")
}

// when gives a word if its condition holds, and otherwise none.
func when(holds bool, word string) string {
	if !holds {
		return ""
	}
	return word
}
