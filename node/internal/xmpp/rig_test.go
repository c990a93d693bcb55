package xmpp_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hearsay/gossip"
	"hearsay/internal/stanza"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/xmpp"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/xmppdata"
)

const boss = "boss@a.example"

// A rig is the node of a.example, with real parts and a bridge that has no server until serve.
type rig struct {
	xmppbridge.Node
	t      *testing.T
	parts  *parts.Parts
	bridge *xmpp.Bridge
	client *admin.Client
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func subject(text string) trust.Subject { return must(trust.ParseSubject(text)) }

func start(t *testing.T) *rig {
	c := must(config.Parse([]byte(`domains = ["a.example"]`+"\n"+`admins = ["`+boss+`"]`), ""))
	s, log, seed := must(store.Open("")), slog.New(slog.DiscardHandler), signing.NewSeed()
	r, operations := &rig{t: t, bridge: must(xmpp.OpenBridge(s, time.Now, log))}, admin.NewOperations()
	r.parts = must(parts.Open(parts.Options{
		Store: s, Key: signing.NewRootKey(seed).Certify(signing.NewSeed(), 1), Secret: seed, XMPP: r.bridge,
		Gossip: func() gossip.Status { return gossip.Status{} }, Log: log, Now: time.Now,
	}, c.Settings(nil)))
	ops.Serve(operations, r.parts)
	r.client = operations.Client()
	r.Node = xmpp.New(r.parts, r.client, func() signing.Card { return c.Card(r.parts.Key.ID(), nil) })
	var running sync.WaitGroup
	running.Go(func() { r.parts.Run(t.Context()) })
	running.Go(func() { r.ok(r.bridge.Run(t.Context(), r.Node)) })
	t.Cleanup(func() {
		running.Wait()
		r.ok(s.Close())
	})
	return r
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Error(err)
	}
}

func (r *rig) census(c xmppdata.Census, users ...string) {
	r.t.Helper()
	c.Host = subject("a.example")
	for _, user := range users {
		c.Accounts = append(c.Accounts, xmppdata.Account{
			Address: subject(user), Affiliation: signing.Registered, Created: time.Now().AddDate(-2, 0, 0),
		})
	}
	r.ok(r.Accounts(r.t.Context(), c))
}

func (r *rig) command(node string) forms.Command {
	commands := r.AdminCommands()
	return commands[slices.IndexFunc(commands, func(c forms.Command) bool { return c.Node == node })]
}

// says runs a command as the admin, and checks its note or its error.
func (r *rig) says(want, node string, values forms.Values) {
	r.t.Helper()
	result, err := r.command(node).Run(context.Background(), subject(boss), values)
	if got := fmt.Sprint(result.Note, err); !strings.Contains(got, want) {
		r.t.Errorf("%s says %q, want %q", node, got, want)
	}
}

// serve plays the XMPP server. What it returns waits for a stanza that holds all the texts.
func (r *rig) serve() (await func(texts ...string)) {
	listener := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer listener.Close()
	r.bridge.Configure(&xmppdata.Settings{
		Server: listener.Addr().String(), Address: "hearsay.a.example", Hosts: []trust.Subject{subject("a.example")},
		Admins: []trust.Subject{subject(boss)}, Consumers: []trust.Subject{subject("rooms.a.example")},
	})
	deadline := time.Now().Add(time.Minute)
	r.ok(listener.SetDeadline(deadline))
	conn := must(listener.Accept())
	r.t.Cleanup(func() { conn.Close() })
	r.ok(conn.SetDeadline(deadline))
	reader := stanza.NewReader(bufio.NewReader(conn))
	var seen []string
	await = func(texts ...string) {
		r.t.Helper()
		for i := 0; ; i++ {
			if i == len(seen) {
				e, _, err := reader.Next()
				if err != nil {
					r.t.Fatalf("waiting for %q: %v; got %q", texts, err, seen)
				}
				seen = append(seen, e.String())
				if e.Find("hello") != nil || e.Find("replace") != nil || e.Find("change") != nil {
					const asCompanion = `<iq type='result' id='%s' from='a.example' to='hearsay.a.example'>` +
						`<hello xmlns='urn:hearsay:companion:1' version='3'>` +
						`<table name='verdicts'/><table name='screens'/><table name='affiliations'/></hello></iq>`
					must(fmt.Fprintf(conn, asCompanion, e.Attr("id")))
				}
			}
			if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(seen[i], text) }) {
				return
			}
		}
	}
	await("<stream")
	must(io.WriteString(conn,
		`<stream:stream xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams' id='1'>`))
	await("<handshake")
	must(io.WriteString(conn, "<handshake/>"))
	return await
}
