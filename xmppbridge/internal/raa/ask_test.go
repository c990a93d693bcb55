package raa

import (
	"fmt"
	"testing"
	"time"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/xmpptest"
)

func start(t *testing.T) (*xmpptest.Server, *Inquirer, chan signing.Affiliation) {
	s, learned := xmpptest.New(t), make(chan signing.Affiliation, 1)
	in := NewInquirer(s.Router, func(_ trust.Subject, a signing.Affiliation) { learned <- a })
	s.Start()
	return s, in, learned
}

func TestAnswersAreReadWithCare(t *testing.T) {
	s, in, learned := start(t)
	for i, c := range []struct{ answer, want string }{
		{
			`<info xmlns='urn:xmpp:raa:0' affiliation='registered' since='2026-01-02T23:30:00-02:00' trust='47'/>`,
			`<info xmlns='urn:xmpp:raa:0' affiliation='registered' since='2026-01-03T00:00:00Z' trust='47'/>`,
		},
		{`<query xmlns='urn:xmpp:raa:0'><info affiliation='member'/></query>`, `<info xmlns='urn:xmpp:raa:0' affiliation='member'/>`},
		{
			`<info xmlns='urn:xmpp:raa:0' affiliation='registered' since='2999-01-01T00:00:00Z' trust='101'/>`,
			`<info xmlns='urn:xmpp:raa:0' affiliation='registered' since='2026-03-01T00:00:00Z'/>`,
		},
		{`<info xmlns='urn:xmpp:raa:0' affiliation='king'/>`, ""},
		{"", ""},
	} {
		done := in.Inquire(xmpptest.Subject(fmt.Sprintf("u%d@far.example", i)))
		s.Reply(s.Next("iq"), c.answer)
		<-done
		var got string
		if len(learned) > 0 {
			got = info(<-learned).String()
		}
		if got != c.want {
			t.Errorf("from %s it learned %s", c.answer, got)
		}
	}
}

func TestAsksSparingly(t *testing.T) {
	s, in, _ := start(t)
	asks := func(account string, answer stanza.Condition) bool {
		done := in.Inquire(xmpptest.Subject(account))
		if done != nil {
			s.Refuse(s.Next("iq"), answer)
			<-done
		}
		return done != nil
	}
	if asks(xmpptest.User, stanza.ItemNotFound) || asks("far.example", stanza.ItemNotFound) {
		t.Error("it asked about a local account or a domain")
	}
	if !asks("u@far.example", stanza.ItemNotFound) || asks("u@far.example", stanza.ItemNotFound) {
		t.Error("it did not ask about an account exactly once")
	}
	if !asks("u@shy.example", stanza.Forbidden) || asks("v@shy.example", stanza.Forbidden) {
		t.Error("it did not leave a server alone after a refusal")
	}
	asked := 0
	for i := range 3 * domainBurst {
		if asks(fmt.Sprintf("u%d@big.example", i), stanza.ItemNotFound) {
			asked++
		}
	}
	if asked != domainBurst {
		t.Errorf("it asked one server %d times at once", asked)
	}
	s.Advance(accountPause + time.Minute)
	if !asks("u@far.example", stanza.ItemNotFound) || !asks("v@shy.example", stanza.Forbidden) {
		t.Error("the pauses did not end")
	}
}
