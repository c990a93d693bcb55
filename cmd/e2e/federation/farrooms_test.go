package federation

import (
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

// These steps of TestPeople are about rooms on other servers.

func (s *street) judgesNamedInviters(t *testing.T) {
	user, friend, pest, eager, innocent := s.resident(), s.stranger(), s.stranger(), s.stranger(), s.stranger()
	room, badRoom, slowRoom := s.stranger(), s.stranger(), s.stranger()
	user.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+friend+"'/></query>")
	s.list(t, blocked(pest), blocked(friend), blocked(badRoom), limited(slowRoom), limited(eager))
	by := func(inviter string) form { return throughRoom("invite", "from='"+inviter+"/phone'") }

	e2e.Equal(t, "the innocent's invitation", s.in(room, user, by(innocent)).read, true)
	e2e.Equal(t, "first contacts of the name in it", s.firstContacts(t, innocent), 0)
	e2e.Equal(t, "first contacts of its room", s.firstContacts(t, room), 1)
	e2e.Equal(t, "a malformed name", s.in(room, user, by("@")).read, true)
	e2e.Equal(t, "a blocked contact's invitation", s.in(room, user, by(friend)).read, true)
	e2e.Equal(t, "the blocked's invitation", s.in(room, user, by(pest)).arrived, false)
	e2e.Equal(t, "the innocent's decline", s.in(room, user, throughRoom("decline", "from='"+innocent+"'")).read, true)
	e2e.Equal(t, "the blocked's decline", s.in(room, user, throughRoom("decline", "from='"+pest+"'")).arrived, false)

	forged := by(friend)
	e2e.Equal(t, "a blocked room under a contact's name", s.in(badRoom, user, forged).arrived, false)
	e2e.Equal(t, "a limited room under a contact's name", arrivals(func() fate { return s.in(slowRoom, user, forged) }), 3)
	forged.fromBare = false
	e2e.Equal(t, "a blocked client under a contact's name", s.in(pest, user, forged).arrived, false)

	e2e.Equal(t, "the limited's invitations", arrivals(func() fate { return s.in(s.stranger(), user, by(eager)) }), 3)
	e2e.Equal(t, "the limited's second invitee", s.in(room, s.resident(), by(eager)).read, true)
	e2e.Equal(t, "the limited's third invitee", s.in(room, s.resident(), by(eager)).arrived, false)
	e2e.Equal(t, "the limited after their name was used", s.in(eager, user, chatForm).read, true)
}

// invite has a room pass an invitation on, and returns the reason in it.
func (s *street) invite(inviter *servertest.Client, room, invitee string) (reason string) {
	reason = s.name("reason")
	payload := throughRoom("invite", "to='"+invitee+"'").payload
	inviter.Stanza("message", "", room, strings.ReplaceAll(payload, "TEXT", reason))
	inviter.Sync(room)
	return reason
}

// invitationFrom returns what a far room has sent to a resident by now, or nil.
func invitationFrom(room string, invitee *servertest.Client) *servertest.Element {
	invitee.Sync(room)
	return invitee.Take(func(e *servertest.Element) bool { return e.Attr("from") == room && e.Find("invite") != nil })
}

