// Package buddies pairs two nodes over their servers' authenticated connection (XEP-0267).
//
// The components subscribe to each other's presence, and each puts its card in the stanzas:
//
//	A → B  subscribe, A's card      when A's admin asks, and again until there is an answer
//	B → A  subscribed, B's card     when B's admin approves; or else unsubscribed
//	B → A  subscribe, B's card
//	A → B  subscribed, A's card     since A's admin has asked for this
//
// A node becomes a buddy only if this node's admin has asked for its domain or has approved it.
package buddies

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// NS is the namespace of the card in a presence, and the feature by which a node is found.
	NS               = "urn:hearsay:buddy:0"
	nsServerPresence = "urn:xmpp:server-presence"

	// maxIncoming bounds the requests that wait for the admin.
	maxIncoming = 100
	// A request is repeated every repeatEvery, in case the answer was lost, and lapses after lifetime.
	repeatEvery = time.Hour
	lifetime    = 30 * 24 * time.Hour
	// Checking a stranger's card makes this node ask other servers, and may message the admins.
	strangerRate, strangerBurst = rate.Limit(1.0 / 60), 20
)

// A Node keeps the buddies.
type Node interface {
	Card() signing.Card
	// HasBuddy reports whether the card's node is a buddy already, on one of the card's domains.
	HasBuddy(signing.Card) bool
	// AddBuddy must refuse a card that would change another buddy's ID or domains.
	AddBuddy(context.Context, signing.Card, xmppdata.BuddyTerms) error
	// Tell brings news about a domain's request to the admins.
	Tell(domain trust.Subject, text string)
	// Answered says that a domain's request no longer needs the admins' attention.
	Answered(ctx context.Context, domain trust.Subject)
}

// An Exchange makes and takes requests.
type Exchange struct {
	router    *router.Router
	node      Node
	strangers *rate.Limiter

	// mu is held from reading a request to acting on it, but never while asking another server.
	mu       sync.Mutex
	requests xmppdata.Table[trust.Subject, xmppdata.BuddyRequest]
}

// Serve takes other nodes' requests, and repeats this node's.
func Serve(r *router.Router, node Node, requests xmppdata.Table[trust.Subject, xmppdata.BuddyRequest]) *Exchange {
	e := &Exchange{router: r, node: node, requests: requests, strangers: rate.NewLimiter(strangerRate, strangerBurst)}
	r.Feature(NS, nsServerPresence)
	r.Presence(router.Anyone, e.presence)
	r.OnConnect(e.repeat)
	return e
}

// Requests lists those that wait for either admin, oldest first.
func (e *Exchange) Requests() []xmppdata.BuddyRequest {
	return slices.SortedFunc(maps.Values(e.requests.Rows()), func(a, b xmppdata.BuddyRequest) int {
		return cmp.Or(a.Made.Compare(b.Made), a.Domain.Compare(b.Domain))
	})
}

// Add asks a server's node to be a buddy. If that node has asked already, it approves instead, and says so.
func (e *Exchange) Add(
	ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms,
) (approved bool, err error) {
	if e.router.IsHost(domain) {
		return false, fmt.Errorf("%s is this node's own domain", domain)
	}
	if err := e.Approve(ctx, domain, terms); !errors.Is(err, xmppdata.ErrNoBuddyRequest) {
		return err == nil, err
	}
	peer, err := e.find(ctx, domain)
	if err != nil {
		return false, err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.put(xmppdata.BuddyRequest{Domain: domain, Peer: peer, Made: e.router.Now(), Terms: terms}); err != nil {
		return false, err
	}
	e.send(ctx, peer, "subscribe")
	return false, nil
}

// Approve makes a buddy of a node that has asked.
func (e *Exchange) Approve(ctx context.Context, domain trust.Subject, terms xmppdata.BuddyTerms) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	request, _ := e.requests.Get(domain)
	if request.Card == nil {
		return fmt.Errorf("%w from %s", xmppdata.ErrNoBuddyRequest, domain)
	}
	if err := e.node.AddBuddy(ctx, *request.Card, terms); err != nil {
		return err
	}
	e.send(ctx, request.Peer, "subscribed", "subscribe")
	return e.drop(ctx, domain)
}

// Decline refuses another node's request, or withdraws this node's.
func (e *Exchange) Decline(ctx context.Context, domain trust.Subject) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch request, ok := e.requests.Get(domain); {
	case !ok:
		return fmt.Errorf("%w from or to %s", xmppdata.ErrNoBuddyRequest, domain)
	case request.Card == nil:
		e.send(ctx, request.Peer, "unsubscribe")
	default:
		e.send(ctx, request.Peer, "unsubscribed")
	}
	return e.drop(ctx, domain)
}

func (e *Exchange) drop(ctx context.Context, domain trust.Subject) error {
	e.node.Answered(ctx, domain)
	return e.requests.Write(nil, domain)
}

func (e *Exchange) put(request xmppdata.BuddyRequest) error {
	return e.requests.Write(map[trust.Subject]xmppdata.BuddyRequest{request.Domain: request})
}

// send ignores failure: whoever asked repeats the request until it is answered.
func (e *Exchange) send(ctx context.Context, peer trust.Subject, types ...string) {
	for _, typ := range types {
		presence := stanza.New("", "presence", "type", typ, "to", peer.String())
		switch typ {
		case "subscribe", "subscribed":
			presence.Add(stanza.New(NS, "card").SetText(e.node.Card().String()))
		case "":
			presence.Add(e.router.Capabilities())
		}
		_ = e.router.Send(ctx, presence)
	}
}

func (e *Exchange) repeat(ctx context.Context) {
	for live := true; live; live = wake.Sleep(ctx, repeatEvery) {
		for _, request := range e.Requests() {
			if e.router.Now().Sub(request.Made) > lifetime {
				_ = e.Decline(ctx, request.Domain) // If this fails, the next round tries again.
			} else if request.Card == nil {
				e.send(ctx, request.Peer, "subscribe")
			}
		}
	}
}
