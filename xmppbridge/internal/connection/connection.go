// Package connection is one XEP-0114 connection to an XMPP server.
//
// mellium.im/xmpp opens the stream and authenticates. From there on this package reads
// and writes stanzas itself: a mellium session ends at the first address or
// payload that it cannot parse, and any user of any server can send one.
package connection

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"mellium.im/xmpp/component"
	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stream"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// MaxSend bounds a stanza that is sent. Prosody drops a component that exceeds 512 KiB.
	MaxSend = 500 << 10
	// queueLength is how many stanzas may wait to be written before senders wait too.
	queueLength = 128
	bufferSize  = 64 << 10

	handshakeTimeout = 30 * time.Second
	// writeTimeout gives up on a server that has stopped reading.
	writeTimeout = 2 * time.Minute
	// closeTimeout is how long the last stanzas may hold up a shutdown.
	closeTimeout = time.Second
)

// ErrTooLarge means that a stanza exceeds [MaxSend].
var ErrTooLarge = errors.New("the stanza is too large to send")

// A Connection is an authenticated stream. One goroutine calls Receive, and one runs Write.
type Connection struct {
	conn   net.Conn
	reader *stanza.Reader
	queue  chan []byte
	closed chan struct{}
}

// byteConn lets the handshake's decoder read a byte at a time, so that it takes nothing that follows.
type byteConn struct {
	net.Conn
	in *bufio.Reader
}

func (c byteConn) Read(p []byte) (int, error) { return c.in.Read(p) }
func (c byteConn) ReadByte() (byte, error)    { return c.in.ReadByte() }

// Dial connects to the server's component port as address.
func Dial(ctx context.Context, server, address, secret string) (*Connection, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", server)
	if err != nil {
		return nil, &DialError{xmppdata.CauseUnreachable, err}
	}
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	in := bufio.NewReaderSize(conn, bufferSize)
	self := jid.NewUnsafe("", address, "").JID
	// mellium must not watch ctx too: it would reset the connection's deadlines later.
	_, err = component.NewSession(context.Background(), self, []byte(secret), byteConn{conn, in})
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		conn.Close()
		return nil, &DialError{causeOf(err), fmt.Errorf("logging in to %s as %s: %w", server, address, err)}
	}
	return &Connection{conn, stanza.NewReader(in), make(chan []byte, queueLength), make(chan struct{})}, nil
}

// A DialError ends with its cause's remedy.
type DialError struct {
	Cause xmppdata.Cause
	err   error
}

func (e *DialError) Error() string { return e.err.Error() + "; " + e.Cause.Remedy() }
func (e *DialError) Unwrap() error { return e.err }

func causeOf(err error) xmppdata.Cause {
	refusal, _ := errors.AsType[stream.Error](err)
	switch refusal.Err {
	case stream.NotAuthorized.Err:
		return xmppdata.CauseWrongSecret
	case stream.HostUnknown.Err:
		return xmppdata.CauseUnknownAddress
	case stream.Conflict.Err:
		return xmppdata.CauseAddressInUse
	default:
		return xmppdata.CauseNoHandshake
	}
}

// Receive is [stanza.Reader.Next], except that it turns the end of the stream into an error that says why.
func (c *Connection) Receive() (*stanza.Element, int, error) {
	e, size, err := c.reader.Next()
	switch {
	case errors.Is(err, io.EOF):
		return nil, 0, errors.New("the server closed the stream")
	case e.Is("stream", "error"), e.Is(stream.NS, "error"): // The prefix was declared in the header.
		return nil, 0, fmt.Errorf("the server ended the stream: %.300s", e.First())
	default:
		return e, size, err
	}
}

// Send queues a stanza, and waits while the server is behind. Stanzas leave in
// the order of the calls. Success does not mean that the stanza arrived.
func (c *Connection) Send(ctx context.Context, e *stanza.Element) error {
	data := e.Append(make([]byte, 0, 256), stanza.NSComponent)
	if len(data) > MaxSend {
		return ErrTooLarge
	}
	select {
	case <-c.closed:
		return xmppdata.ErrDown
	default:
	}
	select {
	case c.queue <- data:
		return nil
	case <-c.closed:
		return xmppdata.ErrDown
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Write sends what is queued until ctx ends or the connection fails, and then closes the connection.
func (c *Connection) Write(ctx context.Context) error {
	defer c.conn.Close()
	defer close(c.closed)
	defer context.AfterFunc(ctx, func() { _ = c.conn.SetWriteDeadline(time.Now().Add(closeTimeout)) })()
	var batch []byte
	for {
		select {
		case data := <-c.queue:
			_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // A closed connection fails the write too.
			if ctx.Err() != nil {
				return c.finish(data)
			}
			batch = c.gather(append(batch[:0], data...))
			if _, err := c.conn.Write(batch); err != nil {
				return fmt.Errorf("writing to the server: %w", err)
			}
		case <-ctx.Done():
			return c.finish(nil)
		}
	}
}

// gather adds the stanzas that are already waiting, so that a burst costs one system call.
func (c *Connection) gather(batch []byte) []byte {
	for len(batch) < bufferSize && len(c.queue) > 0 {
		batch = append(batch, <-c.queue...)
	}
	return batch
}

func (c *Connection) finish(last []byte) error {
	_ = c.conn.SetWriteDeadline(time.Now().Add(closeTimeout))
	_, _ = c.conn.Write(append(c.gather(last), "</stream:stream>"...)) // A courtesy: the server may be gone.
	return nil
}
