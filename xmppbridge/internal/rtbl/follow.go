package rtbl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mellium.im/xmpp/paging"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxFollowed bounds someone else's list, as it does an imported file.
	maxFollowed = 2_000_000
	// maxID is more than any address or hash needs, in bytes.
	maxID    = 2100
	pageSize = 2000
	// A fetch that fails is tried again after firstRefetch, and then less and less often.
	firstRefetch = 2 * time.Second
	// unsubscribeTimeout is how long a busy connection may hold up the end of following.
	unsubscribeTimeout = time.Second
)

// A Client follows other services' lists.
type Client struct {
	router *router.Router

	mu      sync.Mutex
	follows []*follow
}

type follow struct {
	service     trust.Subject
	node        string
	stale, news wake.Signal
	// pending says of each ID that events have named whether it is now listed. Client.mu guards it.
	pending map[string]bool
}

// NewClient makes the router take the events of the lists that are followed.
func NewClient(r *router.Router) *Client {
	c := &Client{router: r}
	r.Message(nsEvent, "event", router.Anyone, c.event)
	r.OnUp(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, f := range c.follows {
			f.stale.Raise()
		}
	})
	return c
}

// Follow subscribes to a node, hashed or plain, until ctx ends. It delivers the whole list at
// first, whenever the connection comes back, and after each refresh interval, and changes in between.
// It calls deliver on the caller's goroutine; changes that come meanwhile are merged.
func (c *Client) Follow(
	ctx context.Context, service trust.Subject, node string, refresh time.Duration, deliver func(xmppdata.ListChange),
) {
	f := &follow{
		service: service, node: node, stale: wake.NewSignal(), news: wake.NewSignal(), pending: map[string]bool{},
	}
	c.mu.Lock()
	c.follows = append(c.follows, f)
	c.mu.Unlock()
	defer c.leave(ctx, f)
	for retry := firstRefetch; ctx.Err() == nil; {
		ids, err := c.fetch(ctx, f)
		switch {
		case ctx.Err() != nil:
		case err != nil:
			deliver(xmppdata.ListChange{Err: fmt.Errorf("fetching %s from %s: %w", node, service, err)})
			c.relay(ctx, f, min(retry, refresh), deliver)
			retry = min(2*retry, refresh)
		default:
			deliver(changeOf(ids, true))
			c.relay(ctx, f, refresh, deliver)
			retry = firstRefetch
		}
	}
}

// relay delivers events until it is time to fetch again. Those that came during a fetch
// are delivered after it: the last event about an item is never older than the result.
func (c *Client) relay(ctx context.Context, f *follow, until time.Duration, deliver func(xmppdata.ListChange)) {
	for due := time.After(until); ; {
		select {
		case <-f.news:
			if ids := c.takePending(f); len(ids) > 0 {
				deliver(changeOf(ids, false))
			}
		case <-f.stale:
			return
		case <-due:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (c *Client) takePending(f *follow) map[string]bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	ids := f.pending
	f.pending = map[string]bool{}
	return ids
}

func (c *Client) fetch(ctx context.Context, f *follow) (map[string]bool, error) {
	c.takePending(f) // What came before a gap in the events must not outlast the result.
	// Renewing costs one IQ, and the service may have forgotten. One that refuses can still be polled.
	_, err := c.router.Ask(ctx, router.Set, f.service.String(), c.request("subscribe", f))
	if err != nil && stanza.AsError(err) == nil {
		return nil, err
	}
	ids := map[string]bool{}
	for after, more := "", true; more; {
		if after, more, err = c.fetchPage(ctx, f, after, ids); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

func (c *Client) fetchPage(
	ctx context.Context, f *follow, after string, ids map[string]bool,
) (last string, more bool, err error) {
	set := stanza.Of(&paging.RequestNext{Max: pageSize, After: after})
	result, err := c.router.Ask(ctx, router.Get, f.service.String(),
		stanza.New(nsPubsub, "pubsub").Add(stanza.New("", "items", "node", f.node), set))
	items := result.Child(nsPubsub, "items")
	if err == nil && items == nil {
		err = errors.New("the answer holds no list")
	}
	if err != nil {
		return "", false, err
	}
	before := len(ids)
	for item := range items.All(nsPubsub, "item") {
		ids[idOf(item)] = true
	}
	if len(ids) > maxFollowed {
		return "", false, fmt.Errorf("the list has more than %d items", maxFollowed)
	}
	last = result.Child(paging.NS, "set").Child(paging.NS, "last").Content()
	return last, last != "" && len(ids) > before, nil
}

func idOf(item *stanza.Element) string {
	if id := item.Attr("id"); len(id) <= maxID {
		return id
	}
	return ""
}

func (c *Client) request(action string, f *follow) *stanza.Element {
	return stanza.New(nsPubsub, "pubsub").Add(stanza.New("", action, "node", f.node, "jid", c.router.Address))
}

func (c *Client) leave(ctx context.Context, f *follow) {
	c.mu.Lock()
	c.follows = slices.DeleteFunc(c.follows, func(other *follow) bool { return other == f })
	shared := slices.ContainsFunc(c.follows, func(other *follow) bool {
		return other.service == f.service && other.node == f.node
	})
	c.mu.Unlock()
	if shared {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), unsubscribeTimeout)
	defer cancel()
	iq := stanza.New("", "iq", "type", "set", "id", "unsubscribe", "to", f.service.String())
	iq.Add(c.request("unsubscribe", f))
	if err := c.router.Send(ctx, iq); err != nil && !errors.Is(err, xmppdata.ErrDown) {
		c.router.Log.Debug("could not unsubscribe", "service", f.service, "error", err)
	}
}

func (c *Client) event(_ context.Context, req *router.Request) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, event := range req.Payload.Children {
		for _, f := range c.follows {
			if f.service == req.From.Bare && f.node == event.Attr("node") {
				f.note(event)
			}
		}
	}
	return nil
}

func (f *follow) note(event *stanza.Element) {
	switch {
	case event.Name == "purge", event.Name == "delete", len(f.pending) > maxFollowed:
		f.stale.Raise()
	case event.Name == "items":
		for _, item := range event.Children {
			if item.Name == "item" || item.Name == "retract" {
				f.pending[idOf(item)] = item.Name == "item"
			}
		}
		f.news.Raise()
	}
}

func changeOf(ids map[string]bool, whole bool) xmppdata.ListChange {
	change := xmppdata.ListChange{Whole: whole}
	seen := map[signing.Key]bool{} // A list may spell one subject in two ways.
	for _, wanted := range []bool{true, false} {
		for id, listed := range ids {
			if listed != wanted {
				continue
			}
			ref, ok := refOf(id)
			switch {
			case !ok:
				change.Invalid++
			case seen[ref.Key]:
			case listed:
				change.Added = append(change.Added, ref)
			default:
				change.Removed = append(change.Removed, ref)
			}
			seen[ref.Key] = true
		}
	}
	return change
}

// refOf reads an item's ID. No domain looks like a hash, since a label has at most 63 letters.
func refOf(id string) (trust.Ref, bool) {
	if key, err := signing.ParseKey(id); err == nil {
		return trust.Ref{Key: key}, true
	}
	subject, err := trust.ParseSubject(id)
	// A name with no dot is some other kind of ID, such as a UUID, and not a server on the network.
	return subject.Ref(), err == nil && strings.ContainsAny(subject.String(), ".@[")
}
