package upstream

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
)

// A source is where a list comes from: a web address, or else a pubsub node.
type source struct {
	// URL may hold a secret, so only String is fit to show.
	URL     string        `json:"url,omitempty"`
	Service trust.Subject `json:"service,omitzero"`
	Node    string        `json:"node,omitempty"`
}

func parseSource(text string) (source, error) {
	const remedy = "give an https:// address, or a pubsub node as 'xmpp:SERVICE?;node=NODE'; " +
		"for a file, use `hearsay import`"
	u, err := url.Parse(strings.TrimSpace(text))
	switch {
	case err != nil:
		return source{}, admin.Hint(fmt.Errorf("the list's address cannot be read: %w", errors.Unwrap(err)), remedy)
	case u.Scheme == "xmpp":
		s, err := parsePubsub(u)
		return s, admin.Hint(err, remedy)
	case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return source{}, admin.Hint(fmt.Errorf("%.80q is not the address of a list", redact(u)), remedy)
	}
	u.Host, u.Fragment = strings.ToLower(u.Host), ""
	return source{URL: u.String()}, nil
}

// parsePubsub reads XEP-0060's form of URI, and xmpp:SERVICE/NODE, which needs no quotes in a shell.
func parsePubsub(u *url.URL) (source, error) {
	address, node, _ := strings.Cut(u.Opaque, "/")
	for pair := range strings.SplitSeq(u.RawQuery, ";") {
		if value, ok := strings.CutPrefix(pair, "node="); ok {
			node = value
		}
	}
	service, serviceErr := trust.ParseSubject("xmpp:" + address)
	node, err := url.PathUnescape(node)
	if err := errors.Join(serviceErr, err); err != nil {
		return source{}, err
	}
	if node == "" || service.IsWildcard() {
		return source{}, fmt.Errorf("%.80q names no pubsub node; "+
			"a shell cuts such an address at the semicolon unless it is in quotes", u)
	}
	return source{Service: service, Node: node}, nil
}

func (s source) isPubsub() bool { return s.URL == "" }

func (s source) String() string {
	if s.isPubsub() {
		return "xmpp:" + s.Service.String() + "?;node=" + url.PathEscape(s.Node)
	}
	return redact(s.parsed())
}

func (s source) host() string {
	if s.isPubsub() {
		return s.Service.Domain().String()
	}
	return s.parsed().Hostname()
}

func (s source) parsed() *url.URL {
	u, err := url.Parse(s.URL)
	if err != nil { // Only a damaged store holds one that does not parse.
		return new(url.URL)
	}
	return u
}

// redact leaves out the places where a private list's address has its token.
func redact(u *url.URL) string {
	shown := *u
	shown.User, shown.RawQuery, shown.ForceQuery = nil, "", u.RawQuery != ""
	if shown.ForceQuery {
		return shown.String() + "…"
	}
	return shown.String()
}
