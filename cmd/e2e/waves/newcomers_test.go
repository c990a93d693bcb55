package waves

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/disguise"
	"hearsay/cmd/internal/servertest"
)

const (
	joining = "<x xmlns='" + nsRooms + "'/>"
	typing  = "<composing xmlns='http://jabber.org/protocol/chatstates'/>"
)

// heard takes any question about a sender that has been asked by now.
func (r *room) heard(n standIn, from string) *servertest.Element {
	n.Sync(r.domain)
	return n.Take(about(from))
}

// isAskedAbout reports whether the node hears what someone says to the room.
func (r *room) isAskedAbout(n standIn, c *servertest.Client) bool {
	r.owner.Wait("the message", servertest.ID(r.say(c, "good morning")))
	return r.heard(n, c.Bare) != nil
}

func newcomersAreAskedAbout(t *testing.T, s *site, n standIn) {
	r := s.roomOf(t, s.resident())
	r.configure("muc#roomconfig_changesubject", "1")
	ways := []struct{ typ, to, tag string }{
		{"groupchat", r.jid, "body"}, {"groupchat", r.jid, "subject"}, {"chat", r.jid + "/owner", "body"},
	}
	var stopped []string
	for _, c := range s.nearAndFar(t) {
		r.admit(c)
		for _, way := range ways {
			for _, do := range []string{"pass", "bounce"} {
				var text string
				var outcome *servertest.Element
				promptly(t, func() {
					text = s.name("sunglasses")
					id := c.Stanza("message", way.typ, way.to, fmt.Sprintf("<%s>%s</%[1]s>", way.tag, text))
					question := n.question(c.Bare)
					check := question.Find("check")
					e2e.Equal(t, "the question", check.Attr("to")+" "+check.Attr("room")+" "+check.Text(),
						r.jid+" true "+text)
					n.answer(question, do, "known spam")
					c.Sync(r.jid)
					r.owner.Sync(r.jid)
					outcome = cmp.Or(r.owner.Take(shows(text)), c.Take(servertest.ID(id)))
				})
				e2e.Equal(t, "the text comes out after "+do, strings.Contains(outcome.String(), text), do == "pass")
				if do == "bounce" {
					e2e.Contains(t, outcome.String(), "forbidden", "known spam")
					stopped = append(stopped, text)
				}
			}
		}
	}
	later := s.farUser(t)
	r.admit(later)
	for _, c := range []*servertest.Client{r.owner, later} {
		c.Sync(r.jid)
		e2e.Equal(t, "a stopped text in the room, its history or its subject", c.Take(shows(stopped...)), nil)
	}
}

func shows(texts ...string) servertest.Match {
	return func(e *servertest.Element) bool {
		return slices.Contains(texts, e.Find("body").Text()) || slices.Contains(texts, e.Find("subject").Text())
	}
}

// age makes all that has been said in the site's rooms eleven minutes older. It reloads the module.
func (r *room) age() {
	if !r.isEjabberd() {
		r.Eval(fmt.Sprintf(`local host, modules = %q, require "core.modulemanager";
			local store = require "core.storagemanager".open(host, "hearsay_visits");
			assert(modules.unload(host, "hearsay"));
			local saved = store:get("@visits");
			for _, seats in pairs(saved.people) do for _, visit in pairs(seats) do
				for i, time in ipairs(visit.said or {}) do visit.said[i] = time - 660; end
			end end
			store:set("@visits", saved);
			assert(modules.load(host, "hearsay"))`, r.Config.MUC))
		r.owner.Sync(r.jid)
		return
	}
	r.Eval(fmt.Sprintf(`Host = <<%q>>,
		Said = 2 + length(lists:takewhile(fun(F) -> F /= said end, mnesia:table_info(hearsay_visit, attributes))),
		[mnesia:dirty_write(setelement(Said, V, [Time - 660000000 || Time <- element(Said, V)]))
		 || V <- ets:tab2list(hearsay_visit)],
		gen_mod:stop_module_keep_config(Host, mod_hearsay),
		{ok, _} = gen_mod:start_module(Host, mod_hearsay),
		Sweeper = whereis(gen_mod:get_module_proc(Host, hearsay_sweeper)),
		(fun Idle() -> {current_function, {mod_hearsay, run_sweeper, 1}} == process_info(Sweeper, current_function)
			andalso {status, waiting} == process_info(Sweeper, status) orelse Idle() end)()`, r.domain))
}

