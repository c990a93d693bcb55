package federation

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
)

// TestRooms holds both modules to one behavior in the server's own rooms. Each step has a room of its own.
func TestRooms(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		load := sw.Load
		sw.Load = func(c *servertest.Config, warnOnly bool) {
			load(c, warnOnly)
			c.Sections = map[string]string{roomService: "allow_unaffiliated_register = true\nmuc_room_cache_size = 2"}
		}
		r := newRig(t, sw)
		for _, step := range []struct {
			name string
			run  func(*venue, *testing.T)
		}{
			{"door", (*venue).guardsTheDoor}, {"ways", (*venue).closesEveryWay}, {"trust", (*venue).givesNobodyTrust},
			{"inside", (*venue).actsOnThoseInside}, {"voice", (*venue).letsModeratorsGiveVoice},
			{"asked", (*venue).deliversWhatWasAskedFor}, {"causes", (*venue).namesTheCause},
			{"subscribers", (*venue).guardsSubscribers}, {"invitations", (*venue).judgesInvitations},
			{"rate", (*venue).ratesInvitations}, {"declines", (*venue).judgesDeclines},
			{"nicks", (*venue).resolvesNicks}, {"encounters", (*venue).datesEncounters},
			{"idle", (*venue).sweepsIdleRooms}, {"flapping", (*venue).gathersChanges},
			{"restart", (*venue).outlastsARestart}, {"flood", (*venue).forgetsSafely},
			{"warn", func(v *venue, t *testing.T) { v.onlyWarnsInRooms(t, sw) }},
		} {
			t.Run(step.name, func(t *testing.T) { step.run(r.openVenue(t, step.name), t) })
		}
		trouble := regexp.MustCompile(`.*(stack traceback|Hook |crashed|Could not|Failed to)(.*\n){1,12}`)
		e2e.Equal(t, "trouble in the log", trouble.FindString(r.Log()), "")
	})
}

func (v *venue) guardsTheDoor(t *testing.T) {
	troll, loud, member, innocent := v.remote("troll"), v.remote("loud"), v.remote("member"), v.remote("innocent")
	v.affiliate(member, "member")
	v.list(t, blocked(troll.Bare), blocked(member.Bare), limited(loud.Bare))

	for c, want := range map[*servertest.Client]bool{troll: false, loud: false, member: true, innocent: true} {
		c.Stanza("presence", "", v.seat(c.Bare), "<x xmlns='"+mucNS+"'/><status>"+advert+"</status>")
		e2e.Equal(t, "the status with which "+c.Bare+" joins", v.showed(c, v.owner), want)
		e2e.Equal(t, c.Bare+" speaks", v.speaks(c), want)
	}
	e2e.Equal(t, "a blocked join", troll.Join(v.jid, "troll").Condition(), "forbidden")

	v.leave(loud, loud.Bare)
	for i, want := range []string{"", "", "forbidden"} {
		e2e.Equal(t, "a limited join under yet another nick", loud.Join(v.jid, fmt.Sprint("loud", i)).Condition(), want)
		v.leave(loud, fmt.Sprint("loud", i))
	}
	e2e.Equal(t, "the role under an earlier nick", loud.Join(v.jid, "loud0").Find("item").Attr("role"), "visitor")

	v.affiliate(loud, "outcast")
	e2e.Equal(t, "a join after a ban", loud.Join(v.jid, "loud0").Condition(), "forbidden")
}

