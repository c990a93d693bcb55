package federation

import (
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
)

// These steps of TestPeople are about services that pass text on to their subscribers.

const (
	ownPubsub = "pubsub.home.example"
	nsMucSub  = "urn:xmpp:mucsub:0"
	entry     = "<item><entry xmlns='http://www.w3.org/2005/Atom'><title>TEXT</title></entry></item>"
)

// withPubsub gives a server a pubsub service on which some far accounts may make nodes, and PEP.
func withPubsub(sw e2e.Software) e2e.Software {
	load := sw.Load
	sw.Load = func(c *servertest.Config, warnOnly bool) {
		load(c, warnOnly)
		c.Pubsub = ownPubsub
		c.Sections = map[string]string{
			ownPubsub: `admins = { "innocent@honest.example", "pest@honest.example", "slow@honest.example",
				"news@honest.example" }`,
		}
	}
	return sw
}

func ownerRequest(child string) form {
	payload := "<pubsub xmlns='http://jabber.org/protocol/pubsub#owner'>" + child + "</pubsub>"
	return form{kind: "iq", typ: "set", payload: payload}
}

func subscribing(node, person string) form {
	return ownerRequest("<subscriptions node='" + node + "'>" +
		"<subscription jid='" + person + "' subscription='subscribed'/></subscriptions>")
}

func mucSub(element, attrs string) form {
	return form{kind: "iq", typ: "set", payload: "<" + element + " xmlns='" + nsMucSub + "' " + attrs + "/>"}
}

// eventOf is a pubsub event as a service sends it.
func eventOf(items string) form {
	payload := "<event xmlns='http://jabber.org/protocol/pubsub#event'><items node='news'>" + items + "</items></event>"
	return form{kind: "message", payload: payload, fromBare: true}
}

var (
	roomEvent = eventOf("<item id='1'><message xmlns='jabber:client' type='groupchat'><body>TEXT</body></message></item>")
	// emptyEvent has only an ID, which no client shows.
	emptyEvent = eventOf("<retract id='TEXT'/>")
)

func (s *street) judgesUnaskedEvents(t *testing.T) {
	user, room, chosen, quiet, friend := s.resident(), s.stranger(), s.stranger(), s.stranger(), s.stranger()
	s.out(user, chosen, mucSub("subscribe", "nick='me'"))
	user.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+friend+"'/></query>")
	for from, f := range map[string]form{chosen: roomEvent, quiet: emptyEvent, friend: roomEvent} {
		e2e.Equal(t, "an event from "+from, s.in(from, user, f).read, true)
		e2e.Equal(t, "first contacts of "+from, s.firstContacts(t, from), 0)
		e2e.Equal(t, "an encounter with "+from, s.lastMet(t, user, from), time.Time{})
	}
	e2e.Equal(t, "an event that nobody asked for", s.in(room, user, roomEvent).read, true)
	e2e.Equal(t, "its first contacts", s.firstContacts(t, room), 1)
	e2e.Equal(t, "an encounter by it", s.lastMet(t, user, room).IsZero(), false)

	user, slow := s.resident(), s.stranger()
	s.list(t, blocked(room), blocked(chosen), limited(slow))
	e2e.Equal(t, "from a limited room", arrivals(func() fate { return s.in(slow, user, roomEvent) }), 3)
	s.out(user, room, mucSub("unsubscribe", ""))
	checkBounce(t, "from a blocked room that the user tried to leave", s.in(room, user, roomEvent), "blocked")
	s.out(user, chosen, mucSub("subscribe", "nick='me'"))
	e2e.Equal(t, "from a blocked room that the user chose", s.in(chosen, user, roomEvent).read, true)
}

// asks sends a request, and returns the condition of the error that answers it, if one does.
func asks(c *servertest.Client, to string, f form) string {
	return c.IQ(f.typ, to, f.payload).Condition()
}

