package chat

import (
	"slices"
	"strings"

	"hearsay/internal/stanza"
)

// unwritten are the namespaces of messages whose body nobody wrote to the component.
var unwritten = []string{
	"http://jabber.org/protocol/muc#user", "jabber:x:conference", // An invitation, or an occupant in a room's name.
	"urn:xmpp:reactions:0", "urn:xmpp:message-retract:1", "urn:xmpp:fasten:0",
}

// encryptions are those of XEP-0380, both OMEMOs and both OpenPGPs.
var encryptions = []string{
	"urn:xmpp:eme:0", "eu.siacs.conversations.axolotl", "urn:xmpp:omemo:2", "jabber:x:encrypted", "urn:xmpp:openpgp:0",
}

// read gives what a person has typed, without the lines that it quotes first. That is nothing for a chat
// state, a receipt and the like. OMEMO's messages that only carry keys are like those.
func read(message *stanza.Element) (text string, encrypted bool) {
	has := func(spaces []string) bool {
		return slices.ContainsFunc(message.Children, func(e *stanza.Element) bool {
			return slices.Contains(spaces, e.Space)
		})
	}
	text = strings.TrimSpace(message.Child(message.Space, "body").Content())
	switch typ := message.Attr("type"); {
	case typ == "groupchat", typ == "headline", has(unwritten):
		return "", false
	case has(encryptions):
		return "", text != "" || message.Find("encrypted").Find("payload") != nil
	case strings.HasPrefix(text, "?OTR"):
		return "", true
	}
	for strings.HasPrefix(text, ">") {
		_, text, _ = strings.Cut(text, "\n")
	}
	return text, false
}
