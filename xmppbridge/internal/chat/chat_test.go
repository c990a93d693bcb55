package chat

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/xmpptest"
)

type rig struct {
	*xmpptest.Server
	t *testing.T
}

// start serves "poke ADDRESS" to anyone, "mine" to users, "fail", and "form", which has no phrase.
func start(t *testing.T) rig {
	s := xmpptest.New(t)
	commands := adhoc.Serve(s.Router)
	add := func(who router.Role, node string, failure error) {
		commands.Add(who, forms.Command{
			Node: node, Fields: []forms.Field{{Var: "subject", Required: true}, {Var: "text"}},
			Phrase: forms.Phrase{Help: node + " ADDRESS", Read: func(words string, _ []forms.Field) (forms.Values, error) {
				address, rest, err := forms.Address(words)
				return forms.Values{"subject": address, "text": rest}, err
			}},
			Run: func(_ context.Context, _ trust.Subject, v forms.Values) (forms.Result, error) {
				return forms.Result{Note: fmt.Sprintf("Ran [%s] [%s]", v["subject"], v["text"])}, failure
			},
		})
	}
	add(router.Anyone, "poke", nil)
	add(router.User, "mine", nil)
	add(router.Anyone, "fail", errors.New("/var/secret is full"))
	commands.Add(router.Anyone, forms.Command{Node: "form"})
	Serve(s.Router, commands)
	s.Start()
	return rig{s, t}
}

func body(text string) string { return stanza.New("", "body").SetText(text).String() }

func (r rig) wants(from, payload, want string) string {
	r.t.Helper()
	r.Message(from, payload)
	answer := r.Next("message")
	text := answer.Find("body").Content()
	if answer.Attr("to") != from || !strings.Contains(text, want) {
		r.t.Errorf("%s from %s got %s, want %q", payload, from, answer, want)
	}
	return text
}

// wantsSilence relies on one sender's messages being answered in order.
func (r rig) wantsSilence(from string) {
	r.t.Helper()
	r.wants(from, body("poke next.example"), "Ran [next.example]")
}

func TestWhatPhonesSend(t *testing.T) {
	r := start(t)
	for _, c := range [][2]string{
		{"Help", "You can send"}, {"“HELP”.", "poke ADDRESS"}, {"/help me", "mine ADDRESS"},
		{"Poke\u00a0Bob@X.example. ", "Ran [Bob@X.example] []"},
		{"poke <bob@x.example>, He <said>\nso", "Ran [bob@x.example] [He <said>\nso]"},
		{"poke .bob@x.example", "Ran [.bob@x.example]"},
		{"poke room@x.example/Big Bob!\nrude", "Ran [room@x.example/Big Bob!] [rude]"},
		{"> mine a.example\n> more\npoke b.example", "Ran [b.example]"},
		{"poke this guy", "must come next. You can send:\npoke ADDRESS"},
		{"poke x.example " + strings.Repeat("x", 9000), "longer than"},
		{"form", "That is no command"},
	} {
		r.wants(xmpptest.User, body(c[0]), c[1])
	}
	if answer := r.wants(xmpptest.User, body("fail x.example"), "gone wrong"); strings.Contains(answer, "secret") {
		t.Errorf("the cause is given away: %s", answer)
	}
	if answer := r.wants(xmpptest.Stranger, body("mine x.example"), "cannot use"); strings.Contains(answer, "mine ADDRESS") {
		t.Errorf("a stranger is offered the users' command: %s", answer)
	}
}

func TestEncryptedMessagesRunNothing(t *testing.T) {
	r := start(t)
	for _, payload := range []string{
		body("poke x.example") + `<encryption xmlns='urn:xmpp:eme:0' namespace='urn:xmpp:openpgp:0'/>`,
		`<encrypted xmlns='eu.siacs.conversations.axolotl'><header/><payload>AA==</payload></encrypted>`,
		body("?OTRv3?"),
	} {
		r.wants(xmpptest.User, payload, "Turn encryption off")
	}
}

