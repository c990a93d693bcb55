package companion

import (
	"context"
	"slices"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/router"
)

func (c *Companion) takeReport(ctx context.Context, host trust.Subject, e *stanza.Element) error {
	reporter := accountOn(host, e.Attr("user"))
	subject, resource, err := router.FullEntity(e.Attr("jid"))
	if err != nil || reporter.IsZero() {
		c.router.Log.Debug("skipped a report with a malformed address", "jid", e.Attr("jid"))
		return nil
	}
	var messages []trust.Message
	for m := range e.All(ns, "message") {
		if c.addressIn(m, "from") == subject {
			messages = append(messages, trust.Message{Text: m.Content(), At: unixTime(m.Attr("at"))})
		}
	}
	err = reports.Submit(ctx, c.node, c.witnessed(e, trust.Report{
		ID: e.Attr("id"), Subject: subject, Resource: resource, Reporter: reporter,
		Category: trust.CategoryOf(e.Attr("reason")), Text: e.Content(), Messages: messages,
		ThirdParty: e.Attr("third-party") == "true", ToOrigin: e.Attr("report-origin") == "true",
	}))
	if err == nil || stanza.AsError(err) != nil { // Otherwise it comes again.
		c.reports.Add(1)
	}
	return err
}

// Reports counts those that the module has passed on.
func (c *Companion) Reports() int64 { return c.reports.Load() }

func (c *Companion) takeBan(ctx context.Context, e *stanza.Element) error {
	return c.node.Ban(ctx, trust.Ban{
		ID: e.Attr("id"), Room: c.addressIn(e, "room"), Owner: c.addressIn(e, "owner"), Subject: c.addressIn(e, "jid"),
		InRoom: unixTime(e.Attr("shared")), Lifted: e.Name == "unban",
	})
}

func (c *Companion) takeUnblock(ctx context.Context, host trust.Subject, e *stanza.Element) (err error) {
	withdrawal := trust.Withdrawal{ID: e.Attr("id"), Reporter: accountOn(host, e.Attr("user"))}
	if address := e.Attr("jid"); address != "" {
		withdrawal.Subject, withdrawal.Resource, err = router.FullEntity(address)
	}
	if err != nil || withdrawal.Reporter.IsZero() {
		c.router.Log.Debug("skipped an unblock with a malformed address", "jid", e.Attr("jid"))
		return nil
	}
	return c.node.Withdraw(ctx, withdrawal)
}

// witnessed adds to a report what the module says of it in an element's attributes.
func (c *Companion) witnessed(e *stanza.Element, report trust.Report) trust.Report {
	report.Witness = trust.ByCompanion
	report.Person = c.addressIn(e, "person")
	report.Encounter = trust.Encounter{
		Last: unixTime(e.Attr("met")), InRoom: unixTime(e.Attr("shared")), Contact: e.Attr("contact") == "true",
	}
	return report
}

// Witness adds the server's word to a report that its reporter made to the component.
func (c *Companion) Witness(ctx context.Context, report trust.Report) (trust.Report, error) {
	m, runs := c.moduleOn(report.Reporter.Domain())
	if !runs {
		report.Witness = trust.ByStockServer
		return report, nil
	}
	// The server remembers a domain in the spelling in which it was routed.
	for _, address := range slices.Compact([]string{report.Subject.String(), report.Subject.ASCII()}) {
		if report.Resource != "" {
			address += "/" + report.Resource
		}
		question := stanza.New(ns, "encounter", "user", userOf(report.Reporter), "jid", address)
		answer, err := c.router.Ask(ctx, router.Get, m.address, question)
		// A server that refuses the question has seen no encounter.
		if err != nil && stanza.AsError(err) == nil {
			return report, err
		}
		report = c.witnessed(answer, report)
		if !report.Person.IsZero() || report.Encounter != (trust.Encounter{}) {
			break
		}
	}
	return report, nil
}