func regularsAreNotAskedAbout(t *testing.T, s *site, n standIn) {
	r := s.roomOf(t, s.resident())
	e2e.Equal(t, "the owner is asked about", r.isAskedAbout(n, r.owner), false)
	members, moderators, regulars, quiet := s.nearAndFar(t), s.nearAndFar(t), s.nearAndFar(t), s.farUser(t)
	for _, c := range members {
		r.admit(c)
		r.affiliate(c.Bare, "member")
	}
	for _, c := range moderators {
		r.owner.Set(r.jid, adminQuery("nick='%s' role='moderator'", strings.TrimPrefix(r.admit(c), r.jid+"/")))
	}
	r.configure("muc#roomconfig_persistentroom", "1")
	r.configure("muc#roomconfig_persistentroom", "0") // ejabberd then says that the room is removed.
	if r.isEjabberd() {
		early, late, plain := s.farUser(t), s.farUser(t), s.farUser(t)
		r.affiliate(early.Bare, "member")
		for _, c := range []*servertest.Client{early, late, plain} {
			r.subscribe(n, c.Bare)
		}
		r.affiliate(late.Bare, "member")
		e2e.Equal(t, "a subscriber is asked about", r.isAskedAbout(n, plain), true)
		members = append(members, early, late)
	}
	for _, c := range slices.Concat(members, moderators) {
		e2e.Equal(t, c.Bare+", whom the room trusts, is asked about", r.isAskedAbout(n, c), false)
	}

	for _, c := range regulars {
		seat := r.admit(c)
		for range 4 {
			e2e.Equal(t, "someone's first minutes are asked about", r.isAskedAbout(n, c), true)
		}
		r.leave(c, seat)
	}
	seat := r.admit(quiet)
	for range 2 {
		quiet.Stanza("message", "groupchat", r.jid, typing)
		r.isAskedAbout(n, quiet)
	}
	quiet.Wait("the owner's question", servertest.ID(r.owner.Message(seat, "who are you?")))
	r.owner.Wait("the answer", servertest.ID(quiet.Message(r.jid+"/owner", "a friend")))
	e2e.Equal(t, "a question about a private answer or a chat state", r.heard(n, quiet.Bare), nil)

	r.age()
	for _, c := range regulars {
		r.admit(c)
	}
	for _, c := range slices.Concat(regulars, members, moderators) {
		e2e.Equal(t, c.Bare+" is asked about later", r.isAskedAbout(n, c), false)
	}
	e2e.Equal(t, "a third message is asked about later", r.isAskedAbout(n, quiet), true)
	e2e.Equal(t, "a fourth is", r.isAskedAbout(n, quiet), false)
	elsewhere := s.roomOf(t, r.owner)
	elsewhere.admit(quiet)
	e2e.Equal(t, "a regular of another room is asked about", elsewhere.isAskedAbout(n, quiet), true)
}

func aHeldJoinHidesNothing(t *testing.T, s *site, n standIn) {
	r, spammer := s.roomOf(t, s.resident()), s.stranger()
	for _, resource := range []string{"/first", "/second"} {
		s.send(spammer+resource, "presence", "", r.jid+resource, joining)
		s.send(spammer+resource, "message", "groupchat", r.jid, body(resource))
	}
	r.owner.Wait("the second message", servertest.Body("/second"))
	for _, text := range []string{"/first", "/second"} {
		e2e.Equal(t, "the next question", r.heard(n, spammer).Find("check").Text(), text)
	}
}

func aHungNodeKeepsTheRoomsOrder(t *testing.T, s *site, _ standIn) {
	r := s.roomOf(t, s.resident())
	for _, c := range s.nearAndFar(t) {
		seat := r.jid + "/" + s.name("nick")
		sent := []string{c.Stanza("presence", "", seat, joining)}
		for i := range 10 {
			sent = append(sent,
				r.say(c, fmt.Sprint("message ", i)),
				c.Stanza("message", "groupchat", r.jid, typing),
				c.Message(r.jid+"/owner", fmt.Sprint("whisper ", i)),
				c.Stanza("presence", "", seat, fmt.Sprintf("<status>status %d</status>", i)))
		}
		c.Close()
		for _, id := range sent {
			e2e.Equal(t, "the next stanza", r.owner.Wait(id, fromSeat(seat)).Attr("id"), id)
		}
		e2e.Equal(t, "the last stanza", r.owner.Wait("the departure", fromSeat(seat)).Attr("type"), "unavailable")
	}
}

func fromSeat(seat string) servertest.Match {
	return func(e *servertest.Element) bool { return e.Attr("from") == seat }
}

func (r *room) invite(inviter *servertest.Client, invitee, reason string) {
	inviter.Stanza("message", "", r.jid,
		fmt.Sprintf("<x xmlns='%s#user'><invite to='%s'><reason>%s</reason></invite></x>", nsRooms, invitee, reason))
}

func isInvitation(e *servertest.Element) bool { return e.Find("invite") != nil }

