package waves

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
)

// eventsUntil takes batches of events until one has a match, and returns those of them that have one of some names.
func (s *site) eventsUntil(n standIn, last servertest.Match, names ...string) (events []*servertest.Element) {
	n.Get(s.domain, "<hello xmlns='"+nsCompanion+"' link='"+s.name("link")+"'/>") // All that waits comes anew.
	for !slices.ContainsFunc(events, last) {
		batch := n.Wait("events", func(e *servertest.Element) bool { return e.Find("events") != nil })
		count := 0
		for _, name := range []string{"account", "contact", "answer", "report", "unblock", "ban", "unban"} {
			for _, event := range batch.All(name) {
				count++
				if slices.Contains(names, name) {
					events = append(events, event)
				}
			}
		}
		n.Sendf("<iq type='result' id='%s' from='%s' to='%s'><taken xmlns='%s' count='%d'/></iq>",
			batch.Attr("id"), n.JID, s.domain, nsCompanion, count)
	}
	return events
}

// told returns the bans and unbans that the module has told of in a room since it was last asked.
func (r *room) told(n standIn) (events []*servertest.Element) {
	last := r.stranger()
	r.affiliate(last, "outcast")
	isLast := func(e *servertest.Element) bool { return e.Attr("jid") == last }
	for _, e := range r.eventsUntil(n, isLast, "ban", "unban") {
		if e.Attr("room") == r.jid && !isLast(e) && !slices.Contains(r.seen, e.Attr("id")) {
			events = append(events, e)
		}
		r.seen = append(r.seen, e.Attr("id"))
	}
	return events
}

// tells checks that the module has told of just one event, and returns it.
func (r *room) tells(n standIn, name, person, owner string) *servertest.Element {
	r.t.Helper()
	events := r.told(n)
	if len(events) != 1 {
		r.t.Fatalf("got %v, want the %s of %s", events, name, person)
	}
	e := events[0]
	e2e.Equal(r.t, "the event", e.Name()+" "+e.Attr("jid")+" "+e.Attr("owner"), name+" "+person+" "+owner)
	return e
}

func bansAreTold(t *testing.T, s *site, n standIn) {
	r, began := s.roomOf(t, s.resident()), time.Now().Unix()
	maker, figurehead := r.owner.Bare, "aaron@"+s.domain
	r.affiliate(figurehead, "owner")
	r.configure("muc#roomconfig_persistentroom", "1")
	r.configure("muc#roomconfig_persistentroom", "0")
	admin := s.farUser(t)
	r.affiliate(admin.Bare, "admin")
	r.admit(admin)
	for _, spammer := range s.nearAndFar(t) {
		r.admit(spammer)
		e2e.Equal(t, "an occupant's ban is refused",
			spammer.IQ("set", r.jid, adminQuery("jid='%s' affiliation='outcast'", admin.Bare)).Attr("type"), "error")
		for range 2 {
			admin.Set(r.jid, adminQuery("jid='%s' affiliation='outcast'", spammer.Bare))
		}
		shared, _ := strconv.ParseInt(r.tells(n, "ban", spammer.Bare, maker).Attr("shared"), 10, 64)
		e2e.Equal(t, "the spammer has just been there", began <= shared && shared <= time.Now().Unix(), true)
		r.affiliate(spammer.Bare, "none")
		r.tells(n, "unban", spammer.Bare, maker)
	}

	e2e.Equal(t, "an admin's ban of the owner is refused",
		admin.IQ("set", r.jid, adminQuery("jid='%s' affiliation='outcast'", maker)).Attr("type"), "error")
	r.affiliate("spam.example", "outcast")
	r.affiliate("spam.example", "none")
	e2e.Equal(t, "events about a domain or a refused ban", len(r.told(n)), 0)

	absent := s.stranger()
	if r.isEjabberd() {
		r.subscribe(n, absent)
	}
	r.affiliate(absent, "outcast")
	e2e.Equal(t, "when someone who never came was there", r.tells(n, "ban", absent, maker).Attr("shared"), "")

	// As if the room were older than the module.
	if r.isEjabberd() {
		s.Eval(fmt.Sprintf(`mnesia:dirty_delete(hearsay_maker, jid:tolower(jid:decode(<<%q>>)))`, r.jid))
	} else {
		s.Eval(fmt.Sprintf(`prosody.hosts[%q].modules.muc.get_room_from_jid(%q)._data.hearsay_maker = nil`,
			s.Config.MUC, r.jid))
	}
	r.affiliate(absent, "member")
	r.tells(n, "unban", absent, figurehead)

	// Whoever makes a room anew does not speak for its last maker.
	r = s.roomOf(t, r.owner)
	r.leave(r.owner, r.jid+"/owner")
	nodetest.Eventually(t, "the room ends", func() bool {
		admin.Stanza("iq", "get", r.jid, "<query xmlns='http://jabber.org/protocol/disco#info'/>") // It may be lost.
		return admin.Take(func(e *servertest.Element) bool { return e.Condition() == "item-not-found" }) != nil
	})
	r.owner = admin
	r.enter(admin, "owner")
	r.affiliate(figurehead, "owner")
	r.affiliate(absent, "outcast")
	r.tells(n, "ban", absent, admin.Bare)
}

