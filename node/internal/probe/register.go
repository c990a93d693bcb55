package probe

import (
	"errors"
	"fmt"
	"slices"

	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/trust"
)

const nsRegister = "jabber:iq:register"

var (
	// challenges are the fields with which XEP-0158 asks for a human.
	challenges = []string{
		"audio_recog", "ocr", "picture_q", "picture_recog", "qa", "SHA-256",
		"speech_q", "speech_recog", "video_q", "video_recog",
	}
	// closedWith are the errors with which a server says that it takes no registrations.
	closedWith = []string{"service-unavailable", "not-allowed", "forbidden", "feature-not-implemented"}
)

// registrationHurdle asks for XEP-0077's form, and never sends it back.
func (s *stream) registrationHurdle() trust.Fact {
	reply, err := s.exchange(stanza.New("", "iq", "type", "get", "id", "form").Add(stanza.New(nsRegister, "query")))
	if err != nil {
		return unknown(fmt.Errorf("asking for the registration form: %w", err))
	}
	asked := requiredFields(reply.Child(nsRegister, "query"))
	switch {
	case slices.ContainsFunc(closedWith, func(name string) bool { return reply.Find("error").Find(name) != nil }):
		return yes("clients cannot register by themselves")
	case reply.Attr("type") != "result":
		return unknown(errors.New("the server did not show its registration form"))
	case slices.ContainsFunc(asked, func(name string) bool { return slices.Contains(challenges, name) }):
		return yes("the form has a CAPTCHA")
	case !slices.Contains(asked, "username"):
		return yes("the form sends people elsewhere to register")
	case slices.Contains(asked, "email") || slices.Contains(asked, "phone"):
		return yes("the form requires an email address or a phone number")
	case s.features.Child("urn:xmpp:ibr-token:0", "register") != nil:
		return unknown(errors.New("it takes invitations, and only registering would show whether it requires one"))
	default:
		return no("a name and a password are enough")
	}
}

// requiredFields takes every field of the older kind of form for required, unless a data form says which are.
func requiredFields(query *stanza.Element) (names []string) {
	if query == nil {
		return nil
	}
	dataForm := query.Child(form.NS, "x")
	for _, field := range query.Children {
		if dataForm == nil || field.Name == "username" {
			names = append(names, field.Name)
		}
	}
	for field := range dataForm.All(form.NS, "field") {
		name := field.Attr("var")
		if field.Find("required") != nil || name == "username" || slices.Contains(challenges, name) {
			names = append(names, name)
		}
	}
	return names
}
