package waves

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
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
					e2e.Equal(t, "the question", check.Attr("to")+" "+check.Attr("room")+" "+check.Text(), r.jid+" true "+text)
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
	if r.isEjabberd() {
		early, late, plain := s.farUser(t), s.farUser(t), s.farUser(t)
		r.affiliate(early.Bare, "member")
		for _, c := range []*servertest.Client{early, late, plain} {
			r.subscribe(c.Bare)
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
	for _, pair := range [][]*servertest.Client{s.nearAndFar(t), {s.resident().For(t), s.resident().For(t)}} {
		servertest.Befriend(pair[0], pair[1])
		for i, inviter := range pair {
			r := s.roomOf(t, inviter)
			r.invite(inviter, pair[1-i].Bare, "between friends")
			e2e.Contains(t, pair[1-i].Wait("the invitation", isInvitation).String(), "between friends")
			e2e.Equal(t, "a question about a contact's invitation", r.heard(n, inviter.Bare), nil)
		}
	}
}
