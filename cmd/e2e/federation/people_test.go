package federation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// TestPeople holds both modules to one behavior towards what users send and are sent.
func TestPeople(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		s := newStreet(t, withPubsub(sw))
		for _, step := range []struct {
			name string
			run  func(*testing.T)
		}{
			{"every way in", s.coversEveryWayIn},
			{"every way out", s.coversEveryWayOut},
			{"signals", s.ignoresSignals},
			{"repeats", s.boundsRepeats},
			{"bounces", s.tellsTheTruth},
			{"answers", s.letsAnswersThrough},
			{"stored messages", s.judgesStoredMessagesOnce},
			{"subscriptions", s.letsNoticesThrough},
			{"unasked events", s.judgesUnaskedEvents},
			{"own pubsub", s.guardsOwnPubsub},
			{"subscribing others", s.letsNoOwnAccountSubscribeOthers},
			{"subscribing strangers", s.letsOnlyTheVouchedSubscribeStrangers},
			{"encounters", s.datesEncounters},
			{"named inviters", s.judgesNamedInviters},
			{"screened invitations", s.letsInvitationsPastScreens},
			{"joined rooms", s.letsJoinedRoomsThrough},
			{"own accounts in far rooms", s.restrainsOwnAccountsInFarRooms},
			{"admins", s.letsTheBlockedReachAdmins},
			{"restart", s.remembersAcrossRestarts},
			{"abuse addresses", s.letsTheBlockedReachAbuseAddresses},
			{"forgetting", s.forgetsTheOlderHalf},
		} {
			t.Run(step.name, func(t *testing.T) {
				s.list(t)
				step.run(t)
			})
		}
		for _, sign := range []string{"stack traceback", "Hook ", "crashed", "Could not"} {
			e2e.Equal(t, "the log has "+sign, strings.Contains(s.Log(), sign), false)
		}
	})
}

const (
	errorWithText = "<error type='cancel'><gone xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'/>" +
		"<text xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'>TEXT</text></error>"
	pubsubEvent = "<event xmlns='http://jabber.org/protocol/pubsub#event'><items node='news'><item id='1'>" +
		"<entry xmlns='http://www.w3.org/2005/Atom'><title>TEXT</title></entry></item></items></event>"
	archiveResult = "<result xmlns='urn:xmpp:mam:2' id='1'><forwarded xmlns='urn:xmpp:forward:0'>" +
		"<message xmlns='jabber:client'><body>TEXT</body></message></forwarded></result>"
	reaction     = "<reactions xmlns='urn:xmpp:reactions:0' id='a'><reaction>TEXT</reaction></reactions>"
	jingleOffer  = "<jingle xmlns='urn:xmpp:jingle:1' action='session-initiate' sid='TEXT'/>"
	confirmation = "<confirm xmlns='http://jabber.org/protocol/http-auth' url='TEXT'/>"
	nodePing     = "<ping xmlns='urn:xmpp:ping'/>"
	rosterItems  = "<x xmlns='http://jabber.org/protocol/rosterx'><item jid='a@far.example' name='TEXT'/></x>"
)

func messageWith(payload string) form { return form{kind: "message", typ: "chat", payload: payload} }

func pubsubRequest(child string) form {
	payload := "<pubsub xmlns='http://jabber.org/protocol/pubsub'>" + child + "</pubsub>"
	return form{kind: "iq", typ: "set", payload: payload}
}

func toSession(kind, typ, payload string) form {
	return form{kind: kind, typ: typ, payload: payload, toSession: true}
}

