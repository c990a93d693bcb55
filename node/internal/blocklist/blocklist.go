// Package blocklist reads and writes the lists that admins exchange: an address or a link a line,
// Mastodon's and FediBlockHole's CSV, and JSON. docs/lists.md describes the formats.
package blocklist

import (
	"errors"
	"fmt"
	"strings"

	"hearsay/node/admin"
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
)

// The scores that a list's severities stand for, and that of an allow list's entries.
const (
	ScoreSuspend = -100
	ScoreSilence = -30
	ScoreAllowed = 100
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

// A List is what a file says.
type List struct {
	// Entries have distinct subjects.
	Entries []Entry
	// Masked counts hashes and names such as ex**ple.org, Noop the rows that ask for nothing, Duplicates the rows
	// that repeat a subject, of which the harshest stands, and Garbled the reasons that were left out.
	Masked, Noop, Duplicates, Garbled int
	// Invalid has the number and the cause of each line that could not be read.
	Invalid []string
	// Prose is like Invalid, for the title above a header of one word. An error page can pass for that.
	Prose []string
	// Format is the one that was named, or that of links if it was recognised.
	Format admin.ListFormat
}

// Understood counts the rows that could be read.
func (l *List) Understood() int { return len(l.Entries) + l.Masked + l.Noop + l.Duplicates }

// Parse reads a block list or an allow list, and recognises its format unless that is named. Bad lines are no
// error: they go to [List.Invalid]. One with only a header or comments is an empty list.
func Parse(data []byte, how admin.ListReading) (List, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return List{}, fmt.Errorf("%w: %w", ErrNotAList, err)
	}
	room := min(strings.Count(text, "\n")+1, MaxEntries)
	r := &reader{allow: how.Allow, places: make(map[trust.Subject]int32, room)}
	r.Entries, r.Format = make([]Entry, 0, room), how.Format
	if how.Format == "" && isLinks(text) {
		r.Format = admin.FormatLinks
	}
	switch start := afterComments(text); {
	case strings.TrimSpace(text) == "":
		err = fmt.Errorf("%w: it is empty", ErrNotAList)
	case strings.HasPrefix(start, "<"):
		err = fmt.Errorf("%w: it is a web page or XML", ErrNotAList)
	case isJSON(start):
		err = r.readJSON(text)
	default:
		err = r.readRows(text)
	}
	// Prose is refused even where a line of it is a domain. Skipping the rest would replace a list by next to nothing.
	switch bad, good := len(r.Invalid), r.Understood(); {
	case err != nil:
		return List{}, err
	case good == 0 && bad+len(r.title) > 0:
		first := append(r.title, r.Invalid...)[0]
		return List{}, fmt.Errorf("%w: it has no entry that can be read; %s", ErrNotAList, first)
	case bad > 9*good && r.header == nil:
		return List{}, r.MostlyBad()
	case r.header != nil && len(r.header.names) == 1:
		r.Prose = r.title
	}
	r.addExemptions()
	return r.List, nil
}

// MostlyBad is the error for a file with too many bad lines.
func (l *List) MostlyBad() error {
	good, bad := l.Understood(), len(l.Invalid)
	return fmt.Errorf("%w: only %d of its %d lines can be read; %s", ErrNotAList, good, good+bad, l.Invalid[0])
}

// A reader gathers a list from records.
type reader struct {
	List
	allow  bool
	places map[trust.Subject]int32
	// noops are the wildcards that a list in Mastodon's format asks nothing for.
	noops []trust.Subject
	// header is the latest, and title has the bad lines that stood above the first.
	header *header
	title  []string
	cells  []string
	// graded is set once a JSON object has had a place for a severity or a score, and ungraded once one has not.
	graded, ungraded bool
	// Rows mostly repeat the comment before, and can then share its memory.
	lastComment, lastReason string
}

// add takes in one record, or says why it is bad.
func (r *reader) add(rec record) error {
	subject, err := rec.subject(r.Format)
	if errors.Is(err, errMasked) {
		r.Masked++
		return nil
	} else if err != nil {
		return err
	}
	if (rec.mastodon || r.Format == admin.FormatMastodon) && !r.allow { // Mastodon allows exact domains.
		subject = withSubdomains(subject)
	}
	score, err := rec.rating(r.allow)
	if errors.Is(err, errNoop) {
		r.Noop++
		if subject.IsWildcard() && len(r.noops) < MaxEntries {
			r.noops = append(r.noops, subject)
		}
		return nil
	} else if err != nil {
		return err
	}
	if textfile.IsGarbled(rec.comment) {
		r.Garbled, rec.comment = r.Garbled+1, ""
	}
	if rec.comment != r.lastComment {
		r.lastComment, r.lastReason = rec.comment, Reason(rec.comment)
	}
	r.put(Entry{subject, score, r.lastReason})
	return nil
}

func (r *reader) put(entry Entry) {
	place, seen := r.places[entry.Subject]
	if !seen {
		r.places[entry.Subject] = int32(len(r.Entries))
		r.Entries = append(r.Entries, entry)
		return
	}
	r.Duplicates++
	if old := &r.Entries[place]; entry.Score < old.Score || entry.Score == old.Score && old.Reason == "" {
		*old = entry
	}
}

// addExemptions rates 0 each noop domain that another entry would cover, since in Mastodon the nearest row decides.
func (r *reader) addExemptions() {
	for _, noop := range r.noops {
		for wider := range noop.Wildcards() {
			_, listed := r.places[noop]
			if _, covered := r.places[wider]; covered && !listed && len(r.Entries) < MaxEntries {
				r.Noop--
				r.put(Entry{Subject: noop})
			}
		}
	}
}

// A refusal is a fault in one row that puts all the others in doubt.
type refusal struct{ error }

// conclude notes how a row fared, and fails if reading cannot go on.
func (r *reader) conclude(line int, row string, err error) error {
	if _, fatal := errors.AsType[refusal](err); fatal {
		return err
	}
	if err != nil && textfile.IsGarbled(row) {
		err = textfile.ErrGarbled
	}
	if err != nil {
		r.Invalid = append(r.Invalid, fmt.Sprintf("line %d: %v", line, err))
	}
	switch {
	case len(r.Entries) > MaxEntries:
		return fmt.Errorf("the list has more than the limit of %d entries", MaxEntries)
	case len(r.Invalid) > maxInvalid:
		return fmt.Errorf("%w: it has over %d bad lines, starting with %s", ErrNotAList, maxInvalid, r.Invalid[0])
	default:
		return nil
	}
}
