package xmppbridge_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

// A node has one command, which fails, and says when it is given a session.
type node struct {
	xmppbridge.Node
	sessions chan context.Context
}

func (node) Suspended() []trust.Subject { return nil }

func (node) IsBuddy(trust.Subject) bool { return false }

func (n node) Inform(ctx context.Context, _ *xmppbridge.Session) { n.sessions <- ctx }

func (node) AdminCommands() []forms.Command {
	return []forms.Command{{
		Node: "fail", Fields: []forms.Field{{Var: "why"}},
		Run: func(_ context.Context, by trust.Subject, v forms.Values) (forms.Result, error) {
			return forms.Result{}, errors.New(by.String() + " " + v.Text("why"))
		},
	}}
}

func newBridge(s *xmpptest.Server) *xmppbridge.Bridge {
	return xmppbridge.New(xmppbridge.Options{
		BlockLists:    new(xmpptest.Table[signing.Key, xmppdata.BlockListEntry]),
		BuddyRequests: new(xmpptest.Table[trust.Subject, xmppdata.BuddyRequest]),
		Consequences:  new(xmpptest.Table[string, xmppdata.Consequence]),
		UserRatings:   new(xmpptest.Table[trust.Subject, xmppdata.UserRatingRecord]),
		Now:           s.Now, Log: slog.New(slog.DiscardHandler),
	})
}

func run(t *testing.T, b *xmppbridge.Bridge) node {
	n := node{sessions: make(chan context.Context, 8)}
	var running sync.WaitGroup
	running.Go(func() {
		if err := b.Run(t.Context(), n); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
	return n
}

func TestWithNoServerNothingWaits(t *testing.T) {
	b, user := newBridge(xmpptest.New(t)), xmpptest.Subject(xmpptest.User)
	if err := b.Chat(t.Context(), user, "hello"); !errors.Is(err, xmppdata.ErrNoServer) {
		t.Errorf("sending gives %v", err)
	}
	if status := b.Status(t.Context()); status != nil || b.Inquire(user, trust.Answer{}) != nil || b.Forget(user) != nil {
		t.Errorf("the status is %v, or it asks, or it cannot forget", status)
	}
}

func TestOneBridgeOutlastsItsSettings(t *testing.T) {
	first, second := xmpptest.New(t), xmpptest.New(t)
	b := newBridge(first)
	b.Configure(&first.Settings)
	early := make(chan *xmppdata.Status)
	go func() { early <- b.Status(t.Context()) }()
	n := run(t, b)
	if status := <-early; status == nil || status.Address != xmpptest.Component {
		t.Errorf("a caller that came before Run got %v", status)
	}
	first.Reconnect()
	session := <-n.sessions
	b.Configure(new(first.Settings))
	first.Sync()
	if session.Err() != nil {
		t.Error("the same settings ended the session")
	}

	b.Configure(&second.Settings)
	second.Reconnect()
	if <-n.sessions; session.Err() == nil {
		t.Error("the first session outlived its settings")
	}
	if err := b.Chat(t.Context(), xmpptest.Subject(xmpptest.User), "hello"); err != nil {
		t.Fatal(err)
	}
	if message := second.Next("message"); message.First().Text != "hello" {
		t.Errorf("the second server got %s", message)
	}
}

func TestFollowingEndsWithTheSettings(t *testing.T) {
	s := xmpptest.New(t)
	b := newBridge(s)
	run(t, b)
	var got error
	b.Follow(t.Context(), xmpptest.Subject("lists.example"), "bans", 1<<60, func(change xmppdata.ListChange) {
		got = errors.Join(got, change.Err)
		b.Configure(&s.Settings)
	})
	if !errors.Is(got, xmppdata.ErrNoServer) {
		t.Errorf("with no server, the follower heard %v", got)
	}
}

func TestTheNodesCommandsAreForAdminsWhoReadAnyError(t *testing.T) {
	s := xmpptest.New(t)
	b := newBridge(s)
	b.Configure(&s.Settings)
	run(t, b)
	s.Reconnect()
	if err := stanza.ErrorIn(s.Command(xmpptest.Admin, "fail", "why", "asked")); err.Text != "admin@a.example asked" {
		t.Errorf("the admin got %v", err)
	}
	if reply := s.Command(xmpptest.User, "fail"); xmpptest.Condition(reply) != stanza.Forbidden {
		t.Errorf("a user got %s", reply)
	}
}
