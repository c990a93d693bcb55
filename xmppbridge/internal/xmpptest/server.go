// Package xmpptest plays an XMPP server's part for tests of the component's handlers.
//
//	s := xmpptest.New(t)
//	mine.Serve(s.Router, node)
//	s.Start()
//	reply := s.IQ("get", xmpptest.User, `<query xmlns='urn:mine'/>`)
package xmpptest

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// The cast of every test.
const (
	Host      = "a.example"
	Component = "hearsay.a.example"
	User      = "user@a.example/phone"
	Admin     = "admin@a.example/laptop"
	BuddyHost = "b.example"
	Stranger  = "someone@far.example/x"
)

const patience = 90 * time.Second

// A Server is the other end of a router's connection. Only the test's goroutine may use it.
type Server struct {
	Router *router.Router
	// Settings are the router's. With them a whole bridge can connect in its place.
	Settings xmppdata.Settings

	t        testing.TB
	listener *net.TCPListener
	conn     net.Conn
	reader   *stanza.Reader
	held     []*stanza.Element
	ids      int
	elapsed  atomic.Int64
}

// New makes a server, and a router that is ready for handlers.
func New(t testing.TB) *Server {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	s := &Server{t: t, listener: listener}
	s.Settings = xmppdata.Settings{
		Server: listener.Addr().String(), Address: Component, Secret: "secret",
		Hosts: []trust.Subject{Subject(Host)}, Admins: []trust.Subject{Subject(Admin)},
	}
	s.Router, err = router.New(router.Config{
		Settings: s.Settings,
		IsBuddy:  func(domain trust.Subject) bool { return domain.String() == BuddyHost },
		Now:      s.Now, Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	s.must(err)
	return s
}

// Subject parses an address that is known to be good.
func Subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	if err != nil {
		panic(err)
	}
	return s
}

// Now is the router's clock, which moves only by Advance.
func (s *Server) Now() time.Time {
	return time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(s.elapsed.Load()))
}

// Advance moves the clock.
func (s *Server) Advance(d time.Duration) { s.elapsed.Add(int64(d)) }

// Start runs the router until the test ends or stop is called, and lets it in.
func (s *Server) Start() (stop func()) {
	s.t.Helper()
	stop = wake.Go(context.Background(), s.Router.Run)
	s.t.Cleanup(stop)
	s.Reconnect()
	return stop
}

// Reconnect drops the connection, with whatever was not read, and lets the router in again.
func (s *Server) Reconnect() {
	s.t.Helper()
	s.Accept("<handshake/>")
	s.Sync()
}

// Accept drops the connection if there is one, takes the next connection, and gives this answer to its handshake.
func (s *Server) Accept(answer string) {
	s.t.Helper()
	if s.conn != nil {
		s.conn.Close()
	}
	s.must(s.listener.SetDeadline(time.Now().Add(patience)))
	conn, err := s.listener.Accept()
	s.must(err)
	s.t.Cleanup(func() { conn.Close() })
	s.must(conn.SetDeadline(time.Now().Add(patience)))
	in := bufio.NewReader(conn)
	s.conn, s.reader, s.held = conn, stanza.NewReader(in), nil
	for tag := ""; !strings.Contains(tag, "<stream:stream"); {
		tag, err = in.ReadString('>')
		s.must(err)
	}
	s.Send(`<stream:stream xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams' id='1'>`)
	s.Next("handshake")
	s.Send(answer)
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Send writes XML to the component.
func (s *Server) Send(xml string) {
	s.t.Helper()
	s.must(s.conn.SetDeadline(time.Now().Add(patience)))
	_, err := s.conn.Write([]byte(xml))
	s.must(err)
}

// Message sends the component a message.
func (s *Server) Message(from, payload string) {
	s.t.Helper()
	s.Send(fmt.Sprintf(`<message from='%s' to='%s'>%s</message>`, from, Component, payload))
}

// Await gives the first stanza from the component that matches. Others are kept for later.
func (s *Server) Await(match func(*stanza.Element) bool) *stanza.Element {
	s.t.Helper()
	for i := 0; ; i++ {
		if i == len(s.held) {
			s.must(s.conn.SetDeadline(time.Now().Add(patience)))
			e, _, err := s.reader.Next()
			s.must(err)
			s.held = append(s.held, e)
		}
		if e := s.held[i]; match(e) {
			s.held = append(s.held[:i], s.held[i+1:]...)
			return e
		}
	}
}

// Next gives the component's next "message", "presence" or "iq".
func (s *Server) Next(name string) *stanza.Element {
	s.t.Helper()
	return s.Await(func(e *stanza.Element) bool { return e.Name == name })
}

// IQ sends the component a request, and gives its reply.
func (s *Server) IQ(typ, from, payload string) *stanza.Element {
	s.t.Helper()
	s.ids++
	id := fmt.Sprint("test-", s.ids)
	s.Send(fmt.Sprintf(`<iq type='%s' id='%s' from='%s' to='%s'>%s</iq>`, typ, id, from, Component, payload))
	return s.Await(func(e *stanza.Element) bool { return e.Attr("id") == id })
}

// Sync waits until the component has read all that was sent, though handlers may
// still be at work. It gives the stanzas that have come and that nobody has taken.
func (s *Server) Sync() []*stanza.Element {
	s.t.Helper()
	s.IQ("get", Host, `<ping xmlns='urn:xmpp:ping'/>`)
	return s.held
}

// Reply answers an IQ from the component with a result.
func (s *Server) Reply(iq *stanza.Element, payload string) {
	s.t.Helper()
	s.reply(iq, "result", payload)
}

// Refuse answers an IQ from the component with an error.
func (s *Server) Refuse(iq *stanza.Element, condition stanza.Condition) {
	s.t.Helper()
	s.reply(iq, "error", stanza.AsError(condition).Element().String())
}

func (s *Server) reply(iq *stanza.Element, typ, payload string) {
	s.t.Helper()
	s.Send(fmt.Sprintf(`<iq type='%s' id='%s' from='%s' to='%s'>%s</iq>`,
		typ, iq.Attr("id"), iq.Attr("to"), Component, payload))
}

// Command submits an ad-hoc command's form, given as names and values in turn, and gives the reply.
func (s *Server) Command(from, node string, fields ...string) *stanza.Element {
	s.t.Helper()
	x := stanza.New(form.NS, "x", "type", "submit")
	for i := 0; i+1 < len(fields); i += 2 {
		x.Add(stanza.New("", "field", "var", fields[i]).Add(stanza.New("", "value").SetText(fields[i+1])))
	}
	return s.IQ("set", from, stanza.New(adhoc.NS, "command", "node", node, "action", "complete").Add(x).String())
}

// Condition gives a reply's error condition, or "" if it is no error.
func Condition(reply *stanza.Element) stanza.Condition {
	if reply.Attr("type") != "error" {
		return ""
	}
	return stanza.ErrorIn(reply).Condition
}
