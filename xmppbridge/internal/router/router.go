// Package router keeps the component connected, and hands each stanza to the code that wants it.
//
// A concern registers everything before [Router.Run]:
//
//	func Serve(r *router.Router, node Node) {
//		r.Feature(ns)
//		r.Get(ns, "query", router.Local, func(ctx context.Context, req *router.Request) (*stanza.Element, error) {
//			subject, err := trust.ParseSubject(req.Payload.Attr("jid"))
//			if err != nil {
//				return nil, stanza.JIDMalformed.Because("%v", err)
//			}
//			return stanza.New(ns, "query", "about", subject.String()), nil
//		})
//		r.Message(ns, "notice", router.Server, func(ctx context.Context, req *router.Request) error { … })
//		r.OnConnect(func(ctx context.Context) { reply, err := r.Ask(ctx, router.Get, "a.example", …) })
//	}
//
// The router answers every IQ: with the handler's result or [stanza.Error], with
// forbidden when the sender lacks the role, and with internal-server-error after any other error or a panic.
//
// Handlers run off the read loop, so they may block, send and ask. What one bare
// address sends to one route is handled in order, one at a time; all else is concurrent.
package router

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/connection"
	"hearsay/xmppbridge/xmppdata"
)

// Config is what a router is made from. It does not change while the router runs.
type Config struct {
	xmppdata.Settings
	// IsBuddy reports whether a domain is a buddy's. It runs on the read loop, and must be quick.
	IsBuddy func(domain trust.Subject) bool
	Now     func() time.Time
	Log     *slog.Logger
}

// An IQType is the type of an IQ that asks for something.
type IQType string

// The two kinds of request.
const (
	Get IQType = "get"
	Set IQType = "set"
)

// A Request is a stanza on its way to a handler.
type Request struct {
	From Sender
	// To is the component, or for a delegated IQ the host or account that was asked.
	To trust.Subject
	// Stanza is the whole stanza, and Payload the child that it was routed by.
	Stanza, Payload *stanza.Element

	then func()
}

// Then runs f once the reply to an IQ is on its way, before the sender's next request on this route.
func (req *Request) Then(f func()) { req.then = f }

// An IQHandler returns the payload of the result, which may be nil.
type IQHandler func(context.Context, *Request) (*stanza.Element, error)

// A Handler takes a message or a presence. Its error is logged, and nothing is sent.
type Handler func(context.Context, *Request) error

// An Opener takes the IQ out of an envelope, and says how to wrap the reply to it.
type Opener func(*Request) (iq *stanza.Element, wrap func(reply *stanza.Element) *stanza.Element, err error)

// A pattern is an IQ's type or a stanza's name, with what its payload is called.
type pattern struct{ kind, space, name string }

type route struct {
	pattern
	who    Role
	handle IQHandler
	open   Opener
}

// A Router is the component's side of the connection. Its registering methods are for use before Run only.
type Router struct {
	Config

	self      trust.Subject
	routes    map[pattern]*route
	messages  []*route
	presences []*route
	onConnect []func(context.Context)
	onUp      []func()
	tasks     []func(context.Context)

	own        Description
	describers []Describer

	connection atomic.Pointer[connection.Connection]
	lanes      lanes
	// status is replaced by Run alone.
	status atomic.Pointer[xmppdata.Status]
	// pending has each *question by its ID. Only Run's goroutine answers them.
	pending sync.Map
}

// New makes a router that answers disco and ping.
func New(config Config) (*Router, error) {
	self, err := trust.ParseDomain(config.Address)
	if err != nil {
		return nil, err
	}
	r := &Router{Config: config, self: self, routes: map[pattern]*route{}, lanes: lanes{busy: map[laneKey]*lane{}}}
	r.status.Store(&xmppdata.Status{Address: config.Address, Since: config.Now()})
	r.serveDisco()
	return r, nil
}

// Get handles IQs of type get with this payload, from senders who have one of the roles.
func (r *Router) Get(space, name string, who Role, h IQHandler) {
	r.add(&route{pattern: pattern{string(Get), space, name}, who: who, handle: h})
}

// Set is [Router.Get] for IQs of type set.
func (r *Router) Set(space, name string, who Role, h IQHandler) {
	r.add(&route{pattern: pattern{string(Set), space, name}, who: who, handle: h})
}

// Envelope takes IQs of type set in which the own server passes on someone's IQ.
// That IQ is routed as if its sender had sent it here. Open runs on the read loop.
func (r *Router) Envelope(space, name string, open Opener) {
	r.add(&route{pattern: pattern{string(Set), space, name}, who: Server, open: open})
}

// Message handles messages that have this child and are no errors. Of several
// routes that fit a message and its sender, the first registered gets it.
func (r *Router) Message(space, name string, who Role, h Handler) {
	route := &route{pattern: pattern{"message", space, name}, who: who, handle: h.silent}
	r.add(route)
	r.messages = append(r.messages, route)
}

// OtherMessage handles the messages that no other route fits, and that are no errors.
func (r *Router) OtherMessage(who Role, h Handler) {
	r.add(&route{pattern: pattern{kind: "message"}, who: who, handle: h.silent})
}

// Presence handles presences of all types. Every route that fits the sender gets them.
func (r *Router) Presence(who Role, h Handler) {
	r.presences = append(r.presences, &route{who: who, handle: h.silent})
}

func (h Handler) silent(ctx context.Context, req *Request) (*stanza.Element, error) {
	return nil, h(ctx, req)
}

func (r *Router) add(route *route) {
	if r.routes[route.pattern] != nil {
		panic("router: two handlers for " + route.kind + " {" + route.space + "}" + route.name)
	}
	r.routes[route.pattern] = route
}

// OnConnect runs f in a goroutine of its own each time that the connection comes up. Its
// context ends when the connection goes down, and the router reconnects only after f has returned.
func (r *Router) OnConnect(f func(context.Context)) { r.onConnect = append(r.onConnect, f) }

// OnUp calls f each time that the connection comes up, before any stanza is read. It must not block.
func (r *Router) OnUp(f func()) { r.onUp = append(r.onUp, f) }

// Go runs f in a goroutine of its own for as long as Run, which waits for it.
func (r *Router) Go(f func(context.Context)) { r.tasks = append(r.tasks, f) }