func TestWhatNobodyTypedGetsNoAnswer(t *testing.T) {
	r := start(t)
	for _, payload := range []string{
		`<composing xmlns='http://jabber.org/protocol/chatstates'/>`,
		`<received xmlns='urn:xmpp:receipts' id='1'/><request xmlns='urn:xmpp:receipts'/>`,
		`<encrypted xmlns='urn:xmpp:omemo:2'><header/></encrypted>`,
		body("help") + `<reactions xmlns='urn:xmpp:reactions:0' id='1'/>`,
		body("help") + `<x xmlns='http://jabber.org/protocol/muc#user'/>`,
	} {
		r.Message(xmpptest.User, payload)
		r.wantsSilence(xmpptest.User)
	}
	for _, typ := range []string{"error", "headline", "groupchat"} {
		r.Send(fmt.Sprintf(`<message type='%s' from='%s' to='%s'>%s</message>`, typ, xmpptest.User, xmpptest.Component, body("help")))
		r.wantsSilence(xmpptest.User)
	}
	r.Message("hearsay.b.example", body("help"))
	r.Message(xmpptest.Host, body("help"))
	r.wantsSilence(xmpptest.User)
	if left := r.Sync(); len(left) > 0 {
		t.Errorf("a node or a server was answered: %s", left)
	}
}

func TestAReceiptAndAContactRequest(t *testing.T) {
	r := start(t)
	r.Send(fmt.Sprintf(`<message id='m1' from='%s' to='%s'><body>help</body><request xmlns='%s'/></message>`,
		xmpptest.Stranger, xmpptest.Component, nsReceipts))
	if receipt := r.Next("message"); receipt.Child(nsReceipts, "received").Attr("id") != "m1" {
		t.Errorf("got %s, want a receipt", receipt)
	}
	for _, typ := range []string{"subscribed", "unavailable", "subscribe", "probe"} {
		r.Send(fmt.Sprintf(`<presence type='%s' from='someone@far.example' to='%s'/>`, typ, xmpptest.Component))
	}
	for _, want := range []string{"subscribed", "", ""} {
		if got := r.Next("presence"); got.Attr("type") != want || got.Attr("to") != "someone@far.example" {
			t.Errorf("got %s, want the type %q", got, want)
		}
	}
}

func TestAnEchoEnds(t *testing.T) {
	r := start(t)
	answer := r.wants(xmpptest.Stranger, body("help"), "You can send")
	for range maxMisses {
		answer = r.wants(xmpptest.Stranger, body(answer), "That is no command")
	}
	r.Message(xmpptest.Stranger, body(answer))
	r.wantsSilence(xmpptest.Stranger)
}

func TestASlowBotThatSendsCommandsEnds(t *testing.T) {
	s := xmpptest.New(t)
	ts, bot := newTurns(s.Now), s.Router.Identify(xmpptest.Stranger)
	want := func(from router.Sender, want turn) {
		t.Helper()
		if got := ts.take(from, true); got != want {
			t.Fatalf("%s got the turn %d, want %d", from.Address, got, want)
		}
	}
	for range maxAnswers {
		want(bot, reply)
		s.Advance(pause - time.Second)
	}
	want(bot, tooMany)
	s.Advance(pause - time.Second)
	want(bot, silence)
	want(s.Router.Identify("neighbour@far.example"), reply)
	s.Advance(time.Second)
	want(bot, reply)

	for i := range domainBurst {
		want(s.Router.Identify(fmt.Sprintf("bot%d@many.example", i)), reply)
		want(s.Router.Identify(fmt.Sprintf("user%d@%s", i, xmpptest.Host)), reply)
	}
	want(s.Router.Identify("next@many.example"), silence)
	want(s.Router.Identify(xmpptest.User), reply)
	want(bot, reply)
}
