package federation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
)

func TestEvidence(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		r := newRig(t, sw)
		t.Run("encounters", r.witnessesEncounters)
		t.Run("own rooms", r.tracesOwnOccupants)
		t.Run("other rooms", r.leavesOtherOccupants)
		t.Run("malformed addresses", r.skipsMalformedAddresses)
		t.Run("unblocks", r.withdraws)
		t.Run("a full backlog", r.withdrawsFromAFullBacklog)
	})
}

// reportByCommand fills in the component's form, and returns its answer.
func reportByCommand(c *servertest.Client, address string) *servertest.Element {
	return c.Succeeded(e2e.Command(c, "hearsay.home.example", "report", "subject", address))
}

// witnessed has a user report an address by command and by a block, and gives the server's word on it, which must be the same.
func (r *rig) witnessed(t *testing.T, user *servertest.Client, address string) string {
	t.Helper()
	r.evidence.forget()
	answer := reportByCommand(user, address)
	user.Report(address)
	await(t, r, "the block's report", func(report trust.Report) bool { return report.ID != "" })
	_, resource, _ := strings.Cut(address, "/")
	var words []string
	for _, report := range recorded(r, func(trust.Report) bool { return true }) {
		e2e.Equal(t, "the witness", report.Witness, trust.ByCompanion)
		e2e.Equal(t, "the address", report.Subject.String()+"/"+report.Resource, subject(address).String()+"/"+resource)
		word := report.Person.String()
		if !report.Person.IsZero() && report.Person != report.Subject {
			e2e.Equal(t, "the answer names the person", strings.Contains(answer.String(), word), false)
		}
		for i, met := range []time.Time{report.Encounter.Last, report.Encounter.InRoom} {
			if !met.IsZero() {
				e2e.Equal(t, "the encounter is recent", time.Since(met).Abs() < time.Hour, true)
				word += []string{" met", " in a room"}[i]
			}
		}
		if report.Encounter.Contact {
			word += " contact"
		}
		words = append(words, strings.TrimSpace(word))
	}
	if len(words) != 2 || words[0] != words[1] {
		t.Fatalf("the command and the block gave %q", words)
	}
	return words[0]
}

func (r *rig) witnessesEncounters(t *testing.T) {
	user := r.User("witness@home.example").For(t)
	writer, friend, idn := r.far.User("writer@far.example"), r.far.User("friend@far.example"), r.far.User("writer@xn--bcher-kva.example")
	addressee := r.far.User("addressee@honest.example")
	gets(t, writer, user)
	gets(t, idn, user)
	gets(t, user, addressee)
	gets(t, addressee, r.User("bystander@home.example"))
	servertest.Befriend(user, friend)
	user.Set("", "<query xmlns='jabber:iq:roster'><item jid='added@honest.example'/></query>")
	for _, c := range [][2]string{
		{"stranger@far.example", ""},
		{"stranger@far.example/phone", ""},
		{"added@honest.example", ""},
		{addressee.Bare, ""},
		{"honest.example", ""},
		{"Writer@far.example/Phone", "writer@far.example met"},
		{writer.Bare, "met"},
		{idn.Bare, "met"},
		{"far.example", "met contact"},
		{friend.Bare, "met contact"},
	} {
		e2e.Equal(t, c[0], r.witnessed(t, user, c[0]), c[1])
	}
}

func (r *rig) tracesOwnOccupants(t *testing.T) {
	v := r.openVenue(t, "traced")
	user, outsider := v.local("user"), v.local("outsider")
	v.enter(user, "user")
	troll, gone := v.remote("troll"), v.guest("gone")
	v.enter(troll, "Troll")
	v.leave(gone, "gone")
	e2e.Equal(t, "an occupant", r.witnessed(t, user, v.seat("Troll")), troll.Bare+" in a room")
	e2e.Equal(t, "one who has left", r.witnessed(t, user, v.seat("gone")), gone.Bare+" in a room")
	e2e.Equal(t, "a nick that nobody had", r.witnessed(t, user, v.seat("troll")), "")
	e2e.Equal(t, "an occupant, by the real address", r.witnessed(t, user, troll.Bare), "in a room")
	writer := v.guest("writer")
	gets(t, writer, user)
	e2e.Equal(t, "an occupant who also wrote", r.witnessed(t, user, writer.Bare), "met in a room")
	e2e.Equal(t, "an occupant of a room that the reporter was never in", r.witnessed(t, outsider, v.seat("Troll")), "")
}