// requestForms ask for a person's attention.
var requestForms = map[string]form{
	"chat":                 chatForm,
	"chat to a session":    toSession("message", "chat", "<body>TEXT</body>"),
	"normal":               {kind: "message", payload: "<body>TEXT</body>"},
	"headline":             {kind: "message", typ: "headline", payload: "<body>TEXT</body>"},
	"headline's subject":   toSession("message", "headline", "<subject>TEXT</subject>"),
	"stray groupchat":      toSession("message", "groupchat", "<body>TEXT</body>"),
	"stray private":        toSession("message", "chat", "<body>TEXT</body><x xmlns='"+nsOccupant+"'/>"),
	"OMEMO":                messageWith("<encrypted xmlns='urn:xmpp:omemo:2'><payload>TEXT</payload></encrypted>"),
	"OpenPGP":              messageWith("<openpgp xmlns='urn:xmpp:openpgp:0'>TEXT</openpgp>"),
	"XHTML":                messageWith("<html xmlns='http://jabber.org/protocol/xhtml-im'><p>TEXT</p></html>"),
	"link":                 messageWith("<x xmlns='jabber:x:oob'><url>https://far.example/TEXT</url></x>"),
	"reaction":             messageWith(reaction),
	"real-time text":       messageWith("<rtt xmlns='urn:xmpp:rtt:0' seq='0'><t>TEXT</t></rtt>"),
	"unknown payload":      messageWith("<new xmlns='urn:example:new'>TEXT</new>"),
	"body by a chat state": messageWith("<active xmlns='http://jabber.org/protocol/chatstates'/><body>TEXT</body>"),
	"body by an event":     messageWith(pubsubEvent + "<body>TEXT</body>"),
	"text in a chat state": messageWith("<active xmlns='http://jabber.org/protocol/chatstates'>TEXT</active>"),
	"text in a receipt":    messageWith("<received xmlns='urn:xmpp:receipts'><body>TEXT</body></received>"),
	"event":                {kind: "message", typ: "headline", payload: pubsubEvent},
	"archive result":       toSession("message", "", archiveResult),
	"direct invitation":    messageWith("<x xmlns='jabber:x:conference' jid='a@rooms.far.example' reason='TEXT'/>"),
	"nameless invitation":  throughRoom("invite", ""),
	"roster items":         messageWith(rosterItems),
	"call":                 messageWith("<propose xmlns='urn:xmpp:jingle-message:0' id='TEXT'/>"),
	"subscription":         {kind: "presence", typ: "subscribe", payload: "<status>TEXT</status>"},
	"Jingle":               toSession("iq", "set", jingleOffer),
	"file offer":           toSession("iq", "set", "<si xmlns='http://jabber.org/protocol/si' id='TEXT'/>"),
	"link by IQ":           toSession("iq", "set", "<query xmlns='jabber:iq:oob'><url>TEXT</url></query>"),
	"roster items by IQ":   toSession("iq", "set", rosterItems),
	"confirmation":         toSession("iq", "get", confirmation),
}

// asideForms have text, but ask for nothing.
var asideForms = map[string]form{
	"status":              {kind: "presence", payload: "<status>TEXT</status>"},
	"status to a session": toSession("presence", "", "<status>TEXT</status>"),
	"nick":                {kind: "presence", payload: "<nick xmlns='http://jabber.org/protocol/nick'>TEXT</nick>"},
	"parting status":      {kind: "presence", typ: "unavailable", payload: "<status>TEXT</status>"},
	"presence error":      toSession("presence", "error", errorWithText),
	"message error":       toSession("message", "error", errorWithText),
	"empty event":         emptyEvent,
}

// signalForms have no text, and clients send them by themselves.
var signalForms = map[string]form{
	"chat state":   messageWith("<composing xmlns='http://jabber.org/protocol/chatstates'/><thread>a</thread>"),
	"empty body":   messageWith("<body/><paused xmlns='http://jabber.org/protocol/chatstates'/>"),
	"receipt":      messageWith("<received xmlns='urn:xmpp:receipts' id='a'/><store xmlns='urn:xmpp:hints'/>"),
	"marker":       messageWith("<displayed xmlns='urn:xmpp:chat-markers:0' id='a'/>"),
	"key exchange": messageWith("<encrypted xmlns='eu.siacs.conversations.axolotl'><header sid='1'/></encrypted>"),
	"ringing":      messageWith("<ringing xmlns='urn:xmpp:jingle-message:0' id='a'/>"),
	"presence":     {kind: "presence", payload: "<show>away</show>"},
	"query":        toSession("iq", "get", "<query xmlns='http://jabber.org/protocol/disco#info'/>"),
}

