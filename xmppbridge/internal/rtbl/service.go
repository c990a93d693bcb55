// Package rtbl serves and follows real-time block lists, which are XEP-0060 nodes whose item IDs are the entries.
//
// The modules that read such lists ask once, when their server starts, which is
// before a component can connect. They do accept events that they never subscribed
// to. So the service pushes everything to each consumer whenever the connection comes up.
package rtbl

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"mellium.im/xmpp/disco/info"
	"mellium.im/xmpp/paging"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	nsPubsub = "http://jabber.org/protocol/pubsub"
	nsEvent  = nsPubsub + "#event"

	// maxResult bounds the items of a result, in bytes, well within what servers pass on.
	maxResult = 200 << 10
	// itemOverhead is an item's size without its ID.
	itemOverhead = len("<item id=''/>")
	// maxRefused bounds the turned-away servers that the status names.
	maxRefused = 10
)

// A Service serves the node's block verdicts to the consumers that the admin has named.
type Service struct {
	router    *router.Router
	recorder  recorder
	consumers []*consumer
	// current is closed by the first update. Until then the entries may hold blocks that have ended.
	current     chan struct{}
	makeCurrent func()
	// version counts the updates that changed something.
	version atomic.Int64

	mu      sync.Mutex
	refused []trust.Subject
}

// Serve offers the three lists. They stay empty, and requests wait, until the first [Service.Update].
func Serve(
	r *router.Router, entries xmppdata.Table[signing.Key, xmppdata.BlockListEntry], consumers []trust.Subject,
) *Service {
	s := &Service{router: r, current: make(chan struct{})}
	s.recorder = recorder{entries: entries, domains: map[signing.Key]trust.Listing{}}
	s.makeCurrent = sync.OnceFunc(func() { close(s.current) })
	for _, address := range consumers {
		if s.consumer(address) == nil {
			c := newConsumer(s, address)
			s.consumers = append(s.consumers, c)
			r.OnConnect(c.feed)
			r.OnConnect(c.confirm)
		}
	}
	r.Identity(info.Identity{Category: "pubsub", Type: "service", Name: "Block lists"})
	r.Feature(nsPubsub, nsPubsub+"#subscribe", nsPubsub+"#retrieve-items", nsPubsub+"#rsm")
	r.Describe(s.describe)
	r.Get(nsPubsub, "pubsub", router.Anyone, s.handle)
	r.Set(nsPubsub, "pubsub", router.Anyone, s.handle)
	return s
}

// Update follows a change in the node's verdicts. Call it from one goroutine. After an error, give it a whole list.
func (s *Service) Update(update trust.ListUpdate) error {
	changed, err := s.recorder.apply(update, s.router.Now())
	if err != nil {
		return err
	}
	if len(changed) > 0 {
		s.version.Add(1)
		for _, c := range s.consumers {
			c.changed(changed)
		}
	}
	s.makeCurrent()
	return nil
}

