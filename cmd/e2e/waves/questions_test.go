package waves

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
)

// An inquiry is a site whose node is a stand-in.
type inquiry struct {
	*site
	standIn standIn
}

// TestQuestions holds both modules to what they ask the node about people's stanzas, and to what they do meanwhile.
func TestQuestions(t *testing.T) {
	t.Parallel()
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		s := newSite(t, withLowBounds(t, sw))
		q := &inquiry{s, s.standIn()}
		t.Run("texts", q.gathersAndRemovesTexts)
		t.Run("huge bodies", q.cutsHugeBodies)
		t.Run("strangers", q.asksUntilAnswered)
		t.Run("contacts", q.neverAsksAboutContacts)
		t.Run("joined rooms", q.asksOnlyAboutFirstWordsInFarRooms)
		t.Run("outwards", q.asksAboutTheUnvouched)
		t.Run("verdicts", q.putsVerdictsFirst)
		t.Run("bounces", q.leavesNoTraceOfWhatIsStopped)
		t.Run("absent accounts", q.hidesWhichAccountsExist)
		t.Run("answers", q.tellsOfAnswers)
		t.Run("order", q.keepsTheOrder)
		t.Run("deadline", q.waitsAQuarterOfASecond)
		t.Run("departures", q.outlastsTheSender)
		t.Run("reload", q.losesNothingInAReload)
		t.Run("flood", q.boundsWhatWaits)
		t.Run("dead node", q.waitsForNoDeadNode)
		t.Run("warn only", func(t *testing.T) { q.onlyWarns(t, sw) })
		s.checkLogs(t, secret)
	})
}

const (
	// secret is in the texts, and must be in no log.
	secret     = "pssst"
	ping       = "<ping xmlns='urn:xmpp:ping'/>"
	composing  = "<composing xmlns='http://jabber.org/protocol/chatstates'/>"
	omemo      = "<encrypted xmlns='eu.siacs.conversations.axolotl'><header sid='1'/><payload>AAAA</payload></encrypted>"
	invitation = "<x xmlns='jabber:x:conference' jid='a@" + farRooms + "'%s/>"
	mediated   = "<x xmlns='http://jabber.org/protocol/muc#user'><invite %s><reason>%s</reason></invite></x>"
)

// asked returns the questions about a sender, after all that a connection has sent so far.
func (q *inquiry) asked(via *servertest.Client, from string) []*servertest.Element {
	via.Sync(q.domain)
	return q.standIn.questions(q.domain, from)
}

// syncIn waits until all that an account on the crowd's domain has sent to an address has been dealt with.
func (s *site) syncIn(from, to string) {
	s.crowd.Wait("the answer to a ping", servertest.ID(s.send(from+"/x", "iq", "get", to, ping)))
}

// decide has a new stranger send something, answers in time, and returns the sender, the question and the stanza's id.
func (q *inquiry) decide(t *testing.T, do, text string, send func(from string) string) (
	from string, check *servertest.Element, id string,
) {
	t.Helper()
	promptly(t, func() {
		from = q.stranger()
		id = send(from)
		question := q.standIn.question(from)
		q.standIn.answer(question, do, text)
		q.standIn.Sync(q.domain)
		check = question.Find("check")
	})
	return from, check, id
}

