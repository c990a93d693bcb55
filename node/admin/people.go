package admin

import (
	"time"

	"hearsay/trust"
	"hearsay/trust/criteria"
	"hearsay/xmppbridge/xmppdata"
)

// The operations on points for facts, and on the people who are rated.
const (
	Assess        Op[AssessRequest, Assessed]  = "assess"
	GetStanding   Op[SubjectRequest, Standing] = "standing"
	ListStandings Op[None, []Standing]         = "standing/own"

	ListAppeals  Op[AppealQuery, []Appeal]   = "appeal/list"
	DecideAppeal Op[DecideRequest, Appeal]   = "appeal/decide"
	SendAppeal   Op[SendAppealRequest, None] = "appeal/send"
	// TellRecovered appeals to every node that accuses one of this node's accounts.
	TellRecovered Op[RecoveredRequest, Page[Told]] = "appeal/recovered"

	OfferLink    Op[LinkRequest, None]           = "link/offer"
	WithdrawLink Op[LinkRequest, None]           = "link/withdraw"
	ListLinks    Op[SubjectRequest, []LinkOffer] = "link/list"

	Prefer   Op[PreferRequest, Preferred]        = "preferences"
	Erase    Op[SubjectRequest, Erasure]         = "erase"
	Disclose Op[SubjectRequest, Page[Disclosed]] = "disclose"
)

// What the admin sees in the same form as the people concerned.
type (
	// A Standing is what a subject may know about itself.
	Standing = xmppdata.Standing
	// An Accusation is what another node holds against one of this server's subjects.
	Accusation = xmppdata.Accusation
	// An Appeal asks this node's admin to take back what the node says about a subject.
	Appeal = xmppdata.Appeal
	// A LinkOffer is a link that a provider has signed about one of this node's accounts.
	LinkOffer = xmppdata.LinkOffer
)

// An AssessRequest adds to the facts about a domain or one of the node's own
// accounts. With only a subject it changes nothing.
type AssessRequest struct {
	Subject string `json:"subject"`
	// Probe has the node look at the domain.
	Probe bool `json:"probe,omitempty"`
	// File is a file of facts, and State has more as NAME=VALUE. Both are the admin's word.
	File   []byte   `json:"file,omitempty"`
	State  []string `json:"state,omitempty"`
	DryRun bool     `json:"dry_run,omitempty"`
}

// Assessed is an assessment, and what became of it.
type Assessed struct {
	Subject trust.Subject `json:"subject"`
	criteria.Assessment
	// Contacts are the addresses that a domain publishes under XEP-0157.
	Contacts []string `json:"contacts,omitempty"`
	// Fruitless is set when a probe found nothing out. Earlier findings then stand.
	Fruitless bool `json:"fruitless,omitempty"`
	DryRun    bool `json:"dry_run,omitempty"`
	// Answer is the node's for the subject now, from all that it knows.
	Answer trust.Answer `json:"answer"`
}

// An AppealQuery picks appeals, which come oldest first.
type AppealQuery struct {
	// All includes those that have been decided.
	All bool `json:"all,omitempty"`
}

// A DecideRequest upholds or retracts the rating that an appeal is against.
type DecideRequest struct {
	// Appeal is an open appeal's ID, or its subject.
	Appeal  string `json:"appeal"`
	Retract bool   `json:"retract,omitempty"`
	// Answer is passed on to the appellant.
	Answer string `json:"answer,omitempty"`
	// Digest is as in a [RetractRequest].
	Digest string `json:"digest,omitempty"`
}

// A SendAppealRequest appeals to another domain's node, for one of this node's accounts or domains.
type SendAppealRequest struct {
	Subject string `json:"subject"`
	To      string `json:"to"`
	Text    string `json:"text"`
}

// A RecoveredRequest says that an account was hijacked, and is its owner's again.
type RecoveredRequest struct {
	Account string `json:"account"`
	// Text adds the admin's own words.
	Text string `json:"text,omitempty"`
}

// Told says whether a node has taken an appeal.
type Told struct {
	Node string `json:"node"`
	// Failure is empty if it has.
	Failure string `json:"failure,omitempty"`
}

// A LinkRequest names a link about an account.
type LinkRequest struct {
	Account string `json:"account"`
	URL     string `json:"url"`
	// Expires is a duration or a date, for an offer. Empty means a year.
	Expires string `json:"expires,omitempty"`
}

// A PreferRequest changes those of a user's preferences that it gives.
type PreferRequest struct {
	Account       string `json:"account"`
	LowestScore   *int   `json:"lowest_score,omitempty"`
	DemandRelease *bool  `json:"demand_release,omitempty"`
	ShowScore     *bool  `json:"show_score,omitempty"`
	Withhold      *bool  `json:"withhold,omitempty"`
}

// Preferred is a user's preferences.
type Preferred struct {
	Account trust.Subject `json:"account"`
	xmppdata.Preferences
	// Stopped counts the first contacts that they have stopped.
	Stopped int `json:"stopped"`
}

// An Erasure says what is left after a person has been erased.
type Erasure struct {
	// ReportsBy and ReportsAbout count the reports that went.
	ReportsBy    int `json:"reports_by"`
	ReportsAbout int `json:"reports_about"`
	// Unsuspended is set if the account was suspended. That is erased too, so it can log in again.
	Unsuspended bool `json:"unsuspended,omitempty"`
	// DamagedCopy is the folder of a damaged store's old files, if there was one. It has been deleted whole.
	DamagedCopy string `json:"damaged_copy,omitempty"`
	// Remaining names the other nodes and the subscribed lists that still rate the address.
	Remaining []string `json:"remaining,omitempty"`
}

// Disclosed is one thing that the node holds about a person. It has nobody else's address.
type Disclosed struct {
	What    string            `json:"what"`
	At      time.Time         `json:"at,omitzero"`
	Details map[string]string `json:"details,omitempty"`
	// Telling is set if the person might guess from it who reported them, or learn about someone else.
	Telling bool `json:"telling,omitempty"`
}
