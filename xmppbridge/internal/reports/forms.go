package reports

import (
	"cmp"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/internal/text"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
)

const (
	// NS is the namespace of XEP-0377.
	NS         = "urn:xmpp:reporting:1"
	nsLegacy   = "urn:xmpp:reporting:0"
	nsBlocking = "urn:xmpp:blocking"
	nsJID      = "urn:xmpp:jid:0"
	nsOccupant = "http://jabber.org/protocol/muc#user"

	// maxText bounds what is kept of a reporter's words, in bytes.
	maxText = 2000
	// maxItems bounds the reports in one block command. Each is a write to disk.
	maxItems = 100
	// maxUnblocks bounds the items of one unblock command, most of which were never reported.
	maxUnblocks = 1000
)

// readForwardedReport reads what mod_report_forward and mod_firewall's REPORT send.
func (in *Intake) readForwardedReport(req *router.Request) (trust.Report, error) {
	evidence := cmp.Or(req.Stanza.Forwarded("message"), req.Stanza.Forwarded("presence"), req.Stanza.Forwarded("iq"))
	// The server appends its jid to the client's report, so any before it are the client's.
	var named *stanza.Element
	for named = range req.Payload.All(nsJID, "jid") {
	}
	address := evidence.Attr("from")
	if named != nil {
		address = named.Content()
	}
	report, err := read(req.Payload, address, req.From.Address, req.Stanza.Attr("id"))
	if err != nil || in.router.Identify(evidence.Attr("from")).Bare != report.Subject {
		return report, err
	}
	// Without a jid the report is a firewall rule's, and the spammer chose the recipient.
	if recipient := in.router.Identify(evidence.Attr("to")); named != nil && recipient.Is(router.User) {
		report.Reporter = recipient.Bare
	}
	return traced(report, evidence), nil
}

// traced tells from the reported stanza whether its sender is a person or a room's
// occupant. A room passes on IQs with no sign of itself, so those show neither.
func traced(report trust.Report, evidence *stanza.Element) trust.Report {
	switch {
	case evidence.Attr("type") == "groupchat" || evidence.Child(nsOccupant, "x") != nil:
		_, report.Resource, _ = router.FullEntity(evidence.Attr("from")) // An address that is too long has no nick.
	case evidence.Name != "iq" && report.Resource != "":
		report.Person = report.Subject
	}
	return report
}

// readBlock gives the reports in a user's IQ.
func readBlock(iq *stanza.Element, user router.Sender) (reports []trust.Report) {
	block := iq.Child(nsBlocking, "block")
	beside := reportIn(block) // Where slixmpp puts it.
	for item := range block.All(nsBlocking, "item") {
		element := cmp.Or(reportIn(item), beside)
		if element == nil || len(reports) == maxItems {
			continue
		}
		if report, err := read(element, item.Attr("jid"), user.Address, iq.Attr("id")); err == nil {
			report.Reporter = user.Bare
			reports = append(reports, report)
		}
	}
	return reports
}

// readUnblock gives the withdrawals in a user's IQ. They have no ID, since a server forwards a stanza only once.
func readUnblock(iq *stanza.Element, user router.Sender) (withdrawals []trust.Withdrawal) {
	unblock := iq.Child(nsBlocking, "unblock")
	if unblock != nil && unblock.Child(nsBlocking, "item") == nil {
		return []trust.Withdrawal{{Reporter: user.Bare}}
	}
	for item := range unblock.All(nsBlocking, "item") {
		subject, resource, err := router.FullEntity(item.Attr("jid"))
		if err == nil && len(withdrawals) < maxUnblocks {
			withdrawal := trust.Withdrawal{Reporter: user.Bare, Subject: subject, Resource: resource}
			withdrawals = append(withdrawals, withdrawal)
		}
	}
	return withdrawals
}

func reportIn(parent *stanza.Element) *stanza.Element {
	return cmp.Or(parent.Child(NS, "report"), parent.Child(nsLegacy, "report"))
}

// read takes a report of either version. Sender and id are those of the stanza that carried it.
func read(e *stanza.Element, address, sender, id string) (trust.Report, error) {
	subject, resource, err := router.FullEntity(address)
	if err != nil {
		return trust.Report{}, err
	}
	reason := e.Attr("reason")
	if reason == "" && e.Child(e.Space, "abuse") != nil {
		reason = string(trust.Abuse)
	}
	var texts []string
	for child := range e.All(e.Space, "text") {
		texts = append(texts, child.Content())
	}
	report := trust.Report{
		Witness: trust.ByStockServer, Subject: subject, Resource: resource,
		Category: trust.CategoryOf(reason), Text: text.Clip(strings.Join(texts, "\n"), maxText),
		ThirdParty: e.Child(e.Space, "third-party") != nil, ToOrigin: e.Child(e.Space, "report-origin") != nil,
	}
	if id != "" { // Hashed, since an ID is stored and the sender must not be.
		report.ID = signing.KeyOf(sender + "\x00" + id + "\x00" + subject.String() + "/" + resource).String()
	}
	return report, nil
}
