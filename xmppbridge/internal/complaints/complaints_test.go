package complaints_test

import (
	"context"
	"fmt"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/complaints"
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
