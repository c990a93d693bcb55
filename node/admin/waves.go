package admin

import (
	"time"

	"hearsay/trust"
)

// The operations on waves of spam. A campaign is allowed, rated and retracted like any subject.
const (
	CheckText     Op[CheckRequest, Checked]      = "check"
	ListCampaigns Op[Query, Page[Campaign]]      = "campaigns"
	AddTrap       Op[SubjectRequest, Trap]       = "trap-add"
	RemoveTrap    Op[SubjectRequest, None]       = "trap-remove"
	ListTraps     Op[Query, Page[Trap]]          = "traps"
	Suspend       Op[SubjectRequest, None]       = "suspend"
	Unsuspend     Op[SubjectRequest, None]       = "unsuspend"
	ListSuspended Op[Query, Page[trust.Subject]] = "suspended"
)

// A CheckRequest asks about a text as if a stranger had sent it.
type CheckRequest struct {
	Text string `json:"text"`
	// From is the sender's address, if it is known. Some senders are spared.
	From string `json:"from,omitempty"`
}

// Checked is the verdict on a text. Any but accept stops it.
type Checked struct {
	Verdict      trust.Verdict `json:"verdict"`
	Why          string        `json:"why"`
	Fingerprints []Fingerprint `json:"fingerprints"`
	// Sender is the answer about the sender, which is a verdict of its own.
	Sender *trust.Answer `json:"sender,omitempty"`
}

// A Fingerprint is one of a text's, with those who have rated it. Of the text's bands only two name them.
type Fingerprint struct {
	trust.Answer
	Raters []trust.Contribution `json:"raters,omitempty"`
}

// A Campaign is a text that is being stopped, in all its disguises.
type Campaign struct {
	// Subject is one of its fingerprints, and stands for them all.
	Subject trust.Subject `json:"subject"`
	Verdict trust.Verdict `json:"verdict"`
	Allowed bool          `json:"allowed,omitempty"`
	Sample  string        `json:"sample"`
	// Stopped counts the messages that bounced, or arrived without their text.
	Stopped      int             `json:"stopped"`
	First        time.Time       `json:"first"`
	Last         time.Time       `json:"last"`
	Fingerprints []trust.Subject `json:"fingerprints"`
	// OwnSenders are those on this server, and Domains counts those on each other.
	OwnSenders []trust.Subject       `json:"own_senders,omitempty"`
	Domains    map[trust.Subject]int `json:"domains,omitempty"`
}

// A Trap is an address that nobody uses, so that whatever is sent to it is spam.
type Trap struct {
	Address trust.Subject `json:"address"`
	Added   time.Time     `json:"added"`
	Caught  int           `json:"caught"`
	Last    time.Time     `json:"last,omitzero"`
	// Registered is set if it is an account, and Taken if it has become one since. It then catches nothing.
	Registered bool `json:"registered,omitempty"`
	Taken      bool `json:"taken,omitempty"`
}
