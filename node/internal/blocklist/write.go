package blocklist

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"hearsay/trust"
)

// NodeHeader names the node in its HTTP answers with a list, so that it knows its own behind any proxy.
const NodeHeader = "Hearsay-Node"

// A Row is one subject's verdict, to be written out.
type Row struct {
	trust.Ref
	Score   int
	Verdict trust.Verdict
}

// A Format appends a row to a file, and reports whether it can hold that row.
type Format struct {
	header string
	write  func(*bytes.Buffer, Row) bool
}

// The formats. [Parse] reads them all.
var (
	// Text has an address on each line.
	Text = Format{write: writeText}
	// Exact is [Text] for servers that compare each line with an address as they
	// route it. It adds the spellings that only they need.
	Exact = Format{write: writeExact}
	// Mastodon is the CSV of Mastodon's domain blocks, which has no accounts and no wildcards.
	Mastodon = Format{"#domain,#severity,#reject_media,#reject_reports,#public_comment,#obfuscate\n", writeMastodon}
	// JSONLines alone can hold the subjects that are known by their hash.
	JSONLines = Format{write: writeJSON}
	// Links has a link, a site or a contact on each line.
	Links = Format{write: writeLink}
)

// Write gives the file, and counts the rows that the format had no way to say.
func (f Format) Write(rows []Row) (file []byte, omitted int) {
	out := bytes.NewBufferString(f.header)
	for _, row := range rows {
		if !f.write(out, row) {
			omitted++
		}
	}
	return out.Bytes(), omitted
}

func writeText(out *bytes.Buffer, row Row) bool {
	if row.Subject.IsZero() {
		return false
	}
	out.WriteString(unmistakable(row.Subject) + "\n")
	return true
}

func writeExact(out *bytes.Buffer, row Row) bool {
	if !writeText(out, row) {
		return false
	}
	name := row.Subject.String()
	if name != unmistakable(row.Subject) {
		out.WriteString(name + "\n")
	}
	if ascii := row.Subject.ASCII(); ascii != name {
		out.WriteString(ascii + "\n")
	}
	return true
}

// unmistakable spells an account as a URI if a list's reader could take its name
// for a comment, a mask or a row of cells, or a spreadsheet for a formula.
// Spammers choose their own names.
func unmistakable(subject trust.Subject) string {
	name, domain, account := strings.Cut(subject.String(), "@")
	if !account || !strings.ContainsAny(name, delimiters+"*") && !strings.ContainsAny(name[:1], formulaStarts+"#[{`") {
		return subject.String()
	}
	return "xmpp:" + url.QueryEscape(name) + "@" + domain
}

// MastodonRows is the most that Mastodon imports from one file.
const MastodonRows = 20_000

// ForMastodon picks the rows with some verdicts, for a reader to whom a domain covers its subdomains. A domain's row
// then stands for its wildcard's, and a subdomain that fares better needs a row to say so.
func ForMastodon(rows []Row, wanted []trust.Verdict) []Row {
	written := map[trust.Subject]trust.Verdict{}
	for _, row := range rows {
		if row.Subject.Kind() == trust.KindDomain && slices.Contains(wanted, row.Verdict) {
			written[row.Subject] = row.Verdict
		}
	}
	isException := func(row Row) bool {
		isHarsher := func(over trust.Subject) bool { return written[over.Domain()] > row.Verdict }
		wider := slices.Collect(row.Subject.Wildcards())
		return row.Subject.Kind() == trust.KindDomain && slices.ContainsFunc(wider, isHarsher)
	}
	return slices.DeleteFunc(rows, func(row Row) bool {
		stoodFor := row.Subject.IsWildcard() && written[row.Domain()] == row.Verdict
		return stoodFor || !slices.Contains(wanted, row.Verdict) && !isException(row)
	})
}

func writeMastodon(out *bytes.Buffer, row Row) bool {
	if row.Subject.IsZero() || row.Subject.IsAccount() || row.Subject.IsWildcard() {
		return false
	}
	// No character of a domain needs quotes, but a first dash would start a formula.
	domain := row.Subject.ASCII()
	if strings.ContainsAny(domain[:1], formulaStarts) {
		domain = "'" + domain
	}
	severity := [...]string{trust.Accept: "noop", trust.Limit: "silence", trust.Block: "suspend"}[row.Verdict]
	fmt.Fprintf(out, "%s,%s,false,false,,false\n", domain, severity)
	return true
}

// writeLink gives a link a scheme, which its fingerprint has lost and other readers need.
func writeLink(out *bytes.Buffer, row Row) bool {
	name, isLink := strings.CutPrefix(row.Subject.String(), "link:")
	if isLink {
		name = "https://" + name
	}
	out.WriteString(name + "\n")
	return true
}

func writeJSON(out *bytes.Buffer, row Row) bool {
	return json.NewEncoder(out).Encode(struct {
		Subject string        `json:"subject"`
		Score   int           `json:"score"`
		Verdict trust.Verdict `json:"verdict"`
	}{row.String(), row.Score, row.Verdict}) == nil
}
