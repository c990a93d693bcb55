package router

import (
	"context"
	"errors"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/connection"
	"hearsay/xmppbridge/xmppdata"
)

// A replier sends the outcome of an IQ back.
type replier func(payload *stanza.Element, err error)

func (r *Router) dispatch(ctx context.Context, e *stanza.Element, size int) {
	typ := e.Attr("type")
	if e.Name == "iq" && (typ == "result" || typ == "error") {
		r.settle(e, nil)
		return
	}
	req := r.request(e)
	switch {
	case e.Name == "iq" && req.To != r.self:
		r.replier(ctx, e, nil)(nil, stanza.ServiceUnavailable)
	case e.Name == "iq":
		r.routeIQ(ctx, req, size, r.replier(ctx, e, nil), true)
	case req.To != r.self:
	case e.Name == "presence":
		for _, route := range r.presences {
			r.deliver(ctx, route, req, size)
		}
	case e.Name == "message" && typ == "error":
		r.Log.Debug("a message bounced", "from", req.From.Address, "error", stanza.ErrorIn(e))
	case e.Name == "message":
		r.routeMessage(ctx, req, size)
	}
}

func (r *Router) request(e *stanza.Element) *Request {
	return &Request{From: r.Identify(e.Attr("from")), To: bare(e.Attr("to")), Stanza: e}
}

func (r *Router) routeIQ(ctx context.Context, req *Request, size int, reply replier, outermost bool) {
	typ := IQType(req.Stanza.Attr("type"))
	req.Payload = req.Stanza.First()
	if req.Payload == nil || typ != Get && typ != Set {
		reply(nil, stanza.BadRequest.Because("an IQ needs the type get or set, and a payload"))
		return
	}
	switch route := r.routes[pattern{string(typ), req.Payload.Space, req.Payload.Name}]; {
	case route == nil, route.open != nil && !outermost:
		reply(nil, stanza.ServiceUnavailable)
	case !req.From.Is(route.who):
		reply(nil, stanza.Forbidden)
	case route.open != nil:
		r.openEnvelope(ctx, route, req, size, reply)
	case !r.lanes.add(route, req.From, size, func() { r.answer(ctx, route, req, reply) }):
		reply(nil, stanza.ResourceConstraint.Because("too many requests are waiting"))
	}
}

func (r *Router) openEnvelope(ctx context.Context, route *route, outer *Request, size int, reply replier) {
	iq, wrap, err := route.open(outer)
	if err != nil {
		reply(nil, err)
		return
	}
	inner := r.request(iq)
	if iq.Attr("to") == "" { // A user asks about their own account.
		inner.To = inner.From.Bare
	}
	r.routeIQ(ctx, inner, size, r.replier(ctx, outer.Stanza, func(payload *stanza.Element, err error) *stanza.Element {
		return wrap(replyTo(iq, payload, err))
	}), false)
}

func (r *Router) answer(ctx context.Context, route *route, req *Request, reply replier) {
	reply(r.call(ctx, route, req))
	if req.then != nil {
		r.guard(req.then)
	}
}

// call runs a handler. Whatever goes wrong comes back as a stanza error, which gives no internals away.
func (r *Router) call(ctx context.Context, route *route, req *Request) (payload *stanza.Element, err error) {
	err = stanza.InternalServerError
	r.guard(func() { payload, err = route.handle(ctx, req) })
	if err != nil && stanza.AsError(err) == nil {
		if ctx.Err() == nil && !errors.Is(err, xmppdata.ErrDown) {
			// The sender may be reporting someone, so the log has their domain only.
			r.Log.Error("handling a stanza", "from", req.From.Bare.Domain(), "payload", route.space, "error", err)
		}
		return nil, stanza.InternalServerError
	}
	return payload, err
}

// replier answers an IQ. If enclose is set, the answer is a result that holds what it makes of the outcome.
func (r *Router) replier(
	ctx context.Context, iq *stanza.Element, enclose func(*stanza.Element, error) *stanza.Element,
) replier {
	send := func(payload *stanza.Element, err error) error {
		if enclose != nil {
			payload, err = enclose(payload, err), nil
		}
		return r.Send(ctx, replyTo(iq, payload, err))
	}
	return func(payload *stanza.Element, err error) {
		if errors.Is(send(payload, err), connection.ErrTooLarge) {
			// This fails only if the connection is down, or if the request's id alone is too large to repeat.
			_ = send(nil, stanza.ResourceConstraint.Because("the answer is too large to send"))
		}
	}
}

// replyTo makes the result of an IQ, or the error for any stanza.
func replyTo(e, payload *stanza.Element, err error) *stanza.Element {
	typ := "result"
	if err != nil {
		typ, payload = "error", stanza.AsError(err).Element()
	}
	reply := stanza.New("", e.Name, "type", typ, "from", e.Attr("to"), "to", e.Attr("from"))
	return reply.Set("id", e.Attr("id")).Add(payload)
}

func (r *Router) routeMessage(ctx context.Context, req *Request, size int) {
	for _, route := range r.messages {
		req.Payload = req.Stanza.Child(route.space, route.name)
		if req.Payload != nil && req.From.Is(route.who) {
			r.deliver(ctx, route, req, size)
			return
		}
	}
	r.deliver(ctx, r.routes[pattern{kind: "message"}], req, size)
}

func (r *Router) deliver(ctx context.Context, route *route, req *Request, size int) {
	if route == nil || !req.From.Is(route.who) {
		return
	}
	queued := r.lanes.add(route, req.From, size, func() {
		if _, err := r.call(ctx, route, req); err != nil {
			r.Log.Debug("ignored a stanza", "from", req.From.Address, "payload", route.space, "error", err)
		}
	})
	if !queued && req.From.Is(Server) {
		r.Log.Warn("dropped a stanza from the server: too many are waiting", "payload", route.space)
	}
}

// refuseUnreadable answers a stanza of which only the outermost tag, or nothing, could be read.
func (r *Router) refuseUnreadable(ctx context.Context, e *stanza.Element, err error) {
	r.Log.Debug("skipped a stanza", "from", e.Attr("from"), "error", err)
	switch typ := e.Attr("type"); {
	case e == nil || e.Name != "iq":
	case typ == "result" || typ == "error":
		r.settle(e, err)
	default:
		r.replier(ctx, e, nil)(nil, stanza.PolicyViolation.Because("%.200v", err))
	}
}