func (s *street) coversEveryWayIn(t *testing.T) {
	user, pest, spent := s.resident(), s.stranger(), s.stranger()
	s.list(t, blocked(pest), limited(spent))
	s.in(spent, s.postman, chatForm)
	s.in(spent, s.resident(), chatForm)
	for way, f := range requestForms {
		e2e.Equal(t, way+" from the innocent", s.in(s.stranger(), user, f).read, true)
		e2e.Equal(t, way+" from the limited", s.in(spent, user, f).arrived, false)
		got := s.in(pest, user, f)
		e2e.Equal(t, way+" from the blocked", got.arrived, false)
		e2e.Equal(t, way+" from the blocked bounces", got.bounce != "", f.typ != "headline")
	}
	innocent := s.stranger()
	for way, f := range asideForms {
		e2e.Equal(t, way+" from the innocent", s.in(innocent, user, f).read, true)
		e2e.Equal(t, way+" from the limited", s.in(spent, user, f).read, false)
		e2e.Equal(t, way+" from the blocked", s.in(pest, user, f).read, false)
	}
	e2e.Equal(t, "first contacts by asides", s.firstContacts(t, innocent), 0)
	toUser := recorded(s.rig, func(c xmppdata.FirstContact) bool {
		return c.Recipient == subject(user.Bare) && c.Handling == xmppdata.Passed
	})
	e2e.Equal(t, "first contacts by requests", len(toUser), len(requestForms))
	for way, f := range signalForms {
		e2e.Equal(t, way+" from the blocked", s.in(pest, user, f).arrived, false)
	}

	if s.Name() != e2e.Prosody.Name {
		return // Only Prosody shows that a subscription request was taken back.
	}
	asker := s.stranger()
	cancel := form{kind: "presence", typ: "unsubscribe", payload: "<status>TEXT</status>"}
	s.in(asker, user, requestForms["subscription"])
	s.in(innocent, user, requestForms["subscription"])
	s.list(t, blocked(asker))
	e2e.Equal(t, "a request's end from the innocent", s.in(innocent, user, cancel), fate{arrived: true, read: true})
	e2e.Equal(t, "a request's end from the blocked", s.in(asker, user, cancel), fate{arrived: true})
}

