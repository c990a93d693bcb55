package xmpp

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/xmppdata"
)

// maxAppeals bounds the appeals in one form, so that it fits a stanza and a screen.
const maxAppeals = 50

var (
	subjectField = forms.Field{Var: "subject", Label: "Account, room, domain or *.domain", Required: true}
	scoreField   = forms.Field{Var: "score", Label: "Score, from -100 to 100", Required: true}
	reasonField  = forms.Field{Var: "reason", Label: "Reason"}
	expiresField = forms.Field{Var: "expires", Label: "Expires, such as 30d or a date"}
	buddyField   = forms.Field{Var: "buddy", Label: "Its domain", Required: true}
	trustField   = forms.Field{Var: "trust", Label: "Trust, from 0 to 100", Value: "50"}
)

// AdminCommands has an entry for each operation that admins can perform from their clients.
func (n *node) AdminCommands() []forms.Command {
	return []forms.Command{{
		Node: "explain", Name: "Explain a verdict", Fields: []forms.Field{subjectField},
		Run: perform(n, admin.Explain, subjectIn, explanation),
	}, {
		Node: "rate", Name: "Rate an address", Instructions: "The rating and its reason go to your buddies.",
		Fields: []forms.Field{subjectField, scoreField, reasonField, expiresField},
		Run:    perform(n, admin.Rate, ratingIn, nowScores),
	}, {
		Node: "unrate", Name: "Undo your rating", Instructions: "Users' reports and lists' entries stay.",
		Fields: []forms.Field{subjectField}, Run: perform(n, admin.Unrate, subjectIn, nowScores),
	}, {
		Node: "retract", Name: "Retract a rating", Fields: []forms.Field{subjectField},
		Instructions: "This also deletes the users' reports about it, and its entries on imported lists.",
		Run: perform(n, admin.Retract, subjectIn, func(v forms.Values, r admin.Retraction) forms.Result {
			return nowScores(v, r.Answer)
		}),
	}, {
		Node: "allow", Name: "Allow an address", Instructions: "It is accepted here whatever else is known.",
		Fields: []forms.Field{subjectField, reasonField, expiresField},
		Run:    perform(n, admin.Allow, allowanceIn, nowScores),
	}, {
		Node: "unallow", Name: "Stop allowing an address", Fields: []forms.Field{subjectField},
		Run: perform(n, admin.Unallow, subjectIn, nowScores),
	}, {
		Node: "buddies", Name: "List buddies", Run: n.listBuddies,
	}, {
		Node: "http://jabber.org/protocol/admin#server-buddy", Name: "Ask a server to be a buddy",
		Fields: []forms.Field{
			{Var: "FORM_TYPE", Type: forms.Hidden, Value: "http://jabber.org/protocol/admin"},
			{Var: "peerjid", Label: "Its domain", Type: forms.JID, Required: true},
			trustField,
		},
		Run: perform(n, admin.AskBuddy, pairIn("peerjid"), func(_ forms.Values, p admin.Pairing) forms.Result {
			if p.Buddy {
				return note("%s had asked too, and is now a buddy.", p.Domain)
			}
			return note("%s has been asked. It becomes a buddy when its admin approves.", p.Domain)
		}),
	}, {
		Node: "answer-buddy", Name: "Answer a buddy request", Form: n.requestForm, Run: n.answerRequest,
	}, {
		Node: "set-buddy", Name: "Change a buddy's trust",
		Fields: []forms.Field{buddyField, {Var: trustField.Var, Label: trustField.Label, Required: true}},
		Run: perform(n, admin.SetBuddy, trustIn, func(v forms.Values, c admin.BuddyChange) forms.Result {
			return note("%s now has trust %d.", v.Text("buddy"), c.Trust)
		}),
	}, {
		Node: "remove-buddy", Name: "Remove a buddy", Fields: []forms.Field{buddyField},
		Run: perform(n, admin.RemoveBuddy, buddyIn, func(v forms.Values, _ admin.BuddyChange) forms.Result {
			return note("%s is no longer a buddy.", v.Text("buddy"))
		}),
	}, {
		Node: "decide-appeal", Name: "Decide an appeal", Form: n.appealForm,
		Run: perform(n, admin.DecideAppeal, decisionIn, func(_ forms.Values, a admin.Appeal) forms.Result {
			return note("The rating of %s is %s, and %s will be told.", a.Subject, a.Outcome, a.Appellant)
		}),
	}}
}

