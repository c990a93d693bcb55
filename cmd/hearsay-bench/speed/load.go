package speed

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/cmd/internal/nodetest"
)

// A load is requests for a server. They are written beforehand, and their
// replies are read by hand, since a slow client would make all servers look alike.
type load struct {
	server string
	// clients each keep one connection, with one request on it at a time.
	clients  int
	requests [][]byte
	// read takes one reply, and fails unless it has all its answers.
	read func(*bufio.Reader) error
}

// A spell is what came of a load.
type spell struct {
	// waits has each request's, in milliseconds.
	waits   []float64
	seconds float64
}

func (s spell) rate() float64 { return float64(len(s.waits)) / s.seconds }

// run keeps the load up for the trial's spell.
func (l load) run(t *trial) spell { return l.during(t, func() { time.Sleep(t.Spell) }) }

// during keeps the load up while something else is done.
func (l load) during(t *trial, do func()) spell {
	var clients errgroup.Group
	var over atomic.Bool
	waits, start := make([][]float64, l.clients), time.Now()
	for i := range waits {
		conn, replies := t.dial(l.server)
		defer conn.Close()
		clients.Go(func() (err error) {
			waits[i], err = l.ask(conn, replies, &over)
			return err
		})
	}
	await(do)
	over.Store(true)
	t.must(clients.Wait())
	return spell{seconds: time.Since(start).Seconds(), waits: slices.Concat(waits...)}
}

// ask is one client. It makes at least one request.
func (l load) ask(conn net.Conn, replies *bufio.Reader, over *atomic.Bool) (waits []float64, err error) {
	for i := rand.IntN(len(l.requests)); len(waits) == 0 || !over.Load(); i++ {
		start := time.Now()
		if _, err := conn.Write(l.requests[i%len(l.requests)]); err != nil {
			return nil, err
		}
		if err := l.read(replies); err != nil {
			return nil, err
		}
		waits = append(waits, millisecondsSince(start))
	}
	return waits, nil
}

// dial makes a connection that lasts until the trial ends, at most.
func (t *trial) dial(server string) (net.Conn, *bufio.Reader) {
	conn, err := net.Dial("tcp", server)
	t.must(err)
	t.Cleanup(func() { conn.Close() })
	t.must(conn.SetDeadline(time.Now().Add(5 * nodetest.Patience)))
	return conn, bufio.NewReaderSize(conn, 64<<10)
}

// known marks an answer about a rated subject.
var known = []byte(`"known":true`)

func scoreRequest(address string) []byte {
	return []byte("GET /v1/score/" + address + " HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
}

// scoreLoad asks about one address a request.
func scoreLoad(server string, clients int, addresses []string) load {
	l := load{server: server, clients: clients, read: readAnswers(1)}
	for _, address := range addresses {
		l.requests = append(l.requests, scoreRequest(address))
	}
	return l
}

// scoresLoad asks about perRequest addresses a request.
func scoresLoad(server string, clients int, addresses []string) load {
	const head = "POST /v1/scores HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
	l := load{server: server, clients: clients, read: readAnswers(perRequest)}
	for ; len(addresses) >= perRequest; addresses = addresses[perRequest:] {
		body := `{"subjects":["` + strings.Join(addresses[:perRequest], `","`) + `"]}`
		l.requests = append(l.requests, fmt.Appendf(nil, head+"Content-Length: %d\r\n\r\n%s", len(body), body))
	}
	return l
}

func readAnswers(count int) func(*bufio.Reader) error {
	return func(r *bufio.Reader) error {
		body, err := readBody(r)
		if err == nil && bytes.Count(body, known) != count {
			err = fmt.Errorf("wanted %d answers about known subjects, and got %.200q", count, body)
		}
		return err
	}
}

// readBody reads an HTTP response. The body is good until the next read.
func readBody(r *bufio.Reader) ([]byte, error) {
	length := -1
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		line = bytes.TrimSpace(line)
		if len(line) == 0 {
			break
		}
		if value, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
			length, _ = strconv.Atoi(string(value))
		}
	}
	if length < 0 {
		return nil, errors.New("a response has no Content-Length")
	}
	body, err := r.Peek(length)
	_, _ = r.Discard(len(body)) // They are in the buffer.
	return body, err
}
