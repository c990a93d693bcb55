package federation

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

const luaRoomService = `prosody.hosts["` + roomService + `"].modules.hearsay.module` +
	`:shared("/*/hearsay/room_services")["` + roomService + `"]`

func erlangAddress(address string) string {
	return fmt.Sprintf("jid:tolower(jid:decode(<<%q>>))", address)
}

// resolve returns whom the module takes a user's report of a nick to mean, or "".
func (v *venue) resolve(nick string, user *servertest.Client) string {
	if v.Name() == e2e.Prosody.Name {
		return v.Eval(fmt.Sprintf(`return %s.occupant(%q, %q, %q) or ""`, luaRoomService, v.jid, nick, user.Bare))
	}
	return strings.Trim(v.Eval(fmt.Sprintf(
		`case mod_hearsay:occupant(<<"home.example">>, %s, <<%q>>, %s) of
			none -> '';
			Who -> binary_to_atom(jid:encode(Who))
		end`,
		erlangAddress(v.jid), nick, erlangAddress(user.Bare))), "'")
}

// lastShared returns the second of a user's last encounter with a subject in a room, or 0.
func (v *venue) lastShared(user *servertest.Client, subject string) int64 {
	code := fmt.Sprintf(`return %s.last_shared(%q, %q) or 0`, luaRoomService, user.Bare, subject)
	if v.Name() == e2e.Ejabberd.Name {
		code = fmt.Sprintf(`mod_hearsay:last_shared(<<"home.example">>, %s, %s)`,
			erlangAddress(user.Bare), erlangAddress(subject))
	}
	second, err := strconv.ParseInt(v.Eval(code), 10, 64)
	if err != nil {
		v.t.Fatal(err)
	}
	return second
}

func (v *venue) resolvesNicks(t *testing.T) {
	early, late, outsider := v.local("early"), v.local("late"), v.local("outsider")
	v.enter(early, "early")
	spammer, lurker, innocent := v.guest("bob"), v.guest("eve"), v.remote("innocent")
	v.speaks(spammer)
	e2e.Equal(t, "a join under a nick that is taken", innocent.Join(v.jid, "bob").Condition(), "conflict")
	outsider.Join(v.jid, "bob")
	e2e.Equal(t, "who has a nick", v.resolve("bob", early), spammer.Bare)
	e2e.Equal(t, "for someone who never got in", v.resolve("bob", outsider), "")
	e2e.Equal(t, "a nick that nobody had", v.resolve("nobody", early), "")

	spammer.Stanza("presence", "", v.seat("rob"), "")
	v.leave(spammer, "rob")
	v.leave(lurker, "eve")
	v.leave(early, "early")
	v.enter(late, "late")
	e2e.Equal(t, "who had a nick and changed it", v.resolve("bob", early), spammer.Bare)
	e2e.Equal(t, "who had a nick and left", v.resolve("rob", early), spammer.Bare)
	e2e.Equal(t, "who is in the history", v.resolve("bob", late), spammer.Bare)
	e2e.Equal(t, "who left in silence before the reporter came", v.resolve("eve", late), "")

	v.enter(innocent, "bob")
	e2e.Equal(t, "for someone who left before the nick changed hands", v.resolve("bob", early), spammer.Bare)
	e2e.Equal(t, "for someone who saw both", v.resolve("bob", v.owner), "")
	e2e.Equal(t, "for someone who saw one, and the other in the history", v.resolve("bob", late), "")
	successor := v.remote("successor")
	v.enter(successor, "eve")
	e2e.Equal(t, "for someone who can have seen only the second", v.resolve("eve", late), successor.Bare)
}

// nextSecond waits until the clock has moved on, and returns the new second.
func nextSecond(t testing.TB) int64 {
	before := time.Now().Unix()
	nodetest.Eventually(t, "the next second", func() bool { return time.Now().Unix() > before })
	return before + 1
}

