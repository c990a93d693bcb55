package router

import (
	"context"
	"crypto/sha1"
	"encoding/base64"
	"slices"
	"strings"

	"hearsay/internal/stanza"
)

// The namespaces of service discovery (XEP-0030), entity capabilities (XEP-0115) and ping (XEP-0199).
const (
	NSInfo  = "http://jabber.org/protocol/disco#info"
	NSItems = "http://jabber.org/protocol/disco#items"
	NSPing  = "urn:xmpp:ping"
	nsCaps  = "http://jabber.org/protocol/caps"

	capsNode = "urn:hearsay"
)

// An Identity says what an entity or a node is.
type Identity struct{ Category, Type, Name string }

// An Item points at an entity or a node.
type Item struct{ JID, Node, Name string }

// A Description is what service discovery says about a node.
type Description struct {
	Identities []Identity
	Features   []string
	Items      []Item
}

// A Describer describes a node to a sender, or returns nil if the node is not its own.
// For the node "", which is the component, only its items count.
type Describer func(node string, from Sender) *Description

type disco struct {
	own        Description
	describers []Describer
}

// Feature adds to the features that the component advertises.
func (r *Router) Feature(features ...string) {
	all := append(r.disco.own.Features, features...)
	slices.Sort(all)
	r.disco.own.Features = slices.Compact(all)
}

// Identity adds to what the component says that it is.
func (r *Router) Identity(id Identity) { r.disco.own.Identities = append(r.disco.own.Identities, id) }

// Describe adds nodes to service discovery.
func (r *Router) Describe(d Describer) { r.disco.describers = append(r.disco.describers, d) }

func (r *Router) serveDisco() {
	r.Identity(Identity{"component", "generic", "Hearsay"})
	r.Feature(NSInfo, NSItems, NSPing, nsCaps)
	r.Get(NSPing, "ping", Anyone, func(context.Context, *Request) (*stanza.Element, error) { return nil, nil })
	r.Get(NSInfo, "query", Anyone, r.disco.handler(NSInfo, (*Description).info))
	r.Get(NSItems, "query", Anyone, r.disco.handler(NSItems, (*Description).items))
}

func (d *disco) handler(space string, part func(*Description) []*stanza.Element) IQHandler {
	return func(_ context.Context, req *Request) (*stanza.Element, error) {
		node := req.Payload.Attr("node")
		description := d.describe(node, req.From)
		if description == nil {
			return nil, stanza.ItemNotFound
		}
		return stanza.New(space, "query", "node", node).Add(part(description)...), nil
	}
}

func (d *disco) describe(node string, from Sender) *Description {
	if node == "" || node == capsNode+"#"+d.own.version() {
		own := d.own
		for _, describe := range d.describers {
			if more := describe("", from); more != nil {
				own.Items = append(own.Items, more.Items...)
			}
		}
		return &own
	}
	for _, describe := range d.describers {
		if description := describe(node, from); description != nil {
			return description
		}
	}
	return nil
}

func (d *Description) info() (children []*stanza.Element) {
	for _, id := range d.Identities {
		children = append(children, stanza.New("", "identity", "category", id.Category, "type", id.Type, "name", id.Name))
	}
	for _, feature := range d.Features {
		children = append(children, stanza.New("", "feature", "var", feature))
	}
	return children
}

func (d *Description) items() (children []*stanza.Element) {
	for _, item := range d.Items {
		children = append(children, stanza.New("", "item", "jid", item.JID, "node", item.Node, "name", item.Name))
	}
	return children
}

// version is XEP-0115's verification string. The features are sorted already.
func (d *Description) version() string {
	var parts []string
	for _, id := range d.Identities {
		parts = append(parts, id.Category+"/"+id.Type+"//"+id.Name)
	}
	slices.Sort(parts)
	sum := sha1.Sum([]byte(strings.Join(append(parts, d.Features...), "<") + "<"))
	return base64.StdEncoding.EncodeToString(sum[:])
}

// Capabilities gives the element that advertises the component's features in a presence.
func (r *Router) Capabilities() *stanza.Element {
	return stanza.New(nsCaps, "c", "hash", "sha-1", "node", capsNode, "ver", r.disco.own.version())
}

// Features asks an entity what it supports.
func (r *Router) Features(ctx context.Context, of string) ([]string, error) {
	info, err := r.Ask(ctx, Get, of, stanza.New(NSInfo, "query"))
	var features []string
	for feature := range info.All(NSInfo, "feature") {
		features = append(features, feature.Attr("var"))
	}
	return features, err
}