func anUnbanFitsAFullBacklog(t *testing.T, s *site, n standIn) {
	const most = 1000
	r, first := s.roomOf(t, s.resident()), s.stranger()
	r.affiliate(first, "outcast")
	if r.isEjabberd() {
		var items strings.Builder
		for range most {
			fmt.Fprintf(&items, "<item jid='%s' affiliation='outcast'/>", s.stranger())
		}
		r.owner.Set(r.jid, "<query xmlns='"+nsRooms+"#admin'>"+items.String()+"</query>")
	} else { // Prosody takes one item at a time, and stores the room after each.
		s.Eval(fmt.Sprintf(`local host = prosody.hosts[%q];
			local ban = { room = host.modules.muc.get_room_from_jid(%q), actor = %q, affiliation = "outcast" };
			for i = 1, %d do ban.jid = i .. "@spam.example"; host.events.fire_event("muc-set-affiliation", ban); end`,
			s.Config.MUC, r.jid, r.owner.JID, most))
	}
	s.WaitLog("Too many events")
	r.affiliate(first, "none")
	s.eventsUntil(n, func(e *servertest.Element) bool { return e.Attr("jid") == first }, "unban")
}

// banIn has someone come to each of some rooms, and be banned there.
func banIn(c *servertest.Client, rooms ...*room) {
	for _, r := range rooms {
		r.admit(c)
		r.affiliate(c.Bare, "outcast")
	}
}

func bansAreEvidence(t *testing.T, s *site) {
	first, second, third := s.roomOf(t, s.resident()), s.roomOf(t, s.resident()), s.roomOf(t, s.resident())
	twice, fresh, absent := s.farUser(t), s.farUser(t), s.farUser(t)
	banIn(twice, first, s.roomOf(t, first.owner))
	for range 2 {
		r := s.roomOf(t, s.newcomer())
		r.affiliate(first.owner.Bare, "owner")
		banIn(fresh, r)
	}
	first.affiliate(absent.Bare, "outcast")
	second.affiliate(absent.Bare, "outcast")

	// The node takes events in order, so it has all of those once it has these.
	spammers := []*servertest.Client{s.farUser(t), s.newcomer().For(t)}
	for _, spammer := range spammers {
		banIn(spammer, first, second)
		s.node.AwaitVerdict(spammer.Bare, trust.Limit)
	}
	e2e.Says(t, s.node, twice.Bare, -10, trust.Accept)
	e2e.Says(t, s.node, fresh.Bare, 0, trust.Accept)
	e2e.Says(t, s.node, absent.Bare, 0, trust.Accept)

	for _, spammer := range spammers {
		third.admit(spammer)
		third.awaitVoice(spammer, false)
		second.affiliate(spammer.Bare, "none")
		s.node.AwaitVerdict(spammer.Bare, trust.Accept)
		third.awaitVoice(spammer, true)
	}
}

func (r *room) awaitVoice(c *servertest.Client, want bool) {
	r.t.Helper()
	nodetest.Eventually(r.t, fmt.Sprint(c.Bare, " has voice: ", want), func() bool {
		return want == (c.Wait("the message or its bounce", servertest.ID(r.say(c, "hello"))).Condition() == "")
	})
}
