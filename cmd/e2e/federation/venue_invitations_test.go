package federation

import (
	"fmt"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
)

// mediated is an invitation or a decline for a room to pass on.
func mediated(name, to string) string {
	return fmt.Sprintf("<x xmlns='%s#user'><%s to='%s'><reason>%s</reason></%[2]s></x>", mucNS, name, to, advert)
}

func (v *venue) invites(inviter, invitee *servertest.Client) bool {
	inviter.Stanza("message", "", v.jid, mediated("invite", invitee.Bare))
	return v.showed(inviter, invitee)
}

func (v *venue) grants(admin, to *servertest.Client) bool {
	return admin.IQ("set", v.jid, adminItem("jid='"+to.Bare+"' affiliation='member'")).Condition() == ""
}

func (v *venue) judgesInvitations(t *testing.T) {
	boss, member, innocent, inside := v.guest("boss"), v.guest("member"), v.guest("innocent"), v.guest("inside")
	absent, native := v.remote("absent"), v.local("native")
	stranger, abroad, friend, pal := v.local("stranger"), v.remote("abroad"), v.local("friend"), v.remote("pal")
	v.enter(native, "native")
	for c, affiliation := range map[*servertest.Client]string{boss: "owner", member: "member", native: "admin"} {
		v.affiliate(c, affiliation)
	}
	servertest.Befriend(boss, friend)
	servertest.Befriend(native, pal)
	v.list(t, blocked(boss.Bare), blocked(member.Bare), blocked(absent.Bare), blocked(native.Bare))

	for _, invitee := range []*servertest.Client{stranger, abroad} {
		for _, inviter := range []*servertest.Client{boss, member, absent, native, innocent} {
			e2e.Equal(t, inviter.Bare+" invites "+invitee.Bare, v.invites(inviter, invitee), inviter == innocent)
		}
		native.Stanza("message", "", v.jid, "<x xmlns='"+mucNS+"#user'/>"+mediated("invite", invitee.Bare))
		e2e.Equal(t, "an invitation in a second wrapper", v.showed(native, invitee), false)
		for _, admin := range []*servertest.Client{boss, native, v.owner} {
			e2e.Equal(t, admin.Bare+" makes "+invitee.Bare+" a member", v.grants(admin, invitee), admin == v.owner)
		}
	}
	bounce := v.bounce(boss, boss.Stanza("message", "", v.jid, mediated("invite", stranger.Bare)))
	e2e.Contains(t, bounce, "Your address is blocked", "hearsay.home.example")
	e2e.Equal(t, "a blocked owner invites a contact", v.invites(boss, friend), true)
	e2e.Equal(t, "a blocked local admin invites a contact abroad", v.invites(native, pal), true)
	e2e.Equal(t, "a blocked owner makes a contact a member", v.grants(boss, friend), true)
	e2e.Equal(t, "a blocked owner makes an occupant a member", v.grants(boss, inside), true)
	e2e.Equal(t, "a blocked owner speaks", v.speaks(boss), true)

	if v.Name() == e2e.Ejabberd.Name {
		subscription := "<subscribe xmlns='urn:xmpp:mucsub:0' nick='stranger' jid='" + stranger.Bare + "'/>"
		e2e.Equal(t, "a blocked owner subscribes a stranger", boss.IQ("set", v.jid, subscription).Condition(), "forbidden")
		refusal := v.owner.IQ("set", v.jid, subscription).Condition()
		e2e.Equal(t, "an owner subscribes a stranger", refusal, "policy-violation")
		v.vouch(t, v.owner.Bare)
		e2e.Equal(t, "a vouched owner subscribes a stranger", v.owner.IQ("set", v.jid, subscription).Condition(), "")
	}
}

func (v *venue) ratesInvitations(t *testing.T) {
	toLocals, toRemotes, native := v.guest("zealot"), v.guest("exporter"), v.local("native")
	friend := v.local("friend")
	v.enter(native, "native")
	servertest.Befriend(toLocals, friend)
	v.list(t, limited(toLocals.Bare), limited(toRemotes.Bare), limited(native.Bare))
	v.awaitRole("zealot", "visitor")

	var first *servertest.Client
	for i := range 3 {
		local, remote := v.local(fmt.Sprint("target", i)), v.remote(fmt.Sprint("target", i))
		e2e.Equal(t, "a limited occupant invites a local stranger", v.invites(toLocals, local), i < 2)
		e2e.Equal(t, "a limited occupant invites a stranger abroad", v.invites(toRemotes, remote), i < 2)
		e2e.Equal(t, "a limited local occupant invites a stranger abroad", v.invites(native, remote), i < 2)
		if i == 0 {
			first = remote
		}
	}
	for _, want := range []bool{true, true, false} {
		e2e.Equal(t, "the same invitation again", v.invites(toRemotes, first), want)
	}
	e2e.Equal(t, "a limited occupant invites a contact", v.invites(toLocals, friend), true)
	e2e.Equal(t, "the inviter's role afterwards", v.speaks(toLocals) || v.role("zealot") != "visitor", false)
}

func (v *venue) judgesDeclines(t *testing.T) {
	troll, member, invited, innocent := v.remote("troll"), v.remote("member"), v.remote("invited"), v.remote("innocent")
	stranger, abroad := v.local("stranger"), v.remote("abroad")
	v.affiliate(member, "member")
	v.list(t, blocked(troll.Bare), blocked(member.Bare), blocked(invited.Bare))
	declines := func(c *servertest.Client, typ, to string, reader *servertest.Client) bool {
		c.Stanza("message", typ, v.jid, mediated("decline", to))
		return v.showed(c, reader)
	}

	for _, c := range []*servertest.Client{troll, member, innocent} {
		for _, reader := range []*servertest.Client{stranger, abroad, v.owner} {
			e2e.Equal(t, c.Bare+" declines to "+reader.Bare, declines(c, "", reader.JID, reader), c == innocent)
		}
		// Each server has one further way.
		if v.Name() == e2e.Prosody.Name {
			e2e.Equal(t, c.Bare+" declines to a nick", declines(c, "", v.seat("owner"), v.owner), c == innocent)
		} else {
			e2e.Equal(t, c.Bare+" declines in a chat", declines(c, "chat", abroad.JID, abroad), c == innocent)
		}
	}
	e2e.Equal(t, "an occupant who was spared a decline is still inside", v.speaks(v.owner), true)
	e2e.Equal(t, "an invitation to someone blocked", v.invites(v.owner, invited), true)
	e2e.Equal(t, "its decline", declines(invited, "", v.owner.JID, v.owner), true)
}
