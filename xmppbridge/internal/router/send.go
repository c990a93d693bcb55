package router

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/xmppdata"
)

// askTimeout bounds every question. It leaves time for a first connection between two servers.
const askTimeout = time.Minute

// Send queues a stanza, and waits while the server is behind. It fails with
// [xmppdata.ErrDown] or [connection.ErrTooLarge]; success does not mean that the stanza arrived.
// It sets from where that is missing or foreign, since servers hang up on either.
func (r *Router) Send(ctx context.Context, e *stanza.Element) error {
	c := r.connection.Load()
	if c == nil {
		return xmppdata.ErrDown
	}
	if from := e.Attr("from"); from != r.Address && bare(from).Domain() != r.self {
		e.Set("from", r.Address)
	}
	if strings.Contains(r.Address, "xn--") {
		e.Set("to", r.respell(e.Attr("to")))
	}
	return c.Send(ctx, e)
}

// respell puts an address on the own server into punycode.
// A server that is configured so takes Unicode for another's name.
func (r *Router) respell(address string) string {
	to := bare(address)
	for _, host := range r.Hosts {
		if strings.HasSuffix("."+to.Domain().String(), "."+host.String()) {
			return strings.Replace(address, to.String(), to.ASCII(), 1)
		}
	}
	return address
}

// Chat sends text for a person to read.
func (r *Router) Chat(ctx context.Context, to, text string) error {
	return r.Send(ctx, stanza.Message("chat", to, stanza.New("", "body").SetText(text)).Set("id", rand.Text()))
}

// A question is an IQ that awaits its reply. Done gets an error, or nil once the result's payload is set.
type question struct {
	to      string
	payload *stanza.Element
	done    chan error
}

// Ask sends an IQ and waits for the payload of its result, which may be nil. Only the
// address that was asked can answer. A refusal is a [stanza.Error].
func (r *Router) Ask(ctx context.Context, typ IQType, to string, payload *stanza.Element) (*stanza.Element, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	id, q := rand.Text(), &question{to: to, done: make(chan error, 1)}
	r.pending.Store(id, q)
	defer r.pending.Delete(id)
	if err := r.Send(ctx, stanza.New("", "iq", "type", string(typ), "id", id, "to", to).Add(payload)); err != nil {
		return nil, err
	}
	select {
	case err := <-q.done:
		return q.payload, err
	case <-ctx.Done():
		return nil, fmt.Errorf("%s did not answer: %w", to, ctx.Err())
	}
}

// settle hands a reply, or the reason that it could not be read, to whoever waits for it.
func (r *Router) settle(iq *stanza.Element, err error) {
	found, _ := r.pending.Load(iq.Attr("id"))
	q, ok := found.(*question)
	if !ok || !sameAddress(q.to, iq.Attr("from")) {
		return
	}
	r.pending.Delete(iq.Attr("id"))
	if err == nil && iq.Attr("type") == "error" {
		err = stanza.ErrorIn(iq)
	} else if err == nil {
		q.payload = iq.First()
	}
	q.done <- err
}

func (r *Router) abandonQuestions() {
	for id, q := range r.pending.Range {
		r.pending.Delete(id)
		q.(*question).done <- xmppdata.ErrDown
	}
}