func (q *inquiry) gathersAndRemovesTexts(t *testing.T) {
	const xhtml = "<html xmlns='http://jabber.org/protocol/xhtml-im'><body xmlns='http://www.w3.org/1999/xhtml'>" +
		"<p>p<b>ss</b>st</p><p><a href='https://x.example/pssst'>here</a></p></body></html>"
	user := q.resident()
	for name, c := range map[string]struct {
		kind, typ, payload, text string
		// whole is the element that makes the text an ornament, and must stay.
		whole string
	}{
		"body":        {"message", "chat", "<body>  pssst &lt;&amp;\n</body>", "pssst <&", ""},
		"XHTML":       {"message", "chat", xhtml, "pssst\nhere\nhttps://x.example/pssst", ""},
		"padded":      {"message", "chat", body(strings.Repeat(" ", 5000) + secret), secret, ""},
		"behind junk": {"message", "chat", strings.Repeat("<a xmlns='b'/>", 500) + "<subject>pssst</subject>", secret, ""},
		"languages": {"message", "normal", "<body xml:lang='de'>pssst 1</body><body>pssst 0</body>" +
			"<subject>pssst 2</subject><body xml:lang='fr'>pssst 0</body>", "pssst 0\npssst 1\npssst 2", ""},
		"link": {"message", "chat", "<x xmlns='jabber:x:oob'><url>https://x.example/pssst</url><desc>pssst</desc></x>",
			"https://x.example/pssst\npssst", ""},
		"event": {"message", "headline", "<event xmlns='http://jabber.org/protocol/pubsub#event'><items node='n'><item>" +
			"<entry xmlns='http://www.w3.org/2005/Atom'><title>pssst</title></entry></item></items></event>", secret, ""},
		"request": {"presence", "subscribe", "<nick xmlns='http://jabber.org/protocol/nick'>pssst</nick>" +
			"<status>pssst 2</status>", "pssst\npssst 2", "presence"},
		"status":     {"presence", "", "<show>away</show><status>pssst</status>", secret, "show"},
		"OMEMO":      {"message", "chat", omemo + body(secret), secret, "payload"},
		"OpenPGP":    {"message", "chat", "<x xmlns='jabber:x:encrypted'>AAAA</x>" + body(secret), secret, "x"},
		"invitation": {"message", "normal", fmt.Sprintf(invitation, " reason='pssst'"), secret, "x"},
		"through a room": {"message", "normal", fmt.Sprintf(mediated, "from='a@far.example'", secret), secret,
			"invite"},
		"call": {"message", "chat", "<propose xmlns='urn:xmpp:jingle-message:0' id='a'/>" + body(secret), secret,
			"propose"},
		"file offer": {"iq", "set", "<jingle xmlns='urn:xmpp:jingle:1' action='session-initiate' sid='a'>" +
			"<content creator='initiator' name='f'><description xmlns='urn:xmpp:jingle:apps:file-transfer:5'><file>" +
			"<desc>pssst</desc><size>1</size></file></description></content></jingle>", secret, "size"},
	} {
		to := map[bool]string{false: user.Bare, true: user.JID}[c.kind == "iq"]
		_, check, id := q.decide(t, "replace", "", func(from string) string { return q.send(from, c.kind, c.typ, to, c.payload) })
		e2e.Equal(t, "the text of "+name, check.Text(), c.text)
		e2e.Equal(t, "the recipient of "+name, check.Attr("to"), user.Bare)
		e2e.Equal(t, name+" is an ornament", check.Attr("ornament") == "true", c.whole != "")
		got := user.Wait(name, servertest.ID(id)).String()
		if strings.Contains(got, secret) || !strings.Contains(got, "<"+c.whole) {
			t.Errorf("%s without its text: %s", name, got)
		}
	}
	for do, want := range map[string]string{"replace": "?OTRv23?", "pass": secret, "unheard-of": secret} {
		_, _, id := q.decide(t, do, "?OTRv23?", func(from string) string { return q.chat(from, user.Bare, secret) })
		e2e.Equal(t, "the body after "+do, user.Wait("a message", servertest.ID(id)).Find("body").Text(), want)
	}
}

func (q *inquiry) cutsHugeBodies(t *testing.T) {
	user, from, text := q.resident(), q.stranger(), "ab"+strings.Repeat("€", 20000)
	id := q.chat(from, user.Bare, text)
	e2e.Equal(t, "what the node gets", q.standIn.question(from).Find("check").Text() == text[:4094], true)
	e2e.Equal(t, "what the user gets", user.Wait("the message", servertest.ID(id)).Find("body").Text() == text, true)
}

