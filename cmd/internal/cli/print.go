package cli

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"hearsay/cmd/internal/terminal"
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
	_, err = fmt.Fprintln(a.stdout, terminal.CleanJSON(string(encoded)))
	return err
}

// say prints one line. All text goes out through it, [app.note] or [table], and so is cleaned.
func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stdout, terminal.Clean(fmt.Sprintf(format, args...)))
}

// note prints one line that is no part of the result.
func (a *app) note(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, terminal.Clean(fmt.Sprintf(format, args...)))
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
			_, _ = fmt.Fprint(w, terminal.Clean(fmt.Sprint(cell)), "\t")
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
