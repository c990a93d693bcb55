// Package delegation answers in the server's place, for the namespaces that it
// delegates (XEP-0355). Prosody speaks version 2 of the protocol, and ejabberd version 1.
package delegation

import (
	"slices"
	"strings"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/router"
)

var versions = []string{"urn:xmpp:delegation:1", "urn:xmpp:delegation:2"}

// Serve routes the IQs that the server passes on, and has it advertise those of the namespaces that it delegates.
func Serve(r *router.Router, namespaces ...string) {
	r.Feature(versions...)
	for _, version := range versions {
		r.Envelope(version, "delegation", open)
	}
	r.Describe(func(node string, _ router.Sender) *router.Description { return describe(node, namespaces) })
}

func open(req *router.Request) (*stanza.Element, func(*stanza.Element) *stanza.Element, error) {
	iq := req.Payload.Forwarded("iq")
	if iq.Attr("from") == "" {
		return nil, nil, stanza.BadRequest.Because("the delegation holds no IQ with a sender")
	}
	wrap := func(reply *stanza.Element) *stanza.Element {
		reply.Space = stanza.NSClient
		return stanza.New(req.Payload.Space, "delegation").Add(stanza.New(stanza.NSForward, "forwarded").Add(reply))
	}
	return iq, wrap, nil
}

// describe answers for the nodes through which a server learns what to advertise for itself and for its accounts.
func describe(node string, namespaces []string) *router.Description {
	for _, version := range versions {
		for _, separator := range []string{"::", ":bare:"} {
			namespace, ok := strings.CutPrefix(node, version+separator)
			if ok && slices.Contains(namespaces, namespace) {
				return &router.Description{Features: []string{namespace}}
			}
		}
	}
	return nil
}