func (q *inquiry) asksUntilAnswered(t *testing.T) {
	user, from, local := q.resident(), q.stranger(), q.resident()
	q.chat(from, user.Bare, secret)
	q.send(from, "message", "chat", user.Bare, composing)
	q.send(from, "presence", "subscribe", user.Bare, "")
	q.send(from, "message", "chat", user.Bare, omemo)
	q.syncIn(from, user.Bare)
	q.chat(from, user.JID, secret)
	e2e.Equal(t, "questions about two texts", len(q.asked(q.crowd, from)), 2)
	local.Message(user.Bare, secret)
	e2e.Equal(t, "questions about a local stranger", len(q.asked(local, local.Bare)), 1)

	q.crowd.Wait("the answer", servertest.ID(user.Message(from, secret)))
	q.chat(from, user.Bare, secret)
	e2e.Equal(t, "questions after an answer", len(q.asked(q.crowd, from))+len(q.asked(user, user.Bare)), 0)
}

func addTo(user *servertest.Client, contact string) {
	user.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+contact+"'/></query>")
}

func (q *inquiry) neverAsksAboutContacts(t *testing.T) {
	user, near, far, added := q.newcomer(), q.newcomer(), q.far.User(q.name("friend")+"@far.example"), q.stranger()
	for _, friend := range []*servertest.Client{near, far} {
		servertest.Befriend(user, friend)
		user.Wait("a contact's message", servertest.ID(friend.Message(user.Bare, secret)))
		friend.Wait("a contact's message", servertest.ID(user.Message(friend.Bare, secret)))
		e2e.Equal(t, "questions about "+friend.Bare, len(q.asked(user, friend.Bare)), 0)
	}
	addTo(user, added)
	q.chat(added, user.Bare, secret)
	q.send(added, "presence", "", user.Bare, "<status>pssst</status>")
	e2e.Equal(t, "questions about someone who was only added", len(q.asked(q.crowd, added)), 0)

	room, complainer := q.stranger(), q.stranger()
	q.send(room, "message", "", user.Bare, fmt.Sprintf(mediated, "from='"+far.Bare+"'", secret))
	e2e.Equal(t, "questions about a room that only names a contact", len(q.asked(q.crowd, room)), 1)
	q.send(added, "message", "", user.Bare, fmt.Sprintf(mediated, "from='"+far.Bare+"'", secret))
	e2e.Equal(t, "questions about a room that the user has added", len(q.asked(q.crowd, added)), 0)
	q.Register("admin@" + q.domain)
	q.chat(complainer, "admin@"+q.domain, secret)
	e2e.Equal(t, "questions about a complaint", len(q.asked(q.crowd, complainer)), 0)
	user.Message(q.standIn.JID, secret)
	user.Wait("the node's message", servertest.ID(q.standIn.Message(user.Bare, secret)))
	e2e.Equal(t, "questions about the user and the node", len(q.asked(user, user.Bare))+len(q.asked(user, q.standIn.JID)), 0)
}

func (q *inquiry) asksOnlyAboutFirstWordsInFarRooms(t *testing.T) {
	guest, owner, room := q.newcomer(), q.newcomer(), q.name("hall")+"@"+farRooms
	owner.Join(room, "owner")
	guest.Join(room, "guest")
	guest.Wait("the owner's words", servertest.ID(owner.Stanza("message", "groupchat", room, body(secret))))
	owner.Wait("the guest's words", servertest.ID(guest.Stanza("message", "groupchat", room, body(secret))))
	e2e.Equal(t, "questions about the room", len(q.asked(guest, room)), 0)
	e2e.Equal(t, "questions about its owner", len(q.asked(owner, owner.Bare)), 0)
	check := q.standIn.question(guest.Bare).Find("check")
	e2e.Equal(t, "the question about the guest", check.Attr("to")+" "+check.Attr("room"), room+" true")

	invitee := q.stranger()
	owner.Stanza("message", "", room, fmt.Sprintf(mediated, "to='"+invitee+"'", secret))
	check = q.standIn.question(owner.Bare).Find("check")
	e2e.Equal(t, "the question about an invitation", check.Attr("to")+" "+check.Attr("ornament"), invitee+" true")
}

