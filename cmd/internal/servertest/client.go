package servertest

import (
	"bufio"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"html"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/internal/stanza"
	"hearsay/internal/wake"
)

// A Client is a user's session, or an external component's. It keeps every
// stanza that it receives until [Client.Wait] takes it. It answers nothing by itself.
type Client struct {
	// JID is the session's full address, and Bare is the account's.
	JID, Bare string

	t         testing.TB
	conn      net.Conn
	component bool
	arrived   wake.Signal   // raised when inbox grows
	closed    chan struct{} // closed when the stream has ended

	mu    sync.Mutex
	inbox []*Element
}

const streamHeader = "<stream:stream xmlns='%s' xmlns:stream='http://etherx.jabber.org/streams' to='%s'"

var lastID atomic.Uint64

// Login starts a session, fetches the roster and goes online. Without a
// resource in jid, the server picks one.
func (s *Server) Login(jid string) *Client {
	s.t.Helper()
	bare, resource, _ := strings.Cut(jid, "/")
	user, host, _ := strings.Cut(bare, "@")
	return s.login(host, resource, "PLAIN", "\x00"+user+"\x00"+Password)
}

// LoginAnonymous starts a session on one of [Config.AnonymousHosts].
func (s *Server) LoginAnonymous(host string) *Client {
	s.t.Helper()
	return s.login(host, "", "ANONYMOUS", "test")
}

// TryLogin returns the text with which the server refuses an account a session, or "" if it gives one.
func (s *Server) TryLogin(jid string) (refusal string) {
	s.t.Helper()
	user, host, _ := strings.Cut(jid, "@")
	c := s.authenticate(host, "PLAIN", "\x00"+user+"\x00"+Password)
	defer c.conn.Close()
	id := c.Stanza("iq", "set", "", "<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'/>")
	answer := c.Wait("a session or a refusal", func(e *Element) bool { return ID(id)(e) || e.Name() == "error" })
	return answer.Find("text").Text()
}

func (s *Server) authenticate(host, mechanism, credentials string) *Client {
	s.t.Helper()
	c := s.dial(s.ClientAddr())
	c.open(host)
	c.Sendf("<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='%s'>%s</auth>",
		mechanism, base64.StdEncoding.EncodeToString([]byte(credentials)))
	c.expect("success")
	c.open(host)
	return c
}

func (s *Server) login(host, resource, mechanism, credentials string) *Client {
	s.t.Helper()
	c := s.authenticate(host, mechanism, credentials)
	if resource != "" {
		resource = "<resource>" + html.EscapeString(resource) + "</resource>"
	}
	c.JID = c.Set("", "<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'>"+resource+"</bind>").Find("jid").Text()
	c.Bare, _, _ = strings.Cut(c.JID, "/")
	c.Get("", "<query xmlns='jabber:iq:roster'/>")
	c.Send("<presence/>")
	c.Wait("its own presence", From("presence", c.JID))
	return c
}

// SignUp makes an account by in-band registration, and logs in to it.
func (s *Server) SignUp(jid string) *Client {
	s.t.Helper()
	user, host, _ := strings.Cut(jid, "@")
	c := s.dial(s.ClientAddr())
	c.open(host)
	account := "<username>" + html.EscapeString(user) + "</username><password>" + Password + "</password>"
	c.Set("", "<query xmlns='jabber:iq:register'>"+account+"</query>")
	c.Close()
	return s.Login(jid)
}

// Component connects as one of [Config.Components]. What it sends by Send must name its sender.
func (s *Server) Component(jid string) *Client {
	s.t.Helper()
	c := s.dial(s.ComponentAddr())
	c.JID, c.Bare, c.component = jid, jid, true
	c.Sendf(streamHeader+">", "jabber:component:accept", jid)
	c.Sendf("<handshake>%x</handshake>", sha1.Sum([]byte(c.expect("stream").Attr("id")+Secret)))
	c.expect("handshake")
	return c
}

func (s *Server) dial(addr string) *Client {
	s.t.Helper()
	conn, err := net.DialTimeout("tcp", addr, nodetest.Patience)
	nodetest.Must(s.t, err)
	c := &Client{t: s.t, conn: conn, arrived: wake.NewSignal(), closed: make(chan struct{})}
	go c.read()
	s.t.Cleanup(func() {
		conn.Close()
		<-c.closed
	})
	return c
}

// For returns the client after making it report failures to t, for use in a subtest.
func (c *Client) For(t testing.TB) *Client {
	before := c.t
	c.t = t
	t.Cleanup(func() { c.t = before })
	return c
}

func (c *Client) open(host string) {
	c.t.Helper()
	c.Sendf(streamHeader+" version='1.0'>", "jabber:client", host)
	c.expect("stream")
	c.expect("features")
}

// expect takes the next element, which must have a name.
func (c *Client) expect(name string) *Element {
	c.t.Helper()
	e := c.Wait(name, func(*Element) bool { return true })
	if e.Name() != name {
		c.t.Fatalf("got %s, want <%s>", e, name)
	}
	return e
}

func (c *Client) read() {
	defer close(c.closed)
	stanzas := stanza.NewReader(bufio.NewReader(c.conn))
	for {
		tree, _, err := stanzas.Next()
		if err != nil {
			return
		}
		c.mu.Lock()
		c.inbox = append(c.inbox, &Element{*tree})
		c.mu.Unlock()
		c.arrived.Raise()
	}
}

// Close ends the session, and waits until the server has ended it too.
func (c *Client) Close() {
	c.t.Helper()
	fmt.Fprint(c.conn, "</stream:stream>")
	c.WaitClosed()
	c.conn.Close()
}