func (v *venue) closesEveryWay(t *testing.T) {
	const (
		body    = "<body>" + advert + "</body>"
		status  = "<status>" + advert + "</status>"
		alias   = "<nick xmlns='http://jabber.org/protocol/nick'>" + advert + "</nick>"
		call    = "<jingle xmlns='urn:xmpp:jingle:1' action='session-initiate' sid='" + advert + "'/>"
		offer   = "<query xmlns='jabber:iq:oob'><url>" + advert + "</url></query>"
		prompt  = "<confirm xmlns='http://jabber.org/protocol/http-auth' url='" + advert + "'/>"
		stanzas = " xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'"
		failure = "<error type='modify'><bad-request" + stanzas + "/><text" + stanzas + ">" + advert + "</text></error>"
	)
	v.configure("muc#roomconfig_changesubject")
	loud, innocent := v.guest("loud"), v.guest("innocent")
	v.list(t, limited(loud.Bare))
	v.awaitRole("loud", "visitor")

	const self = "" // stands for the sender's own nick
	for _, way := range []struct{ what, kind, typ, to, payload string }{
		{"speech", "message", "groupchat", v.jid, body},
		{"a subject", "message", "groupchat", v.jid, "<subject>" + advert + "</subject>"},
		{"a private message", "message", "chat", v.seat("owner"), body},
		{"a private headline", "message", "headline", v.seat("owner"), body},
		{"a private link", "message", "", v.seat("owner"), "<x xmlns='jabber:x:oob'><url>" + advert + "</url></x>"},
		{"text in a chat state", "message", "chat", v.seat("owner"),
			"<active xmlns='http://jabber.org/protocol/chatstates'>" + advert + "</active>"},
		{"a private error", "message", "error", v.seat("owner"), body + failure},
		{"a call", "iq", "set", v.seat("owner"), call},
		{"a file offer", "iq", "set", v.seat("owner"), offer},
		{"a prompt", "iq", "get", v.seat("owner"), prompt},
		{"a status", "presence", "", self, status},
		{"a nickname in presence", "presence", "", self, alias},
		{"a parting status", "presence", "unavailable", self, status},
	} {
		for nick, c := range map[string]*servertest.Client{"loud": loud, "innocent": innocent} {
			to := way.to
			if to == self {
				to = v.seat(nick)
			}
			c.Stanza(way.kind, way.typ, to, way.payload)
			e2e.Equal(t, way.what+" of "+nick, v.showed(c, v.owner), c == innocent)
		}
	}

	v.enter(loud, "loud")
	v.enter(innocent, "innocent")
	for _, c := range []*servertest.Client{loud, innocent} {
		c.Stanza("presence", "", v.seat(advert), "")
		e2e.Equal(t, "a new nick of "+c.Bare, v.showed(c, v.owner), c == innocent)
	}
	loud.Get(v.seat("loud"), "<ping xmlns='urn:xmpp:ping'/>") // By this a client checks that it is still inside.
	query := "<query xmlns='http://jabber.org/protocol/disco#info' node='" + advert + "'/>"
	loud.Stanza("iq", "get", v.seat("owner"), query)
	e2e.Equal(t, "a query that no client shows", v.showed(loud, v.owner), true)

	// Where addresses are public, Prosody quotes the error for which it removes someone.
	public := submitted(mucNS+"#roomconfig", map[string]string{"muc#roomconfig_whois": "anyone"})
	v.owner.Set(v.jid, "<query xmlns='"+mucNS+"#owner'>"+public+"</query>")
	v.leave(innocent, advert)
	v.enter(innocent, "innocent")
	v.showed(innocent, v.owner) // Discards the old nick's departure.
	for nick, c := range map[string]*servertest.Client{"loud": loud, "innocent": innocent} {
		c.Stanza("presence", "error", v.seat(nick), failure)
		e2e.Equal(t, "a parting error of "+nick, v.showed(c, v.owner), c == innocent && v.Name() == e2e.Prosody.Name)
	}
}

func (v *venue) givesNobodyTrust(t *testing.T) {
	troll, loud, innocent := v.remote("troll"), v.guest("loud"), v.remote("innocent")
	v.list(t, blocked(troll.Bare), limited(loud.Bare))
	v.awaitRole("loud", "visitor")
	v.setRole("loud", "participant")

	for c, want := range map[*servertest.Client]bool{troll: false, loud: false, innocent: true} {
		name := strings.TrimSuffix(c.Bare, "@far.example")
		e2e.Equal(t, name+" makes a room by presence", c.Join(name+"1@"+roomService, "me").Condition() == "", want)
		form := submitted(mucNS+"#register", map[string]string{"muc#register_roomnick": name})
		answer := c.IQ("set", v.jid, "<query xmlns='jabber:iq:register'>"+form+"</query>")
		if v.Name() == e2e.Prosody.Name {
			e2e.Equal(t, name+" registers", answer.Condition() == "", want)
			continue
		}
		for i, request := range []string{
			"<query xmlns='" + mucNS + "#owner'><x xmlns='jabber:x:data' type='submit'/></query>",
			"<subscribe xmlns='urn:xmpp:mucsub:0' nick='me'/>",
		} {
			answer := c.IQ("set", fmt.Sprint(name, i+2, "@", roomService), request)
			e2e.Equal(t, name+" makes a room by "+request, answer.Condition() == "", want)
		}
	}
	members := v.owner.Get(v.jid, adminItem("affiliation='member'"))
	e2e.Equal(t, "a member with a verdict", mentions(troll.Bare)(members) || mentions(loud.Bare)(members), false)
}

