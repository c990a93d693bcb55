package xmppbridge

import (
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/delegation"
	"hearsay/xmppbridge/internal/durable"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/reputation"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/rtbl"
	"hearsay/xmppbridge/internal/userrating"
	"hearsay/xmppbridge/xmppdata"
)

// A Table is a map that outlives the process.
type Table[K comparable, V any] = durable.Table[K, V]

// Queries and reports.
type (
	// An Audience is whom the admin lets ask for something.
	Audience = xmppdata.Audience
	// A Scorer says how far to trust an address.
	Scorer = reputation.Scorer
	// A Home knows the own server's accounts.
	Home = raa.Home
	// An Inquirer asks remote servers about their accounts.
	Inquirer = raa.Inquirer
	// A ReportNode counts reports.
	ReportNode = reports.Node
	// ReportCounts are of the reports that a server without the companion module has passed on.
	ReportCounts = xmppdata.ReportCounts
)

// ServeQueries answers for scores (XEP-0275) and affiliations (XEP-0489), at the
// component's address and wherever the server delegates to it (XEP-0355).
func (b *Bridge) ServeQueries(scorer Scorer, scores Audience, home Home, affiliations Audience) {
	isStranger := func(from router.Sender) bool {
		return !from.Is(router.User) && !from.NamedIn(scores) && raa.IsStranger(from, home, affiliations)
	}
	reputation.Serve(b.router, b.commands, scorer, scores, isStranger)
	raa.Serve(b.router, home, affiliations)
	delegation.Serve(b.router, append(userrating.Namespaces(), reputation.NS, raa.NS)...)
}

// AffiliationForStrangers reduces an affiliation to what XEP-0489 recommends. The result changes only at midnight UTC.
func AffiliationForStrangers(a signing.Affiliation, now time.Time) signing.Affiliation {
	return raa.ForStrangers(a, now)
}

// AskAffiliations makes an inquirer that hands what servers say about their accounts to learn.
func (b *Bridge) AskAffiliations(learn func(account trust.Subject, a signing.Affiliation) error) *Inquirer {
	return raa.NewInquirer(b.router, learn)
}

// ServeReports takes reports (XEP-0377) from users, and from those hosts on which the companion does not run.
func (b *Bridge) ServeReports(node ReportNode, companion *Companion) {
	intake := reports.Serve(b.router, b.commands, node, companion)
	b.reporters = append(b.reporters, func(s *Status) { s.Reports = intake.Counts() })
}

// Real-time block lists.
type (
	// BlockLists serve the node's block verdicts.
	BlockLists = rtbl.Service
	// A BlockListEntry is what they remember about a subject.
	BlockListEntry = rtbl.Entry
	// A Consumer is a server that they go to.
	Consumer = xmppdata.Consumer
	// A ListClient follows other services' lists.
	ListClient = rtbl.Client
	// A ListChange is news of such a list.
	ListChange = xmppdata.ListChange
)

// ServeBlockLists offers the three RTBL nodes to the consumers.
func (b *Bridge) ServeBlockLists(entries Table[signing.Key, BlockListEntry], consumers []trust.Subject) *BlockLists {
	lists := rtbl.Serve(b.router, entries, consumers)
	b.reporters = append(b.reporters, func(s *Status) { s.Consumers, s.RefusedConsumers = lists.Status() })
	return lists
}

// FollowLists makes the client for other services' lists.
func (b *Bridge) FollowLists() *ListClient { return rtbl.NewClient(b.router) }

// User Rating.
type (
	// UserRating draws the consequences of reports for the server's own users.
	UserRating = userrating.Service
	// A UserRatingNode counts reports, and knows the own server's accounts.
	UserRatingNode = userrating.Node
	// A UserRatingRecord is what an account has been told, and what has been done about it.
	UserRatingRecord = userrating.Record
	// A Sanction is what happens to an account whose rating reaches 1.0.
	Sanction = xmppdata.Sanction
)

// The sanctions.
const (
	SanctionWarn = xmppdata.SanctionWarn
	SanctionKick = xmppdata.SanctionKick
	SanctionBan  = xmppdata.SanctionBan
)

// ServeUserRating answers the User Rating draft's IQs. It takes charge of the companion's bans.
func (b *Bridge) ServeUserRating(node UserRatingNode, companion *Companion, sanction Sanction, records Table[trust.Subject, UserRatingRecord]) *UserRating {
	return userrating.Serve(b.router, node, companion, sanction, records)
}