// publishes reports whether an item reaches a subscriber.
func (s *street) publishes(author *servertest.Client, service, node string, reader *servertest.Client) bool {
	text := s.name("news")
	post := pubsubRequest("<publish node='" + node + "'>" + strings.ReplaceAll(entry, "TEXT", text) + "</publish>")
	isPost := func(e *servertest.Element) bool { return e.Find("title").Text() == text }
	if asks(author, service, post) == "" {
		return reader.Wait("the item", isPost) != nil
	}
	reader.Sync(ownPubsub)
	return reader.Take(isPost) != nil
}

func (s *street) guardsOwnPubsub(t *testing.T) {
	for name, verdict := range map[string]string{"innocent": "", "pest": "block", "slow": "limit"} {
		author := s.far.User(name + "@honest.example")
		reader, victim, early := s.resident(), s.resident(), s.name("early")
		s.list(t)
		author.Set(ownPubsub, pubsubRequest("<create node='"+early+"'/>").payload)
		for _, c := range []*servertest.Client{victim, s.postman} {
			c.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+author.Bare+"'/></query>")
		}
		author.Set(ownPubsub, subscribing(early, victim.Bare).payload)
		reader.Set(ownPubsub, pubsubRequest("<subscribe node='"+early+"' jid='"+reader.Bare+"'/>").payload)
		e2e.Equal(t, name+" before any verdict", s.publishes(author, ownPubsub, early, reader), true)

		refusal := "policy-violation"
		switch verdict {
		case "block":
			s.list(t, blocked(author.Bare))
		case "limit":
			s.list(t, limited(author.Bare))
		default:
			refusal = ""
		}
		e2e.Equal(t, name+" publishes", s.publishes(author, ownPubsub, early, victim), refusal == "")
		for way, f := range map[string]form{
			"makes a node":            pubsubRequest("<create node='" + s.name("late") + "'/>"),
			"subscribes someone else": subscribing(early, s.postman.Bare),
			"names a publisher": ownerRequest("<affiliations node='" + early + "'>" +
				"<affiliation jid='helper@far.example' affiliation='publisher'/></affiliations>"),
		} {
			e2e.Equal(t, name+" "+way, asks(author, ownPubsub, f), refusal)
		}
		comment := pubsubRequest("<publish node='comments'>" + entry + "</publish>")
		refused := asks(author, reader.Bare, comment) == "policy-violation"
		e2e.Equal(t, name+" is kept from a user's PEP", refused, refusal != "")
		reader.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+author.Bare+"'/></query>")
		e2e.Equal(t, name+" is kept from a contact's PEP", asks(author, reader.Bare, comment) == "policy-violation", false)
		for _, action := range []string{"subscribe", "unsubscribe"} {
			own := pubsubRequest("<" + action + " node='" + early + "' jid='" + author.Bare + "'/>")
			e2e.Equal(t, name+" asks to "+action, asks(author, ownPubsub, own), "")
		}
		e2e.Equal(t, name+" deletes the node", asks(author, ownPubsub, ownerRequest("<delete node='"+early+"'/>")), "")
	}
}

func (s *street) letsNoOwnAccountSubscribeOthers(t *testing.T) {
	innocent, rogue, spent := s.resident(), s.resident(), s.resident()
	s.list(t, blocked(rogue.Bare), limited(spent.Bare))
	s.out(spent, s.stranger(), chatForm)
	s.out(spent, s.stranger(), chatForm)
	s.vouch(t, innocent.Bare)
	const other = "other@far.example"
	for _, c := range []*servertest.Client{innocent, rogue, spent} {
		for way, f := range map[string]form{
			"MUC/Sub":             mucSub("subscribe", "nick='a' jid='"+other+"'"),
			"pubsub":              pubsubRequest("<subscribe node='news' jid='" + other + "'/>"),
			"pubsub as its owner": subscribing("news", other),
			"an affiliation": {kind: "iq", typ: "set", payload: "<query xmlns='" + mucNS + "#admin'>" +
				"<item jid='" + other + "' affiliation='member'><reason>TEXT</reason></item></query>"},
		} {
			got := s.out(c, s.stranger(), f)
			e2e.Equal(t, c.Bare+" reaches someone by "+way, got.arrived, c == innocent)
			e2e.Equal(t, c.Bare+" gets a bounce for "+way, got.bounce != "", c != innocent)
		}
		own := pubsubRequest("<subscribe node='news' jid='" + c.JID + "'/>")
		e2e.Equal(t, c.Bare+" subscribes", s.out(c, s.stranger(), own).arrived, true)
		e2e.Equal(t, c.Bare+" joins by MUC/Sub", s.out(c, s.stranger(), mucSub("subscribe", "nick='a'")).arrived, c != rogue)

		post := pubsubRequest("<publish node='diary'>" + entry + "</publish>")
		for _, self := range []string{"", c.Bare} {
			e2e.Equal(t, c.Bare+" publishes by PEP", asks(c, self, post), "")
			refused := asks(c, self, subscribing("diary", other)) == "policy-violation"
			e2e.Equal(t, c.Bare+" is kept from subscribing someone to it", refused, c != innocent)
		}
	}
}

