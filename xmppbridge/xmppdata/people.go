package xmppdata

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// A Standing is what a subject may know about itself. It names no reporter and quotes no report.
type Standing struct {
	trust.Answer
	// Categories are the sorts of evidence against it, such as "reports of spam".
	Categories []string `json:"categories,omitempty"`
	// Raters are the domains of the other nodes that rate it badly.
	Raters []trust.Subject `json:"raters,omitempty"`
	// RatedHere is set when this node's admin has something to retract.
	RatedHere bool `json:"rated_here"`
	// Complaints counts those that other servers posted about one of this node's accounts.
	Complaints int `json:"complaints,omitempty"`
	// Assessment has the points of one of this node's accounts, or of a domain that it assessed.
	Assessment *criteria.Assessment `json:"assessment,omitempty"`
	// Elsewhere is only for the admin, and only about this server's own subjects.
	Elsewhere []Accusation `json:"elsewhere,omitempty"`
}

// An Accusation is what another node holds against a subject.
type Accusation struct {
	trust.Contribution
	// Verdict and Score are what that alone comes to there, if that node goes by the same rules as this one.
	Verdict trust.Verdict `json:"verdict"`
	Score   int           `json:"score"`
}

// A Ruling is what an admin made of an appeal.
type Ruling string

// The rulings.
const (
	// Upheld means that the rating stays.
	Upheld    Ruling = "upheld"
	Retracted Ruling = "retracted"
)

// An Appeal asks a node's admin to take back what the node says about a subject.
type Appeal struct {
	ID      string        `json:"id"`
	Subject trust.Subject `json:"subject"`
	// Appellant is who sent it: the subject, or someone who speaks for its domain.
	Appellant trust.Subject `json:"appellant"`
	Text      string        `json:"text"`
	Filed     time.Time     `json:"filed"`
	// Campaign is set if a message of the subject's was stopped for its text.
	Campaign trust.Subject `json:"campaign,omitzero"`
	// Outcome is empty while the appeal is open.
	Outcome Ruling    `json:"outcome,omitempty"`
	Answer  string    `json:"answer,omitempty"`
	Decided time.Time `json:"decided,omitzero"`
}

// A Decision is the answer to an appeal, as it travels to the appellant's node.
type Decision struct {
	Subject trust.Subject `json:"subject"`
	Outcome Ruling        `json:"outcome"`
	Answer  string        `json:"answer,omitempty"`
}

// A Complaint says that some user of one server reported an account on another.
type Complaint struct {
	// ID is random, and the same when the complaint is sent again.
	ID       string         `json:"id"`
	Subject  trust.Subject  `json:"subject"`
	Category trust.Category `json:"category"`
	// Server is the reporter's. It is set in complaints that were received.
	Server trust.Subject `json:"server,omitzero"`
}

// A LinkOffer is a link that a provider has signed about one of this node's accounts.
type LinkOffer struct {
	ID      string         `json:"id"`
	Account trust.Subject  `json:"account"`
	URL     string         `json:"url"`
	Expires time.Time      `json:"expires"`
	Signer  signing.NodeID `json:"provider"`
	// From is the XMPP address that sent it.
	From trust.Subject `json:"from"`
	// Accepted is set once the user has said yes. Only then is the link published.
	Accepted bool `json:"accepted"`
}

// Preferences are one user's. The zero value is the default.
type Preferences struct {
	// LowestScore stops first contacts from senders with a lower contact score.
	LowestScore int `json:"lowest_score"`
	// DemandRelease stops those from senders whose home says nothing about them.
	DemandRelease bool `json:"demand_release"`
	// ShowScore sends the user each new sender's score.
	ShowScore bool `json:"show_score"`
	// Withhold refuses the release of the user's affiliation, points and contact counts.
	Withhold bool `json:"withhold"`
}