func (s *street) coversEveryWayOut(t *testing.T) {
	innocent, rogue, spent := s.resident(), s.resident(), s.resident()
	s.list(t, blocked(rogue.Bare), limited(spent.Bare))
	s.out(spent, s.stranger(), chatForm)
	s.out(spent, s.stranger(), chatForm)
	for way, f := range requestForms {
		e2e.Equal(t, way+" from the innocent", s.out(innocent, s.stranger(), f).read, true)
		e2e.Equal(t, way+" from the limited", s.out(spent, s.stranger(), f).arrived, false)
		got := s.out(rogue, s.stranger(), f)
		e2e.Equal(t, way+" from the blocked", got.arrived, false)
		e2e.Equal(t, way+" from the blocked bounces", got.bounce != "", f.typ != "headline")
	}
	for way, f := range asideForms {
		e2e.Equal(t, way+" from the innocent", s.out(innocent, s.stranger(), f).read, true)
		e2e.Equal(t, way+" from the limited", s.out(spent, s.stranger(), f).read, false)
		e2e.Equal(t, way+" from the blocked", s.out(rogue, s.stranger(), f).read, false)
	}
	for _, typ := range []string{"subscribed", "unsubscribe", "unsubscribed"} {
		f := form{kind: "presence", typ: typ, payload: "<status>TEXT</status>"}
		e2e.Equal(t, typ+" from the blocked", s.out(rogue, s.stranger(), f).read, false)
	}
	ending := form{kind: "presence", typ: "unsubscribe", payload: "<status>TEXT</status>"}
	e2e.Equal(t, "unsubscribe from the innocent", s.out(innocent, s.stranger(), ending).read, true)

	post := pubsubRequest("<publish node='news'><item>TEXT</item></publish>")
	for from, want := range map[*servertest.Client]bool{innocent: true, rogue: false, spent: false} {
		e2e.Equal(t, from.Bare+" publishes", s.out(from, crowdDomain, post).read, want)
	}

	gateway := s.Component("other.home.example")
	for from, want := range map[*servertest.Client]bool{innocent: true, rogue: false} {
		got := passed(t, e2e.Delivery(t, from, gateway, from.Message("555@other.home.example", "hello")))
		e2e.Equal(t, from.Bare+" through this server's gateway", got, want)
		e2e.Equal(t, from.Bare+" to this server's service", gets(t, from, gateway), true)
	}
	s.keepsMulticastFromStrangers(t, gateway, rogue)
	e2e.Equal(t, "the blocked asks the node", rogue.IQ("get", "hearsay.home.example", nodePing).Condition(), "")

	target := s.stranger()
	s.list(t, blocked(rogue.Bare), blocked(target))
	checkBounce(t, "from one blocked to another", s.out(rogue, target, chatForm), "blocked")
}

func (s *street) ignoresSignals(t *testing.T) {
	user, typist, slow, pest := s.resident(), s.stranger(), s.stranger(), s.stranger()
	s.list(t, limited(slow), blocked(pest))
	for signal, f := range signalForms {
		e2e.Equal(t, signal+" from the innocent", s.in(typist, user, f).arrived, true)
		e2e.Equal(t, signal+" from the limited", s.in(slow, s.resident(), f).arrived, true)
		e2e.Equal(t, signal+" to the blocked", s.out(user, pest, f).arrived, true)
		e2e.Equal(t, "the blocked after the user's "+signal, s.in(pest, user, chatForm).arrived, false)
	}
	e2e.Equal(t, "first contacts by signals", s.firstContacts(t, typist), 0)
	e2e.Equal(t, "the limited after its signals", s.in(slow, user, chatForm).read, true)
	s.in(typist, user, chatForm)
	e2e.Equal(t, "first contacts once a message follows", s.firstContacts(t, typist), 1)
}

// arrivals counts how many of ten tries get through.
func arrivals(try func() fate) (count int) {
	for range 10 {
		if try().arrived {
			count++
		}
	}
	return count
}

func (s *street) boundsRepeats(t *testing.T) {
	silent, adding, local := s.resident(), s.resident(), s.resident()
	eager, innocent, abroad := s.stranger(), s.stranger(), s.stranger()
	s.list(t, limited(eager), limited(local.Bare))
	e2e.Equal(t, "from the innocent", arrivals(func() fate { return s.in(innocent, silent, chatForm) }), 10)
	for _, user := range []*servertest.Client{silent, adding} {
		e2e.Equal(t, "from the limited", arrivals(func() fate { return s.in(eager, user, chatForm) }), 3)
	}
	s.out(silent, eager, signalForms["receipt"])
	checkBounce(t, "after a receipt", s.in(eager, silent, chatForm), "has not answered")
	s.out(silent, eager, chatForm)
	e2e.Equal(t, "after an answer", arrivals(func() fate { return s.in(eager, silent, chatForm) }), 10)
	adding.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+eager+"'/></query>")
	e2e.Equal(t, "after being added", arrivals(func() fate { return s.in(eager, adding, chatForm) }), 10)

	e2e.Equal(t, "from a limited resident", arrivals(func() fate { return s.out(local, abroad, chatForm) }), 3)
	s.in(abroad, local, signalForms["marker"])
	checkBounce(t, "a resident after a marker", s.out(local, abroad, chatForm), "has not answered")
	s.in(abroad, local, chatForm)
	e2e.Equal(t, "a resident after an answer", arrivals(func() fate { return s.out(local, abroad, chatForm) }), 10)
}

