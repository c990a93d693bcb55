package reports

import (
	"time"

	"hearsay/node/internal/disclosure"
)

// Disclose adds the reports by and about a person. It names no reporter, and not whom they reported:
// that may be the address behind a nick, which they must never learn.
func (t *Tables) Disclose(f *disclosure.File) {
	key, author := f.Person.Key(), t.Author(f.Person)
	via, fromTheirTexts := t.via(key), 0
	for about, set := range t.sets.Rows() {
		for _, r := range set.Reports {
			switch {
			case set.Hashed.Fingerprint && (r.Via == via || r.author() == author):
				fromTheirTexts++
			case about == key:
				discloseAgainst(f, r)
			case r.author() == author:
				f.Add("report by them", r.At.UTC(),
					"category", r.Category, "text", r.Text, "source", r.Source, "third-party", r.ThirdParty,
					"contacted", r.Contacted)
			default:
				f.Mention("a report", r.At.UTC(), r.Text, r.Named)
				for _, m := range r.Messages {
					f.Mention("a reported message", r.At.UTC(), m.Text)
				}
			}
		}
	}
	if m, muted := t.muted.Get(author); muted {
		f.Add("muted as a reporter", m.At.UTC())
	}
	if fromTheirTexts > 0 {
		f.Add("fingerprints of texts that they sent or reported", time.Time{}, "count", fromTheirTexts)
	}
	for about, dropped := range t.dropped.Rows() {
		for by, at := range dropped {
			if about == key {
				f.Add("dropped report about them", at.UTC())
			} else if by == author {
				f.Add("dropped report by them", at.UTC())
			}
		}
	}
}

func discloseAgainst(f *disclosure.File, r filedReport) {
	// A trap is no use once it is known, so the node's own findings go without their source.
	f.AddTelling("report about them", r.At.UTC(),
		"category", r.Category, "text", r.Text, "reported as", r.Named, "no points", r.Doubt)
	for _, m := range r.Messages {
		if m.Text != "" {
			f.AddTelling("reported message of theirs", m.At, "text", m.Text)
		}
	}
}
