package admin

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// The operations on subjects. Those that change one give its new answer.
const (
	Score     Op[SubjectRequest, trust.Answer]      = "score"
	Explain   Op[SubjectRequest, trust.Explanation] = "explain"
	Rate      Op[RateRequest, trust.Answer]         = "rate"
	Unrate    Op[SubjectRequest, trust.Answer]      = "unrate"
	Retract   Op[SubjectRequest, Retraction]        = "retract"
	Allow     Op[AllowRequest, trust.Answer]        = "allow"
	Unallow   Op[SubjectRequest, trust.Answer]      = "unallow"
	Affiliate Op[AffiliateRequest, trust.Answer]    = "affiliate"
	Report    Op[trust.Report, ReportResult]        = "report"

	// RetractAsSeen is [Retract] with a dry run, and with a guard against taking back more than that showed.
	RetractAsSeen Op[RetractRequest, Retraction] = "retract/as-seen"

	ListRatings  Op[Query, Page[Rating]]       = "ratings"
	ListVerdicts Op[Query, Page[trust.Answer]] = "verdicts"
	ListAllowed  Op[Query, Page[Rating]]       = "allowed"
	ListReports  Op[Query, Page[FiledReport]]  = "reports"
)

// A SubjectRequest names an address, or a hash as [trust.Ref] spells it.
type SubjectRequest struct {
	Subject string `json:"subject"`
}

// A RateRequest gives the admin's opinion, which is published.
type RateRequest struct {
	Subject string `json:"subject"`
	Score   int    `json:"score"`
	Reason  string `json:"reason,omitempty"`
	// Expires is a duration or a date. Empty means the configured lifetime.
	Expires string `json:"expires,omitempty"`
	Seen    Seen   `json:"seen,omitempty"`
}

// An AllowRequest accepts a subject whatever else is known. It stays on this node.
type AllowRequest struct {
	Subject string `json:"subject"`
	Reason  string `json:"reason,omitempty"`
	// Expires is a duration, a date or "never". Empty means never.
	Expires string `json:"expires,omitempty"`
	Seen    Seen   `json:"seen,omitempty"`
}

// A RetractRequest takes back all that the node says about a subject.
type RetractRequest struct {
	Subject string `json:"subject"`
	DryRun  bool   `json:"dry_run,omitempty"`
	// Digest, if set, is a dry run's. Nothing is taken back unless the node still holds just that.
	Digest string `json:"digest,omitempty"`
}

// A Retraction says what was taken back, or in a dry run what would be.
type Retraction struct {
	trust.Answer
	Rating     bool `json:"rating"`
	Assessment bool `json:"assessment"`
	Reports    int  `json:"reports"`
	// Lists are the imported lists that the subject was taken off.
	Lists []string `json:"lists,omitempty"`
	// Counts is set if there were counts of its first contacts.
	Counts bool `json:"counts,omitempty"`
	// Digest is given in a dry run.
	Digest string `json:"digest,omitempty"`
}

// Parts names each thing that goes.
func (r Retraction) Parts() (parts []string) {
	add := func(goes bool, part string) {
		if goes {
			parts = append(parts, part)
		}
	}
	add(r.Rating, "the admin's rating")
	add(r.Reports == 1, "1 report")
	add(r.Reports > 1, strconv.Itoa(r.Reports)+" reports")
	add(r.Assessment, "the assessment")
	add(len(r.Lists) > 0, "its entry in "+strings.Join(r.Lists, " and ")+" (until that is imported again)")
	add(r.Counts, "the contact counts")
	return parts
}

// An AffiliateRequest gives the admin's word on one of the node's own accounts.
type AffiliateRequest struct {
	Account string `json:"account"`
	// Affiliation is one of XEP-0489's, or "none" to take the admin's word back.
	Affiliation string `json:"affiliation"`
	Since       string `json:"since,omitempty"`
	Trust       *int   `json:"trust,omitempty"`
}

// A ReportResult is a report's receipt, and the subject's answer after it.
type ReportResult struct {
	trust.Answer
	Receipt trust.Receipt `json:"receipt"`
}