func (s *street) tellsTheTruth(t *testing.T) {
	user, second, pest, eager := s.resident(), s.resident(), s.stranger(), s.stranger()
	s.list(t, blocked(pest))
	checkBounce(t, "a blocked account", s.in(pest, user, chatForm), "Your address is blocked")
	s.list(t, blocked(crowdDomain))
	checkBounce(t, "a blocked domain", s.in(pest, user, chatForm), "Your server is blocked")

	s.list(t, limited(crowdDomain))
	s.in(eager, user, chatForm)
	s.in(eager, second, chatForm)
	checkBounce(t, "the sender's own limit", s.in(eager, s.postman, chatForm), "You have contacted too many people")
	for range 18 {
		e2e.Equal(t, "within the domain's limit", s.in(s.stranger(), user, chatForm).read, true)
	}
	late := s.stranger()
	for range 4 {
		checkBounce(t, "the domain's limit", s.in(late, user, chatForm), "Your server is limited")
	}
	s.list(t)
	s.firstContacts(t, late)
	for sender, want := range map[string]int{eager: 1, late: 0} {
		limitings := recorded(s.rig, func(c xmppdata.FirstContact) bool {
			return c.Sender == subject(sender) && c.Handling == xmppdata.Limited
		})
		e2e.Equal(t, "rate limitings held against "+sender, len(limitings), want)
	}
}

func (s *street) letsAnswersThrough(t *testing.T) {
	user, other, rogue := s.resident(), s.resident(), s.resident()
	pest, earlier, caller, victim := s.stranger(), s.stranger(), s.stranger(), s.stranger()
	s.daysAgo(8, func() { s.out(user, earlier, chatForm) })
	s.list(t, blocked(pest), blocked(earlier), blocked(rogue.Bare))
	s.out(user, pest, chatForm)
	e2e.Equal(t, "an answer from the blocked", s.in(pest, user, chatForm).read, true)
	e2e.Equal(t, "an error that answers", s.in(pest, user, asideForms["message error"]).read, true)
	e2e.Equal(t, "an IQ's error", s.in(pest, other, toSession("iq", "error", errorWithText)).read, true)
	e2e.Equal(t, "the blocked to someone else", s.in(pest, other, chatForm).arrived, false)
	e2e.Equal(t, "an answer after more than a week", s.in(earlier, user, chatForm).arrived, false)

	s.in(caller, rogue, chatForm)
	e2e.Equal(t, "a blocked resident's answer", s.out(rogue, caller, chatForm).read, true)
	e2e.Equal(t, "a blocked resident's answer at home", gets(t, user, rogue) && gets(t, rogue, user), true)
	s.out(rogue, victim, chatForm)
	s.in(victim, rogue, asideForms["status"])
	s.in(victim, rogue, asideForms["message error"])
	e2e.Equal(t, "a blocked resident's second try", s.out(rogue, victim, chatForm).arrived, false)
}

func (s *street) judgesStoredMessagesOnce(t *testing.T) {
	away, eager := s.name("away")+"@home.example", s.stranger()
	s.Register(away)
	s.list(t, limited(eager))
	for i := range 5 {
		s.crowd.Sendf("<message from='%s/x' to='%s' type='chat'><body>number %d</body></message>", eager, away, i)
	}
	s.syncIn(eager, away)
	user := s.Login(away)
	for i := range 3 {
		user.Wait("a stored message", servertest.Body(fmt.Sprint("number ", i)))
	}
	user.Sync("home.example")
	e2e.Equal(t, "a fourth stored message", user.Take(servertest.Body("number")), nil)
}

