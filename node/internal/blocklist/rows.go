package blocklist

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/trust"
)

// maxTitleRows bounds the rows above a header that are taken for its title.
const maxTitleRows = 20

// A rowReader reads plain lists and CSV, which are one format: rows hold an
// address each, until a header says otherwise.
type rowReader struct {
	*builder
	header *header
	cells  []string
}

func (b *builder) readRows(text string) error {
	r := rowReader{builder: b}
	for number := 1; text != ""; {
		row := r.readRow(number, text)
		number += strings.Count(row, "\n") + 1
		text = text[min(len(row)+1, len(text)):]
		if err := b.checkLimits(); err != nil {
			return err
		}
	}
	return nil
}

// readRow takes in the row at the start of text, and returns it without its line ending.
func (r *rowReader) readRow(number int, text string) string {
	line, _, _ := strings.Cut(text, "\n")
	trimmed := strings.TrimLeft(strings.TrimSpace(line), `"`)
	if isComment(trimmed) {
		if !strings.HasPrefix(trimmed, "# ") { // Mastodon starts each column's name with #.
			r.takeHeader(line)
		}
		return line
	}
	var err error
	row := line
	if r.header != nil && r.header.width > 1 {
		row, err = r.readColumns(text)
	} else {
		err = r.readPlain(line)
	}
	if err != nil && !r.takeHeader(line) {
		r.reject(number, line, err)
	}
	return row
}

func isComment(line string) bool {
	for _, opener := range [...]string{"#", "//", "; ", ";;", "! ", "-- ", "```"} {
		if strings.HasPrefix(line, opener) {
			// A row of a table can start with empty cells.
			return opener[0] != ';' || !strings.Contains(strings.TrimLeft(line, ";"), ";")
		}
	}
	return false
}

func (r *rowReader) takeHeader(line string) bool {
	h := parseHeader(line)
	if h == nil {
		return false
	}
	if !r.headed && r.understood() == 0 && len(r.Invalid) <= maxTitleRows {
		r.Invalid = nil
	}
	r.header, r.headed = h, true
	return true
}

func (r *rowReader) readColumns(text string) (row string, err error) {
	if r.cells, row, err = splitRow(r.cells[:0], text, r.header.delimiter); err != nil || isBlank(r.cells) {
		return row, err
	}
	rec, err := r.header.record(r.cells)
	if err != nil {
		return row, err
	}
	return row, r.add(rec)
}

// readPlain reads an address, with a severity after it at most. With no header
// to say which other cell is public, none becomes the reason.
func (r *rowReader) readPlain(line string) (err error) {
	line = cutComment(line)
	if len(line) > maxRow {
		return errLongRow
	}
	delimiter := byte(',')
	if i := strings.IndexAny(line, delimiters); i >= 0 {
		delimiter = line[i]
		// Else the account victim.example,suspend,@spam.example would list its victim.
		if i < strings.IndexByte(line, '@') && isAccount(line) {
			return fmt.Errorf("this could be several cells or one account: "+
				"put one address on each line, in quotes if it contains %q", delimiter)
		}
	}
	if r.cells, _, err = splitRow(r.cells[:0], line, delimiter); err != nil || isBlank(r.cells) {
		return err
	}
	cells := r.cells[slices.IndexFunc(r.cells, isFilled):]
	rec := record{address: cells[0]}
	if !isBlank(cells[1:]) {
		rec.severity = cells[1]
		if _, err := severityScore(rec.severity); rec.severity == "" || err != nil && !errors.Is(err, errNoop) {
			return fmt.Errorf("%.40q is no severity: put one address on each line, or name the columns in a header",
				rec.severity)
		}
	}
	return r.add(rec)
}

// cutComment drops a remark after an address. An account's name can itself hold #.
func cutComment(line string) string {
	inName := strings.Contains(line, "@")
	for i := 1; i < len(line); i++ {
		spaced := line[i-1] == ' ' || line[i-1] == '\t'
		switch c := line[i]; {
		case c == '@':
			inName = false
		case c == '#' && (spaced || !inName), spaced && (c == ';' || c == '/') && isComment(line[i:]):
			return line[:i]
		}
	}
	return line
}

func isAccount(text string) bool {
	_, err := trust.ParseAccount(text)
	return err == nil
}

func isFilled(cell string) bool { return cell != "" }

func isBlank(cells []string) bool { return !slices.ContainsFunc(cells, isFilled) }