func (q *inquiry) asksAboutTheUnvouched(t *testing.T) {
	vouched, sender := q.resident(), q.newcomer()
	q.standIn.fill(q.domain, "vouched", "true", vouched.Bare)
	q.crowd.Wait("the message", servertest.ID(vouched.Message(q.stranger(), secret)))
	e2e.Equal(t, "questions about the vouched", len(q.asked(vouched, vouched.Bare)), 0)

	var to, id string
	decide := func(kind, typ, payload, do string) {
		promptly(t, func() {
			to = q.stranger()
			id = sender.Stanza(kind, typ, to, payload)
			question := q.standIn.question(sender.Bare)
			q.standIn.answer(question, do, "No.")
			q.standIn.Sync(q.domain)
			e2e.Equal(t, "the recipient", question.Find("check").Attr("to"), to)
		})
		q.crowd.Wait("a ping", servertest.ID(sender.Stanza("iq", "get", to, ping)))
	}
	decide("message", "chat", body(secret), "bounce")
	e2e.Equal(t, "the bounce", sender.Wait("a bounce", servertest.ID(id)).Condition(), "policy-violation")
	e2e.Equal(t, "what left of it", q.crowd.Take(servertest.ID(id)), nil)
	decide("presence", "subscribe", "<status>pssst</status>", "replace")
	e2e.Equal(t, "the request's status", q.crowd.Wait("the request", servertest.ID(id)).Find("status"), nil)
	decide("message", "chat", body(secret), "pass")
	e2e.Equal(t, "what passed", q.crowd.Take(servertest.ID(id)).Find("body").Text(), secret)
}

func (q *inquiry) putsVerdictsFirst(t *testing.T) {
	user, pest := q.resident(), q.stranger()
	q.standIn.fill(q.domain, "verdicts", "block none", pest)
	e2e.Contains(t, q.crowd.Wait("a bounce", servertest.ID(q.chat(pest, user.Bare, secret))).String(), "is blocked")
	e2e.Equal(t, "questions about the blocked", len(q.asked(q.crowd, pest)), 0)

	// The limited get two first contacts an hour, and what is stopped is none.
	eager, _, _ := q.decide(t, "bounce", "No.", func(from string) string {
		q.standIn.fill(q.domain, "verdicts", "limit none", from)
		return q.chat(from, user.Bare, secret)
	})
	for _, want := range []string{"", "", "policy-violation"} {
		to := q.resident()
		e2e.Equal(t, "a first contact", e2e.Delivery(t, q.crowd, to, q.chat(eager, to.Bare, secret)).Condition(), want)
	}
	e2e.Equal(t, "questions within the allowance", len(q.asked(q.crowd, eager)), 2)
}

func (q *inquiry) leavesNoTraceOfWhatIsStopped(t *testing.T) {
	away := q.name("away") + "@" + q.domain
	q.Register(away)
	var stopped []string
	for do, errorType := range map[string]string{"bounce": "cancel", "wait": "wait"} {
		from, _, id := q.decide(t, do, "Not <this>.", func(from string) string { return q.chat(from, away, secret+from) })
		bounce := q.crowd.Wait("a bounce", servertest.ID(id))
		e2e.Equal(t, "the error", bounce.Find("error").Attr("type")+" "+bounce.Condition(), errorType+" policy-violation")
		e2e.Equal(t, "its reason", bounce.Find("text").Text(), "Not <this>.")
		e2e.Equal(t, "it quotes the text", strings.Contains(bounce.String(), secret), false)
		stopped = append(stopped, secret+from)
	}
	from, _, _ := q.decide(t, "pass", "", func(from string) string { return q.chat(from, away, "welcome") })
	q.syncIn(from, away)
	user := q.Login(away)
	user.Set("", "<query xmlns='urn:xmpp:mam:2'/>")
	user.Wait("the archive's copy", func(e *servertest.Element) bool { return e.Find("result") != nil && servertest.Body("welcome")(e) })
	for _, text := range stopped {
		e2e.Equal(t, "what is stored of a stopped message", user.Take(servertest.Body(text)), nil)
	}
}

