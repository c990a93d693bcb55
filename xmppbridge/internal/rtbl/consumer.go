package rtbl

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxEvent bounds the items of an event, in bytes: about 1,000 hashes.
	maxEvent = 76 << 10
	// chunk is how many entries are read from the table just before they are sent.
	chunk = 1000
	// maxTargets bounds the addresses and nodes at which one consumer listens.
	maxTargets = 32
	// retryUnreachable is how often a consumer that cannot be reached is tried.
	retryUnreachable = 20 * time.Second
	// ejabberdResource is a resource that ejabberd's modules take events at.
	ejabberdResource = "/rtbl-hearsay"
)

// A target is a full address and a node that it hears of.
type target struct {
	address string
	node    Node
}

// A debt is what a target has yet to be sent.
type debt struct {
	items, retractions bool
	changes            map[signing.Key]bool
}

type consumer struct {
	service    *Service
	address    trust.Subject
	owed, sent wake.Signal

	mu      sync.Mutex
	targets []target
	debts   map[target]debt
	status  xmppdata.Consumer
}

func newConsumer(s *Service, address trust.Subject) *consumer {
	return &consumer{
		service: s, address: address, owed: wake.NewSignal(), sent: wake.NewSignal(),
		debts: map[target]debt{}, status: xmppdata.Consumer{Address: address},
	}
}

func (c *consumer) report() xmppdata.Consumer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.status
}

func (c *consumer) heard() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.status.Asked = c.service.router.Now()
}

func (c *consumer) subscribe(address string, node Node) {
	if isModuleAddress(address) && !strings.HasSuffix(address, ejabberdResource) {
		c.unsubscribe(c.address.String()+ejabberdResource, node) // It would hear everything twice.
	}
	c.resend(address, node, true)
}

func (c *consumer) unsubscribe(address string, node Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.removeTarget(target{address, node})
}

func (c *consumer) addTarget(t target) {
	if slices.Contains(c.targets, t) {
		return
	}
	if len(c.targets) == maxTargets {
		c.removeTarget(c.targets[0])
	}
	c.targets = append(c.targets, t)
}

func (c *consumer) removeTarget(t target) {
	c.targets = slices.DeleteFunc(c.targets, func(other target) bool { return other == t })
	delete(c.debts, t)
}

// resend follows a subscription or an items result with the retractions, and if need be with all the items.
func (c *consumer) resend(address string, node Node, items bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := target{address, node}
	c.addTarget(t)
	d := c.debts[t]
	d.items, d.retractions = d.items || items, true
	c.debts[t] = d
	c.owed.Raise()
}

// resendAll makes up for whatever was lost while the consumer could not be reached.
func (c *consumer) resendAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, node := range nodes {
		c.addTarget(target{c.address.String(), node})
	}
	for _, t := range c.targets {
		c.debts[t] = debt{items: true, retractions: true}
	}
	c.owed.Raise()
}

func (c *consumer) changed(keys []signing.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.targets {
		d := c.debts[t]
		if d.items && d.retractions {
			continue
		}
		if d.changes == nil {
			d.changes = map[signing.Key]bool{}
		}
		for _, key := range keys {
			d.changes[key] = true
		}
		c.debts[t] = d
	}
	c.owed.Raise()
}

// nextDebt takes the debt that has waited longest, in effect: its target goes to the back.
func (c *consumer) nextDebt() (target, debt, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.targets {
		if d, ok := c.debts[t]; ok {
			c.removeTarget(t)
			c.addTarget(t)
			return t, d, true
		}
	}
	return target{}, debt{}, false
}

// feed sends the consumer what it is owed, for as long as the connection is up.
func (c *consumer) feed(ctx context.Context) {
	if c.service.awaitCurrent(ctx) != nil {
		return
	}
	c.resendAll()
	for c.owed.Wait(ctx) {
		for t, d, ok := c.nextDebt(); ok; t, d, ok = c.nextDebt() {
			if c.pay(ctx, t, d) != nil {
				return // The connection is down, and the next one starts afresh.
			}
		}
		c.sent.Raise()
	}
}

