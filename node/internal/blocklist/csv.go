package blocklist

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const (
	delimiters = ",;\t|"
	// maxCell bounds the search for a closing quote, in bytes.
	maxCell = 64 << 10
	// maxRow bounds a row or a JSON entry, in bytes, since taking one apart costs many times its size.
	maxRow = 1 << 20
)

// A header says which column holds what. A column that is absent is -1.
type header struct {
	delimiter                         byte
	width                             int
	address, severity, score, comment int
}

// parseHeader gives nil unless the line names a column of addresses.
func parseHeader(line string) *header {
	if len(line) > maxRow || strings.Contains(line, "@") { // An account can be named like a header.
		return nil
	}
	var best *header
	for _, delimiter := range []byte(delimiters) {
		names, _, err := splitRow(nil, line, delimiter)
		if err != nil {
			continue
		}
		for i, name := range names {
			names[i] = columnName(name)
		}
		h := &header{
			delimiter: delimiter, width: len(names),
			address: find(names, "domain", "domains", "domainname", "jid", "jids", "subject", "address",
				"host", "hostname", "server", "instance"),
			severity: find(names, "severity", "verdict", "action"),
			score:    find(names, "score"),
			comment:  find(names, "publiccomment", "reason"),
		}
		if h.address >= 0 && (best == nil || h.width > best.width) {
			best = h
		}
	}
	return best
}

// columnName makes "#public_comment" and "Public Comment" the same.
func columnName(cell string) string {
	return strings.Map(func(r rune) rune {
		if r == '#' || r == '_' || r == '-' || r == '\'' || r != '\t' && unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, cell)
}

// find gives the column of the first wanted name that is there.
func find(names []string, wanted ...string) int {
	for _, name := range wanted {
		if i := slices.Index(names, name); i >= 0 {
			return i
		}
	}
	return -1
}

func (h *header) record(cells []string) (record, error) {
	// A row that was cut short must not pass for one with the default severity.
	if len(cells) <= max(h.address, h.severity, h.score) {
		return record{}, fmt.Errorf("the row has %d of the header's %d columns", len(cells), h.width)
	}
	// A delimiter that lacks its quotes shifts the cells, and could make a private comment public.
	if len(cells) > h.width && !isBlank(cells[h.width:]) {
		return record{}, fmt.Errorf("the row has %d columns and the header %d: "+
			"put quotes around a cell that contains %q", len(cells), h.width, h.delimiter)
	}
	cell := func(column int) string {
		if column < 0 || column >= len(cells) {
			return ""
		}
		return cells[column]
	}
	return record{cell(h.address), cell(h.severity), cell(h.score), cell(h.comment)}, nil
}

var (
	errQuote   = errors.New("a quote is not closed where its cell ends")
	errLongRow = fmt.Errorf("the row is longer than %d MiB", maxRow>>20)
)

// splitRow appends the trimmed cells of the row at the start of text, and gives
// that row. Unlike encoding/csv it blames a stray quote on its own line, and does
// not swallow the rows that follow.
func splitRow(cells []string, text string, delimiter byte) (_ []string, row string, err error) {
	for at := 0; ; at++ {
		for at < len(text) && text[at] == ' ' {
			at++
		}
		var cell string
		quoted := at < len(text) && text[at] == '"'
		if quoted {
			cell, at, err = unquote(text, at+1)
		}
		start := at
		for at < len(text) && text[at] != delimiter && text[at] != '\n' {
			at++
		}
		if !quoted {
			cell = text[start:at]
		} else if err != nil || strings.TrimSpace(text[start:at]) != "" {
			row, _, _ = strings.Cut(text, "\n")
			return cells, row, errQuote
		}
		if at > maxRow {
			row, _, _ = strings.Cut(text, "\n")
			return cells, row, errLongRow
		}
		cells = append(cells, strings.TrimSpace(cell))
		if at == len(text) || text[at] == '\n' {
			return cells, text[:at], nil
		}
	}
}

// unquote reads from just after an opening quote to just after the closing one.
func unquote(text string, start int) (cell string, end int, err error) {
	limit := min(len(text), start+maxCell)
	for end = start; end < limit; end += 2 {
		next := strings.IndexByte(text[end:limit], '"')
		if next < 0 {
			break
		}
		end += next
		if !strings.HasPrefix(text[end:], `""`) {
			return strings.ReplaceAll(text[start:end], `""`, `"`), end + 1, nil
		}
	}
	return "", start, errQuote
}
