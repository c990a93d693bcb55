package reports_test

import (
	"context"
	"reflect"
	"strings"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

var (
	spammer = xmpptest.Subject("spammer@x.example")
	user    = xmpptest.Subject(xmpptest.User)
	last    = xmpptest.Subject("last.example")
)

type inbox chan trust.Report

func (in inbox) Report(_ context.Context, r trust.Report) (trust.Receipt, error) {
	if r.Subject == xmpptest.Subject(xmpptest.Admin) {
		return trust.Receipt{}, trust.ErrProtected
	}
	in <- r
	return trust.Receipt{}, nil
}

// Withdraw puts a withdrawal among the reports, so that their order shows.
func (in inbox) Withdraw(_ context.Context, w trust.Withdrawal) error {
	in <- trust.Report{Subject: w.Subject, Resource: w.Resource, Reporter: w.Reporter, Category: withdrawn}
	return nil
}

const withdrawn trust.Category = "withdrawn"

// A companion has seen everyone in everyone's roster.
type companion func(host trust.Subject) bool

func (runs companion) RunsOn(host trust.Subject) bool { return runs(host) }

func (companion) Witness(_ context.Context, r trust.Report) (trust.Report, error) {
	r.Witness, r.Encounter.Contact = trust.ByCompanion, true
	return r, nil
}

// until gives the reports that come before one about last.example.
func (in inbox) until() (got []trust.Report) {
	for r := <-in; r.Subject != last; r = <-in {
		got = append(got, r)
	}
	return got
}

func start(t *testing.T) (*xmpptest.Server, inbox, *reports.Intake) {
	s, in := xmpptest.New(t), make(inbox, 100)
	intake := reports.Serve(s.Router, adhoc.Serve(s.Router), in, companion(func(trust.Subject) bool { return false }))
	s.Start()
	return s, in, intake
}

func block(from, children string) string {
	return `<forwarded xmlns='urn:xmpp:forward:0'><iq xmlns='jabber:client' type='set' id='b' from='` + from +
		`'><block xmlns='urn:xmpp:blocking'>` + children + `</block></iq></forwarded>`
}

func report(children string) string {
	return `<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'>` + children + `</report>`
}

func jid(address string) string { return `<jid xmlns='urn:xmpp:jid:0'>` + address + `</jid>` }

func evidence(from, to string) string {
	return `<forwarded xmlns='urn:xmpp:forward:0'><message xmlns='jabber:client' from='` + from + `' to='` + to + `'/></forwarded>`
}

func item(children string) string { return `<item jid='Spammer@X.example/bot'>` + children + `</item>` }

func TestBlockCommands(t *testing.T) {
	s, in, _ := start(t)
	spam := trust.Report{Witness: trust.ByStockServer, Subject: spammer, Resource: "bot", Reporter: user, Category: trust.Spam}
	abuse, full := spam, spam
	abuse.Category = trust.Abuse
	full.Text, full.ThirdParty, full.ToOrigin = "a\nb", true, true
	unblock := func(from, items string) string {
		return strings.NewReplacer("<block", "<unblock", "</block", "</unblock").Replace(block(from, items))
	}
	for name, c := range map[string]struct {
		from, payload string
		want          []trust.Report
	}{
		"Conversations":  {xmpptest.Host, block(xmpptest.User, item(report(`<stanza-id xmlns='urn:xmpp:sid:0' id='a'/>`))), []trust.Report{spam}},
		"Gajim":          {xmpptest.Host, block(xmpptest.User, item(`<report xmlns='urn:xmpp:reporting:0'><abuse/></report>`)), []trust.Report{abuse}},
		"with no reason": {xmpptest.Host, block(xmpptest.User, item(`<report xmlns='urn:xmpp:reporting:0'/>`)), []trust.Report{spam}},
		"slixmpp":        {xmpptest.Host, block(xmpptest.User, item("")+report("")), []trust.Report{spam}},
		"Profanity": {
			xmpptest.Host, block(xmpptest.User, item(report(`<text>a</text><text>b</text><report-origin jid='user@a.example/phone'/><third-party/>`))),
			[]trust.Report{full},
		},
		"one of several items": {xmpptest.Host, block(xmpptest.User, `<item jid='friend@x.example'/><item>`+report("")+`</item>`+item(report(""))), []trust.Report{spam}},
		"a plain block":        {xmpptest.Host, block(xmpptest.User, item("")), nil},
		"a wildcard":           {xmpptest.Host, block(xmpptest.User, `<item jid='*.x.example'>`+report("")+`</item>`), nil},
		"oneself":              {xmpptest.Host, block(xmpptest.User, `<item jid='user@a.example'>`+report("")+`</item>`), nil},
		"a remote reporter":    {xmpptest.Host, block(xmpptest.Stranger, item(report(""))), nil},
		"a user's imitation":   {xmpptest.User, block("other@a.example/x", item(report(""))), nil},
		"an unblock": {
			xmpptest.Host, unblock(xmpptest.User, item("")),
			[]trust.Report{{Subject: spammer, Resource: "bot", Reporter: user, Category: withdrawn}},
		},
		"an unblock of everyone":   {xmpptest.Host, unblock(xmpptest.User, ""), []trust.Report{{Reporter: user, Category: withdrawn}}},
		"an unblock of no address": {xmpptest.Host, unblock(xmpptest.User, `<item jid='@'/>`), nil},
		"an imitated unblock":      {xmpptest.User, unblock("other@a.example/x", ""), nil},
		"a buddy's imitation":      {xmpptest.BuddyHost, block(xmpptest.User, item(report(""))), nil},
	} {
		s.Message(c.from, c.payload)
		s.Message(xmpptest.Host, block(xmpptest.User, `<item jid='last.example'>`+report("")+`</item>`))
		got := in.until()
		for i := range got {
			got[i].ID = ""
		}
		if len(got)+len(c.want) > 0 && !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestForwardedReports(t *testing.T) {
	s, in, intake := start(t)
	about := func(resource string, person, reporter trust.Subject) []trust.Report {
		return []trust.Report{{
			Witness: trust.ByStockServer, Subject: spammer, Resource: resource, Person: person, Reporter: reporter, Category: trust.Spam,
		}}
	}
	var nobody trust.Subject
	unnamed, direct := about("", nobody, nobody), evidence("spammer@x.example/bot", xmpptest.User)
	spoken := strings.Replace(direct, "<message", "<message type='groupchat'", 1)
	private := strings.Replace(direct, "/>", "><x xmlns='http://jabber.org/protocol/muc#user'/></message>", 1)
	for name, c := range map[string]struct {
		from, payload string
		want          []trust.Report
	}{
		"mod_report_forward": {xmpptest.Host, report(jid("spammer@x.example")), unnamed},
		"a planted jid":      {xmpptest.Host, report(jid("innocent@x.example") + jid("spammer@x.example")), unnamed},
		"with the message": {
			xmpptest.Host, report(jid("spammer@x.example")) + evidence("spammer@x.example/bot", xmpptest.User),
			about("", nobody, user),
		},
		"with a room's message":       {xmpptest.Host, report(jid("spammer@x.example")) + spoken, about("bot", nobody, user)},
		"a private message in a room": {xmpptest.Host, private + report(""), about("bot", nobody, nobody)},
		"a resource with no message":  {xmpptest.Host, report(jid("spammer@x.example/bot")), about("bot", nobody, nobody)},
		"with someone else's message": {xmpptest.Host, report(jid("spammer@x.example")) + evidence("other@a.example", xmpptest.User), unnamed},
		"with a planted message":      {xmpptest.Host, report(evidence("spammer@x.example", xmpptest.User) + jid("spammer@x.example")), unnamed},
		"a firewall's REPORT":         {xmpptest.Host, direct + report(""), about("bot", spammer, nobody)},
		"no subject":                  {xmpptest.Host, report(""), nil},
		"a user's imitation":          {xmpptest.User, report(jid("spammer@x.example")), nil},
		"a stranger's imitation":      {xmpptest.Stranger, report(jid("spammer@x.example")), nil},
	} {
		s.Message(c.from, c.payload)
		s.Message(xmpptest.Host, report(jid("last.example")))
		if got := in.until(); len(got)+len(c.want) > 0 && !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
	if counts := intake.Counts(); counts != (xmppdata.ReportCounts{Named: 2, Unnamed: 19}) {
		t.Errorf("counted %+v", counts)
	}
}

func TestAnotherServerIsTheReporterOfWhatItSends(t *testing.T) {
	s, in, _ := start(t)
	message := strings.Replace(evidence("spammer@x.example/bot", xmpptest.User), "/>", "><body>Buy</body></message>", 1)
	s.Message("far.example", report(jid("spammer@x.example"))+message)
	got := <-in
	if got.Witness != trust.ByOtherServer || got.Reporter.String() != "far.example" || got.Subject != spammer || got.Messages[0].Text != "Buy" {
		t.Errorf("got %+v", got)
	}
}

func TestARedeliveredReportKeepsItsID(t *testing.T) {
	s, in, _ := start(t)
	for _, from := range []string{xmpptest.User, xmpptest.User, "other@a.example/phone"} {
		s.Message(xmpptest.Host, block(from, item(report(""))))
	}
	if first, again, other := <-in, <-in, <-in; first.ID == "" || again.ID != first.ID || other.ID == first.ID {
		t.Errorf("the IDs are %q, %q and %q", first.ID, again.ID, other.ID)
	}
}

func TestAHostWithTheCompanionIsNotHeardTwice(t *testing.T) {
	s, in, asked := xmpptest.New(t), make(inbox, 2), 0
	reports.Serve(s.Router, adhoc.Serve(s.Router), in, companion(func(trust.Subject) bool { asked++; return asked == 1 }))
	s.Start()
	s.Message(xmpptest.Host, report(jid("spammer@x.example")))
	s.Message(xmpptest.Host, report(jid("last.example")))
	if got := in.until(); len(got) > 0 {
		t.Errorf("got %+v", got)
	}
}

func TestReportByCommand(t *testing.T) {
	s, in, _ := start(t)
	s.Command(xmpptest.User, "report", "subject", "xmpp:Spammer@x.example/Bot", "reason", "abuse", "text", "why", "third-party", "1")
	want := trust.Report{
		Subject: spammer, Resource: "Bot", Reporter: user, Category: trust.Abuse, Text: "why", ThirdParty: true,
		Witness: trust.ByCompanion, Encounter: trust.Encounter{Contact: true},
	}
	if got := <-in; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if reply := s.Command(xmpptest.User, "report", "subject", xmpptest.Admin); xmpptest.Condition(reply) != stanza.NotAllowed {
		t.Errorf("reporting an admin gives %s", reply)
	}
	if reply := s.Command(xmpptest.Stranger, "report", "subject", "x.example"); xmpptest.Condition(reply) != stanza.Forbidden {
		t.Errorf("a stranger got %s", reply)
	}
}