func (s *street) letsOnlyTheVouchedSubscribeStrangers(t *testing.T) {
	const refused = "policy-violation"
	author, node := s.far.User("news@honest.example"), s.name("news")
	reader, victim := s.resident(), s.resident()
	author.Set(ownPubsub, pubsubRequest("<create node='"+node+"'/>").payload)
	reader.Set(ownPubsub, pubsubRequest("<subscribe node='"+node+"' jid='"+reader.Bare+"'/>").payload)
	for _, person := range []string{victim.Bare, "nobody@home.example", s.stranger()} {
		e2e.Equal(t, "a far owner subscribes "+person, asks(author, ownPubsub, subscribing(node, person)), refused)
	}
	e2e.Equal(t, "an item reaches who asked for it", s.publishes(author, ownPubsub, node, reader), true)
	victim.Sync(ownPubsub)
	e2e.Equal(t, "what reaches the other", victim.Take(mentions(node)), nil)

	user, member, friend := s.resident(), s.resident(), s.far.User(s.name("friend")+"@far.example")
	servertest.Befriend(user, friend)
	s.vouch(t, member.Bare)
	added := s.stranger()
	user.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+added+"'/></query>")
	for _, c := range []*servertest.Client{user, member} {
		c.Set("", pubsubRequest("<publish node='diary'>"+entry+"</publish>").payload)
		for _, person := range []string{victim.Bare, added, friend.Bare} {
			got := asks(c, "", subscribing("diary", person)) == refused
			e2e.Equal(t, c.Bare+" is kept from subscribing "+person+" by PEP", got, c == user && person != friend.Bare)
		}
	}
}

// keepsMulticastFromStrangers takes a service of this server, and a blocked account.
func (s *street) keepsMulticastFromStrangers(t *testing.T, service, rogue *servertest.Client) {
	user, member, writer, stranger := s.resident(), s.resident(), s.stranger(), s.stranger()
	friend := s.far.User(s.name("friend") + "@far.example")
	servertest.Befriend(user, friend)
	s.in(writer, user, chatForm)
	s.vouch(t, member.Bare)
	address := func(typ, jid string) string { return "<address type='" + typ + "' jid='" + jid + "'/>" }
	known := address("to", friend.Bare) + address("cc", writer) + address("bcc", member.Bare)
	for name, c := range map[string]struct {
		from      *servertest.Client
		addresses string
		want      bool
	}{
		"to people who know the sender": {user, known + address("replyto", stranger), true},
		"to a stranger among them":      {user, known + address("bcc", stranger), false},
		"of a member":                   {member, address("to", stranger), true},
		"of the blocked":                {rogue, address("to", member.Bare), false},
	} {
		payload := "<addresses xmlns='http://jabber.org/protocol/address'>" + c.addresses + "</addresses><body>hi</body>"
		for _, typ := range []string{"chat", "groupchat"} {
			id := c.from.Stanza("message", typ, service.JID, payload)
			e2e.Equal(t, "multicast "+name+" as "+typ, passed(t, e2e.Delivery(t, c.from, service, id)), c.want)
		}
	}
}
