package rtbl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mellium.im/xmpp/paging"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

const source = "lists.b.example"

func startFollowing(t *testing.T) (s *xmpptest.Server, changes <-chan xmppdata.ListChange, stop func()) {
	s = xmpptest.New(t)
	client, delivered, done := NewClient(s.Router), make(chan xmppdata.ListChange, 16), make(chan struct{})
	s.Start()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer close(done)
		client.Follow(ctx, xmpptest.Subject(source), "bad", time.Hour, func(c xmppdata.ListChange) { delivered <- c })
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return s, delivered, stop
}

func page(items, last string) string {
	return fmt.Sprintf(`<pubsub xmlns='%s'><items node='bad'>%s</items><set xmlns='%s'><last>%s</last></set></pubsub>`, nsPubsub, items, paging.NS, last)
}

func event(node, items string) string {
	return fmt.Sprintf(`<event xmlns='%s'><items node='%s'>%s</items></event>`, nsEvent, node, items)
}

func spelled(refs []trust.Ref) (names []string) {
	for _, ref := range refs {
		names = append(names, ref.String())
	}
	slices.Sort(names)
	return names
}

func TestFollowsPagesAndEvents(t *testing.T) {
	s, changes, stop := startFollowing(t)
	s.Reply(s.Next("iq"), "")
	s.Reply(s.Next("iq"), page(`<item id='Bücher.example'/><item id='xn--bcher-kva.example'/><item id='not an address'/>`, "p1"))
	second := s.Next("iq")
	if after := second.First().Child(paging.NS, "set").Child(paging.NS, "after").Content(); after != "p1" {
		t.Fatalf("asked for the page after %q", after)
	}
	s.Reply(second, page(`<item id='`+hash("x")+`'/><item id='5f0c-11aa'/>`, ""))
	if c := <-changes; !c.Whole || c.Invalid != 2 || !slices.Equal(spelled(c.Added), []string{"bücher.example", "sha256:" + hash("x")}) {
		t.Errorf("the whole list is %+v", c)
	}

	s.Message("far.example", event("bad", `<item id='forged.example'/>`))
	s.Message(source, event("other", `<item id='other.example'/>`))
	s.Message(source, event("bad", `<item id='new.example'/><retract id='`+hash("x")+`'/>`))
	if c := <-changes; c.Whole || fmt.Sprint(c.Added) != "[new.example]" || fmt.Sprint(c.Removed) != "[sha256:"+hash("x")+"]" {
		t.Errorf("the change is %+v", c)
	}

	stop()
	if iq := s.Next("iq"); iq.First().First().Name != "unsubscribe" {
		t.Errorf("it left with %s", iq)
	}
}

func TestAFailedFetchIsNoEmptyListAndIsTriedAgain(t *testing.T) {
	s, changes, _ := startFollowing(t)
	s.Refuse(s.Next("iq"), stanza.Forbidden)
	s.Refuse(s.Next("iq"), stanza.Forbidden)
	if c := <-changes; !errors.Is(c.Err, stanza.Forbidden) || c.Whole {
		t.Errorf("got %+v", c)
	}
	s.Refuse(s.Next("iq"), stanza.FeatureNotImplemented)
	s.Reply(s.Next("iq"), page(`<item id='x.example'/>`, ""))
	if c := <-changes; !c.Whole || len(c.Added) != 1 {
		t.Errorf("got %+v", c)
	}
}
