package xmppbridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"hearsay/internal/wake"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/alerts"
	"hearsay/xmppbridge/internal/appeals"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/chat"
	"hearsay/xmppbridge/internal/companion"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/delegation"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/preferences"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/reputation"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/rtbl"
	"hearsay/xmppbridge/internal/userrating"
	"hearsay/xmppbridge/xmppdata"
)

// A Session is every concern, served under one set of settings. It lasts through any number of reconnections.
type Session struct {
	// Companion takes the tables that mod_hearsay keeps a copy of.
	*companion.Companion

	router     *router.Router
	inquirer   *raa.Inquirer
	intake     *reports.Intake
	userRating *userrating.Service
	blockLists *rtbl.Service
	listClient *rtbl.Client
	exchange   *buddies.Exchange
	alerts     *alerts.Alerts // nil if they are off
}

// newSession gives nil for no settings. Clients list the commands in the order in which they are served here.
func newSession(o Options, settings *xmppdata.Settings, node Node) (*Session, error) {
	if settings == nil {
		return nil, nil
	}
	r, err := router.New(router.Config{Settings: *settings, IsBuddy: node.IsBuddy, Now: o.Now, Log: o.Log})
	if err != nil {
		return nil, fmt.Errorf("the component's address: %w", err)
	}
	s := &Session{router: r}
	s.Companion, s.listClient = companion.Serve(r, node), rtbl.NewClient(r)
	commands := adhoc.Serve(r)

	reputation.Serve(r, commands, node, settings.ScoreAskers, func(from router.Sender) bool {
		chosen := from.Is(router.User) || from.NamedIn(settings.ScoreAskers)
		return !chosen && raa.IsStranger(from, node, settings.AffiliationAskers)
	})
	raa.Serve(r, node, settings.AffiliationAskers)
	delegation.Serve(r, append(userrating.Namespaces(), reputation.NS, raa.NS)...)
	s.inquirer = raa.NewInquirer(r, node.Learn)

	s.intake = reports.Serve(r, commands, introducing{node, s}, s.Companion)
	s.userRating = userrating.Serve(r, introducing{node, s}, s.Companion, settings.Sanction,
		o.UserRatings, o.Consequences)
	s.blockLists = rtbl.Serve(r, o.BlockLists, settings.Consumers)

	s.exchange = buddies.Serve(r, node, o.BuddyRequests)
	commands.AddForAdmins(node.AdminCommands())
	if len(settings.Admins) > 0 && settings.BlockAlerts > 0 {
		s.alerts = alerts.New(r, settings.BlockAlerts)
	}

	preferences.Serve(commands, node, func() bool { return s.Version() != "" })
	appeals.Serve(r, commands, node)
	links.Serve(r, commands, node)
	complaints.Serve(r, node)
	chat.Serve(r, commands)

	r.Go(func(ctx context.Context) { node.Inform(ctx, s) })
	return s, nil
}

// introductionTime is how long a user's report may wait for the module's word on their account, which it can overtake.
const introductionTime = 5 * time.Second

// introducing is the node for reports that do not come through the companion. Where that runs, a reporter
// whom it has not introduced is a guest or has only just signed up, and would otherwise count in full.
type introducing struct {
	Node
	session *Session
}

func (in introducing) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	waiting, cancel := context.WithTimeout(ctx, introductionTime)
	defer cancel()
	if in.session.RunsOn(r.Reporter.Domain()) && !in.AwaitAccount(waiting, r.Reporter) {
		return trust.Receipt{}, Deferral("your account is not known here yet; " +
			"block and report with your client instead, or try again later")
	}
	return in.Node.Report(ctx, r)
}

// UpdateVerdicts passes a change to all that enforce verdicts. Call it
// from one goroutine, with a whole list at first and after an error.
func (s *Session) UpdateVerdicts(update trust.ListUpdate) error {
	s.Companion.UpdateVerdicts(update)
	err := s.userRating.Review()
	if len(s.router.Consumers) > 0 { // Otherwise a large list would be stored twice for nobody.
		err = errors.Join(err, s.blockLists.Update(update))
	}
	if s.alerts != nil {
		s.alerts.Update(update)
	}
	return err
}

// TellAdmins sends every admin a message, once the connection is up.
func (s *Session) TellAdmins(ctx context.Context, text string) {
	for ctx.Err() == nil && !s.router.Status().Connected {
		wake.Sleep(ctx, time.Second)
	}
	alerts.Tell(ctx, s.router, text)
}
