// Package blocklist reads and writes the block lists that admins exchange: an
// address a line, Mastodon's and FediBlockHole's CSV, and JSON. docs/lists.md
// describes the formats.
package blocklist

import (
	"errors"
	"fmt"
	"strings"

	"hearsay/internal/text"
	"hearsay/node/internal/textfile"
	"hearsay/trust"
)

const (
	// MaxEntries bounds a list at what a buddy accepts from one origin.
	MaxEntries = 2_000_000
	// MaxSize bounds a file, in bytes: room for MaxEntries rows with a comment each.
	MaxSize = 512 << 20

	// maxInvalid bounds the bad lines that are kept. A file with more is broken as a whole.
	maxInvalid = 100_000
	// maxQuoted is how many bytes of a bad line are kept to show.
	maxQuoted = 120
)

// The scores that a list's severities stand for.
const (
	ScoreSuspend = -100
	ScoreSilence = -30
)

// ErrNotAList is the cause when a file is something else, such as a saved error page.
var ErrNotAList = errors.New("this is not a block list")

// An Entry is a list's word on one subject.
type Entry struct {
	Subject trust.Subject
	Score   int
	// Reason is the public comment, fit for a statement. Private comments are never read.
	Reason string
}

// A BadLine is a line that could not be read. Lines count from 1.
type BadLine struct {
	Number      int
	Text, Cause string
}

func (b BadLine) String() string { return fmt.Sprintf("line %d: %s", b.Number, b.Cause) }

// A List is what a file says.
type List struct {
	// Entries have distinct subjects, in the file's order.
	Entries []Entry
	// Masked counts hashes and names such as ex**ple.org, Noop the rows that ask for
	// nothing, and Duplicates the rows that repeat a subject, of which the harshest stands.
	Masked, Noop, Duplicates int
	Invalid                  []BadLine
}

// Parse reads a list in any format and encoding. Bad lines are no error: they
// go to [List.Invalid]. It fails for a file that is too big, or no list at all.
// One with only a header or comments is an empty list.
func Parse(data []byte) (List, error) {
	if len(data) > MaxSize {
		return List{}, fmt.Errorf("the list is larger than the limit of %d MiB", MaxSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return List{}, fmt.Errorf("%w: %w", ErrNotAList, err)
	}
	room := min(strings.Count(text, "\n")+1, MaxEntries)
	b := &builder{List: List{Entries: make([]Entry, 0, room)}, places: make(map[trust.Subject]int32, room)}
	switch start := afterComments(text); {
	case strings.TrimSpace(text) == "":
		err = fmt.Errorf("%w: it is empty", ErrNotAList)
	case strings.HasPrefix(start, "<"):
		err = fmt.Errorf("%w: it is a web page or XML", ErrNotAList)
	case isJSON(start):
		err = b.readJSON(textfile.BlankComments(text))
	default:
		err = b.readRows(text)
	}
	if err == nil {
		err = b.checkIsList()
	}
	if err != nil {
		return List{}, err
	}
	return b.List, nil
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

// A builder gathers a list from records.
type builder struct {
	List
	places map[trust.Subject]int32
	// headed is set once a header has shown that the file is meant as a list.
	headed bool
	// Rows mostly repeat the comment before, and can then share its memory.
	lastComment, lastReason string
}

// add takes in one record, or says why it is bad.
func (b *builder) add(r record) error {
	subject, err := r.subject()
	if errors.Is(err, errMasked) {
		b.Masked++
		return nil
	} else if err != nil {
		return err
	}
	score, err := r.rating()
	if errors.Is(err, errNoop) {
		b.Noop++
		return nil
	} else if err != nil {
		return err
	}
	if r.comment != b.lastComment {
		b.lastComment, b.lastReason = r.comment, Reason(r.comment)
	}
	b.put(Entry{subject.Clone(), score, b.lastReason})
	return nil
}

func (b *builder) put(entry Entry) {
	place, seen := b.places[entry.Subject]
	if !seen {
		b.places[entry.Subject] = int32(len(b.Entries))
		b.Entries = append(b.Entries, entry)
		return
	}
	b.Duplicates++
	if old := &b.Entries[place]; entry.Score < old.Score || entry.Score == old.Score && old.Reason == "" {
		*old = entry
	}
}

func (b *builder) reject(number int, line string, cause error) {
	b.Invalid = append(b.Invalid, BadLine{number, strings.Clone(text.Clip(line, maxQuoted)), cause.Error()})
}

func (b *builder) checkLimits() error {
	switch {
	case len(b.Entries) > MaxEntries:
		return fmt.Errorf("the list has more than the limit of %d entries", MaxEntries)
	case len(b.Invalid) > maxInvalid:
		return fmt.Errorf("%w: it has over %d bad lines, starting with %s", ErrNotAList, maxInvalid, b.Invalid[0])
	default:
		return nil
	}
}

func (b *builder) understood() int { return len(b.Entries) + b.Masked + b.Noop + b.Duplicates }

// checkIsList refuses prose, even where a line of it happens to be a domain.
// Skipping its bad lines would replace a list by next to nothing.
func (b *builder) checkIsList() error {
	bad, good := len(b.Invalid), b.understood()
	switch {
	case bad > 0 && good == 0:
		return fmt.Errorf("%w: it has no entry that can be read; %s", ErrNotAList, b.Invalid[0])
	case bad > 9*good && !b.headed:
		return fmt.Errorf("%w: only %d of its %d lines can be read; %s", ErrNotAList, good, good+bad, b.Invalid[0])
	default:
		return nil
	}
}
