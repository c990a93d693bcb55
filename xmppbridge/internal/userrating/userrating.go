// Package userrating is the User Rating draft: users can report others and see
// their own rating, and the server warns and then acts on accounts that many report.
//
// Its scale is [trust.Tally.UserRating] / 100, so higher is worse: 0 is normal, and at 1.0 the server acts.
package userrating

import (
	"context"
	"strconv"
	"strings"
	"sync"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const nsQuery = "rating"

// The draft spells the namespace of its report in three ways.
var reportNamespaces = []string{"urn:xmpp:abuse:1", "urnm:xmpp:abuse:1", "urn:xmpp:abuse"}

// Namespaces are those that a server can delegate.
func Namespaces() []string { return append([]string{nsQuery}, reportNamespaces...) }

// A Node counts reports, and knows the own server's accounts.
type Node interface {
	reports.Node
	// Tally gives the live local reports about an account.
	Tally(account trust.Subject) trust.Tally
	// IsAllowed reports whether the account is an admin's, or has been allowed.
	IsAllowed(account trust.Subject) bool
	// IsMissing reports whether a local account is known not to exist.
	IsMissing(account trust.Subject) bool
	// Suspended lists the accounts that the admin has locked. They are banned with the others.
	Suspended() []trust.Subject
	// Sanctioned tells the admins what was done about an account.
	Sanctioned(account trust.Subject, text string)
}

// A Service answers the draft's IQs, and draws the consequences of reports, however they arrive.
type Service struct {
	router   *router.Router
	node     Node
	enforcer Enforcer
	sanction xmppdata.Sanction

	// mu is held from reading a record to writing it.
	mu      sync.Mutex
	records xmppdata.Table[trust.Subject, xmppdata.UserRatingRecord]
	// drawing is held while consequences are drawn, which must be in order.
	drawing sync.Mutex
	due     xmppdata.Table[string, xmppdata.Consequence]
}

// Serve answers the own server's users.
func Serve(
	r *router.Router, node Node, enforcer Enforcer, sanction xmppdata.Sanction,
	records xmppdata.Table[trust.Subject, xmppdata.UserRatingRecord], due xmppdata.Table[string, xmppdata.Consequence],
) *Service {
	s := &Service{router: r, node: node, enforcer: enforcer, sanction: sanction, records: records, due: due}
	r.Feature(Namespaces()...)
	r.Get(nsQuery, "query", router.User, s.ownRating)
	for _, space := range reportNamespaces {
		r.Set(space, "rating", router.User, s.report)
	}
	r.Go(s.keepReviewing)
	return s
}

func (s *Service) ownRating(_ context.Context, req *router.Request) (*stanza.Element, error) {
	if req.To.IsAccount() && req.To != req.From.Bare {
		return nil, stanza.Forbidden.Because("you can see only your own rating")
	}
	rating := "-100"
	if account := req.From.Bare; !s.node.IsAllowed(account) {
		record, _ := s.records.Get(account)
		rating = format(s.points(s.node.Tally(account), record))
	}
	return stanza.New(nsQuery, "query").Add(stanza.New("", "rating").SetText(rating)), nil
}

// format puts points on the draft's scale.
func format(points int) string {
	return strings.TrimSuffix(strconv.FormatFloat(float64(points)/100, 'f', 2, 64), "0")
}

func (s *Service) report(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	address := req.Payload.Child(req.Payload.Space, "reported-jid").Content()
	if address == "" {
		return nil, stanza.BadRequest.Because("reported-jid must say who is reported")
	}
	subject, resource, err := router.FullEntity(address)
	if err != nil {
		return nil, err
	}
	if s.router.IsUser(subject) && s.node.IsAllowed(subject) {
		return nil, stanza.NotAllowed.Because("%s cannot be reported here", subject)
	}
	if s.router.IsUser(subject) && s.node.IsMissing(subject) {
		return nil, stanza.ItemNotFound.Because("there is no such account")
	}
	report := trust.Report{Subject: subject, Resource: resource, Reporter: req.From.Bare, Category: trust.Abuse}
	return nil, reports.SubmitDirect(ctx, s.node, s.enforcer, report)
}
