package router

import (
	"context"
	"crypto/sha1"
	"slices"

	"mellium.im/xmpp/crypto"
	"mellium.im/xmpp/disco"
	"mellium.im/xmpp/disco/info"
	"mellium.im/xmpp/disco/items"
	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/ping"

	"hearsay/internal/stanza"
)

const capsNode = "urn:hearsay"

// An Item points at one of the component's nodes.
type Item struct{ Node, Name string }

// A Description is what service discovery says about a node.
type Description struct {
	Identities []info.Identity
	Features   []string
	Items      []Item
}

// A Describer describes a node to a sender, or returns nil if the node is not its own.
// For the node "", which is the component, only its items count.
type Describer func(node string, from Sender) *Description

// Feature adds to the features that the component advertises.
func (r *Router) Feature(features ...string) {
	all := append(r.own.Features, features...)
	slices.Sort(all)
	r.own.Features = slices.Compact(all)
}

// Identity adds to what the component says that it is.
func (r *Router) Identity(id info.Identity) {
	r.own.Identities = append(r.own.Identities, id)
}

// Describe adds nodes to service discovery.
func (r *Router) Describe(d Describer) { r.describers = append(r.describers, d) }

// serveDisco answers service discovery (XEP-0030), with entity capabilities (XEP-0115), and ping (XEP-0199).
func (r *Router) serveDisco() {
	r.Identity(info.Identity{Category: "component", Type: "generic", Name: "Hearsay"})
	r.Feature(disco.NSInfo, disco.NSItems, ping.NS, disco.NSCaps)
	r.Get(ping.NS, "ping", Anyone, func(context.Context, *Request) (*stanza.Element, error) { return nil, nil })
	r.Get(disco.NSInfo, "query", Anyone, r.discover)
	r.Get(disco.NSItems, "query", Anyone, r.discover)
}

func (r *Router) discover(_ context.Context, req *Request) (*stanza.Element, error) {
	node := req.Payload.Attr("node")
	switch description := r.describe(node, req.From); {
	case description == nil:
		return nil, stanza.ItemNotFound
	case req.Payload.Space == disco.NSItems:
		return r.items(node, description), nil
	default:
		return stanza.Of(description.info(node)), nil
	}
}

func (r *Router) describe(node string, from Sender) *Description {
	if node == "" || node == capsNode+"#"+r.own.version() {
		own := r.own
		for _, describe := range r.describers {
			if more := describe("", from); more != nil {
				own.Items = append(own.Items, more.Items...)
			}
		}
		return &own
	}
	for _, describe := range r.describers {
		if description := describe(node, from); description != nil {
			return description
		}
	}
	return nil
}

// info makes a copy, since mellium sorts what it hashes in place.
func (d *Description) info(node string) disco.Info {
	result := disco.Info{InfoQuery: disco.InfoQuery{Node: node}, Identity: slices.Clone(d.Identities)}
	for _, feature := range d.Features {
		result.Features = append(result.Features, info.Feature{Var: feature})
	}
	return result
}

func (r *Router) items(node string, d *Description) *stanza.Element {
	result := stanza.Of(disco.ItemsQuery{Node: node})
	self := jid.NewUnsafe("", r.Address, "").JID // Servers take names that jid.Parse refuses.
	for _, item := range d.Items {
		result.Add(stanza.Of(items.Item{JID: self, Node: item.Node, Name: item.Name}))
	}
	return result
}

// version is XEP-0115's verification string.
func (d *Description) version() string { return d.info("").Hash(sha1.New()) }

// Capabilities gives the element that advertises the component's features in a presence.
func (r *Router) Capabilities() *stanza.Element {
	return stanza.Of(disco.Caps{Hash: crypto.SHA1, Node: capsNode, Ver: r.own.version()})
}