func invitationsAreAskedAbout(t *testing.T, s *site, n standIn) {
	for _, inviter := range s.nearAndFar(t) {
		r := s.roomOf(t, inviter) // A room's trust counts for nothing outside it.
		for _, invitee := range s.nearAndFar(t) {
			for _, do := range []string{"pass", "replace"} {
				var invitation *servertest.Element
				promptly(t, func() {
					r.invite(inviter, invitee.Bare, "sunglasses")
					question := n.question(inviter.Bare)
					check := question.Find("check")
					e2e.Equal(t, "the question", check.Attr("to")+" "+check.Attr("ornament")+" "+check.Text(),
						invitee.Bare+" true sunglasses")
					n.answer(question, do, "")
					invitation = invitee.Wait("the invitation", isInvitation)
				})
				e2e.Equal(t, "the reason after "+do, strings.Contains(invitation.String(), "sunglasses"), do == "pass")
			}
		}
		r.invite(inviter, s.name("nobody")+"@"+s.domain, "sunglasses")
		e2e.Equal(t, "nobody is absent", n.question(inviter.Bare).Find("check").Attr("absent"), "true")
	}
	near, far := s.nearAndFar(t), s.nearAndFar(t)
	for _, pair := range [][2]*servertest.Client{{near[0], near[1]}, {far[1], far[0]}, {near[0], far[0]}} {
		inviter, invitee := pair[0], pair[1]
		invitee.Wait("the request", servertest.ID(inviter.Stanza("presence", "subscribe", invitee.Bare, "")))
		invitee.Stanza("presence", "subscribed", inviter.Bare, "")
		inviter.Wait("the contact's presence", servertest.From("presence", invitee.JID))
		r := s.roomOf(t, inviter)
		r.invite(inviter, invitee.Bare, "between friends")
		e2e.Contains(t, invitee.Wait("the invitation", isInvitation).String(), "between friends")
		e2e.Equal(t, "a question about a contact's invitation", r.heard(n, inviter.Bare), nil)
	}
}

var roomAdverts = []string{
	"Designer sunglasses at a tenth of the shop price, shipped to your door in a plain box. Order before midnight " +
		"and get a second pair free at https://shades.example/offer",
	"Tired of your job? Our members earn five hundred dollars every single day by forwarding parcels from home, " +
		"with no experience and no questions asked. Places are limited, so apply today",
}

// firstWords are what real newcomers say. Many say the same.
var firstWords = []string{
	"hi", "hi", "hi", "hello everyone", "hello everyone", "hello everyone", "Good morning!", "Good morning!",
	"Good morning!", "+1", "+1", "+1", "привет всем", "привет всем", "привет всем",
	"Is this the right place to ask about setting up file uploads behind a reverse proxy?",
	"I followed the guide, but my phone stops getting messages once its screen has been off for a while",
	"Does anybody know whether the talk will be recorded? I have to leave at four",
	"The slides are at https://talks.example/2027/federation.pdf if anyone missed them",
	"My certificate expired last night and now no other server will talk to mine",
	"Hallo zusammen, gibt es hier auch jemanden, der Deutsch spricht?",
	"Je viens d'installer mon premier serveur, et je cherche un client pour iPhone",
	"Long time reader of the logs, first time here. Thanks for all the work on this project",
	"How large can a group chat get before a small virtual machine starts to struggle?",
	"I can't hear the speaker, is the stream muted for everyone or just for me?",
	"Which version fixed the crash when a contact has an empty avatar?",
	"We are moving our club over from a mailing list, about forty people. Any advice?",
	"新しくサーバーを立てました。よろしくお願いします。",
	"Sorry if this has been asked before: can I keep my history when I change providers?",
	"Found a typo in the manual, where should I send the patch?",
}

func aFloodIsStopped(t *testing.T, s *site) {
	r, random := s.roomOf(t, s.resident()), rand.New(rand.NewPCG(1, 2))
	// A voice sends a stanza to the room, from an account on either server.
	type voice func(kind, typ, to, payload string) (id string)
	voiceOf := func(i int) (voice, *servertest.Client) {
		if i%10 == 0 {
			c := s.newcomer().For(t)
			return c.Stanza, c
		}
		from := s.stranger() + "/x"
		return func(kind, typ, to, payload string) string { return s.send(from, kind, typ, to, payload) }, s.crowd
	}
	var newcomers []voice
	for i := range firstWords {
		send, c := voiceOf(i)
		c.Wait("the join", servertest.ID(send("presence", "", r.jid+"/"+s.name("nick"), joining)))
		newcomers = append(newcomers, send)
	}
	var talk []string
	talkAtOnce := func(turn int) {
		for i, send := range newcomers {
			talk = append(talk, send("message", "groupchat", r.jid, body(firstWords[(i+turn)%len(firstWords)])))
		}
	}

	const accounts, each = 100, 3
	talkAtOnce(0)
	var flood []string
	for i := range accounts {
		if i == accounts/2 {
			talkAtOnce(1)
		}
		send, c := voiceOf(i)
		seat := r.jid + "/" + s.name("nick")
		send("presence", "", seat, joining)
		for range each {
			text := disguise.All[random.IntN(len(disguise.All))].Apply(random, roomAdverts[i%len(roomAdverts)])
			flood = append(flood, send("message", "groupchat", r.jid, body(text)))
		}
		send("presence", "unavailable", seat, "")
		c.Wait("the last advert or its bounce", servertest.ID(flood[len(flood)-1]))
	}

	for _, id := range talk {
		r.owner.Wait("a real newcomer's message", servertest.ID(id))
	}
	r.owner.Sync(r.jid)
	arrived := 0
	for _, id := range flood {
		if r.owner.Take(servertest.ID(id)) != nil {
			arrived++
		}
	}
	t.Logf("%d of %d adverts arrived, and all %d of the real newcomers' messages", arrived, len(flood), len(talk))
	if arrived == 0 || arrived*100 > len(flood)*15 {
		t.Error("want the first adverts to arrive, and at most 15% in all")
	}
}