// A Query picks one page of a long list.
type Query struct {
	// Search keeps the subjects that contain this text, or are its hash.
	Search string `json:"search,omitempty"`
	// Verdict keeps one verdict. By default those listed are limit and block.
	Verdict *trust.Verdict `json:"verdict,omitempty"`
	// All lists the accepted too.
	All bool `json:"all,omitempty"`
	// List keeps the entries of one imported or subscribed list, in place of a node's ratings.
	List string `json:"list,omitempty"`
	// Rater keeps the ratings of one node, by domain or ID. By default they are this node's own.
	Rater string `json:"rater,omitempty"`
	// Domain keeps one domain and its accounts.
	Domain trust.Subject `json:"domain,omitzero"`
	// Closed gives the cases that are, in place of the open ones.
	Closed bool `json:"closed,omitempty"`
	Offset int  `json:"offset,omitempty"`
	// Limit is the most items to give. Zero means all.
	Limit int `json:"limit,omitempty"`
}

// A Page is part of a list.
type Page[Item any] struct {
	Items []Item `json:"items"`
	// Total counts the items on all pages.
	Total int `json:"total"`
}

// A Rating is one rater's word on one subject.
type Rating struct {
	Subject string `json:"subject"`
	trust.Contribution
}

// A FiledReport is a user's report as the node keeps it, without its reporter.
type FiledReport struct {
	ID      string        `json:"id"`
	Subject trust.Subject `json:"subject"`
	// Named is the address that the reporter gave, if it had a resource, such as an occupant's.
	Named    string         `json:"named,omitempty"`
	At       time.Time      `json:"at"`
	Category trust.Category `json:"category"`
	Text     string         `json:"text,omitempty"`
	// Reporter is a pseudonym, or the name of a group that counts as one.
	Reporter trust.Reporter `json:"reporter"`
	// Author is the pseudonym even then, unless the reporter was not named. Server is set for another server's report.
	Author    trust.Reporter  `json:"author"`
	Server    trust.Subject   `json:"server,omitzero"`
	Muted     bool            `json:"muted,omitempty"`
	Contacted trust.Contacted `json:"contacted,omitempty"`
	// New is set while no decision covers the report.
	New bool `json:"new,omitempty"`
	// Doubt says why the report earns no points, if it does not.
	Doubt trust.Doubt `json:"doubt,omitempty"`
	// Source is set for one that no user made, such as a room's ban.
	Source trust.Source `json:"source,omitempty"`
	// Messages are those that the report named.
	Messages []trust.Message `json:"messages,omitempty"`
}

// The operations on imported lists.
const (
	Import       Op[ImportRequest, ImportResult] = "import"
	RemoveImport Op[NameRequest, ListChange]     = "unimport"
	ListImports  Op[None, []List]                = "imports"
)

// A ListFormat is one that cannot always be recognised from a file's content.
type ListFormat string

const (
	// FormatMastodon makes each domain cover its subdomains.
	FormatMastodon ListFormat = "mastodon"
	// FormatLinks has a link, a site: or a contact: on each line.
	FormatLinks ListFormat = "links"
)

// A ListReading says how to read a list.
type ListReading struct {
	// Format is empty for one that is to be recognised.
	Format ListFormat `json:"format,omitempty"`
	// Allow makes it an allow list, whose entries are accepted.
	Allow bool `json:"allow,omitempty"`
}

// Check refuses an unknown format.
func (r ListReading) Check() error {
	if r.Format != "" && r.Format != FormatMastodon && r.Format != FormatLinks {
		return Hint(fmt.Errorf("unknown format %.40q", r.Format), "use mastodon or links; others need not be named")
	}
	return nil
}

// An ImportRequest replaces the list of a name with a file's entries.
type ImportRequest struct {
	Name string `json:"name"`
	File []byte `json:"file"`
	ListReading
	// Share publishes the entries as this node's ratings.
	Share bool `json:"share,omitempty"`
	// Expires is a duration or a date. Empty means the configured lifetime.
	Expires     string `json:"expires,omitempty"`
	SkipInvalid bool   `json:"skip_invalid,omitempty"`
	DryRun      bool   `json:"dry_run,omitempty"`
}

