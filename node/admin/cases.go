package admin

import (
	"time"

	"hearsay/trust"
)

// The operations on cases. Rating or allowing a subject closes its case too.
const (
	ListCases     Op[Query, Page[Case]]       = "cases"
	GetCase       Op[SubjectRequest, Case]    = "case"
	DecideCase    Op[CaseRequest, Decided]    = "case/decide"
	DismissReport Op[ReportRequest, Affected] = "report/dismiss"
	Mute          Op[MuteRequest, Affected]   = "mute"
	Unmute        Op[MuteRequest, Affected]   = "unmute"
	ListMuted     Op[Query, Page[Muted]]      = "muted"
)

// A Case is a reported subject, or a campaign. It is open while it has evidence that no decision covers.
type Case struct {
	trust.Answer
	// Domain is what cases are grouped by. A campaign has none.
	Domain trust.Subject `json:"domain,omitzero"`
	Open   bool          `json:"open"`
	Why    string        `json:"why"`
	// Allowed is set if the subject is, and so cannot be blocked.
	Allowed bool `json:"allowed,omitempty"`
	// Count counts the reports, New those that no decision covers, and Reporters their authors.
	Count     int       `json:"count"`
	New       int       `json:"new"`
	Reporters int       `json:"reporters"`
	Last      time.Time `json:"last,omitzero"`
	// Reports are newest first. A list of cases has only the first few of each.
	Reports  []FiledReport `json:"reports"`
	Campaign *Campaign     `json:"campaign,omitempty"`
	Seen     Seen          `json:"seen"`
}

// Seen stands for the reports that had come when a case was read. A decision that gives it leaves
// later reports open. Zero stands for all.
type Seen uint64

// A Decision closes a case.
type Decision string

const (
	// BlockCase rates the subject -100. A domain's closes the cases of its accounts too.
	BlockCase Decision = "block"
	// AllowCase allows the subject.
	AllowCase Decision = "allow"
	// DismissCase changes no verdict: the reports stay, and count as they did.
	DismissCase Decision = "dismiss"
)

// A CaseRequest decides one.
type CaseRequest struct {
	Subject  string   `json:"subject"`
	Decision Decision `json:"decision"`
	// Reason goes with a block or an allowance.
	Reason string `json:"reason,omitempty"`
	// Accounts has a domain's dismissal close the cases of its accounts too.
	Accounts bool `json:"accounts,omitempty"`
	Seen     Seen `json:"seen,omitempty"`
}

// Decided is a subject's answer after a decision.
type Decided struct {
	trust.Answer
	// Closed counts the cases that it closed, and StillOpen those with reports that the admin had not seen.
	Closed    int `json:"closed"`
	StillOpen int `json:"still_open"`
}

// A ReportRequest names a report by its ID.
type ReportRequest struct {
	ID string `json:"id"`
}

// A MuteRequest names a reporter: by their address, by the start of their pseudonym, or another server by its domain.
type MuteRequest struct {
	Reporter string `json:"reporter"`
}

// Affected counts the reports that stopped counting, or began to again.
type Affected struct {
	Reports int `json:"reports"`
}

// Muted is a reporter whose reports earn no points and open no case.
type Muted struct {
	Reporter trust.Reporter `json:"reporter"`
	// Server is set if the reporter is another server.
	Server trust.Subject `json:"server,omitzero"`
	Since  time.Time     `json:"since"`
}