// perform runs a command as an operation: read makes its request from the form, and show puts its result into words.
func perform[Request, Result any](
	n *node, op admin.Op[Request, Result],
	read func(forms.Values) (Request, error), show func(forms.Values, Result) forms.Result,
) func(context.Context, trust.Subject, forms.Values) (forms.Result, error) {
	return func(ctx context.Context, by trust.Subject, v forms.Values) (forms.Result, error) {
		request, err := read(v)
		if err != nil {
			return forms.Result{}, err
		}
		result, err := op.Call(admin.WithActor(ctx, by.String()), n.client, request)
		if err == nil {
			return show(v, result), nil
		}
		if hint := admin.AsError(err).Hint; hint != "" { // A client shows nothing but an error's text.
			err = fmt.Errorf("%w; %s", err, hint)
		}
		return forms.Result{}, err
	}
}

func note(format string, args ...any) forms.Result {
	return forms.Result{Note: fmt.Sprintf(format, args...)}
}

func nowScores(_ forms.Values, a trust.Answer) forms.Result {
	return note("%s now scores %d: %s.", a.Subject, a.Score, a.Verdict)
}

func subjectIn(v forms.Values) (admin.SubjectRequest, error) {
	return admin.SubjectRequest{Subject: v.Text("subject")}, nil
}

func ratingIn(v forms.Values) (r admin.RateRequest, err error) {
	r = admin.RateRequest{Subject: v.Text("subject"), Reason: v.Text("reason"), Expires: v.Text("expires")}
	r.Score, err = v.Int("score", -100, 100)
	return r, err
}

func allowanceIn(v forms.Values) (admin.AllowRequest, error) {
	return admin.AllowRequest{Subject: v.Text("subject"), Reason: v.Text("reason"), Expires: v.Text("expires")}, nil
}

func buddyIn(v forms.Values) (admin.NodeRequest, error) {
	return admin.NodeRequest{Node: v.Text("buddy")}, nil
}

func trustIn(v forms.Values) (r admin.SetBuddyRequest, _ error) {
	level, err := v.Int("trust", 0, 100)
	r.Node, r.Trust = v.Text("buddy"), &level
	return r, err
}

func pairIn(field string) func(forms.Values) (admin.PairRequest, error) {
	return func(v forms.Values) (r admin.PairRequest, err error) {
		if r.Domain, err = trust.ParseDomain(v.Text(field)); err != nil {
			return r, forms.Invalid("%s: %v", field, err)
		}
		level, err := v.Int("trust", 0, 100)
		r.Trust = &level
		return r, err
	}
}

func decisionIn(v forms.Values) (admin.DecideRequest, error) {
	retract := v.Text("outcome") == string(xmppdata.Retracted)
	return admin.DecideRequest{Appeal: v.Text("appeal"), Retract: retract, Answer: v.Text("answer")}, nil
}

func (n *node) listBuddies(ctx context.Context, _ trust.Subject, _ forms.Values) (forms.Result, error) {
	buddies, buddiesErr := admin.ListBuddies.Call(ctx, n.client, admin.None{})
	requests, requestsErr := admin.ListBuddyRequests.Call(ctx, n.client, admin.None{})
	var lines []string
	for _, b := range buddies {
		link := "not connected"
		if b.Link.Connected {
			link = "connected"
		}
		lines = append(lines, fmt.Sprintf("%s: trust %d, %s", b.Domains[0], b.Trust, link))
	}
	for _, r := range requests {
		if r.Incoming {
			lines = append(lines, fmt.Sprintf("%s: waits for your answer", r.Domain))
		} else {
			lines = append(lines, fmt.Sprintf("%s: asked, and has not answered", r.Domain))
		}
	}
	text := cmp.Or(strings.Join(lines, "\n"), "There are no buddies yet.")
	return forms.Result{Note: text}, cmp.Or(buddiesErr, requestsErr)
}