func (v *venue) actsOnThoseInside(t *testing.T) {
	troll, member, innocent := v.guest("troll"), v.guest("member"), v.guest("innocent")
	deputy, silenced, away, loud := v.guest("deputy"), v.guest("silenced"), v.guest("away"), v.guest("zealot")
	v.affiliate(member, "member")
	v.setRole("deputy", "moderator")
	v.setRole("silenced", "visitor")
	loud.Stanza("presence", "", v.seat("zealot"), "<status>"+advert+"</status>")
	e2e.Equal(t, "a status before the limit", v.showed(loud, v.owner), true)

	v.list(t, blocked(troll.Bare), blocked(member.Bare),
		limited(deputy.Bare), limited(silenced.Bare), limited(away.Bare), limited(loud.Bare))
	v.awaitRole("zealot", "visitor")
	for nick, want := range map[string]string{
		"troll": "none", "member": "participant", "innocent": "participant", "deputy": "visitor", "away": "visitor",
	} {
		v.awaitRole(nick, want)
	}
	troll.Wait("where to turn", mentions(" to hearsay.home.example"))
	for c, want := range map[*servertest.Client]bool{
		troll: false, loud: false, deputy: false, member: true, innocent: true,
	} {
		e2e.Equal(t, c.Bare+" speaks", v.speaks(c), want)
		e2e.Equal(t, c.Bare+" writes privately", v.whispers(c), want)
	}
	kick := adminItem("nick='innocent' role='none'")
	e2e.Equal(t, "a limited moderator's kick", deputy.IQ("set", v.jid, kick).Condition(), "forbidden")
	newcomer := v.guest("newcomer")
	newcomer.Sync(v.jid)
	shown := newcomer.Take(servertest.From("presence", v.seat("zealot")))
	e2e.Equal(t, "the role that a newcomer sees", shown.Find("item").Attr("role"), "visitor")
	e2e.Equal(t, "the status that a newcomer sees", shown.Find("status").Text(), "")

	v.affiliate(member, "none")
	v.awaitRole("member", "none")

	v.leave(away, "away")
	v.list(t)
	v.awaitRole("zealot", "participant")
	v.enter(away, "away")
	v.enter(troll, "troll")
	for nick, want := range map[string]string{"deputy": "moderator", "silenced": "visitor", "away": "participant"} {
		v.awaitRole(nick, want)
	}
	for c, want := range map[*servertest.Client]bool{troll: true, loud: true, away: true, silenced: false} {
		e2e.Equal(t, "after the verdict, "+c.Bare+" speaks", v.speaks(c), want)
	}
	e2e.Equal(t, "a private message after the limit", v.whispers(loud), true)
}

func (v *venue) letsModeratorsGiveVoice(t *testing.T) {
	asker, chosen, muzzled, promoted := v.guest("asker"), v.guest("chosen"), v.guest("muzzled"), v.guest("promoted")
	bystander, loud := v.guest("bystander"), v.guest("zealot")
	limits := []trust.Listing{limited(asker.Bare), limited(chosen.Bare), limited(muzzled.Bare), limited(promoted.Bare)}
	v.list(t, append(limits, limited(loud.Bare))...)
	v.awaitRole("zealot", "visitor")

	for _, want := range []bool{true, false} {
		asker.Stanza("message", "", v.jid, submitted(mucNS+"#request", map[string]string{"muc#role": "participant"}))
		asker.Sync(v.jid)
		v.owner.Sync(v.jid)
		e2e.Equal(t, "a request for voice", v.owner.Take(mentions("muc#request_allow")) != nil, want)
	}
	approval := submitted(mucNS+"#request", map[string]string{
		"muc#role": "participant", "muc#jid": asker.JID, "muc#roomnick": "asker", "muc#request_allow": "true",
	})
	for _, c := range []*servertest.Client{asker, bystander} {
		c.Stanza("message", "", v.jid, approval)
		c.IQ("set", v.jid, adminItem("nick='asker' role='participant'"))
		e2e.Equal(t, "voice from "+c.Bare, v.speaks(asker), false)
	}
	v.owner.Stanza("message", "", v.jid, approval)
	v.setRole("chosen", "participant")
	v.setRole("muzzled", "visitor")
	v.affiliate(promoted, "member")
	for _, nick := range []string{"asker", "chosen", "promoted"} {
		v.awaitRole(nick, "participant")
	}

	v.list(t, limits...)
	v.awaitRole("zealot", "participant")
	for _, c := range []*servertest.Client{asker, chosen, promoted} {
		e2e.Equal(t, c.Bare+" speaks with a moderator's leave", v.speaks(c) && v.whispers(c), true)
	}
	v.setRole("chosen", "visitor")
	e2e.Equal(t, "voice that was taken back", v.speaks(chosen) || v.whispers(chosen), false)

	v.list(t, blocked(asker.Bare), limited(loud.Bare))
	v.awaitRole("zealot", "visitor")
	v.awaitRole("asker", "none") // Voice is no shield against a block.
	e2e.Equal(t, "the role of one who was silenced during the limit", v.role("muzzled"), "visitor")
}

