package federation

import (
	"testing"

	"hearsay/cmd/internal/servertest"
)

// speaks reports whether a room takes a client's message.
func speaks(c *servertest.Client, room string) bool {
	return c.Wait("the room's answer", servertest.ID(c.Stanza("message", "groupchat", room, "<body>hello</body>"))).Condition() == ""
}

func (r *rig) guardsRooms(t *testing.T) {
	const room = "lobby@rooms.home.example"
	owner, troll, loud, early, member := r.User("owner@home.example"), r.far.User("troll@far.example"),
		r.far.User("loud@far.example"), r.far.User("early@far.example"), r.far.User("member@far.example")
	owner.Join(room, "owner")
	owner.Set(room, "<query xmlns='http://jabber.org/protocol/muc#admin'><item jid='member@far.example' affiliation='member'/></query>")
	early.Join(room, "early")
	r.list(t, blocked(troll.Bare), blocked(early.Bare), blocked(member.Bare), limited(loud.Bare))

	check(t, "a blocked join", troll.Join(room, "troll").Condition(), "forbidden")
	check(t, "a blocked new room", troll.Join("den@rooms.home.example", "troll").Condition(), "forbidden")
	check(t, "a member's join", member.Join(room, "member").Condition(), "")
	check(t, "a limited join", loud.Join(room, "loud").Condition(), "")
	for c, want := range map[*servertest.Client]bool{owner: true, member: true, loud: false, early: false} {
		check(t, c.Bare+" speaks", speaks(c, room), want)
	}

	r.list(t)
	loud.Stanza("presence", "unavailable", room+"/loud", "")
	loud.Join(room, "loud")
	check(t, "a voice after the limit", speaks(loud, room), true)
}