// WaitClosed waits until the server ends the session.
func (c *Client) WaitClosed() {
	c.t.Helper()
	select {
	case <-c.closed:
	case <-time.After(nodetest.Patience):
		c.t.Fatalf("%s: gave up waiting for the session to end", c.JID)
	}
}

// Send writes raw XML.
func (c *Client) Send(raw string) {
	c.t.Helper()
	if _, err := c.conn.Write([]byte(raw)); err != nil {
		c.t.Fatalf("%s: sending: %v", c.JID, err)
	}
}

// Sendf is Send with formatting. It escapes nothing.
func (c *Client) Sendf(format string, args ...any) {
	c.t.Helper()
	c.Send(fmt.Sprintf(format, args...))
}

// Stanza sends a stanza with a new id, which it returns. Type and to may be empty.
func (c *Client) Stanza(kind, typ, to, payload string) (id string) {
	c.t.Helper()
	id = fmt.Sprint("t", lastID.Add(1))
	head := stanza.New("", kind, "id", id, "type", typ, "to", to)
	if c.component {
		head.Set("from", c.JID)
	}
	c.Sendf("%s>%s</%s>", strings.TrimSuffix(head.String(), "/>"), payload, kind)
	return id
}

// Message sends a chat message, and returns its id.
func (c *Client) Message(to, body string) (id string) {
	c.t.Helper()
	return c.Stanza("message", "chat", to, "<body>"+html.EscapeString(body)+"</body>")
}

// IQ sends a request of type "get" or "set", and returns the result or the error.
func (c *Client) IQ(typ, to, payload string) *Element {
	c.t.Helper()
	return c.Wait("the answer to "+payload[:min(len(payload), 200)], ID(c.Stanza("iq", typ, to, payload)))
}

// Get is [Client.IQ] for a "get" that must succeed.
func (c *Client) Get(to, payload string) *Element {
	c.t.Helper()
	return c.Succeeded(c.IQ("get", to, payload))
}

// Set is [Client.IQ] for a "set" that must succeed.
func (c *Client) Set(to, payload string) *Element {
	c.t.Helper()
	return c.Succeeded(c.IQ("set", to, payload))
}

// Succeeded ends the test unless an answer is a result.
func (c *Client) Succeeded(answer *Element) *Element {
	c.t.Helper()
	if answer.Attr("type") != "result" {
		c.t.Fatalf("%s: got %s, want a result", c.JID, answer)
	}
	return answer
}

// Sync waits until an address has answered a ping, with a result or an error.
// What the client sent there before has been handled by then.
func (c *Client) Sync(to string) {
	c.t.Helper()
	c.IQ("get", to, "<ping xmlns='urn:xmpp:ping'/>")
}

// Features returns what an address advertises.
func (c *Client) Features(to string) []string {
	c.t.Helper()
	var features []string
	for _, feature := range c.Get(to, "<query xmlns='http://jabber.org/protocol/disco#info'/>").All("feature") {
		features = append(features, feature.Attr("var"))
	}
	return features
}

// Join asks to enter a room, and returns the room's answer: the client's own
// presence there, or an error.
func (c *Client) Join(room, nick string) *Element {
	c.t.Helper()
	occupant := room + "/" + nick
	id := c.Stanza("presence", "", occupant, "<x xmlns='http://jabber.org/protocol/muc'/>")
	return c.Wait("an answer from "+room, func(e *Element) bool { return From("presence", room)(e) && ID(id)(e) })
}

// Report blocks an address and reports it as spam, as current clients do.
func (c *Client) Report(jid string) {
	c.t.Helper()
	c.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+html.EscapeString(jid)+"'>"+
		"<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'/></item></block>")
}

// Befriend subscribes two users to each other's presence.
func Befriend(a, b *Client) {
	a.t.Helper()
	for _, pair := range [][2]*Client{{a, b}, {b, a}} {
		asker, asked := pair[0], pair[1]
		asker.Stanza("presence", "subscribe", asked.Bare, "")
		asked.Wait("a subscription request", func(e *Element) bool {
			return From("presence", asker.Bare)(e) && e.Attr("type") == "subscribe"
		})
		asked.Stanza("presence", "subscribed", asker.Bare, "")
		asker.Wait("the contact's presence", func(e *Element) bool {
			return From("presence", asked.JID)(e) && e.Attr("type") == ""
		})
	}
}

// Wait takes the earliest stanza that matches, waiting for one if need be.
// What describes it, for the message if none comes.
func (c *Client) Wait(what string, match Match) *Element {
	c.t.Helper()
	timeout := time.After(nodetest.Patience)
	for ended := false; ; {
		if e := c.Take(match); e != nil {
			return e
		}
		if ended {
			c.t.Fatalf("%s: the session ended while waiting for %s; received:\n%s", c.JID, what, c.unread())
		}
		select {
		case <-c.arrived:
		case <-c.closed:
			ended = true
		case <-timeout:
			c.t.Fatalf("%s: gave up waiting for %s; received:\n%s", c.JID, what, c.unread())
		}
	}
}

// Take is Wait without the waiting: it returns nil if no such stanza has come.
func (c *Client) Take(match Match) *Element {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.inbox, match)
	if i < 0 {
		return nil
	}
	e := c.inbox[i]
	c.inbox = slices.Delete(c.inbox, i, i+1)
	return e
}

func (c *Client) unread() string {
	const shown = 20
	c.mu.Lock()
	defer c.mu.Unlock()
	var b strings.Builder
	for _, e := range c.inbox[max(0, len(c.inbox)-shown):] {
		fmt.Fprintf(&b, "%.1000s\n", e)
	}
	return b.String()
}