// A NameRequest names a list.
type NameRequest struct {
	Name   string `json:"name"`
	DryRun bool   `json:"dry_run,omitempty"`
}

// An ImportResult says what a file held and what it changed.
type ImportResult struct {
	ListChange
	Masked     int `json:"masked"`
	Noop       int `json:"noop"`
	Duplicates int `json:"duplicates"`
	// Garbled counts the reasons that were left out because they are not UTF-8.
	Garbled int `json:"garbled,omitempty"`
	// Skipped describes each bad line.
	Skipped []string `json:"skipped,omitempty"`
}

// A ListChange compares a list with the one that it replaces.
type ListChange struct {
	Name      string `json:"name"`
	Shared    bool   `json:"shared"`
	WasShared bool   `json:"was_shared,omitempty"`
	Allow     bool   `json:"allow,omitempty"`
	DryRun    bool   `json:"dry_run,omitempty"`
	Entries   int    `json:"entries"`
	Added     int    `json:"added"`
	Changed   int    `json:"changed"`
	Retracted int    `json:"retracted"`
	// Wildcards counts the entries that cover subdomains.
	Wildcards int `json:"wildcards,omitempty"`
	// Undone counts what else went back to how it was, when the list is that of what the node has recovered.
	Undone int `json:"undone,omitempty"`
	// Edits are given in a dry run, up to [MaxShown].
	Edits []ListEdit `json:"edits,omitempty"`
	// Preview is given in a dry run.
	Preview *Preview `json:"preview,omitempty"`
}

// MaxShown bounds the examples that a dry run gives. Its counts are always whole.
const MaxShown = 1000

// A ListEdit is one subject's change in a list. A missing score means that it is not on it.
type ListEdit struct {
	Subject string `json:"subject"`
	From    *int   `json:"from,omitempty"`
	To      *int   `json:"to,omitempty"`
}

// A ListKind says where a list came from, and so how it counts.
type ListKind string

const (
	// Imported lists are the admin's own word.
	Imported ListKind = "import"
	// Subscribed lists are each one source, with a weight.
	Subscribed ListKind = "subscription"
)

// A List is a set of ratings that is replaced whole.
type List struct {
	Name   string   `json:"name"`
	Kind   ListKind `json:"kind"`
	Shared bool     `json:"shared"`
	// Trust and Decisive are a subscribed list's.
	Trust    int       `json:"trust,omitempty"`
	Decisive bool      `json:"decisive,omitempty"`
	Entries  int       `json:"entries"`
	Updated  time.Time `json:"updated"`
	// Allow is set for an allow list.
	Allow bool `json:"allow,omitempty"`
	// Lapses is when the first entry of an imported list expires, and Lapsed is set once the last has.
	Lapses time.Time `json:"lapses,omitzero"`
	Lapsed bool      `json:"lapsed,omitempty"`
}

// A Preview says which verdicts a change would alter.
type Preview struct {
	// Blocked, Limited and Accepted count the subjects that would newly get each verdict.
	Blocked  int `json:"blocked"`
	Limited  int `json:"limited"`
	Accepted int `json:"accepted"`
	// Changes has up to [MaxShown] of them, harshest first.
	Changes []VerdictChange `json:"changes"`
	// Hits has up to [MaxShown] of the node's own accounts, its buddies and their
	// accounts, that would fare worse.
	Hits []VerdictChange `json:"hits"`
	// Incomplete says why some ratings could not be looked at.
	Incomplete string `json:"incomplete,omitempty"`
}

// A VerdictChange is one subject before and after.
type VerdictChange struct {
	Subject   string        `json:"subject"`
	From      trust.Verdict `json:"from"`
	To        trust.Verdict `json:"to"`
	FromScore int           `json:"from_score"`
	ToScore   int           `json:"to_score"`
	// Own is set for the node's own accounts, rooms and services, and Buddy for a buddy's domain or account.
	Own   bool           `json:"own,omitempty"`
	Buddy signing.NodeID `json:"buddy,omitzero"`
}
