// Package chat runs the commands from plain messages, since most clients cannot run them as XEP-0050 has it.
//
//	standing
//	appeal My password was stolen.
//
// It does nothing by itself: a message fills in a command's form, and the answer is that command's result in words.
package chat

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

const nsReceipts = "urn:xmpp:receipts"

type service struct {
	router   *router.Router
	commands *adhoc.Commands
	turns    *turns
}

// Serve offers each command that has a [forms.Phrase], and lets people add the component as a contact.
func Serve(r *router.Router, commands *adhoc.Commands) {
	s := &service{r, commands, newTurns(r.Now)}
	r.Feature(nsReceipts)
	r.OtherMessage(router.Account, s.message)
	r.Presence(router.Account, s.presence)
}

func (s *service) message(ctx context.Context, req *router.Request) error {
	text, encrypted := read(req.Stanza)
	if text == "" && !encrypted {
		return nil
	}
	name, words := forms.Word(text)
	name = strings.TrimPrefix(name, "/")
	command, refusal := s.commands.Find(name, req.From)
	known := command != nil && command.Phrase.Read != nil
	turn := s.turns.take(req.From, known || name == "help")
	if turn == silence {
		return nil
	}
	var answer string
	var err error
	switch {
	case turn == tooMany:
		answer = "That was too many messages, and the last was not read. Try again in ten minutes."
	case encrypted:
		answer = `This service cannot read encrypted messages. Turn encryption off in this chat, and send "help".`
	case name == "help":
		answer = s.help(req.From)
	case !known:
		answer = "That is no command, and no person reads this chat.\n" + s.help(req.From)
	case refusal != nil:
		answer = fmt.Sprintf("You cannot use %q at this server.\n%s", name, s.help(req.From))
	default:
		answer, err = run(ctx, command, req.From, words)
	}
	return errors.Join(err, s.acknowledge(ctx, req), s.router.Chat(ctx, req.From.Address, answer))
}

// acknowledge sends the receipt that a message asks for (XEP-0184).
func (s *service) acknowledge(ctx context.Context, req *router.Request) error {
	id := req.Stanza.Attr("id")
	if id == "" || req.Stanza.Child(nsReceipts, "request") == nil {
		return nil
	}
	return s.router.Send(ctx, stanza.Message("chat", req.From.Address, stanza.New(nsReceipts, "received", "id", id)))
}

// help does not start with a command, and neither does any other answer, so that an echo runs none.
func (s *service) help(from router.Sender) string {
	lines := []string{fmt.Sprintf("This is the spam filter of %s. You can send:", remote.Own(s.router))}
	for _, command := range s.commands.For(from) {
		if command.Phrase.Help != "" {
			lines = append(lines, command.Phrase.Help)
		}
	}
	return strings.Join(lines, "\n")
}

// presence shows the component as online to whoever adds it. It keeps no roster, and asks nothing in return.
func (s *service) presence(ctx context.Context, req *router.Request) error {
	to := req.From.Bare.String()
	online := stanza.New("", "presence", "to", to)
	online.Add(stanza.New("", "status").SetText(`Send me "help".`), s.router.Capabilities())
	switch typ := req.Stanza.Attr("type"); {
	case typ == "probe":
		return s.router.Send(ctx, online)
	case typ == "subscribe" && s.turns.take(req.From, true) == reply:
		approval := stanza.New("", "presence", "type", "subscribed", "to", to)
		return errors.Join(s.router.Send(ctx, approval), s.router.Send(ctx, online))
	default:
		return nil
	}
}