// A room that has invited a user has written to them, and is still no person.
func (r *rig) leavesOtherOccupants(t *testing.T) {
	const room, ns = "room@" + crowdDomain, "xmlns='" + mucNS + "#user'"
	user := r.User("traveller@home.example").For(t)
	r.crowd.Sendf("<message from='%s' to='%s' id='i'><x %s><invite from='host@far.example'/></x></message>", room, user.Bare, ns)
	user.Wait("the invitation", servertest.ID("i"))
	user.Stanza("presence", "", room+"/me", "<x xmlns='"+mucNS+"'/>")
	r.crowd.For(t).Wait("the join", servertest.From("presence", user.JID))
	r.crowd.Sendf("<presence from='%s/me' to='%s' id='j'><x %s><item affiliation='none' role='participant'/><status code='110'/></x></presence>",
		room, user.JID, ns)
	user.Wait("the room's answer", servertest.ID("j"))
	e2e.Equal(t, "an occupant", r.witnessed(t, user, room+"/troll"), "")
	user.Stanza("presence", "unavailable", room+"/me", "")
	e2e.Equal(t, "an occupant, after leaving", r.witnessed(t, user, room+"/other"), "")
	e2e.Equal(t, "the room", r.witnessed(t, user, room), "met")
}

func unblock(c *servertest.Client, addresses ...string) {
	var items string
	for _, address := range addresses {
		items += "<item jid='" + address + "'/>"
	}
	c.IQ("set", "", "<unblock xmlns='urn:xmpp:blocking'>"+items+"</unblock>")
}

// history gives the reports that the node has of a user and, with a minus, their withdrawals.
func (r *rig) history(t *testing.T, user *servertest.Client) (steps []string) {
	t.Helper()
	r.evidence.mu.Lock()
	defer r.evidence.mu.Unlock()
	for _, item := range r.evidence.items {
		if report, ok := item.(trust.Report); ok && report.Reporter == subject(user.Bare) {
			steps = append(steps, strings.TrimSuffix(report.Subject.String()+"/"+report.Resource, "/"))
		}
		if withdrawal, ok := item.(trust.Withdrawal); ok && withdrawal.Reporter == subject(user.Bare) {
			e2e.Equal(t, "the withdrawal has an ID", withdrawal.ID != "", true)
			steps = append(steps, "-"+strings.TrimSuffix(withdrawal.Subject.String()+"/"+withdrawal.Resource, "/"))
		}
	}
	return steps
}

// catchUp waits until the node has every event so far.
func (r *rig) catchUp(t *testing.T, name string) {
	t.Helper()
	r.User(name + "@home.example").Report(name + "@far.example")
	r.awaitReport(t, name+"@far.example")
}

func (r *rig) skipsMalformedAddresses(t *testing.T) {
	user := r.User("careless@home.example").For(t)
	longest := strings.Repeat("a", 1023) + "@far.example"
	for _, address := range []string{"a" + longest, "cut@far.example/" + strings.Repeat("r", 4000), "a b@far.example", "@", "", longest} {
		user.IQ("set", "", "<block xmlns='urn:xmpp:blocking'><item jid='"+address+"'><report xmlns='urn:xmpp:reporting:1'/></item></block>")
		unblock(user, address)
	}
	r.catchUp(t, "after-careless")
	e2e.Equal(t, "what reached the node", strings.Join(r.history(t, user), " "), longest+" -"+longest)
}

func (r *rig) withdraws(t *testing.T) {
	user := r.User("forgiver@home.example")
	r.stopNode()
	user.Report("a@far.example")
	user.Report("room@far.example/Nick")
	unblock(user, "A@far.example", "room@far.example/Nick")
	user.Report("a@far.example")
	unblock(user)
	e2e.Equal(t, "blocked addresses", len(user.Get("", "<blocklist xmlns='urn:xmpp:blocking'/>").All("item")), 0)
	r.Kill()
	r.Start()
	r.startNode(t)
	r.catchUp(t, "after-forgiver")
	e2e.Equal(t, "what reached the node", strings.Join(r.history(t, user), " "),
		"a@far.example room@far.example/Nick -a@far.example -room@far.example/Nick a@far.example -")
}

func (r *rig) withdrawsFromAFullBacklog(t *testing.T) {
	user := r.User("busy@home.example")
	r.stopNode()
	var items strings.Builder
	for i := range 1100 {
		fmt.Fprintf(&items, "<item jid='bot%d@far.example'/>", i)
	}
	user.Set("", "<block xmlns='urn:xmpp:blocking'>"+items.String()+"<report xmlns='urn:xmpp:reporting:1'/></block>")
	r.Restart()
	user = r.Login(user.Bare)
	unblock(user, "bot0@far.example", "bot0@far.example", "unreported@far.example")
	unblock(user)
	unblock(user)
	r.User("unhindered@home.example").Report("other@far.example")
	r.startNode(t)
	r.awaitReport(t, "other@far.example")
	steps := r.history(t, user)
	reports := len(steps) - 2
	e2e.Equal(t, "the reports that waited are bounded", 990 < reports && reports < 1000, true)
	e2e.Equal(t, "the withdrawals", strings.Join(steps[max(0, reports):], " "), "-bot0@far.example -")
}