func (n *node) requestForm(ctx context.Context, _ trust.Subject) ([]forms.Field, error) {
	requests, err := admin.ListBuddyRequests.Call(ctx, n.client, admin.None{})
	var waiting []forms.Option
	for _, r := range requests {
		if r.Incoming {
			// In punycode too, since a stranger's domain may be made to look like a friend's.
			waiting = append(waiting, forms.Option{Value: r.Domain.String(), Label: r.Domain.ASCII()})
		}
	}
	if len(waiting) == 0 {
		return nil, cmp.Or(err, forms.NoChoice(xmppdata.ErrNoBuddyRequest.Error()))
	}
	return []forms.Field{
		{Var: "domain", Label: "Server", Type: forms.Choice, Required: true, Options: waiting},
		{Var: "answer", Label: "Answer", Type: forms.Choice, Required: true, Options: []forms.Option{
			{Value: "approve", Label: "Approve"}, {Value: "decline", Label: "Decline"},
		}},
		trustField,
	}, nil
}

func (n *node) answerRequest(ctx context.Context, by trust.Subject, v forms.Values) (forms.Result, error) {
	op, news := admin.DeclineBuddy, "%s has been declined."
	if v.Text("answer") == "approve" {
		op, news = admin.ApproveBuddy, "%s is now a buddy."
	}
	show := func(_ forms.Values, p admin.Pairing) forms.Result { return note(news, p.Domain) }
	return perform(n, op, pairIn("domain"), show)(ctx, by, v)
}

func (n *node) appealForm(ctx context.Context, _ trust.Subject) ([]forms.Field, error) {
	open, err := admin.ListAppeals.Call(ctx, n.client, admin.AppealQuery{})
	if len(open) == 0 {
		return nil, cmp.Or(err, forms.NoChoice("no appeal is open"))
	}
	var options []forms.Option
	for _, a := range open[:min(len(open), maxAppeals)] {
		options = append(options, forms.Option{Value: a.ID, Label: fmt.Sprintf("%.100s: %.200q", a.Subject, a.Text)})
	}
	return []forms.Field{
		{Var: "appeal", Label: "Appeal", Type: forms.Choice, Required: true, Options: options},
		{Var: "outcome", Label: "Decision", Type: forms.Choice, Required: true, Options: []forms.Option{
			{Value: string(xmppdata.Upheld), Label: "Uphold the rating"},
			{Value: string(xmppdata.Retracted), Label: "Retract the rating, and delete its reports and list entries"},
		}},
		{Var: "answer", Label: "A word to the appellant", Type: forms.Lines},
	}, nil
}

// maxRaters bounds the raters that an explanation shows, to fit a phone and a stanza.
const maxRaters = 30

func explanation(_ forms.Values, x trust.Explanation) forms.Result {
	result := forms.Result{Note: headline(x), Fields: []forms.Field{
		{Var: "score", Label: "Score", Value: strconv.Itoa(x.Score)},
		{Var: "verdict", Label: "Verdict", Value: x.Verdict.String()},
		{Var: "raters", Label: "Raters", Type: forms.Lines, Value: details(x)},
	}}
	if x.Domain != nil {
		text := headline(*x.Domain) + "\n" + details(*x.Domain)
		domain := forms.Field{Var: "domain", Label: "Its domain", Type: forms.Lines, Value: text}
		result.Fields = append(result.Fields, domain)
	}
	return result
}

func headline(x trust.Explanation) string {
	return fmt.Sprintf("%s scores %d; %s", x.Subject, x.Score, x.Why)
}

func details(x trust.Explanation) string {
	var lines []string
	for _, c := range x.Contributions[:min(len(x.Contributions), maxRaters)] {
		lines = append(lines, contribution(c))
	}
	if more := len(x.Contributions) - maxRaters; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(append(lines, x.Notes...), "\n")
}

func contribution(c trust.Contribution) string {
	line := fmt.Sprintf("%+.1f %s, weight %s", c.Effect, c.Rater, c.Weight)
	if len(c.Path) > 0 {
		line += " through " + strings.Join(c.Path, ", ")
	}
	if c.Opinion != nil {
		line += fmt.Sprintf(", opinion %d", *c.Opinion)
	}
	if c.Points > 0 {
		line += fmt.Sprintf(", %d report points", c.Points)
	}
	if c.Reason != "" { // Quoted, so that a peer cannot forge a line.
		line += fmt.Sprintf(": %.200q", c.Reason)
	}
	return line
}