func (v *venue) deliversWhatWasAskedFor(t *testing.T) {
	v.configure("muc#roomconfig_changesubject")
	troll, loud, other := v.guest("troll"), v.guest("zealot"), v.guest("other")
	troll.Stanza("message", "groupchat", v.jid, "<body>old words</body>")
	troll.Stanza("message", "groupchat", v.jid, "<subject>old subject</subject>")
	troll.Sync(v.jid)
	v.list(t, blocked(troll.Bare), limited(loud.Bare))
	v.awaitRole("zealot", "visitor")

	reader := v.local("reader")
	v.enter(reader, "reader")
	reader.Wait("the history", servertest.Body("old words"))
	reader.Wait("the subject", mentions("old subject"))

	v.owner.Stanza("message", "chat", v.seat("zealot"), "<received xmlns='urn:xmpp:receipts' id='1'/>")
	v.owner.Sync(v.jid)
	e2e.Equal(t, "an answer to a receipt", v.whispers(loud), false)
	v.owner.Message(v.seat("zealot"), "what do you want?")
	loud.Wait("the question", servertest.Body("what do you want?"))
	e2e.Equal(t, "an answer to a private message", v.whispers(loud), true)
	loud.Message(v.seat("other"), advert)
	e2e.Equal(t, "a private message to someone else", v.showed(loud, other), false)

	v.leave(v.owner, "owner")
	v.leave(other, "other")
	v.enter(other, "owner")
	loud.Message(v.seat("owner"), advert)
	e2e.Equal(t, "an answer to the next holder of the nick", v.showed(loud, other), false)
}

func (v *venue) namesTheCause(t *testing.T) {
	const turn = `send "help" to hearsay.home.example`
	loud, troll := v.guest("loud"), v.remote("troll")
	say := func() string { return v.bounce(loud, loud.Stanza("message", "groupchat", v.jid, "<body>hello</body>")) }
	knock := func() string { return troll.Join(v.jid, "troll").Find("text").Text() }

	v.list(t, limited(loud.Bare), blocked(troll.Bare))
	e2e.Contains(t, say(), "Your address is limited", "moderator", turn)
	e2e.Contains(t, knock(), "Your address is blocked", turn)
	v.list(t, limited("far.example"))
	e2e.Contains(t, say(), "Your server is limited", turn)
	v.list(t, blocked("*.far.example"))
	e2e.Contains(t, knock(), "Your server is blocked", turn)
	v.list(t)
}

func (v *venue) guardsSubscribers(t *testing.T) {
	if v.Name() != e2e.Ejabberd.Name {
		t.Skip("only ejabberd has MUC/Sub")
	}
	subscribe := func(c *servertest.Client, nick string) bool {
		const event = "<event node='urn:xmpp:mucsub:nodes:messages'/>"
		request := "<subscribe xmlns='urn:xmpp:mucsub:0' nick='" + nick + "'>" + event + "</subscribe>"
		return c.IQ("set", v.jid, request).Condition() == ""
	}
	troll, loud, innocent := v.remote("troll"), v.remote("loud"), v.remote("innocent")
	for c, nick := range map[*servertest.Client]string{troll: "troll", loud: "loud", innocent: "innocent"} {
		e2e.Equal(t, nick+" subscribes", subscribe(c, nick), true)
	}
	v.list(t, blocked(troll.Bare), limited(loud.Bare))
	nodetest.Eventually(t, "the blocked subscriber to be removed", func() bool {
		return !mentions(troll.Bare)(v.owner.Get(v.jid, "<subscriptions xmlns='urn:xmpp:mucsub:0'/>"))
	})
	e2e.Equal(t, "a limited subscriber renews", subscribe(loud, "loud"), true)
	for c, nick := range map[*servertest.Client]string{troll: "troll2", loud: "loud2", innocent: "innocent2"} {
		e2e.Equal(t, c.Bare+" subscribes under a new nick", subscribe(c, nick), c == innocent)
		e2e.Equal(t, c.Bare+" writes privately", v.whispers(c), c == innocent)
		e2e.Equal(t, c.Bare+" speaks", v.speaks(c), c == innocent)
	}
	e2e.Equal(t, "who had a subscriber's first nick", v.resolve("troll", v.owner), troll.Bare)
	e2e.Equal(t, "who has a subscriber's new nick", v.resolve("innocent2", v.owner), innocent.Bare)
	loud.Set(v.jid, "<unsubscribe xmlns='urn:xmpp:mucsub:0'/>")
}

