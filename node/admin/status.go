package admin

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// The operations on the node itself.
const (
	GetStatus     Op[None, Status]               = "status"
	ListNotices   Op[None, []Notice]             = "notices"
	DismissNotice Op[DismissRequest, None]       = "notices/dismiss"
	ListAudit     Op[Query, Page[AuditedAction]] = "audit"
	// ConfirmDate says that the machine's clock is right, and gives the time.
	ConfirmDate Op[None, time.Time] = "confirm/date"
	// ConfirmKey says that all which the working key has signed is the node's own.
	ConfirmKey Op[None, None] = "confirm/key"
)

// Status is a node at one moment.
type Status struct {
	ID         signing.NodeID  `json:"id"`
	Generation uint32          `json:"generation"`
	Domains    []trust.Subject `json:"domains"`
	Card       signing.Card    `json:"card"`
	Started    time.Time       `json:"started"`
	// Listen and HTTP are where it listens, with the ports that it was given.
	Listen []string `json:"listen"`
	HTTP   string   `json:"http,omitempty"`
	// XMPP is nil when the node has no component.
	XMPP *xmppdata.Status `json:"xmpp,omitempty"`

	Counts    Counts  `json:"counts"`
	Buddies   []Buddy `json:"buddies"`
	Followers int     `json:"followers"`
	// BytesSent and BytesReceived count gossip frames.
	BytesSent     uint64 `json:"bytes_sent"`
	BytesReceived uint64 `json:"bytes_received"`
	// Warnings are what is wrong now, each with its remedy.
	Warnings []string `json:"warnings,omitempty"`
}

// Warn adds to the warnings.
func (s *Status) Warn(troubles ...*Error) {
	for _, trouble := range troubles {
		s.Warnings = append(s.Warnings, trouble.WithRemedy())
	}
}

// Counts size up what a node holds.
type Counts struct {
	// Raters are the nodes that have weight, and Ratings their live ratings.
	Raters  int `json:"raters"`
	Ratings int `json:"ratings"`
	// Published counts this node's own live ratings, and Accounts its own accounts.
	Published int `json:"published"`
	Accounts  int `json:"accounts"`
	Subjects  int `json:"subjects"`
	Limited   int `json:"limited"`
	Blocked   int `json:"blocked"`
	// Unjudged counts the subjects whose place on the block lists is being worked out.
	Unjudged int `json:"unjudged"`
	// Reported counts the subjects with live local reports.
	Reported int `json:"reported"`
	Notices  int `json:"notices"`
	// Cases counts the open ones.
	Cases int `json:"cases"`
}

// A NoticeKind sorts notices. More may be added.
type NoticeKind string

// The kinds of notice. The first four are about feeds and the store.
const (
	NoticeFork      NoticeKind = "fork"
	NoticeRecovered NoticeKind = "recovered"
	NoticeTwin      NoticeKind = "twin"
	NoticeDamage    NoticeKind = "damage"
	// NoticeClock is about a jump of the machine's clock.
	NoticeClock NoticeKind = "clock"
	// NoticeReported is about a buddy's domain, or this server's own room or service, that reports alone would
	// have limited.
	NoticeReported NoticeKind = "reported"
	// NoticeWave is about a wave of spam, or a domain that many of its senders are on. NoticeSender is about
	// one of this server's own accounts that sends one.
	NoticeWave   NoticeKind = "wave"
	NoticeSender NoticeKind = "sender"
	// NoticeLapse is about an imported list, by its name, that is about to expire or has.
	NoticeLapse NoticeKind = "lapse"
	// NoticeAccused is about one of this server's domains, accounts or services that another node accuses.
	// NoticeComplaints is about one of its accounts that other servers keep complaining of.
	NoticeAccused    NoticeKind = "accused"
	NoticeComplaints NoticeKind = "complaints"
	// NoticeAppeal is about an open appeal, by its ID.
	NoticeAppeal NoticeKind = "appeal"
	// NoticeDecision is about a subject for which this node appealed to another.
	NoticeDecision NoticeKind = "decision"
	// NoticeBuddyRequest is about a domain, and NoticeSanction about an account. Both come from the XMPP side.
	NoticeBuddyRequest NoticeKind = "buddy-request"
	NoticeSanction     NoticeKind = "sanction"
)

// A Notice is something that the admin should know. It stays until it is dismissed.
type Notice struct {
	ID   uint64     `json:"id"`
	Kind NoticeKind `json:"kind"`
	// About is what it concerns. A later notice of the same kind about the same replaces it.
	About string    `json:"about,omitempty"`
	Text  string    `json:"text"`
	At    time.Time `json:"at"`
}

// A DismissRequest names a notice.
type DismissRequest struct {
	ID uint64 `json:"id"`
}

// An AuditedAction is one change by an admin.
type AuditedAction struct {
	At    time.Time `json:"at"`
	Actor string    `json:"actor"`
	// Action is spelled like the command that does it.
	Action string `json:"action"`
	Target string `json:"target"`
	Detail string `json:"detail,omitempty"`
}
