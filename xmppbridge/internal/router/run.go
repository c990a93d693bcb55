package router

import (
	"context"
	"errors"
	"runtime/debug"
	"sync"
	"time"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/xmppbridge/internal/connection"
	"hearsay/xmppbridge/xmppdata"
)

// The server is nearly always on the same machine, so trying often costs nothing,
// while stock servers drop the reports that are made when the connection is down.
const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = 3 * time.Second
)

// Status has only what is about the connection filled in.
func (r *Router) Status() xmppdata.Status { return *r.status.Load() }

// Run keeps the connection up until ctx ends. No goroutine outlives it.
func (r *Router) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer r.lanes.workers.Wait()
	for _, task := range r.tasks {
		tasks.Go(func() { r.guard(func() { task(ctx) }) })
	}
	for delay := firstRetry; ; delay = min(2*delay, lastRetry) {
		began := r.Now()
		err := r.session(ctx)
		if ctx.Err() != nil {
			err = nil
		}
		r.wentDown(err)
		if r.Now().Sub(began) > lastRetry {
			delay = firstRetry
		}
		if !wake.Sleep(ctx, delay) {
			return
		}
	}
}

// session serves one connection, and returns why it ended.
func (r *Router) session(ctx context.Context) error {
	c, err := connection.Dial(ctx, r.Server, r.Address, r.Secret)
	if err != nil {
		return err
	}
	r.cameUp(c)
	for _, f := range r.onUp {
		r.guard(f)
	}
	connected, end := context.WithCancelCause(ctx)
	var parts sync.WaitGroup
	parts.Go(func() { end(c.Write(connected)) })
	for _, f := range r.onConnect {
		parts.Go(func() { r.guard(func() { f(connected) }) })
	}
	// Handlers get ctx, so that a report which has arrived is stored whatever becomes of the connection.
	end(r.read(ctx, c))
	r.connection.Store(nil)
	r.abandonQuestions()
	parts.Wait()
	return context.Cause(connected)
}

func (r *Router) read(ctx context.Context, c *connection.Connection) error {
	for {
		e, size, err := c.Receive()
		switch {
		case errors.Is(err, stanza.ErrUnreadable):
			r.refuseUnreadable(ctx, e, err)
		case err != nil:
			return err
		default:
			r.guard(func() { r.dispatch(ctx, e, size) })
		}
	}
}

// guard keeps a fault in one handler from taking the node down.
func (r *Router) guard(f func()) {
	defer func() {
		if fault := recover(); fault != nil {
			r.Log.Error("an XMPP handler panicked", "panic", fault, "stack", string(debug.Stack()))
		}
	}()
	f()
}

func (r *Router) cameUp(c *connection.Connection) {
	r.connection.Store(c)
	s := r.Status()
	s.Connected, s.Since = true, r.Now()
	r.status.Store(&s)
	r.Log.Info("connected to the XMPP server", "server", r.Server, "jid", r.Address)
}

func (r *Router) wentDown(err error) {
	s := r.Status()
	if err != nil && (s.Connected || s.LastError != err.Error()) {
		s.LastError, s.Cause = err.Error(), ""
		if failed, ok := errors.AsType[*connection.DialError](err); ok {
			s.Cause = failed.Cause
		}
		r.Log.Warn("no connection to the XMPP server; retrying", "error", err)
	}
	if s.Connected {
		s.Connected, s.Since = false, r.Now()
	}
	r.status.Store(&s)
}
