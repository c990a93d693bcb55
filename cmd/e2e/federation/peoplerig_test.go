package federation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const farRooms = "rooms.far.example"

// A street is a rig whose far server has a room service too, for tests of what reaches people.
type street struct {
	*rig
	// postman has no verdict. What he sends shows that all before it has been dealt with.
	postman *servertest.Client
	serial  int
}

func newStreet(t *testing.T, sw e2e.Software) *street {
	r := newRig(t, sw)
	r.far.Stop()
	r.far.Config.MUC = farRooms
	r.far.Start()
	servertest.Federate(r.Server, r.far)
	r.crowd = r.far.Component(crowdDomain)
	r.Register("admin@home.example")
	return &street{rig: r, postman: r.User("postman@home.example")}
}

// restart stops the server in good order, and starts it with the configuration as it now is.
func (s *street) restart(t *testing.T) {
	s.stopNode()
	s.Restart()
	s.startNode(t)
	s.postman = s.Login(s.postman.Bare)
}

// name makes a word that no other stanza or address has.
func (s *street) name(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s%dx", prefix, s.serial)
}

// stranger makes up an account on the crowd's domain.
func (s *street) stranger() string { return s.name("stranger") + "@" + crowdDomain }

func (s *street) resident() *servertest.Client { return s.User(s.name("resident") + "@home.example") }

// A form is a stanza without its addresses. In its payload, TEXT stands for what the sender wants read.
type form struct {
	kind, typ, payload string
	// toSession sends it to a full address, and fromBare from a bare one, as only a service can.
	toSession, fromBare bool
}

var chatForm = form{kind: "message", typ: "chat", payload: "<body>TEXT</body>"}

func throughRoom(element, attrs string) form {
	payload := fmt.Sprintf("<x xmlns='%s'><%s %s><reason>TEXT</reason></%[2]s></x>", nsOccupant, element, attrs)
	return form{kind: "message", payload: payload, fromBare: true}
}

const nsOccupant = "http://jabber.org/protocol/muc#user"

// A fate is what became of a stanza.
type fate struct {
	arrived bool
	// read is whether its text arrived too.
	read bool
	// bounce is the text of the module's error, if there was one.
	bounce string
}

func (s *street) write(f form, from, bare, session string) (id, raw string) {
	id, to, attrs := s.name("id"), bare, ""
	if f.toSession {
		to = session
	}
	if from != "" {
		attrs += " from='" + from + "'"
	}
	if f.typ != "" {
		attrs += " type='" + f.typ + "'"
	}
	payload := strings.ReplaceAll(f.payload, "TEXT", "text-"+id)
	return id, fmt.Sprintf("<%s id='%s' to='%s'%s>%s</%[1]s>", f.kind, id, to, attrs, payload)
}

func fateOf(id string, sender, recipient *servertest.Client) fate {
	arrived, bounced := recipient.Take(servertest.ID(id)), sender.Take(servertest.ID(id))
	found := fate{arrived: arrived != nil, read: strings.Contains(arrived.String(), "text-"+id)}
	if bounced.Condition() == "policy-violation" {
		errors := bounced.All("error")
		found.bounce = errors[len(errors)-1].Find("text").Text()
	}
	return found
}

// in sends a stanza from an account on the crowd's domain to a resident.
func (s *street) in(from string, to *servertest.Client, f form) fate {
	if !f.fromBare {
		from += "/x"
	}
	id, raw := s.write(f, from, to.Bare, to.JID)
	s.crowd.Send(raw)
	s.syncIn(from, to.Bare)
	to.Sync("home.example")
	return fateOf(id, s.crowd, to)
}

// syncIn waits until all that a sender on the crowd's domain has sent to a resident has been dealt with.
// Only what goes between the same two keeps its order while the node is asked.
func (s *street) syncIn(from, to string) {
	id, raw := s.write(form{kind: "iq", typ: "get", payload: nodePing}, from, to, "")
	s.crowd.Send(raw)
	s.crowd.Wait("the answer to a ping", servertest.ID(id))
}

// out sends a stanza from a resident to an account on the crowd's domain.
func (s *street) out(from *servertest.Client, to string, f form) fate {
	id, raw := s.write(f, "", to, to+"/x")
	from.Send(raw)
	s.crowd.Wait("a ping", servertest.ID(from.Stanza("iq", "get", to, nodePing)))
	from.Sync("home.example")
	return fateOf(id, from, s.crowd)
}

// firstContacts counts those of a sender that the node has heard of as delivered.
func (s *street) firstContacts(t *testing.T, sender string) int {
	t.Helper()
	last := s.stranger()
	s.in(last, s.postman, chatForm)
	await(t, s.rig, "the last first contact", func(c xmppdata.FirstContact) bool { return c.Sender == subject(last) })
	return len(recorded(s.rig, func(c xmppdata.FirstContact) bool {
		return c.Sender == subject(sender) && c.Handling == xmppdata.Passed
	}))
}

// lastMet has a user report an address, which also blocks it, and returns when the module says that it last wrote.
func (s *street) lastMet(t *testing.T, user *servertest.Client, other string) time.Time {
	t.Helper()
	user.Report(other)
	return await(t, s.rig, "the report", func(r trust.Report) bool {
		return r.Reporter == subject(user.Bare) && r.Subject == subject(other)
	}).Encounter.Last
}

// daysAgo makes the module remember the messages of `do` as that old. On ejabberd, all earlier ones age too.
func (s *street) daysAgo(days int, do func()) {
	seconds := days * 24 * 3600
	if s.Name() == e2e.Prosody.Name {
		s.Eval(fmt.Sprintf(`prosody.time = os.time;
			os.time = function (date) return date and prosody.time(date) or prosody.time() - %d; end`, seconds))
		defer s.Eval(`os.time = prosody.time`)
		do()
		return
	}
	do()
	s.Eval(fmt.Sprintf(`[ets:insert(T, {K, Time - %d, C, H})
		|| N <- [hearsay_sent, hearsay_received], T <- [gen_mod:get_module_proc(<<"home.example">>, N)],
		{K, Time, C, H} <- ets:tab2list(T)], ok`, seconds))
}

func checkBounce(t *testing.T, what string, got fate, want string) {
	t.Helper()
	if got.arrived || !strings.Contains(got.bounce, want) {
		t.Errorf("%s: got %+v, want a bounce with %q", what, got, want)
	}
}
