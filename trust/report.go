package trust

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"hearsay/signing"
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

	// Messages are those that drew the report. They are for the admin's eyes too.
	Messages []Message `json:"messages,omitempty"`
	// Fingerprints are those of what the subject wrote to the reporter.
	Fingerprints []signing.Key `json:"-"`

	// Witness stands behind the report. Person and Encounter are its word.
	Witness Witness `json:"-"`
	// Person is who is behind an address with a resource, if that is known: an
	// occupant's real address, or Subject itself where that is no room.
	Person    Subject   `json:"-"`
	Encounter Encounter `json:"-"`
}

// A Message is one that a report names.
type Message struct {
	Text string    `json:"text"`
	At   time.Time `json:"at,omitzero"`
}

// MaxMessages and MaxMessageText bound those of one report, and the bytes that are kept of each.
const (
	MaxMessages    = 3
	MaxMessageText = 4096
)

// A Ban is a moderator's, from one of the server's rooms, or its end.
type Ban struct {
	ID                   string
	Room, Owner, Subject Subject
	// InRoom is when the subject was last there. It is zero for never.
	InRoom time.Time
	Lifted bool
}

// A Source is what stands behind a report.
type Source string

// The sources. More may be added.
const (
	SourceUser    Source = ""
	SourceBan     Source = "ban"
	SourceTrap    Source = "trap"
	SourceGuesses Source = "guesses"
	SourceBulk    Source = "bulk"
	SourceStopped Source = "stopped"
	SourceServer  Source = "server"
)

func (s Source) String() string {
	return map[Source]string{
		SourceUser: "a local reporter", SourceBan: "a room's ban", SourceTrap: "a trap",
		SourceGuesses: "guessed addresses", SourceBulk: "bulk", SourceStopped: "a stopped message",
		SourceServer: "another server",
	}[s]
}

// About gives whom the report is about: the person behind the address, if that is known.
func (r Report) About() Subject { return cmp.Or(r.Person, r.Subject) }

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
	// ByOtherServer is any server's own word, and Reporter is its domain. Nothing of it can be checked.
	ByOtherServer
)

// Contacted says whether a reporter had met whom they reported. It is empty where nobody could tell.
type Contacted string

// The answers. More may be added.
const (
	ContactedDirectly Contacted = "wrote"
	ContactedAsFriend Contacted = "contact"
	ContactedInRoom   Contacted = "room"
	ContactedVouched  Contacted = "vouched"
	ContactedNever    Contacted = "no"
)

// Contacted gives what the report's witness saw.
func (r Report) Contacted() Contacted {
	switch {
	case !r.Encounter.Last.IsZero():
		return ContactedDirectly
	case r.Encounter.Contact:
		return ContactedAsFriend
	case !r.Encounter.InRoom.IsZero():
		return ContactedInRoom
	case r.Witness == ByAdmin:
		return ContactedVouched
	case r.Witness == ByCompanion && (r.Resource == "" || !r.Person.IsZero()):
		return ContactedNever
	default:
		return ""
	}
}

// Words puts the answer into words.
func (c Contacted) Words() string {
	return map[Contacted]string{
		ContactedDirectly: "was written to", ContactedAsFriend: "is its contact", ContactedInRoom: "shared a room",
		ContactedVouched: "contacted, on the admin's word", ContactedNever: "was never contacted",
		"": "not known to be contacted",
	}[c]
}

// An Encounter is what the server has seen between a reporter and whom they report.
// For a domain, any of its accounts will do.
type Encounter struct {
	// Last is when the subject last wrote to the reporter. It is zero for never.
	Last time.Time
	// InRoom is when the subject last joined or spoke in a room of this server
	// that the reporter was in. The reporter may have seen only a nick there.
	InRoom time.Time
	// Contact is set when the subject is in the reporter's roster, and has agreed to that.
	Contact bool
}

