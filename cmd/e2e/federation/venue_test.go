package federation

import (
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

const (
	roomService = "rooms.home.example"
	mucNS       = "http://jabber.org/protocol/muc"
	// advert is the text that must not get through.
	advert = "cheap pills"
)

// A venue is one of the server's own rooms, as its owner sees it.
type venue struct {
	*rig
	t         *testing.T
	name, jid string
	owner     *servertest.Client
	roles     map[string]string // by nick
}

func (r *rig) openVenue(t *testing.T, name string) *venue {
	v := &venue{rig: r, t: t, name: name, jid: name + "@" + roomService, roles: map[string]string{}}
	v.owner = v.local("owner")
	v.enter(v.owner, "owner")
	if r.Name() == e2e.Ejabberd.Name {
		v.configure("allow_subscription", "muc#roomconfig_allowinvites")
	}
	return v
}

func (v *venue) local(name string) *servertest.Client {
	return v.User(v.name + "-" + name + "@home.example").For(v.t)
}

func (v *venue) remote(name string) *servertest.Client {
	return v.far.User(v.name + "-" + name + "@far.example").For(v.t)
}

// guest brings a new remote user into the room.
func (v *venue) guest(nick string) *servertest.Client {
	v.t.Helper()
	c := v.remote(nick)
	v.enter(c, nick)
	return c
}

func (v *venue) enter(c *servertest.Client, nick string) {
	v.t.Helper()
	if answer := c.Join(v.jid, nick); answer.Condition() != "" {
		v.t.Fatalf("%s could not join: %s", c.Bare, answer)
	}
}

func (v *venue) leave(c *servertest.Client, nick string) {
	c.Stanza("presence", "unavailable", v.seat(nick), "")
	c.Sync(v.jid)
}

func (v *venue) seat(nick string) string { return v.jid + "/" + nick }

func submitted(formType string, values map[string]string) string {
	fields := []string{"FORM_TYPE", formType}
	for name, value := range values {
		fields = append(fields, name, value)
	}
	return e2e.Form(fields...)
}

// configure turns some of the room's options on.
func (v *venue) configure(options ...string) {
	values := map[string]string{}
	for _, option := range options {
		values[option] = "1"
	}
	v.owner.Set(v.jid, "<query xmlns='"+mucNS+"#owner'>"+submitted(mucNS+"#roomconfig", values)+"</query>")
}

func adminItem(attrs string) string {
	return "<query xmlns='" + mucNS + "#admin'><item " + attrs + "/></query>"
}

func (v *venue) setRole(nick, role string) {
	v.owner.Set(v.jid, adminItem("nick='"+nick+"' role='"+role+"'"))
}

func (v *venue) affiliate(c *servertest.Client, affiliation string) {
	v.owner.Set(v.jid, adminItem("jid='"+c.Bare+"' affiliation='"+affiliation+"'"))
}

// role returns the role that the owner was last shown for a nick.
func (v *venue) role(nick string) string {
	v.owner.Sync(v.jid)
	for {
		presence := v.owner.Take(servertest.From("presence", v.jid))
		if presence == nil {
			return v.roles[nick]
		}
		v.roles[strings.TrimPrefix(presence.Attr("from"), v.jid+"/")] = presence.Find("item").Attr("role")
	}
}

func (v *venue) awaitRole(nick, role string) {
	v.t.Helper()
	nodetest.Eventually(v.t, nick+" to be shown as "+role, func() bool { return v.role(nick) == role })
}

func mentions(text string) servertest.Match {
	return func(e *servertest.Element) bool { return strings.Contains(e.String(), text) }
}

// showed reports whether anything that a sender has sent to the room put the advert before a reader.
func (v *venue) showed(sender, reader *servertest.Client) bool {
	sender.Sync(v.jid)
	reader.Sync(v.jid)
	shown := false
	for reader.Take(mentions(advert)) != nil {
		shown = true
	}
	return shown
}

// bounce returns the text with which the room has refused a stanza, or "".
func (v *venue) bounce(sender *servertest.Client, id string) string {
	sender.Sync(v.jid)
	return sender.Take(servertest.ID(id)).Find("error").Find("text").Text()
}

func (v *venue) speaks(c *servertest.Client) bool {
	c.Stanza("message", "groupchat", v.jid, "<body>"+advert+"</body>")
	return v.showed(c, v.owner)
}

// whispers reports whether a private message reaches the owner.
func (v *venue) whispers(c *servertest.Client) bool {
	c.Message(v.seat("owner"), advert)
	return v.showed(c, v.owner)
}
