// Package reports takes users' reports (XEP-0377) from a server that runs no
// companion module, from users themselves by command, and from other servers.
package reports

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"hearsay/internal/stanza"
	"hearsay/internal/text"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// A Node counts reports.
type Node interface {
	// Report returns once the report is on disk.
	Report(context.Context, trust.Report) (trust.Receipt, error)
	// Withdraw does too. Having nothing to take back is no error.
	Withdraw(context.Context, trust.Withdrawal) error
}

// A Witness knows what the server has seen.
type Witness interface {
	// Witness fills in a report's Witness, Person and Encounter.
	Witness(context.Context, trust.Report) (trust.Report, error)
}

// A Companion speaks with the module, which passes on the reports of the hosts that it runs on.
type Companion interface {
	Witness
	RunsOn(host trust.Subject) bool
}

// An Intake takes reports.
type Intake struct {
	router         *router.Router
	node           Node
	companion      Companion
	named, unnamed atomic.Int64
}

// Serve takes reports. It ignores the wrappers of a host on which the companion
// runs, or one person could count as two reporters.
func Serve(r *router.Router, commands *adhoc.Commands, node Node, companion Companion) *Intake {
	in := &Intake{router: r, node: node, companion: companion}
	r.Feature(NS)
	r.Message(NS, "report", router.Anyone, in.takeReport)
	r.Message(nsLegacy, "report", router.Anyone, in.takeReport)
	r.Message(stanza.NSForward, "forwarded", router.Server, in.unlessSuperseded(in.takeForwardedCommand))
	commands.Add(router.User, in.command())
	return in
}

// Counts says what has arrived.
func (in *Intake) Counts() xmppdata.ReportCounts {
	return xmppdata.ReportCounts{Named: in.named.Load(), Unnamed: in.unnamed.Load()}
}

func (in *Intake) unlessSuperseded(take router.Handler) router.Handler {
	return func(ctx context.Context, req *router.Request) error {
		if in.companion.RunsOn(req.From.Bare) {
			return nil
		}
		return take(ctx, req)
	}
}

// takeReport takes a server's. Another server's is its own word, whomever it names as the reporter.
func (in *Intake) takeReport(ctx context.Context, req *router.Request) error {
	if req.From.Is(router.Server) {
		return in.unlessSuperseded(in.takeForwardedReport)(ctx, req)
	}
	report, err := in.readForwardedReport(req)
	if err != nil || req.From.Bare.Kind() != trust.KindDomain {
		return err
	}
	report.Witness, report.Reporter = trust.ByOtherServer, req.From.Bare
	if evidence := req.Stanza.Forwarded("message"); evidence != nil {
		report.Messages = []trust.Message{{Text: evidence.Child(evidence.Space, "body").Content()}}
	}
	_, err = in.node.Report(ctx, report)
	return err
}

func (in *Intake) takeForwardedReport(ctx context.Context, req *router.Request) error {
	report, err := in.readForwardedReport(req)
	if err != nil {
		in.router.Log.Warn("ignored a report that names no valid subject", "from", req.From.Address, "error", err)
		return nil
	}
	return in.take(ctx, report)
}

// takeForwardedCommand takes a user's whole block or unblock command, as mod_firewall's FORWARD sends it.
func (in *Intake) takeForwardedCommand(ctx context.Context, req *router.Request) error {
	iq := req.Stanza.Forwarded("iq")
	user := in.router.Identify(iq.Attr("from"))
	if iq.Attr("type") != "set" || !user.Is(router.User) {
		return nil
	}
	var errs []error
	for _, report := range readBlock(iq, user) {
		errs = append(errs, in.take(ctx, report))
	}
	for _, withdrawal := range readUnblock(iq, user) {
		errs = append(errs, in.node.Withdraw(ctx, withdrawal))
	}
	return errors.Join(errs...)
}

func (in *Intake) take(ctx context.Context, report trust.Report) error {
	if report.Reporter.IsZero() {
		in.unnamed.Add(1)
	} else {
		in.named.Add(1)
	}
	err := Submit(ctx, in.node, report)
	if stanza.AsError(err) != nil {
		return nil // The node has turned it away, and there is nobody to tell.
	}
	return err
}

// Submit hands a report to the node, and turns a refusal into a stanza error. It gives
// no receipt, which could tell the reporter about the person behind a nick.
func Submit(ctx context.Context, node Node, report trust.Report) error {
	if report.Subject == report.Reporter {
		return stanza.NotAllowed.Because("you cannot report yourself")
	}
	_, err := node.Report(ctx, report)
	switch {
	case errors.Is(err, trust.ErrProtected):
		err = stanza.NotAllowed.Because("%s cannot be reported here", report.Subject)
	case errors.Is(err, trust.ErrTooManyReports):
		err = stanza.ResourceConstraint.Because("you have made too many reports today")
	}
	return err
}

// SubmitDirect is [Submit] for a report that its reporter made to the component.
func SubmitDirect(ctx context.Context, node Node, witness Witness, report trust.Report) error {
	report, err := witness.Witness(ctx, report)
	if err != nil {
		return err
	}
	return Submit(ctx, node, report)
}

func (in *Intake) command() forms.Command {
	return forms.Command{
		Node: "report", Name: "Report spam or abuse",
		Instructions: "Only this server's admins can learn who reported, or what you write here.",
		Fields: []forms.Field{
			{Var: "subject", Label: "Account, room, room/nick or domain", Required: true},
			{Var: "reason", Label: "Reason", Type: forms.Choice, Value: string(trust.Spam), Options: []forms.Option{
				{Value: string(trust.Spam), Label: "Spam"},
				{Value: string(trust.Abuse), Label: "Abuse"},
				{Value: string(trust.Other), Label: "Something else"},
			}},
			{Var: "text", Label: "What happened", Type: forms.Lines},
			{Var: "third-party", Label: "Other servers may count this report", Type: forms.Boolean, Value: "0"},
		},
		Run: in.runCommand,
		Phrase: forms.Phrase{
			Help: "report ADDRESS – report spam. You can add what happened.\n" +
				"report abuse ADDRESS – the same for abuse",
			Read: readPhrase,
		},
	}
}

// readPhrase takes the reason before the address or after it.
func readPhrase(words string, _ []forms.Field) (forms.Values, error) {
	v := forms.Values{}
	cutReason := func(words string) string {
		word, rest := forms.Word(words)
		if v["reason"] != "" || word != string(trust.Spam) && word != string(trust.Abuse) {
			return words
		}
		v["reason"] = word
		return rest
	}
	address, rest, err := forms.Address(cutReason(words))
	v["subject"], v["text"] = address, cutReason(rest)
	return v, err
}

func (in *Intake) runCommand(ctx context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
	subject, resource, err := router.FullEntity(v.Text("subject"))
	if err != nil {
		return forms.Result{}, err
	}
	err = SubmitDirect(ctx, in.node, in.companion, trust.Report{
		Subject: subject, Resource: resource, Reporter: from, Category: trust.CategoryOf(v.Text("reason")),
		Text: text.Clip(v.Text("text"), maxText), ThirdParty: v.Bool("third-party"),
	})
	address := strings.TrimSuffix(subject.String()+"/"+resource, "/")
	return forms.Result{Note: fmt.Sprintf("Thank you. Your report about %s has been recorded.", address)}, err
}
