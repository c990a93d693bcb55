package buddies_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/buddies"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

const peer = "rep.far.example"

var far = xmpptest.Subject("far.example")

type node struct {
	buddies xmpptest.Table[string, int]
	told    chan string
}

func (*node) Card() signing.Card {
	return signing.Card{ID: signing.NodeID{1}, Domains: []string{xmpptest.Host}}
}

func (n *node) HasBuddy(card signing.Card) bool {
	_, ok := n.buddies.Get(strings.Join(card.Domains, " "))
	return ok
}

func (n *node) AddBuddy(_ context.Context, card signing.Card, terms xmppdata.BuddyTerms) error {
	return n.buddies.Write(map[string]int{strings.Join(card.Domains, " "): terms.Trust})
}

func (n *node) Tell(_ trust.Subject, text string) { n.told <- text }

func (*node) Answered(context.Context, trust.Subject) {}

type rig struct {
	*xmpptest.Server
	*buddies.Exchange
	node *node
	t    *testing.T
}

func start(t *testing.T) rig {
	r := rig{Server: xmpptest.New(t), node: &node{told: make(chan string, 16)}, t: t}
	r.Exchange = buddies.Serve(r.Router, r.node, new(xmpptest.Table[trust.Subject, xmppdata.BuddyRequest]))
	r.Start()
	return r
}

func (r rig) presence(from, typ string, domains ...string) {
	card := signing.Card{ID: signing.NodeID{2}, Domains: domains}
	r.Send(fmt.Sprintf(`<presence from='%s' to='%s' type='%s'><card xmlns='%s'>%s</card></presence>`, from, xmpptest.Component, typ, buddies.NS, card))
}

// lists answers the next question, which must be for a domain's services.
func (r rig) lists(domain string, services ...string) {
	r.t.Helper()
	iq, items := r.Next("iq"), stanza.New(disco.NSItems, "query")
	if iq.Attr("to") != domain {
		r.t.Fatalf("expected a question to %s, got %s", domain, iq)
	}
	for _, service := range services {
		items.Add(stanza.New("", "item", "jid", service))
	}
	r.Reply(iq, items.String())
}

func (r rig) awaitPresence(typ string) *stanza.Element {
	r.t.Helper()
	return r.Await(func(e *stanza.Element) bool { return e.Name == "presence" && e.Attr("type") == typ })
}

func (r rig) wantBuddies(want string) {
	r.t.Helper()
	if got := fmt.Sprint(r.node.buddies.Rows()); got != want {
		r.t.Errorf("the buddies are %s, want %s", got, want)
	}
}

func (r rig) ask() {
	r.t.Helper()
	done := make(chan error, 1)
	go func() {
		_, err := r.Add(r.t.Context(), far, xmppdata.BuddyTerms{Trust: 70})
		done <- err
	}()
	r.Reply(r.Next("iq"), stanza.New(disco.NSInfo, "query").String())
	r.lists("far.example", "rooms.far.example", peer)
	r.Refuse(r.Next("iq"), stanza.ServiceUnavailable)
	r.Reply(r.Next("iq"), `<query xmlns='`+disco.NSInfo+`'><feature var='`+buddies.NS+`'/></query>`)
	r.lists("far.example", peer)
	if err := <-done; err != nil {
		r.t.Fatal(err)
	}
	if request := r.awaitPresence("subscribe"); request.Attr("to") != peer || request.First().Content() != r.node.Card().String() {
		r.t.Fatalf("the request is %s", request)
	}
}

func TestAskingAndBeingApproved(t *testing.T) {
	r := start(t)
	r.ask()
	r.Reconnect()
	r.awaitPresence("subscribe")
	r.presence("other.example", "subscribed", "far.example")
	r.wantBuddies("map[]")

	r.presence(peer, "subscribed", "far.example", "bank.example", xmpptest.Host)
	r.lists("far.example", peer)
	r.lists("bank.example", "hearsay.bank.example")
	if news := <-r.node.told; !strings.Contains(news, "is now a buddy") {
		t.Errorf("the admins were told %q", news)
	}
	r.wantBuddies("map[far.example:70]")
}

func TestAskingAndBeingDeclined(t *testing.T) {
	r := start(t)
	r.ask()
	if err := r.Approve(t.Context(), far, xmppdata.BuddyTerms{}); !errors.Is(err, xmppdata.ErrNoBuddyRequest) {
		t.Errorf("approving one's own request gives %v", err)
	}
	r.presence(peer, "unsubscribed")
	if news := <-r.node.told; !strings.Contains(news, "declined") || len(r.Requests()) > 0 {
		t.Errorf("the admins were told %q, and %v wait", news, r.Requests())
	}
	r.wantBuddies("map[]")
}

func TestARequestWaitsForTheAdmin(t *testing.T) {
	r := start(t)
	for _, typ := range []string{"subscribe", "subscribed", "subscribe"} {
		r.presence(peer, typ, "far.example")
	}
	r.presence(peer, "subscribe")
	r.lists("far.example", peer)
	r.lists("far.example", peer)
	r.awaitPresence("unsubscribed") // For the one with no domain, so the others have been handled.
	if len(r.node.told) != 1 || len(r.Requests()) != 1 {
		t.Errorf("the admins were told %d times, and %v wait", len(r.node.told), r.Requests())
	}
	r.wantBuddies("map[]")

	if err := r.Approve(t.Context(), far, xmppdata.BuddyTerms{Trust: 30}); err != nil {
		t.Fatal(err)
	}
	r.wantBuddies("map[far.example:30]")
	r.awaitPresence("subscribed")
	r.presence(peer, "subscribe", "far.example") // The answer was lost.
	r.lists("far.example", peer)
	if answer := r.awaitPresence("subscribed"); answer.First().Content() != r.node.Card().String() || len(r.Requests()) > 0 {
		t.Errorf("the answer is %s, and %v wait", answer, r.Requests())
	}
}

func TestAnImpostorIsRefused(t *testing.T) {
	r := start(t)
	r.presence("evil.far.example", "subscribe", "far.example")
	r.lists("far.example", peer)
	if refusal := r.awaitPresence("unsubscribed"); refusal.Attr("to") != "evil.far.example" || len(r.Requests()) > 0 || len(r.node.told) > 0 {
		t.Errorf("it sent %s, and %v wait", refusal, r.Requests())
	}
}

func TestAServiceThatAServerOnlyRecommendsCannotSpeakForIt(t *testing.T) {
	r := start(t)
	r.presence("proxy.other.example", "subscribe", "far.example")
	r.lists("far.example", "proxy.other.example", peer)
	r.Reply(r.Next("iq"), stanza.New(disco.NSInfo, "query").String())
	if refusal := r.awaitPresence("unsubscribed"); refusal.Attr("to") != "proxy.other.example" || len(r.Requests()) > 0 {
		t.Errorf("the answer is %s, and the requests are %v", refusal, r.Requests())
	}
}
