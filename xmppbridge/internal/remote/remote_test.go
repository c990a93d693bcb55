package remote_test

import (
	"errors"
	"testing"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/xmpptest"
)

const (
	items = `<query xmlns='http://jabber.org/protocol/disco#items'>
		<item jid='rooms.b.example'/><item jid='rep.b.example'/><item jid='proxy.c.example'/><item jid='evilb.example'/></query>`
	info = `<query xmlns='http://jabber.org/protocol/disco#info'><x xmlns='jabber:x:data' type='result'>
		<field var='FORM_TYPE'><value>http://jabber.org/network/serverinfo</value></field>
		<field var='admin-addresses'><value>mailto:mail@b.example</value><value>xmpp:boss@c.example</value></field>
		<field var='sales-addresses'><value>xmpp:seller@b.example</value></field></x></query>`
)

// converse answers the component's questions as b.example would, until ask returns.
func converse(s *xmpptest.Server, t *testing.T, services map[string]string, ask func()) {
	go func() {
		ask()
		_ = s.Router.Chat(t.Context(), xmpptest.User, "done")
	}()
	for {
		e := s.Await(func(*stanza.Element) bool { return true })
		switch to := e.Attr("to"); {
		case e.Name == "message":
			return
		case to == "b.example" && e.First().Space == disco.NSItems:
			s.Reply(e, items)
		case to == "b.example":
			s.Reply(e, info)
		case services[to] == "silence":
		case services[to] != "":
			s.Reply(e, `<query xmlns='http://jabber.org/protocol/disco#info'><feature var='`+services[to]+`'/></query>`)
		default:
			s.Refuse(e, stanza.ItemNotFound)
		}
	}
}

func TestWhoSpeaksForADomain(t *testing.T) {
	s := xmpptest.New(t)
	s.Start()
	s.Sync()
	for sender, want := range map[string]bool{
		"b.example": true, "rep.b.example": true, "boss@c.example": true,
		"unlisted.b.example": false, "proxy.c.example": false, "evilb.example": false,
		"user@b.example": false, "room@rooms.b.example": false, "mail@b.example": false, "seller@b.example": false,
	} {
		converse(s, t, nil, func() {
			if got, err := remote.SpeaksFor(t.Context(), s.Router, xmpptest.Subject(sender), xmpptest.Subject("b.example")); got != want || err != nil {
				t.Errorf("%s: got %v, %v", sender, got, err)
			}
		})
	}
}

func TestFindingANode(t *testing.T) {
	s := xmpptest.New(t)
	s.Start()
	s.Sync()
	for _, c := range []struct {
		services map[string]string
		node     string
		err      error
	}{
		{map[string]string{"rep.b.example": "urn:wanted"}, "rep.b.example", nil},
		{map[string]string{"rooms.b.example": "muc", "rep.b.example": "other", "proxy.c.example": "urn:wanted"}, "", remote.ErrNoNode},
		{map[string]string{"rooms.b.example": "silence", "rep.b.example": "urn:wanted"}, "rep.b.example", nil},
		{map[string]string{"rooms.b.example": "muc"}, "", remote.ErrUnreachable},
	} {
		converse(s, t, c.services, func() {
			node, err := remote.FindNode(t.Context(), s.Router, xmpptest.Subject("b.example"), "urn:wanted")
			if node.String() != c.node || !errors.Is(err, c.err) || remote.IsFinal(err) != errors.Is(c.err, remote.ErrNoNode) {
				t.Errorf("with %v: got %v, %v", c.services, node, err)
			}
		})
	}
}