func (s *street) letsNoticesThrough(t *testing.T) {
	user, other, service, archive := s.resident(), s.resident(), s.stranger(), s.stranger()
	s.list(t, blocked(crowdDomain))
	s.out(user, service, pubsubRequest("<subscribe node='news' jid='"+user.Bare+"'/>"))
	s.out(user, archive, form{kind: "iq", typ: "set", payload: "<query xmlns='urn:xmpp:mam:2'/>"})
	notices := map[string]form{service: requestForms["body by an event"], archive: requestForms["archive result"]}
	for from, f := range notices {
		e2e.Equal(t, "what the user asked "+from+" for", s.in(from, user, f).read, true)
		e2e.Equal(t, "the same to someone else", s.in(from, other, f).arrived, false)
		e2e.Equal(t, "a chat from there", s.in(from, user, chatForm).arrived, false)
	}
}

func (s *street) datesEncounters(t *testing.T) {
	user, friend := s.resident(), s.far.User(s.name("friend")+"@far.example")
	pest, typist, bouncer := s.stranger(), s.stranger(), s.stranger()
	poser, room, old := s.stranger(), s.stranger(), s.stranger()
	s.daysAgo(2, func() {
		servertest.Befriend(user, friend)
		gets(t, friend, user)
		s.in(old, user, chatForm)
	})
	s.list(t, blocked(pest))
	began := time.Now().Truncate(time.Second)
	gets(t, friend, user)
	s.in(pest, user, chatForm)
	s.in(bouncer, user, asideForms["message error"])
	s.in(poser, user, asideForms["status"])
	s.in(room, user, throughRoom("invite", "from='"+typist+"'"))
	for _, f := range signalForms {
		s.in(typist, user, f)
		s.in(old, user, f)
	}
	for _, other := range []string{pest, typist, bouncer} {
		e2e.Equal(t, "an encounter with "+other, s.lastMet(t, user, other), time.Time{})
	}
	e2e.Equal(t, "days since an old message", int(time.Since(s.lastMet(t, user, old)).Hours()/24), 2)
	for _, other := range []string{friend.Bare, poser, room, crowdDomain} {
		e2e.Equal(t, "a fresh encounter with "+other, s.lastMet(t, user, other).Before(began), false)
	}
	e2e.Equal(t, "an encounter with another domain", s.lastMet(t, user, "honest.example"), time.Time{})
}

func (s *street) letsTheBlockedReachAdmins(t *testing.T) {
	admin, rogue, pest := s.Login("admin@home.example"), s.resident(), s.stranger()
	s.list(t, blocked(crowdDomain), blocked(rogue.Bare))
	checkBounce(t, "to a user", s.in(pest, s.postman, chatForm), "hearsay.home.example or write to admin@home.example")
	e2e.Equal(t, "a call to the admin", s.in(pest, admin, requestForms["Jingle"]).arrived, false)
	e2e.Equal(t, "to the admin", arrivals(func() fate { return s.in(pest, admin, chatForm) }), 3)
	checkBounce(t, "one more", s.in(pest, admin, chatForm), "only a few messages an hour")
	e2e.Equal(t, "from the rest of the domain", arrivals(func() fate { return s.in(s.stranger(), admin, chatForm) }), 6)
	e2e.Equal(t, "from a blocked resident", gets(t, rogue, admin), true)
	e2e.Equal(t, "to the node", s.crowd.IQ("get", "hearsay.home.example", nodePing).Condition(), "")
	s.out(admin, pest, chatForm)
	e2e.Equal(t, "once the admin has answered", arrivals(func() fate { return s.in(pest, admin, chatForm) }), 10)
}