func (v *venue) datesEncounters(t *testing.T) {
	gone, witness := v.local("gone"), v.local("witness")
	v.enter(gone, "gone")
	v.leave(gone, "gone")
	v.enter(witness, "witness")
	joined := nextSecond(t)
	spammer := v.guest("spammer")
	e2e.Equal(t, "an encounter by joining", v.lastShared(witness, spammer.Bare) >= joined, true)
	e2e.Equal(t, "an encounter with the domain", v.lastShared(witness, "far.example") >= joined, true)
	e2e.Equal(t, "an encounter with another domain", v.lastShared(witness, "honest.example"), 0)

	wrote := nextSecond(t)
	v.whispers(spammer)
	e2e.Equal(t, "an encounter by a private message", v.lastShared(v.owner, spammer.Bare) >= wrote, true)
	e2e.Equal(t, "an encounter by a private message to another", v.lastShared(witness, spammer.Bare) >= wrote, false)

	v.leave(witness, "witness")
	spoke := nextSecond(t)
	v.speaks(spammer)
	e2e.Equal(t, "an encounter by speech", v.lastShared(v.owner, spammer.Bare) >= spoke, true)
	e2e.Equal(t, "an encounter by speech after leaving", v.lastShared(witness, spammer.Bare) >= spoke, false)
	e2e.Equal(t, "an encounter of one who left before", v.lastShared(gone, spammer.Bare), 0)
}

// flood has more people come and go than the module can remember. It calls the module as a room would.
func (v *venue) flood() {
	const visits = 26000
	if v.Name() == e2e.Prosody.Name {
		v.Eval(fmt.Sprintf(`local host = prosody.hosts[%q];
			local room = host.modules.muc.get_room_from_jid(%q);
			for i = 1, %d do
				local occupant = { bare_jid = i .. "@flood.example", nick = room.jid .. "/" .. i, role = "visitor" };
				local event = { room = room, occupant = occupant, stanza = require "util.stanza".presence() };
				host.events.fire_event("muc-broadcast-presence", event);
				occupant.role = nil;
				host.events.fire_event("muc-broadcast-presence", event);
			end`, roomService, v.jid, visits))
		return
	}
	v.Eval(fmt.Sprintf(`{Name, Service, _} = %s,
		X = {xmlel, <<"x">>, [{<<"xmlns">>, <<"%s#user">>}],
			[{xmlel, <<"item">>, [], []}, {xmlel, <<"status">>, [{<<"code">>, <<"110">>}], []}]},
		Presence = xmpp:decode({xmlel, <<"presence">>, [{<<"xmlns">>, <<"jabber:client">>}], [X]}),
		lists:foreach(fun(I) ->
			Nick = integer_to_binary(I),
			JID = jid:make(Nick, <<"flood.example">>, <<"x">>),
			mod_hearsay:room_traffic(xmpp:set_from_to(Presence, jid:make(Name, Service, Nick), JID)),
			mod_hearsay:occupant_left(<<"home.example">>, Name, Service, JID)
		end, lists:seq(1, %d))`, erlangAddress(v.jid), mucNS, visits))
}

func (v *venue) forgetsSafely(t *testing.T) {
	spammer, stayer, innocent := v.guest("bob"), v.guest("stayer"), v.remote("innocent")
	v.leave(spammer, "bob")
	e2e.Equal(t, "who had a nick before the flood", v.resolve("bob", v.owner), spammer.Bare)
	v.flood()
	nodetest.Eventually(t, "the oldest visit to be forgotten", func() bool {
		return v.lastShared(v.owner, spammer.Bare) == 0
	})
	v.enter(innocent, "bob")
	e2e.Equal(t, "who has the nick of someone forgotten", v.resolve("bob", v.owner), "")
	e2e.Equal(t, "who stayed through the flood", v.resolve("stayer", v.owner), stayer.Bare)
	e2e.Equal(t, "who came last", v.resolve("26000", v.owner), "26000@flood.example")
}
