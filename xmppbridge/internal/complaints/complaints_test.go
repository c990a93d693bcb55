package complaints_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/complaints"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

type home chan xmppdata.Complaint

func (home) Trusts(domain trust.Subject) bool { return domain.String() == "b.example" }

func (h home) Complaint(_ context.Context, c xmppdata.Complaint) error {
	h <- c
	return nil
}

func complaint(id, server, jid string) string {
	return fmt.Sprintf(`<complaint xmlns='urn:hearsay:complaints:1' id='%s' server='%s' jid='%s' category='abuse'/>`, id, server, jid)
}

func TestTheHomeChecksEachComplaint(t *testing.T) {
	s, node := xmpptest.New(t), make(home, 10)
	complaints.Serve(s.Router, node)
	s.Start()
	for _, c := range []struct {
		from, payload string
		want          stanza.Condition
	}{
		{"far.example", complaint("1", "far.example", "user@a.example"), stanza.Forbidden},
		{"b.example", complaint("1", "b.example", "user@c.example"), stanza.ItemNotFound},
		{"b.example", complaint("1", "b.example", "a.example"), stanza.BadRequest},
		{"b.example", complaint("", "b.example", "user@a.example"), stanza.BadRequest},
		{"b.example", complaint("1", "b.example", "user@a.example"), ""},
	} {
		if got := xmpptest.Condition(s.IQ("set", c.from, c.payload)); got != c.want {
			t.Errorf("%s from %s: got %q, want %q", c.payload, c.from, got, c.want)
		}
	}

	// A user of a trusted server is not that server.
	s.Send(`<iq type='set' id='forged' from='user@b.example/x' to='hearsay.a.example'>` + complaint("2", "b.example", "user@a.example") + `</iq>`)
	s.Reply(s.Next("iq"), `<query xmlns='http://jabber.org/protocol/disco#info'/>`)
	if got := xmpptest.Condition(s.Next("iq")); got != stanza.Forbidden {
		t.Errorf("a forged complaint got %q", got)
	}
	if len(node) != 1 || (<-node).Category != trust.Abuse {
		t.Error("the node did not get exactly the genuine complaint")
	}
}

// post answers as a home would whose form has the fields, and gives the messages that a complaint becomes.
// The home's one service has the feature and gives the answer, unless that is "silence".
func post(s *xmpptest.Server, t *testing.T, home, fields, feature string, answer stanza.Condition) (sent []*stanza.Element, err error) {
	done := make(chan error, 1)
	go func() {
		done <- complaints.Post(t.Context(), s.Router, xmppdata.Complaint{ID: "7", Subject: xmpptest.Subject("bot@" + home), Category: trust.Spam})
		_ = s.Router.Chat(t.Context(), xmpptest.User, "done")
	}()
	for {
		e := s.Await(func(*stanza.Element) bool { return true })
		switch to := e.Attr("to"); {
		case to == xmpptest.User:
			return sent, <-done
		case e.Name == "message":
			sent = append(sent, e)
		case to == home && e.First().Space == disco.NSItems:
			s.Reply(e, `<query xmlns='`+disco.NSItems+`'><item jid='svc.`+home+`'/></query>`)
		case to == home:
			s.Reply(e, `<query xmlns='`+disco.NSInfo+`'><x xmlns='jabber:x:data' type='result'>`+
				field("FORM_TYPE", "http://jabber.org/network/serverinfo")+fields+`</x></query>`)
		case answer == "silence":
		case feature != "" && e.First().Space == disco.NSInfo:
			s.Reply(e, `<query xmlns='`+disco.NSInfo+`'><feature var='`+feature+`'/></query>`)
		case answer != "":
			s.Refuse(e, answer)
		default:
			s.Reply(e, "")
		}
	}
}

func field(name string, values ...string) string {
	return `<field var='` + name + `'><value>` + strings.Join(values, "</value><value>") + `</value></field>`
}

func TestAComplaintThatNoNodeTakesGoesToTheHomesContacts(t *testing.T) {
	const node = "urn:hearsay:complaints:1"
	s := xmpptest.New(t)
	s.Start()
	s.Sync()
	admins := field("admin-addresses", "xmpp:boss@x.example")
	abuse := admins + field("abuse-addresses", "mailto:m@x.example", "xmpp:help@rooms.x.example?join", "xmpp:abuse@x.example?message")
	many := abuse + field("report-addresses", "xmpp:1@x.example", "xmpp:2@x.example", "xmpp:3@x.example", "xmpp:4@x.example")
	for _, c := range []struct {
		name, home, fields, feature string
		answer                      stanza.Condition
		to                          string
		retried                     bool
	}{
		{name: "a node takes it", home: "x.example", fields: abuse, feature: node},
		{name: "no node", home: "x.example", fields: abuse, feature: "muc", to: "abuse@x.example"},
		{name: "only admins", home: "x.example", fields: admins, feature: "muc", to: "boss@x.example"},
		{name: "many contacts", home: "x.example", fields: many, feature: "muc", to: "1@x.example 2@x.example 3@x.example"},
		{name: "no contacts", home: "x.example", feature: "muc", to: "x.example"},
		{name: "a distrustful node", home: "x.example", fields: abuse, feature: node, answer: stanza.Forbidden, to: "abuse@x.example"},
		{name: "a busy node", home: "x.example", fields: abuse, feature: node, answer: stanza.ResourceConstraint, retried: true},
		{name: "a dead service", home: "x.example", fields: abuse, answer: stanza.ServiceUnavailable, to: "abuse@x.example"},
		{name: "a silent service", home: "x.example", fields: abuse, answer: "silence", to: "abuse@x.example"},
		{name: "a buddy's node is down", home: xmpptest.BuddyHost, fields: abuse, answer: stanza.ServiceUnavailable, retried: true},
	} {
		sent, err := post(s, t, c.home, c.fields, c.feature, c.answer)
		var to []string
		for _, m := range sent {
			to = append(to, m.Attr("to"))
			xml := m.String()
			if !strings.Contains(xml, "A user of a.example has reported your account bot@x.example for spam") || !strings.Contains(xml, "urn:xmpp:reporting:spam") {
				t.Errorf("%s: sent %s", c.name, xml)
			}
		}
		if strings.Join(to, " ") != c.to || (err != nil) != c.retried || remote.IsFinal(err) {
			t.Errorf("%s: went to %q, with %v", c.name, to, err)
		}
	}
}