// Prosody puts the rooms that were used least to sleep, with their occupants.
func (v *venue) sweepsIdleRooms(t *testing.T) {
	troll, loud := v.guest("troll"), v.guest("loud")
	listWhileIdle := func(listings ...trust.Listing) {
		v.owner.Join("busy1@"+roomService, "owner")
		v.owner.Join("busy2@"+roomService, "owner")
		v.list(t, listings...)
	}
	shownAs := func(c *servertest.Client, nick, role string) {
		c.Wait(nick+" as "+role, func(e *servertest.Element) bool {
			return servertest.From("presence", v.seat(nick))(e) && e.Find("item").Attr("role") == role
		})
	}
	listWhileIdle(blocked(troll.Bare), limited(loud.Bare))
	shownAs(troll, "troll", "none")
	shownAs(loud, "loud", "visitor")
	listWhileIdle()
	shownAs(loud, "loud", "participant")
}

func (v *venue) gathersChanges(t *testing.T) {
	const sweepDelay = 500 * time.Millisecond
	flapping, last := v.guest("flapping"), v.guest("zealot")
	began := time.Now()
	for range 20 {
		v.list(t, limited(flapping.Bare))
		v.list(t)
	}
	v.list(t, limited(last.Bare))
	v.awaitRole("zealot", "visitor")
	flapping.Sync(v.jid)
	changes := 0
	for flapping.Take(servertest.From("presence", v.seat("flapping"))) != nil {
		changes++
	}
	if most := 1 + int(time.Since(began)/sweepDelay); changes > most {
		t.Errorf("the role changed %d times, want at most %d", changes, most)
	}
	v.awaitRole("flapping", "participant")
}

func (v *venue) outlastsARestart(t *testing.T) {
	v.configure("muc#roomconfig_persistentroom", "muc#roomconfig_changesubject")
	loud, silenced, spammer := v.guest("zealot"), v.guest("silenced"), v.guest("bob")
	v.leave(spammer, "bob")
	v.setRole("silenced", "visitor")
	v.list(t, limited(loud.Bare), limited(silenced.Bare))
	v.awaitRole("zealot", "visitor")
	loud.Stanza("message", "groupchat", v.jid, "<subject>"+advert+"</subject>")
	loud.Sync(v.jid)

	v.restart(func() {})
	e2e.Equal(t, "a subject that was refused", v.owner.Take(mentions("<subject>"+advert)) != nil, false)
	v.enter(loud, "zealot")
	v.enter(silenced, "silenced")
	e2e.Equal(t, "the role after a restart", v.role("zealot"), "visitor")
	e2e.Equal(t, "speech after a restart", v.speaks(loud), false)
	e2e.Equal(t, "who had a nick before the restart", v.resolve("bob", v.owner), spammer.Bare)

	v.list(t)
	v.awaitRole("zealot", "participant")
	e2e.Equal(t, "speech after the limit", v.speaks(loud), true)
	e2e.Equal(t, "the role of one whom a moderator silenced", v.role("silenced"), "visitor")
}

// restart brings the server, the node and the owner back.
func (v *venue) restart(meanwhile func()) {
	v.stopNode()
	v.Stop()
	meanwhile()
	v.Start()
	v.startNode(v.t)
	v.owner = v.Login(v.owner.Bare).For(v.t)
	v.enter(v.owner, "owner")
	v.owner.Sync(v.jid)
}

func (v *venue) onlyWarnsInRooms(t *testing.T, sw e2e.Software) {
	v.restart(func() { sw.Load(&v.Config, true) })
	troll, loud := v.guest("troll"), v.guest("loud")
	v.list(t, blocked(troll.Bare), limited(loud.Bare))
	v.WaitLog("Warn only: would remove from a room the blocked " + troll.Bare)
	v.WaitLog("Warn only: would give no voice to the limited " + loud.Bare)
	for nick, c := range map[string]*servertest.Client{"troll": troll, "loud": loud} {
		e2e.Equal(t, nick+" speaks and writes privately", v.speaks(c) && v.whispers(c), true)
		c.Stanza("presence", "", v.seat(nick), "<status>"+advert+"</status>")
		e2e.Equal(t, "the status of "+nick, v.showed(c, v.owner), true)
		e2e.Equal(t, "the role of "+nick, v.role(nick), "participant")
	}
}
