package waves

import (
	"fmt"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
)

const nsRooms = "http://jabber.org/protocol/muc"

// TestRooms has all that needs this server's rooms or its archive, so that one server does for it.
func TestRooms(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		s := newSite(t, sw)
		n := s.standIn()
		for name, test := range map[string]func(*testing.T, *site, standIn){
			"newcomers are asked about": newcomersAreAskedAbout,
			"regulars are not":          regularsAreNotAskedAbout,
			"a held join hides nothing": aHeldJoinHidesNothing,
			"a hung node":               aHungNodeKeepsTheRoomsOrder,
			"invitations":               invitationsAreAskedAbout,
			"bans are told":             bansAreTold,
			"a full backlog":            anUnbanFitsAFullBacklog,
			"messages are fetched":      namedMessagesAreFetched,
		} {
			t.Run(name, func(t *testing.T) { test(t, s, standIn{n.For(t)}) })
		}
		n.Close()
		s.startNode(t)
		for name, test := range map[string]func(*testing.T, *site){
			"a flood":                  aFloodIsStopped,
			"bans are evidence":        bansAreEvidence,
			"what is stopped":          whatIsStoppedIsShown,
			"messages reach the admin": namedMessagesReachTheAdmin,
		} {
			t.Run(name, func(t *testing.T) { test(t, s) })
		}
		s.checkLogs(t, "sunglasses")
	})
}

// A room is one of a site's own. Its owner made it, and stays in it under the nick "owner".
type room struct {
	*site
	t     *testing.T
	jid   string
	owner *servertest.Client
	// seen has the IDs of the events that told has taken.
	seen []string
}

func (s *site) roomOf(t *testing.T, owner *servertest.Client) *room {
	r := &room{site: s, t: t, jid: s.name("room") + "@" + s.Config.MUC, owner: owner.For(t)}
	r.enter(owner, "owner")
	if r.isEjabberd() {
		r.configure("allow_subscription", "1", "muc#roomconfig_allowinvites", "1")
	}
	return r
}

func (r *room) isEjabberd() bool { return r.Name() == e2e.Ejabberd.Name }

// farUser is a new account on the far server.
func (s *site) farUser(t *testing.T) *servertest.Client {
	return s.far.User(s.name("guest") + "@far.example").For(t)
}

// nearAndFar is a new account on each server.
func (s *site) nearAndFar(t *testing.T) []*servertest.Client {
	return []*servertest.Client{s.resident().For(t), s.farUser(t)}
}

func (r *room) enter(c *servertest.Client, nick string) {
	r.t.Helper()
	if answer := c.Join(r.jid, nick); answer.Condition() != "" {
		r.t.Fatalf("%s could not join: %s", c.Bare, answer)
	}
}

// admit brings someone in under a new nick, and returns their address in the room.
func (r *room) admit(c *servertest.Client) (seat string) {
	r.t.Helper()
	nick := r.name("nick")
	r.enter(c, nick)
	return r.jid + "/" + nick
}

func (r *room) leave(c *servertest.Client, seat string) {
	c.Wait("the departure", servertest.ID(c.Stanza("presence", "unavailable", seat, "")))
}

// configure takes the names and values of options in turn.
func (r *room) configure(options ...string) {
	form := e2e.Form(append([]string{"FORM_TYPE", nsRooms + "#roomconfig"}, options...)...)
	r.owner.Set(r.jid, "<query xmlns='"+nsRooms+"#owner'>"+form+"</query>")
}

func adminQuery(attributes string, values ...any) string {
	return fmt.Sprintf("<query xmlns='"+nsRooms+"#admin'><item "+attributes+"/></query>", values...)
}

func (r *room) affiliate(address, affiliation string) {
	r.t.Helper()
	r.owner.Set(r.jid, adminQuery("jid='%s' affiliation='%s'", address, affiliation))
}

// subscribe vouches for the owner, and has them subscribe someone by ejabberd's MUC/Sub.
func (r *room) subscribe(n standIn, subscriber string) {
	n.fill(r.domain, "vouched", "true", r.owner.Bare)
	r.owner.Set(r.jid, fmt.Sprintf("<subscribe xmlns='urn:xmpp:mucsub:0' jid='%s' nick='%s'>"+
		"<event node='urn:xmpp:mucsub:nodes:messages'/></subscribe>", subscriber, r.name("nick")))
}

func (r *room) say(c *servertest.Client, text string) (id string) {
	return c.Stanza("message", "groupchat", r.jid, body(text))
}
