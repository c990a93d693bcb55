package blocklist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
)

// maxTitleRows bounds the rows above a header that are taken for its title.
const maxTitleRows = 20

// readRows reads plain lists and CSV, which are one format: rows hold an address each, until a header says otherwise.
func (r *reader) readRows(text string) error {
	for number := 1; text != ""; {
		row, err := r.readRow(text)
		if err := r.conclude(number, row, err); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		number += strings.Count(row, "\n") + 1
		text = text[min(len(row)+1, len(text)):]
	}
	likeAllowList := r.header != nil && r.header.mastodon && len(r.header.names) == 1
	if likeAllowList && r.Format == "" && !r.allow && len(r.Entries) > 0 {
		return errors.New("with #domain as its only column, this is how Mastodon exports an allow list: " +
			"give --allow, or --format mastodon if it is a block list")
	}
	return nil
}

// readRow takes in the row at the start of text, and returns it without its line ending.
func (r *reader) readRow(text string) (row string, err error) {
	line, _, _ := strings.Cut(text, "\n")
	switch trimmed := strings.TrimLeft(strings.TrimSpace(line), `"`); {
	case isComment(trimmed):
		if !strings.HasPrefix(trimmed, "# ") { // Mastodon starts each column's name with #.
			r.takeHeader(line)
		}
		return line, nil
	case r.Format == admin.FormatLinks && trimmed != "": // A link may hold any delimiter.
		return line, r.add(record{address: cutComment(line)})
	case r.header != nil && len(r.header.names) > 1:
		row, err = r.readColumns(text)
	default:
		row, err = line, r.readPlain(cutComment(line))
	}
	if err != nil && r.takeHeader(line) {
		return row, nil
	}
	return row, err
}

// takeHeader takes one that follows entries only if it cannot be a stray word: files that were joined have several.
func (r *reader) takeHeader(line string) bool {
	h := parseHeader(line)
	switch {
	case h == nil:
		return false
	case r.header == nil && r.Understood() == 0:
		if len(r.Invalid) <= maxTitleRows {
			r.title, r.Invalid = r.Invalid, nil
		}
	case max(h.severity, h.score, h.comment) < 0 && r.Understood() > 0:
		return r.header != nil && slices.Equal(h.names, r.header.names)
	}
	r.header = h
	return true
}

func (r *reader) readColumns(text string) (row string, err error) {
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
func (r *reader) readPlain(line string) (err error) {
	delimiter := byte(',')
	if i := strings.IndexAny(line, delimiters); i >= 0 {
		delimiter = line[i]
		// Else the account victim.example,suspend,@spam.example would list its victim.
		if _, err := trust.ParseAccount(line); err == nil && i < strings.IndexByte(line, '@') {
			return fmt.Errorf("this could be several cells or one account: "+
				"put one address on each line, in quotes if it contains %q", delimiter)
		}
	}
	if r.cells, _, err = splitRow(r.cells[:0], line, delimiter); err != nil || isBlank(r.cells) {
		return err
	}
	cells := append(r.cells[slices.IndexFunc(r.cells, isFilled):], "")
	if !isBlank(cells[1:]) && !isSeverity(cells[1]) {
		return fmt.Errorf("%.40q is no severity: put one address on each line, or name the columns in a header "+
			"such as domain,severity", cells[1])
	}
	return r.add(record{address: cells[0], severity: cells[1]})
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

// cutComment drops a remark after an entry. It takes a space before it: an ad blocker's rule is site##element.
func cutComment(line string) string {
	for i := 1; i < len(line); i++ {
		spaced := line[i-1] == ' ' || line[i-1] == '\t'
		if spaced && strings.IndexByte("#;/", line[i]) >= 0 && isComment(line[i:]) {
			return line[:i]
		}
	}
	return line
}

// afterComments gives the text from its first line that says anything.
func afterComments(text string) string {
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		line, rest, _ := strings.Cut(text, "\n")
		// A table's first row may well start with a bracket, and its header with #.
		if !isComment(line) || parseHeader(line) != nil {
			break
		}
		text = rest
	}
	return text
}

var webLink = regexp.MustCompile(`^(?i:https?)://[^/]*/?(.?)`)

// isLinks reports whether every entry is a web link, and some have a path. Hosts alone could be meant as servers.
func isLinks(text string) (paths bool) {
	for text = afterComments(text); text != ""; text = afterComments(text) {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		link := webLink.FindStringSubmatch(unwrap(cutComment(line)))
		if link == nil {
			return false
		}
		paths = paths || link[1] != ""
	}
	return paths
}

func isFilled(cell string) bool { return cell != "" }

func isBlank(cells []string) bool { return !slices.ContainsFunc(cells, isFilled) }
