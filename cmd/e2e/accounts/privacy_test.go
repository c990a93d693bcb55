package accounts

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/signing"
	"hearsay/trust"
)

// The two secrets, which no other text in the test resembles.
const (
	reporterName = "whistleblower"
	reportText   = "zebra-crossing"
)

// reportLoudly gives the server all that a client can: a text, both opt-ins, and the reporter's address as Profanity does.
func reportLoudly(c *servertest.Client, subject string) {
	c.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+subject+"'><report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:abuse'>"+
		"<text>"+reportText+"</text><report-origin jid='"+c.JID+"'>"+c.JID+"</report-origin><third-party/></report></item></block>")
}

func TestReportersAndTheirWordsStayHome(t *testing.T) {
	a, b := startBuddies(t, e2e.Prosody)
	reporter, quiet, local := a.user(t, reporterName), a.user(t, "quiet"), a.user(t, "local")
	boss, theirBoss, sender, many := a.user(t, "admin"), b.user(t, "admin"), b.user(t, "sender"), b.Component(crowd)
	seen := map[string]string{}

	expect(t, contact(t, sender, sender.JID, reporter), "")
	for _, user := range []*servertest.Client{reporter, quiet} {
		expect(t, contact(t, local, local.JID, user), "")
	}
	expect(t, contact(t, sender, sender.JID, quiet), "")
	quiet.Report(local.Bare)
	quiet.Report(sender.Bare) // With no opt-in, nothing is posted.
	reportLoudly(reporter, sender.Bare)
	reportLoudly(reporter, sender.Bare)
	reportLoudly(reporter, local.Bare)
	expect(t, e2e.Complete(reporter, a.component, "report", "subject", "third@b.example", "jid", "third@b.example", "text", reportText), "")
	seen["the sender's notice"] = sender.Wait("the notice", servertest.Body("has complained")).String()
	seen["the local user's notice"] = local.Wait("the notice", servertest.From("message", a.component)).String()
	b.node.AwaitScore(sender.Bare, -20)
	awaitContact(t, b.node, sender.Bare, trust.Contact{Score: 0, Requests: 2, Complaints: 2})
	e2e.Contains(t, b.node.Run("explain", sender.Bare), "complaints that other servers posted here: 1 from a.example (abuse)")

	seen["the complaint to a node"] = catchComplaint(t, reporter, many, "one@"+crowd, "urn:hearsay:complaints:1").String()
	seen["the complaint to a stock server"] = catchComplaint(t, reporter, many, "two@"+crowd, "urn:xmpp:ping").String()
	e2e.Contains(t, seen["the complaint to a node"], "one@"+crowd, "abuse")
	e2e.Contains(t, seen["the complaint to a stock server"], "two@"+crowd, "urn:xmpp:reporting:abuse")

	seen["the standing"] = e2e.Complete(sender, a.component, "standing").String()
	e2e.Contains(t, seen["the standing"], "reports of abuse", "reports of spam", "complaints about first contacts")
	seen["the standing at home"] = e2e.Complete(sender, b.component, "standing").String() + b.node.Run("standing", "--json")
	seen["the appeal"] = e2e.Complete(sender, b.component, "appeal", "server", "a.example", "text", "Who said so?").String() + a.node.Run("appeal", "list", "--json")
	seen["the admin's notice"] = boss.Wait("the notice", servertest.Body("appeals")).String()
	a.node.Run("appeal", "uphold", sender.Bare)
	seen["the decision"] = sender.Wait("the decision", servertest.Body("has upheld")).String() + theirBoss.Wait("the decision", servertest.Body("has upheld")).String()
	for _, s := range []*site{a, b} {
		seen["the notices of "+s.domain] = s.node.Run("notices", "--json")
		seen["the explanation of "+s.domain] = s.node.Run("explain", sender.Bare, "--json")
	}
	e2e.Contains(t, a.node.Run("reports"), reportText) // The admin does have it, so it did arrive.

	b.node.Stop()
	seen["the buddy's store"] = string(bytes.Join(storedValues(t, b.node), nil))
	checkBatches(t, b.node, reporter.Bare, sender.Bare)
	b.node.Start()
	checkErasure(t, a, b, reporter.Bare, sender.Bare)
	seen["the log of a.example"], seen["the log of b.example"] = a.node.Log(), b.node.Log()
	for what, text := range seen {
		lacks(t, what, text, reporterName, reportText, signing.KeyOf(reporter.Bare).String())
	}
}

// catchComplaint plays a home that has one feature and no services, and gives the complaint that it gets.
func catchComplaint(t *testing.T, reporter, home *servertest.Client, subject, feature string) *servertest.Element {
	expect(t, contact(t, home, subject, reporter), "")
	reportLoudly(reporter, subject)
	for {
		e := home.Wait("a stanza from the node", func(e *servertest.Element) bool { return e.Attr("from") == "hearsay.a.example" })
		payload := ""
		if e.Find("{http://jabber.org/protocol/disco#info}query") != nil {
			payload = "<query xmlns='http://jabber.org/protocol/disco#info'><feature var='" + feature + "'/></query>"
		}
		if e.Name() == "iq" {
			home.Sendf("<iq type='result' id='%s' from='%s' to='%s'>%s</iq>", e.Attr("id"), e.Attr("to"), e.Attr("from"), payload)
		}
		if e.Find("complaint") != nil || e.Find("report") != nil {
			return e
		}
	}
}

// storedValues reads the keys and values in a stopped node's store.
func storedValues(t *testing.T, n *nodetest.Node) (values [][]byte) {
	db, err := leveldb.OpenFile(filepath.Join(n.Dir, "store", "db"), &opt.Options{ReadOnly: true})
	nodetest.Must(t, err)
	defer db.Close()
	rows := db.NewIterator(nil, nil)
	defer rows.Release()
	for rows.Next() {
		values = append(values, bytes.Clone(rows.Key()), bytes.Clone(rows.Value()))
	}
	return values
}

// checkBatches looks for the reporter's hash in the batches that travel. Their
// affiliation has it, as every account's does, in the feed that is not relayed.
func checkBatches(t *testing.T, n *nodetest.Node, reporter, subject string) {
	reporterKey, subjectKey, found := signing.KeyOf(reporter), signing.KeyOf(subject), false
	for _, value := range storedValues(t, n) {
		if batch, err := signing.Open(value); err == nil && batch.FeedID().Feed == signing.FeedWeb {
			found = found || bytes.Contains(value, subjectKey[:])
			lacks(t, "a batch", string(value), string(reporterKey[:]), reporterName, reportText)
		}
	}
	if !found {
		t.Error("no batch about the sender was among those that were searched")
	}
}

func checkErasure(t *testing.T, a, b *site, reporter, subject string) {
	e2e.Contains(t, a.node.Run("erase", reporter), "Erased, with 6 reports by them and 0 about them")
	b.node.AwaitScore(subject, -10)
	b.node.Await(reporter, "is unknown", func(x trust.Answer) bool { return !x.Known })
	awaitContact(t, b.node, subject, trust.Contact{Score: 0, Requests: 1, Complaints: 1})
	a.node.Stop()
	files, _ := filepath.Glob(filepath.Join(a.node.Dir, "store", "db", "*"))
	var raw strings.Builder
	for _, file := range files {
		data, _ := os.ReadFile(file)
		raw.Write(data)
	}
	e2e.Contains(t, raw.String(), "a.example")
	lacks(t, "the store's files after erasing", raw.String(), reporterName, reportText)
	lacks(t, "the store after erasing", string(bytes.Join(storedValues(t, a.node), nil)), reporterName, reportText, signing.KeyOf(reporter).String())
}