// pay reads each entry just before it goes out, so that nothing stale follows a change.
func (c *consumer) pay(ctx context.Context, t target, d debt) error {
	entries := c.service.recorder.entries
	keys := slices.Collect(maps.Keys(d.changes))
	if d.items || d.retractions {
		for key, entry := range entries.Rows() {
			retracted := entry.Retracted != 0
			if !d.changes[key] && (retracted && d.retractions || !retracted && d.items) {
				keys = append(keys, key)
			}
		}
	}
	for keys := range slices.Chunk(keys, chunk) {
		var added, retracted []string
		for _, key := range keys {
			if entry, ok := entries.Get(key); ok && entry.Retracted == 0 {
				added = append(added, itemIDs(entry, key, t.node)...)
			} else if ok {
				retracted = append(retracted, itemIDs(entry, key, t.node)...)
			}
		}
		if err := errors.Join(c.publish(ctx, t, "retract", retracted), c.publish(ctx, t, "item", added)); err != nil {
			return err
		}
	}
	return nil
}

func (c *consumer) publish(ctx context.Context, t target, name string, ids []string) error {
	for len(ids) > 0 {
		batch := fit(ids, maxEvent)
		if name == "retract" && isModuleAddress(t.address) {
			batch = ids[:1] // Older versions of ejabberd read no more.
		}
		event := stanza.New(nsEvent, "event").Add(list(t.node, name, batch))
		if err := c.service.router.Send(ctx, stanza.Message("headline", t.address, event)); err != nil {
			return err
		}
		ids = ids[len(batch):]
	}
	return nil
}

// confirm checks that what was sent has arrived, since events are not acknowledged.
// Stanzas keep their order, so an answer to a later question shows it.
func (c *consumer) confirm(ctx context.Context) {
	for greeted, lost := false, false; c.sent.Wait(ctx); {
		info, err := c.service.router.Ask(ctx, router.Get, c.address.String(), stanza.Of(disco.InfoQuery{}))
		if ctx.Err() != nil {
			return
		}
		if !c.noteAnswer(err) {
			lost = true
			wake.Sleep(ctx, retryUnreachable)
			c.sent.Raise()
			continue
		}
		if lost {
			c.resendAll()
		}
		if !greeted && isEjabberd(info) {
			c.greetEjabberd()
		}
		greeted, lost = true, false
	}
}

// noteAnswer reports whether the consumer was reached. A refusal of its own shows that as well as a result.
func (c *consumer) noteAnswer(err error) (reached bool) {
	refusal := stanza.AsError(err)
	reached = err == nil || refusal != nil && !strings.HasPrefix(string(refusal.Condition), "remote-server-") &&
		refusal.Condition != stanza.NotAllowed // Prosody's word for a foreign domain when it does not federate.
	c.mu.Lock()
	defer c.mu.Unlock()
	if reached {
		c.status.Confirmed, c.status.Error = c.service.router.Now(), ""
	} else {
		c.status.Error = err.Error()
	}
	return reached
}

// isModuleAddress reports whether an address is one at which ejabberd's modules take events.
func isModuleAddress(address string) bool { return strings.Contains(address, "/rtbl-") }

func isEjabberd(info *stanza.Element) bool {
	return strings.EqualFold(info.Child(disco.NSInfo, "identity").Attr("name"), "ejabberd")
}

// greetEjabberd subscribes on behalf of modules that asked before the node was there, or before it restarted.
func (c *consumer) greetEjabberd() {
	c.mu.Lock()
	c.status.Ejabberd = true
	targets := slices.Clone(c.targets)
	c.mu.Unlock()
	for _, node := range []Node{Bans, Domains} {
		if !slices.ContainsFunc(targets, func(t target) bool { return t.node == node && isModuleAddress(t.address) }) {
			c.subscribe(c.address.String()+ejabberdResource, node)
		}
	}
}