func (s *street) letsInvitationsPastScreens(t *testing.T) {
	user, friend := s.resident(), s.far.User(s.name("friend")+"@far.example")
	stranger := s.far.User(s.name("stranger") + "@far.example")
	servertest.Befriend(user, friend)
	s.UpdateScreens(true, []xmppdata.Screen{{Account: subject(user.Bare), DemandRelease: true}})
	s.settle(t)
	open, masked := s.name("open")+"@"+farRooms, s.name("masked")+"@"+farRooms
	friend.Join(masked, "friend")
	friend.Join(open, "friend")
	friend.Set(open, "<query xmlns='http://jabber.org/protocol/muc#owner'><x xmlns='jabber:x:data' type='submit'>"+
		"<field var='FORM_TYPE'><value>http://jabber.org/protocol/muc#roomconfig</value></field>"+
		"<field var='muc#roomconfig_whois'><value>anyone</value></field></x></query>")
	stranger.Join(open, "stranger")

	reason := s.invite(friend, open, user.Bare)
	e2e.Equal(t, "a contact's reason", invitationFrom(open, user).Find("reason").Text(), reason)
	s.invite(stranger, open, user.Bare)
	e2e.Equal(t, "a stranger's invitation", invitationFrom(open, user), nil)
	s.invite(friend, masked, user.Bare)
	got := invitationFrom(masked, user)
	e2e.Equal(t, "who invites behind a nick", got.Find("invite").Attr("from"), masked+"/friend")
	e2e.Equal(t, "the text of one behind a nick", got.Find("reason").Text()+got.Find("body").Text(), "")

	sly := s.stranger()
	e2e.Equal(t, "a nameless invitation", s.in(sly, user, throughRoom("invite", "")), fate{arrived: true})
	checkBounce(t, "a message after it", s.in(sly, user, chatForm), "release their contact score")
	e2e.Equal(t, "a screened status", s.in(sly, user, asideForms["status"]), fate{arrived: true})
	checkBounce(t, "an event", s.in(sly, user, roomEvent), "release their contact score")
	s.out(user, sly, mucSub("subscribe", "nick='me'"))
	e2e.Equal(t, "an event that the user asked for", s.in(sly, user, roomEvent).read, true)
}

func (s *street) letsJoinedRoomsThrough(t *testing.T) {
	user, speaker, room := s.resident(), s.far.User(s.name("speaker")+"@far.example"), s.name("hall")+"@"+farRooms
	speaker.Join(room, "speaker")
	speaker.Stanza("message", "groupchat", room, "<body>history</body>")
	speaker.Sync(room)
	s.list(t, blocked(farRooms))

	e2e.Equal(t, "a taken nick", user.Join(room, "speaker").Condition(), "conflict")
	e2e.Equal(t, "the join", user.Join(room, "user").Condition(), "")
	user.Wait("the room's history", servertest.Body("history"))
	user.Stanza("presence", "", room+"/renamed", "")
	user.Wait("the new nick", func(e *servertest.Element) bool { return e.Attr("from") == room+"/renamed" })
	speaker.Stanza("message", "groupchat", room, "<body>aloud</body>")
	speaker.Message(room+"/renamed", "whispered")
	speaker.Stanza("presence", "", room+"/speaker", "<status>pondering</status>")
	user.Wait("a message in the room", servertest.Body("aloud"))
	user.Wait("a private message", servertest.Body("whispered"))
	user.Wait("a status", func(e *servertest.Element) bool { return e.Find("status").Text() == "pondering" })

	s.list(t)
	speaker.Message(room+"/renamed", "again")
	user.Wait("a private message", servertest.Body("again"))
	e2e.Equal(t, "first contacts of the room", s.firstContacts(t, room), 0)
	e2e.Equal(t, "an encounter with the room", s.lastMet(t, user, room), time.Time{})
	s.endsStays(t)
	s.sendsJoinedRoomsNoError(t)
}

// ejabberd's rooms expel an occupant who sends them one, so the blocked could throw anyone out by inviting them.
func (s *street) sendsJoinedRoomsNoError(t *testing.T) {
	user, room, pest := s.resident(), s.stranger(), s.stranger()
	s.list(t, blocked(pest))
	invitation := throughRoom("invite", "from='"+pest+"'")
	invitation.toSession = true
	checkBounce(t, "an invitation from outside", s.in(room, user, invitation), "blocked")
	s.out(user, room, toSession("presence", "", "<x xmlns='http://jabber.org/protocol/muc'/>"))
	s.in(room, user, toSession("presence", "", "<x xmlns='"+nsOccupant+"'><status code='110'/></x>"))
	e2e.Equal(t, "an invitation into a joined room", s.in(room, user, invitation), fate{})
}

