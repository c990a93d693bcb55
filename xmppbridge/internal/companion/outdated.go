package companion

import (
	"regexp"
	"slices"

	"hearsay/internal/stanza"
)

// Version 1 of the modules misreads a row with later stages, so until a server's module is
// upgraded its rows go without them. That copy's digest is written backwards: it
// then differs from the table's, and the upgraded module is sent the stages.

var laterStages = regexp.MustCompile(`\|[^;]*`)

func (m module) lacksStages(table string) bool {
	return m.version == "1" && (table == "verdicts" || table == "senders")
}

// held gives the digest of the table that the module's copy was made from.
func (m module) held(table string) string {
	if m.lacksStages(table) {
		return backwards(m.digests[table])
	}
	return m.digests[table]
}

// fit gives an update as the module can take it.
func (m module) fit(update *stanza.Element) *stanza.Element {
	if !m.lacksStages(update.Attr("table")) {
		return update
	}
	return stanza.New(ns, update.Name, "table", update.Attr("table"), "first", update.Attr("first"),
		"base", backwards(update.Attr("base")), "digest", backwards(update.Attr("digest")),
	).SetText(laterStages.ReplaceAllString(update.Text, ""))
}

func backwards(digest string) string {
	digits := []byte(digest)
	slices.Reverse(digits)
	return string(digits)
}