func (s *Service) awaitCurrent(ctx context.Context) error {
	select {
	case <-s.current:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Service) consumer(address trust.Subject) *consumer {
	if i := slices.IndexFunc(s.consumers, func(c *consumer) bool { return c.address == address }); i >= 0 {
		return s.consumers[i]
	}
	return nil
}

func (s *Service) describe(node string, from router.Sender) *router.Description {
	switch {
	case s.consumer(from.Bare) == nil:
		return nil
	case slices.Contains(nodes, Node(node)):
		leaf := info.Identity{Category: "pubsub", Type: "leaf"}
		return &router.Description{Identities: []info.Identity{leaf}, Features: []string{nsPubsub}}
	case node != "":
		return nil
	}
	var lists router.Description
	for _, node := range nodes {
		lists.Items = append(lists.Items, router.Item{Node: string(node)})
	}
	return &lists
}

func (s *Service) handle(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	c := s.consumer(req.From.Bare)
	if c == nil {
		s.refuse(req.From)
		return nil, stanza.Forbidden.Because("this node's admin has not named you as a consumer of its block lists")
	}
	i := slices.IndexFunc(req.Payload.Children, func(e *stanza.Element) bool { return e.Space == nsPubsub })
	if i < 0 {
		return nil, stanza.BadRequest
	}
	action := req.Payload.Children[i]
	node := Node(action.Attr("node"))
	switch {
	case !slices.Contains([]string{"items", "subscribe", "unsubscribe"}, action.Name):
		return nil, stanza.FeatureNotImplemented
	case !slices.Contains(nodes, node):
		return nil, stanza.ItemNotFound
	case action.Name == "items":
		c.heard()
		return s.items(ctx, c, req, action)
	default:
		c.heard()
		return s.subscription(c, req, action)
	}
}

// refuse remembers a server that asked in vain, since its admin has most likely forgotten a line.
func (s *Service) refuse(from router.Sender) {
	s.mu.Lock()
	defer s.mu.Unlock()
	isServer := !from.Bare.IsZero() && !from.Bare.IsAccount()
	if isServer && len(s.refused) < maxRefused && !slices.Contains(s.refused, from.Bare) {
		s.refused = append(s.refused, from.Bare)
		s.router.Log.Warn("refused the block lists; to allow this, add it to rtbl_consumers", "to", from.Bare)
	}
}

func (s *Service) subscription(c *consumer, req *router.Request, action *stanza.Element) (*stanza.Element, error) {
	node, address, state := Node(action.Attr("node")), action.Attr("jid"), "none"
	if s.router.Identify(address).Bare != c.address {
		return nil, stanza.BadRequest.Because("the attribute jid must be your own address")
	}
	if action.Name == "subscribe" {
		state = "subscribed"
		req.Then(func() { c.subscribe(address, node) })
	} else {
		c.unsubscribe(address, node)
	}
	return stanza.New(nsPubsub, "pubsub").Add(
		stanza.New("", "subscription", "node", string(node), "jid", address, "subscription", state)), nil
}

// items answers with one page. No server's module asks for the next, so those get the rest as events.
func (s *Service) items(
	ctx context.Context, c *consumer, req *router.Request, action *stanza.Element,
) (*stanza.Element, error) {
	if err := s.awaitCurrent(ctx); err != nil {
		return nil, err
	}
	node, version, set := Node(action.Attr("node")), s.version.Load(), req.Payload.Child(paging.NS, "set")
	all := s.ids(node, action)
	limit, limited := itemLimit(action, set)
	page := pageOf(all, set.Child(paging.NS, "after").Content(), limit)
	if set == nil && !limited && len(action.Children) == 0 {
		// A result replaces Prosody's list, so it must not be the last word if it is short or has been overtaken.
		req.Then(func() { c.resend(req.From.Address, node, len(page) < len(all) || s.version.Load() != version) })
	}
	result := stanza.New(nsPubsub, "pubsub").Add(list(node, "item", page))
	if set != nil || len(page) < len(all) {
		result.Add(pageBounds(page, len(all)))
	}
	return result, nil
}

// ids gives a node's items in order, or those of them that the request names.
func (s *Service) ids(node Node, request *stanza.Element) (ids []string) {
	for key, entry := range s.recorder.entries.Rows() {
		if entry.Retracted == 0 {
			ids = append(ids, itemIDs(entry, key, node)...)
		}
	}
	if len(request.Children) > 0 {
		wanted := map[string]bool{}
		for item := range request.All(nsPubsub, "item") {
			wanted[item.Attr("id")] = true
		}
		ids = slices.DeleteFunc(ids, func(id string) bool { return !wanted[id] })
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func itemLimit(action, set *stanza.Element) (limit int, limited bool) {
	for _, text := range []string{set.Child(paging.NS, "max").Content(), action.Attr("max_items")} {
		if n, err := strconv.Atoi(text); err == nil && n >= 0 {
			return n, true
		}
	}
	return maxResult, false
}

func pageOf(ids []string, after string, limit int) []string {
	start, found := slices.BinarySearch(ids, after)
	if found {
		start++
	}
	return fit(ids[start:start+min(limit, len(ids)-start)], maxResult)
}

// fit gives the first IDs, as many as make at most size bytes of items.
func fit(ids []string, size int) []string {
	for i, id := range ids {
		size -= len(id) + itemOverhead
		if size < 0 {
			return ids[:i]
		}
	}
	return ids
}

func pageBounds(page []string, count int) *stanza.Element {
	if len(page) == 0 { // mellium would name a first and a last item even so.
		return stanza.New(paging.NS, "set").Add(stanza.New("", "count").SetText(strconv.Itoa(count)))
	}
	bounds := paging.Set{Last: page[len(page)-1], Count: new(uint64(count))}
	bounds.First.ID = page[0]
	return stanza.Of(&bounds)
}

// list makes an items element whose children are called name.
func list(node Node, name string, ids []string) *stanza.Element {
	items := stanza.New("", "items", "node", string(node))
	for _, id := range ids {
		items.Add(stanza.New("", name, "id", id))
	}
	return items
}

// Status reports on each consumer, and names the servers that asked and are none.
func (s *Service) Status() (consumers []xmppdata.Consumer, refused []trust.Subject) {
	for _, c := range s.consumers {
		consumers = append(consumers, c.report())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return consumers, slices.Clone(s.refused)
}