func (q *inquiry) hidesWhichAccountsExist(t *testing.T) {
	user, nobody := q.resident(), q.name("nobody")+"@"+q.domain
	for _, c := range []struct{ to, do, absent, condition string }{
		{user.Bare, "bounce", "", "policy-violation"},
		{nobody, "bounce", "true", "policy-violation"},
		{nobody, "pass", "true", "service-unavailable"}, // As without the module.
	} {
		_, check, id := q.decide(t, c.do, "No.", func(from string) string { return q.chat(from, c.to, secret) })
		e2e.Equal(t, c.to+" is absent", check.Attr("absent"), c.absent)
		e2e.Equal(t, "the error from "+c.to, q.crowd.Wait("an error", servertest.ID(id)).Condition(), c.condition)
	}
}

func (q *inquiry) tellsOfAnswers(t *testing.T) {
	user, local, friend := q.newcomer(), q.resident(), q.far.User(q.name("friend")+"@far.example")
	var want []string
	writes := func() string {
		from := q.stranger()
		user.Wait("a message", servertest.ID(q.chat(from, user.Bare, secret)))
		return from
	}
	answers := func(from, to string) { want = append(want, from+" "+to) }

	servertest.Befriend(user, friend)
	user.Wait("a contact's message", servertest.ID(friend.Message(user.Bare, secret)))
	user.Message(friend.Bare, secret)
	user.Stanza("message", "chat", writes(), "<received xmlns='urn:xmpp:receipts' id='a'/>")

	written, added, approved, remote := writes(), writes(), q.stranger(), q.stranger()
	user.Message(written, secret)
	user.Message(written, secret)
	addTo(user, written)
	answers(written, user.Bare)
	addTo(user, added)
	answers(added, user.Bare)
	user.Wait("a request", servertest.ID(q.send(approved, "presence", "subscribe", user.Bare, "<status>pssst</status>")))
	user.Stanza("presence", "subscribed", approved, "")
	answers(approved, user.Bare)
	user.Wait("a message", servertest.ID(local.Message(user.Bare, secret)))
	local.Wait("an answer", servertest.ID(user.Message(local.Bare, secret)))
	answers(local.Bare, user.Bare)
	q.crowd.Wait("a message", servertest.ID(user.Message(remote, secret)))
	q.chat(remote, user.Bare, secret)
	answers(user.Bare, remote)

	var got []string
	for !slices.Contains(got, want[len(want)-1]) {
		for _, event := range q.standIn.events().All("answer") {
			if pair := event.Attr("from") + " " + event.Attr("to"); strings.Contains(pair, user.Bare) {
				got = append(got, pair)
			}
		}
	}
	e2e.Equal(t, "the answers", strings.Join(got, "\n"), strings.Join(want, "\n"))
}

func (q *inquiry) onlyWarns(t *testing.T, sw e2e.Software) {
	sw.Load(&q.Config, true)
	q.Kill() // ejabberd would take ten seconds to stop in good order.
	q.Start()
	q.standIn = q.site.standIn()
	user, sender := q.resident(), q.resident()
	// With no answer it is there before a later stanza from anyone, so it was not held.
	promptly(t, func() {
		id := sender.Message(user.Bare, secret)
		sender.Sync(q.domain)
		user.Sync(q.domain)
		e2e.Equal(t, "it has arrived", user.Take(servertest.ID(id)) != nil, true)
		question := q.standIn.question(sender.Bare)
		e2e.Equal(t, "the question is dry", question.Find("check").Attr("dry"), "true")
		q.standIn.answer(question, "bounce", secret)
		q.standIn.Sync(q.domain)
	})
	q.WaitLog("Warn only: would bounce the text of " + sender.Bare)
}
