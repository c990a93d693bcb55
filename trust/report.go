package trust

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"
)

// A Category is why a user reported someone. It is all of a report's reason that leaves the node.
type Category string

// The categories of XEP-0377, and one for everything else.
const (
	Spam  Category = "spam"
	Abuse Category = "abuse"
	Other Category = "other"
)

// CategoryOf sorts any reason, a word or a XEP-0377 URN, into a category. None means spam.
func CategoryOf(reason string) Category {
	switch c := Category(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(reason)), "urn:xmpp:reporting:")); c {
	case "":
		return Spam
	case Spam, Abuse:
		return c
	default:
		return Other
	}
}

// A Report is a user's complaint, as it reaches their home node.
type Report struct {
	Subject Subject `json:"subject"`
	// Resource is what followed the slash in the address that the reporter gave. With
	// one, Subject may be a room and Resource a nick, so the report is about Person.
	Resource string `json:"resource,omitempty"`
	// Reporter is zero when the server did not say who reported.
	Reporter Subject  `json:"reporter,omitzero"`
	Category Category `json:"category,omitempty"`
	// Text is for the admin's eyes, and never leaves the node.
	Text string `json:"text,omitempty"`
	// ID, if set, is the same when the same report is delivered again.
	ID string `json:"id,omitempty"`
	// ThirdParty and ToOrigin are XEP-0377's two opt-ins.
	ThirdParty bool `json:"third_party,omitempty"`
	ToOrigin   bool `json:"to_origin,omitempty"`

	// Witness stands behind the report. Person and Encounter are its word.
	Witness Witness `json:"-"`
	// Person is who is behind an address with a resource, if that is known: an
	// occupant's real address, or Subject itself where that is no room.
	Person    Subject   `json:"-"`
	Encounter Encounter `json:"-"`
}

// A Witness is who passed a report on, which decides what the node can check.
type Witness uint8

// The witnesses.
const (
	// ByAdmin is the admin's word for the reporter, and for the encounter.
	ByAdmin Witness = iota
	// ByStockServer knows neither the reporter's age nor whom they have met.
	ByStockServer
	// ByCompanion knows both.
	ByCompanion
)

// An Encounter is what the server has seen between a reporter and whom they report.
// For a domain, any of its accounts will do.
type Encounter struct {
	// Last is when the subject last wrote to the reporter, or last joined or spoke
	// in a room of this server that the reporter was in. It is zero for never.
	Last time.Time
	// Contact is set when the subject is in the reporter's roster, and has agreed to that.
	Contact bool
}

// A Withdrawal takes a user's reports back, because they have unblocked an address.
type Withdrawal struct {
	Reporter Subject
	// Subject and Resource are as in the [Report]. With no Subject, the user has unblocked everyone.
	Subject  Subject
	Resource string
}

// A Receipt says what became of a [Report].
type Receipt struct {
	// Points is what the report earned.
	Points int `json:"points"`
	// Redelivered is set when the report had been counted before.
	Redelivered bool `json:"redelivered,omitempty"`
	// Excess counts this reporter's reports about the subject since their repeats stopped earning.
	Excess int `json:"excess,omitempty"`
	// Tally is the subject's, with this report.
	Tally Tally `json:"tally"`
}

// The reasons for which a node turns a report away.
var (
	// ErrProtected means that the subject is one of the node's admins or domains.
	ErrProtected = errors.New("the subject is protected")
	// ErrTooManyReports means that the reporter has reached the daily limit.
	ErrTooManyReports = errors.New("too many reports from this user today")
)

// A Reporter stands for one person, or for a group that counts as one.
type Reporter string

// The groups.
const (
	// Newcomers are all reporters who had just registered when they reported.
	Newcomers Reporter = "newcomers"
	// Unnamed are all reporters whom their server did not name.
	Unnamed Reporter = "unnamed"
)

// A Tally is what the local reports about one subject come to.
type Tally struct {
	// Points is the sum of Shares, and at most 100.
	Points int `json:"points"`
	// Reporters counts those who earned points.
	Reporters int `json:"reporters"`
	// Shares has each reporter's points, greatest first.
	Shares []int `json:"-"`
}

// Tally scores the live reports about one subject, given how many each reporter made.
func (rules *Rules) Tally(reports map[Reporter]int) Tally {
	var t Tally
	for count := range maps.Values(reports) {
		points := 0
		for _, earned := range rules.RepeatPoints[:min(count, len(rules.RepeatPoints))] {
			points += earned
		}
		if points > 0 {
			t.Shares = append(t.Shares, min(points, 100))
		}
	}
	slices.SortFunc(t.Shares, func(a, b int) int { return cmp.Compare(b, a) })
	if t.Reporters = len(t.Shares); t.Reporters == 1 {
		t.Shares[0] = min(t.Shares[0], rules.LoneReporterPoints)
	}
	for _, share := range t.Shares {
		t.Points = min(100, t.Points+share)
	}
	return t
}
