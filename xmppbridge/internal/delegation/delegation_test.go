package delegation_test

import (
	"fmt"
	"strings"
	"testing"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/delegation"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/reputation"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

const (
	score       = `<score xmlns='urn:xmpp:reputation:0' jid='Bad.example'/>`
	affiliation = `<query xmlns='urn:xmpp:raa:0'/>`
)

type node struct{ shares bool }

func (node) Score(s, _ trust.Subject) trust.Answer {
	return trust.Answer{Score: -50, Known: s.String() == "bad.example"}
}

func (n node) ScoreForStranger(s, asker trust.Subject) trust.Answer { return n.Score(s, asker) }

func (node) Affiliation(s trust.Subject) (signing.Affiliation, bool) {
	return signing.Affiliation{Type: signing.Member}, s == xmpptest.Subject(xmpptest.User)
}

func (n node) SharesAffiliations(trust.Subject) bool { return n.shares }

func start(t testing.TB, n node) *xmpptest.Server {
	s := xmpptest.New(t)
	nobody := func(router.Sender) bool { return false }
	reputation.Serve(s.Router, adhoc.Serve(s.Router), n, xmppdata.Audience{Users: true, Buddies: true}, nobody)
	raa.Serve(s.Router, n, xmppdata.Audience{Buddies: true, Named: []trust.Subject{xmpptest.Subject("named.example")}})
	delegation.Serve(s.Router, reputation.NS, raa.NS)
	s.Start()
	return s
}

func envelope(version int, from, to, payload string) string {
	iq := strings.TrimSuffix(stanza.New(stanza.NSClient, "iq", "type", "get", "id", "q", "from", from, "to", to).String(), "/>")
	return fmt.Sprintf(`<delegation xmlns='urn:xmpp:delegation:%d'><forwarded xmlns='urn:xmpp:forward:0'>%s>%s</iq></forwarded></delegation>`, version, iq, payload)
}

func TestTheInnerSenderIsWhoAsks(t *testing.T) {
	s := start(t, node{shares: true})
	for _, c := range []struct{ from, to, payload, want string }{
		{xmpptest.User, xmpptest.Host, score, `jid='Bad.example' num='-50'`},
		{xmpptest.User, "", score, `num='-50'`},
		{"u@b.example/x", xmpptest.Host, score, `num='-50'`},
		{xmpptest.Stranger, xmpptest.Host, score, "forbidden"},
		{xmpptest.User, xmpptest.Host, `<score xmlns='urn:xmpp:reputation:0' jid='😀@x.example'/>`, "item-not-found"},
		{xmpptest.User, xmpptest.Host, `<score xmlns='urn:xmpp:reputation:0' jid='a b'/>`, "jid-malformed"},
		{xmpptest.User, xmpptest.Host, `<score xmlns='urn:xmpp:reputation:0'/>`, "bad-request"},
		{xmpptest.BuddyHost, "user@a.example", affiliation, `affiliation='member'`},
		{"hearsay@named.example", "user@a.example", affiliation, `affiliation='member'`},
		{xmpptest.User, "", affiliation, `affiliation='member'`},
		{xmpptest.BuddyHost, "nobody@a.example", affiliation, "item-not-found"},
		{"other@a.example/x", "user@a.example", affiliation, "forbidden"},
		{xmpptest.Stranger, "user@a.example", affiliation, "forbidden"},
		{xmpptest.Stranger, "nobody@a.example", affiliation, "forbidden"},
	} {
		for version := 1; version <= 2; version++ {
			wrapper := s.IQ("set", xmpptest.Host, envelope(version, c.from, c.to, c.payload)).Child(fmt.Sprint("urn:xmpp:delegation:", version), "delegation")
			reply := wrapper.Forwarded("iq")
			if !reply.Is(stanza.NSClient, "iq") || reply.Attr("id") != "q" || reply.Attr("to") != c.from || reply.Attr("from") != c.to ||
				!strings.Contains(reply.String(), c.want) {
				t.Errorf("%+v: got %s", c, wrapper)
			}
		}
	}
}

func TestOnlyTheOwnServerDelegates(t *testing.T) {
	s := start(t, node{})
	for _, from := range []string{xmpptest.User, xmpptest.BuddyHost} {
		if reply := s.IQ("set", from, envelope(2, xmpptest.Admin, xmpptest.Host, score)); xmpptest.Condition(reply) != stanza.Forbidden {
			t.Errorf("%s got %s", from, reply)
		}
	}
}

func TestABuddyCanBeKeptFromAffiliations(t *testing.T) {
	reply := start(t, node{shares: false}).IQ("set", xmpptest.Host, envelope(2, xmpptest.BuddyHost, "user@a.example", affiliation))
	if xmpptest.Condition(reply.First().Forwarded("iq")) != stanza.Forbidden {
		t.Errorf("got %s", reply)
	}
}

func TestTheServerLearnsWhatToAdvertise(t *testing.T) {
	s := start(t, node{})
	for _, node := range []string{"urn:xmpp:delegation:1::" + raa.NS, "urn:xmpp:delegation:2:bare:" + raa.NS} {
		info := s.IQ("get", xmpptest.Host, stanza.New(disco.NSInfo, "query", "node", node).String()).First()
		if info.Attr("node") != node || info.First().Attr("var") != raa.NS {
			t.Errorf("got %s", info)
		}
	}
}

// FuzzEveryIQIsAnswered sends any payload that a server would pass on, directly and delegated.
func FuzzEveryIQIsAnswered(f *testing.F) {
	for _, payload := range []string{
		score, affiliation, envelope(2, xmpptest.Admin, "", score), `<delegation xmlns='urn:xmpp:delegation:1'/>`,
		`<command xmlns='` + adhoc.NS + `' node='score'><x xmlns='jabber:x:data'><field var='subject'><value>*.</value></field></x></command>`,
		`<query xmlns='` + disco.NSInfo + `' node='urn:xmpp:delegation:2::'/>`,
	} {
		f.Add(payload, "😀@x.example/'")
	}
	f.Fuzz(func(t *testing.T, text, from string) {
		payload, err := stanza.Parse([]byte(text))
		if err != nil || len(text)+len(from) > 8<<10 {
			t.Skip("no server would send this")
		}
		s := start(t, node{})
		for _, reply := range []*stanza.Element{
			s.IQ("get", xmpptest.User, payload.String()),
			s.IQ("set", xmpptest.Host, payload.String()),
			s.IQ("set", xmpptest.Admin, payload.String()),
			s.IQ("set", xmpptest.Host, envelope(1, from, from, payload.String())),
		} {
			if strings.Contains(reply.String(), "<"+string(stanza.InternalServerError)) {
				t.Errorf("got %s", reply)
			}
		}
	})
}