// A Withdrawal takes a user's reports back, because they have unblocked an address.
type Withdrawal struct {
	Reporter Subject
	// Subject and Resource are as in the [Report]. With no Subject, the user has unblocked everyone.
	Subject  Subject
	Resource string
	// ID, if set, is the same when the same withdrawal is delivered again.
	ID string
}

// A Receipt says what became of a [Report].
type Receipt struct {
	// Points is what the report added to the tally, and UserRating what it added to that number.
	Points     int `json:"points"`
	UserRating int `json:"-"`
	// Doubt says why the report earns nothing. It is for the admin, and never for the reporter.
	Doubt Doubt `json:"doubt,omitempty"`
	// Redelivered is set when the report had been counted before.
	Redelivered bool `json:"redelivered,omitempty"`
	// Excess counts this reporter's reports about the subject since their repeats stopped earning.
	Excess int `json:"excess,omitempty"`
	// Tally is the subject's, with this report.
	Tally Tally `json:"tally"`
}

// A Doubt is why a report earns no points.
type Doubt string

// The doubts. More may be added.
const (
	DoubtAnonymous   Doubt = "anonymous"
	DoubtOccupant    Doubt = "occupant"
	DoubtProtected   Doubt = "protected"
	DoubtNoEncounter Doubt = "no-encounter"
	DoubtDropped     Doubt = "dropped"
	DoubtFreshRoom   Doubt = "fresh-room"
	DoubtDismissed   Doubt = "dismissed"
	DoubtMuted       Doubt = "muted"
	DoubtOtherServer Doubt = "other-server"
)

// Why puts a doubt into words.
func (d Doubt) Why() string {
	return map[Doubt]string{
		DoubtAnonymous: "the reporter is anonymous",
		DoubtOccupant:  "the address has a resource, so it may be a room's occupant, whose real address is not known",
		DoubtProtected: "the occupant is the reporter, or an admin",
		DoubtNoEncounter: "the subject has not written to the reporter, is not their contact, " +
			"and has shared no room with them",
		DoubtDropped:   "the admin dropped this reporter's last report, and the two have not met since",
		DoubtFreshRoom: "the room was made by an account that is new, anonymous or of unknown age",
		DoubtDismissed: "the admin dismissed it", DoubtMuted: "the admin has muted the reporter",
		DoubtOtherServer: "any server can send such a report",
	}[d]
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
	// UnknownAge are all reporters of whom a stock server cannot say whether they are new.
	UnknownAge Reporter = "unknown-age"
	// Unnamed are all reporters whom their server did not name.
	Unnamed Reporter = "unnamed"
)

// IsGroup reports whether the reporter is one of the groups.
func (r Reporter) IsGroup() bool { return r == Newcomers || r == UnknownAge || r == Unnamed }

// CountsAs merges the groups, since one person with fresh accounts could be in all of them.
func (r Reporter) CountsAs() Reporter {
	if r.IsGroup() {
		return Newcomers
	}
	return r
}

// A Tally is what the local reports about one subject come to.
type Tally struct {
	// Points is Each for each of the Reporters, and at most 100.
	Points    int `json:"points"`
	Reporters int `json:"reporters"`
	Each      int `json:"-"`
	// UserRating is the User Rating draft's number, in hundredths. Only there do repeats count.
	UserRating int `json:"-"`
}

// Tally scores the live reports about one subject, given how many each reporter made.
func (rules *Rules) Tally(reports map[Reporter]int) Tally {
	t := Tally{Reporters: len(reports), Each: rules.RepeatPoints[0]}
	for _, count := range reports {
		for _, points := range rules.RepeatPoints[:min(count, len(rules.RepeatPoints))] {
			t.UserRating = min(100, t.UserRating+points)
		}
	}
	if t.Reporters == 1 {
		t.Each, t.UserRating = min(t.Each, rules.LoneReporterPoints), min(t.UserRating, rules.LoneReporterPoints)
	}
	t.Points = min(100, t.Reporters*t.Each)
	if t.Points == 0 {
		return Tally{}
	}
	return t
}
