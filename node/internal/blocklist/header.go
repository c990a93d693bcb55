package blocklist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"hearsay/internal/text"
	"hearsay/node/internal/textfile"
)

// A header says which column holds what. A column that is absent is -1.
type header struct {
	delimiter                         byte
	names                             []string
	address, severity, score, comment int
	// mastodon is set for Mastodon's columns, and for FediBlockHole's, which feeds it.
	mastodon bool
}

func newHeader(cells []string) *header {
	h := &header{names: make([]string, len(cells))}
	for i, cell := range cells {
		h.names[i] = columnName(cell)
	}
	h.address = h.find("domain", "domains", "domainname", "jid", "jids", "subject", "address",
		"host", "hostname", "server", "instance")
	h.severity, h.score = h.find("severity", "verdict", "action"), h.find("score")
	h.comment = h.find("publiccomment", "reason")
	h.mastodon = slices.Contains(cells, "#domain") || h.find("domain") >= 0 && h.find("severity") >= 0
	return h
}

// columnName makes "#public_comment" and "Public Comment" the same.
func columnName(cell string) string {
	return strings.Map(func(r rune) rune {
		if r == '#' || r == '_' || r == '-' || r == '\'' || r != '\t' && unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text.Clip(cell, maxCell))
}

// find gives the column of the first wanted name that is there.
func (h *header) find(wanted ...string) int {
	for _, name := range wanted {
		if i := slices.Index(h.names, name); i >= 0 {
			return i
		}
	}
	return -1
}

// parseHeader gives nil unless the line names a column of addresses, and holds no address or number itself.
func parseHeader(line string) (best *header) {
	if len(line) > textfile.MaxRow || strings.Contains(line, "@") { // An account can be named like a header.
		return nil
	}
	for _, delimiter := range []byte(delimiters) {
		cells, _, err := splitRow(nil, line, delimiter)
		h := newHeader(cells)
		h.delimiter = delimiter
		valid := err == nil && h.address >= 0 && !slices.ContainsFunc(cells, isData)
		if valid && (best == nil || len(cells) > len(best.names)) {
			best = h
		}
	}
	return best
}

func isData(cell string) bool {
	_, err := parseAddress(cell)
	return err == nil || strings.IndexFunc(cell, unicode.IsDigit) == 0
}

func (h *header) record(cells []string) (record, error) {
	width, graded := len(h.names), max(h.severity, h.score) >= 0
	if len(cells) <= max(h.address, h.severity, h.score) {
		return record{}, fmt.Errorf("the row has %d of the header's %d columns", len(cells), width)
	}
	// A delimiter that lacks its quotes shifts the cells, and could make a private comment public.
	if len(cells) > width && !isBlank(cells[width:]) {
		return record{}, fmt.Errorf("the row has %d columns and the header %d: "+
			"put quotes around a cell that contains %q", len(cells), width, h.delimiter)
	}
	cell := func(column int) string {
		if column < 0 || column >= len(cells) {
			return ""
		}
		return cells[column]
	}
	for i, name := range h.names {
		if !graded && i != h.comment && holdsGrade(name, cell(i)) {
			return record{}, refusal{fmt.Errorf("%.40q stands under %.40q, which is no heading for it, so every row "+
				"would block: name that column severity or score, or remove it", cell(i), name)}
		}
	}
	return record{cell(h.address), cell(h.severity), cell(h.score), cell(h.comment), graded, h.mastodon}, nil
}

// gradeHeading matches what other tools call the column that says what to do, and slips for severity and score.
var gradeHeading = regexp.MustCompile(`^(policy|level|rating|trust|blocked|sev.*|s.*v.*t.*y|s[cor]{2,3}e?|.*score)$`)

// holdsGrade reports whether a cell of an unknown column says how harsh to be, by its heading or by its value.
func holdsGrade(heading, cell string) bool {
	score, _ := parseScore(cell)
	isGrade := score < 0 || isSeverity(cell) || cell != "" && gradeHeading.MatchString(heading)
	return isGrade && !strings.Contains(heading, "comment")
}

// otherSeverities are what other tools write for one.
var otherSeverities = strings.Fields("reject ban mute deny drop quarantine unlisted media_removal media_nsfw")

func isSeverity(cell string) bool {
	_, err := parseSeverity(cell)
	return err == nil || errors.Is(err, errNoop) || slices.Contains(otherSeverities, strings.ToLower(cell))
}
