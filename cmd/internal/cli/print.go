package cli

import (
	"encoding/json"
	"fmt"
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
	steers := func(r rune) bool {
		return r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
	}
	if !strings.ContainsFunc(text, steers) {
		return text
	}
	var safe strings.Builder
	for _, r := range text {
		if steers(r) {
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
func table[Item any](a *app, items []Item, none, header string, rowOf func(Item) []string) {
	if len(items) == 0 {
		if none != "" {
			a.say("%s", none)
		}
		return
	}
	rows := [][]string{strings.Split(header, "|")}
	for _, item := range items {
		rows = append(rows, rowOf(item))
	}
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			_, _ = fmt.Fprint(w, clean(cell), "\t")
		}
		_, _ = fmt.Fprintln(w)
	}
	_ = w.Flush() // Writing to memory does not fail.
	for line := range strings.Lines(aligned.String()) {
		_, _ = fmt.Fprintln(a.stdout, strings.TrimRight(line, " \n"))
	}
}

func (a *app) progress(p admin.Progress) {
	if p.Total > 0 {
		a.note("%s: %d of %d", p.Step, p.Done, p.Total)
	} else {
		a.note("%s: %d", p.Step, p.Done)
	}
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

// words joins the words whose condition holds.
func words(pairs ...word) string {
	var kept []string
	for _, w := range pairs {
		if w.holds {
			kept = append(kept, w.text)
		}
	}
	return strings.Join(kept, ", ")
}

type word struct {
	holds bool
	text  string
}
