package accounts

import (
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
)

func TestAHomeWithNoNodeAndADeadServiceReadsAComplaint(t *testing.T) {
	a := startSite(t, e2e.Prosody, "a.example")
	home := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"c.example"}, Components: []string{"dead.c.example"}, Modules: []string{"server_contact_info"},
		Extra: `contact_info = { abuse = { "xmpp:abuse@c.example" } }`,
	})
	servertest.Federate(a.Server, home)
	user, contact := a.user(t, "user"), home.User("abuse@c.example")
	spared, named := home.User("spared@c.example"), home.User("named@c.example")
	for _, sender := range []*servertest.Client{spared, named} {
		user.Wait("the spam", servertest.ID(sender.Message(user.Bare, "Buy!")))
	}
	user.Report(spared.Bare)
	user.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+named.Bare+"'>"+
		"<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'><report-origin/></report></item></block>")

	complaint := contact.Wait("the complaint", servertest.Body("A user of a.example has reported your account named@c.example for spam"))
	lacks(t, "the complaint", complaint.String(), user.Bare)
	contact.Sync(a.component)
	e2e.Equal(t, "a complaint with no opt-in", contact.Take(servertest.Body(spared.Bare)), nil)
}