// endsStays has the crowd play a room, which goes on sending whatever happens.
func (s *street) endsStays(t *testing.T) {
	own := func(typ string) form {
		return toSession("presence", typ, "<x xmlns='"+nsOccupant+"'><status code='110'/></x>")
	}
	join := toSession("presence", "", "<x xmlns='http://jabber.org/protocol/muc'/>")
	said := requestForms["stray groupchat"]
	var user *servertest.Client
	for how, end := range map[string]func(room string){
		"leaving":       func(room string) { s.out(user, room, toSession("presence", "unavailable", "")) },
		"a kick":        func(room string) { s.in(room, user, own("unavailable")) },
		"going offline": func(string) { user.Send("<presence type='unavailable'/><presence/>") },
		"a new session": func(string) { user.Close(); user = s.Login(user.JID) },
	} {
		room := s.stranger()
		user = s.resident()
		s.list(t, blocked(room))
		s.in(room, user, own(""))
		e2e.Equal(t, "a room that says the user has joined", s.in(room, user, said).arrived, false)
		s.out(user, room, join)
		s.in(room, user, own(""))
		e2e.Equal(t, "the room before "+how, s.in(room, user, said).read, true)
		end(room)
		nodetest.Eventually(t, "the room to be stopped after "+how, func() bool {
			return !s.in(room, user, said).arrived
		})
		s.list(t)
		s.in(room, user, said)
		e2e.Equal(t, "an encounter by a late message after "+how, s.lastMet(t, user, room), time.Time{})
	}
}

func (s *street) restrainsOwnAccountsInFarRooms(t *testing.T) {
	owner, room := s.far.User(s.name("owner")+"@far.example"), s.name("club")+"@"+farRooms
	innocent, rogue, inside, loud, member := s.resident(), s.resident(), s.resident(), s.resident(), s.resident()
	owner.Join(room, "owner")
	owner.Set(room, "<query xmlns='http://jabber.org/protocol/muc#admin'>"+
		"<item jid='"+member.Bare+"' affiliation='member'/></query>")
	inside.Join(room, "inside")
	s.list(t, blocked(rogue.Bare), blocked(inside.Bare), limited(loud.Bare), limited(member.Bare))

	e2e.Equal(t, "a blocked join", rogue.Join(room, "rogue").Condition(), "policy-violation")
	for nick, c := range map[string]*servertest.Client{"innocent": innocent, "loud": loud, "member": member} {
		e2e.Equal(t, "the join of "+nick, c.Join(room, nick).Condition(), "")
	}
	for c, want := range map[*servertest.Client]bool{innocent: true, member: true, loud: false, inside: false} {
		said := c.Stanza("message", "groupchat", room, "<body>hello</body>")
		e2e.Equal(t, c.Bare+" speaks", passed(t, e2e.Delivery(t, c, owner, said)), want)
		e2e.Equal(t, c.Bare+" whispers", passed(t, e2e.Delivery(t, c, owner, c.Message(room+"/owner", "hello"))), want)
	}

	for c, want := range map[*servertest.Client]int{innocent: 5, loud: 3, inside: 0} {
		invitee, count := s.resident(), 0
		for range 5 {
			s.invite(c, room, invitee.Bare)
			if invitationFrom(room, invitee) != nil {
				count++
			}
		}
		e2e.Equal(t, "invitations of "+c.Bare+" from behind a nick", count, want)
	}

	friend := s.stranger()
	s.in(friend, rogue, chatForm)
	decoy := throughRoom("invite", "to='"+friend+"'")
	e2e.Equal(t, "text beside an invitation for a friend", s.out(rogue, s.stranger(), decoy).arrived, false)

	// The limited has one first contact left, and an invitation that goes nowhere must not be one for free.
	for _, want := range []bool{true, false} {
		target := s.stranger()
		s.invite(loud, "nowhere@rooms.home.example", target)
		e2e.Equal(t, "a message after an empty invitation", s.out(loud, target, chatForm).arrived, want)
	}
}