func (s *street) remembersAcrossRestarts(t *testing.T) {
	user, asked, eager, known, ancient := s.resident(), s.stranger(), s.stranger(), s.stranger(), s.stranger()
	s.daysAgo(91, func() { s.in(ancient, user, chatForm) })
	lately := s.stranger()
	verdicts := []trust.Listing{blocked(asked), blocked(lately), limited(eager)}
	s.list(t, verdicts...)
	s.out(user, asked, chatForm)
	s.in(known, user, chatForm)
	arrivals(func() fate { return s.in(eager, user, chatForm) })
	s.firstContacts(t, known)

	if s.Name() == e2e.Prosody.Name {
		s.Eval(`assert(require "core.modulemanager".reload("home.example", "hearsay"))`)
	}
	s.out(user, lately, chatForm)
	s.restart(t)
	s.list(t, verdicts...)
	user = s.Login(user.Bare)
	e2e.Equal(t, "an answer from the blocked", s.in(asked, user, chatForm).read, true)
	e2e.Equal(t, "an answer to the last message before the stop", s.in(lately, user, chatForm).read, true)
	checkBounce(t, "a repeat from the limited", s.in(eager, user, chatForm), "has not answered")
	e2e.Equal(t, "an encounter before the restart", s.lastMet(t, user, eager).IsZero(), false)
	s.in(known, user, chatForm)
	s.in(ancient, user, chatForm)
	e2e.Equal(t, "first contacts of an acquaintance", s.firstContacts(t, known), 1)
	e2e.Equal(t, "first contacts of one from over 90 days ago", s.firstContacts(t, ancient), 2)
}

func (s *street) letsTheBlockedReachAbuseAddresses(t *testing.T) {
	const uris = `"mailto:abuse@home.example", "xmpp:help@rooms.home.example?join", "xmpp:ab%75se@home.example?message"`
	if s.Name() == e2e.Prosody.Name {
		s.Config.Extra += "\ncontact_info = { abuse = { " + uris + " } }"
	} else {
		disco := "mod_disco: {server_info: [{name: abuse-addresses, urls: [" + uris + "]}]}"
		s.Config.Modules = append(s.Config.Modules, disco)
	}
	s.restart(t)
	abuse, admin, pest := s.User("abuse@home.example"), s.Login("admin@home.example"), s.stranger()
	s.list(t, blocked(pest))
	e2e.Equal(t, "to the abuse address", s.in(pest, abuse, chatForm).read, true)
	checkBounce(t, "to the admin", s.in(pest, admin, chatForm), "or write to abuse@home.example")
}

func (s *street) forgetsTheOlderHalf(t *testing.T) {
	const size = 20
	if s.Name() == e2e.Prosody.Name {
		s.Config.Extra += fmt.Sprint("\nhearsay_memory_size = ", size)
	} else {
		s.Config.Modules[0] += fmt.Sprint("\n  memory_size: ", size)
	}
	s.restart(t)
	user, asked, regular := s.resident(), s.stranger(), s.stranger()
	s.list(t, blocked(asked))
	s.out(user, asked, chatForm)
	// Wherever the halves stand, an entry outlasts nine newer ones, and not twenty.
	var senders []string
	for i := range 3 * size {
		senders = append(senders, s.stranger())
		s.in(senders[i], user, chatForm)
		s.in(regular, user, chatForm)
		s.in(senders[max(0, i-2)], user, chatForm)
	}
	s.in(senders[2*size-3], user, chatForm)
	e2e.Equal(t, "first contacts of one who was silent for too long", s.firstContacts(t, senders[2*size-3]), 2)
	e2e.Equal(t, "first contacts of one who keeps writing", s.firstContacts(t, regular), 1)
	again := recorded(s.rig, func(c xmppdata.FirstContact) bool { return c.Recipient == subject(user.Bare) })
	e2e.Equal(t, "all first contacts", len(again), len(senders)+2)
	e2e.Equal(t, "an answer after the flood", s.in(asked, user, chatForm).read, true)
}
