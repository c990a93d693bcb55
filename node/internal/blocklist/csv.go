package blocklist

import (
	"errors"
	"strings"

	"hearsay/node/internal/textfile"
)

const (
	delimiters = ",;\t|"
	// maxCell bounds the search for a closing quote, in bytes.
	maxCell = 64 << 10
)

var errQuote = errors.New("a quote is not closed where its cell ends")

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
		if at > textfile.MaxRow {
			row, _, _ = strings.Cut(text, "\n")
			return cells, row, textfile.ErrLongRow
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
