// Package raa answers and asks for accounts' affiliations with their servers (XEP-0489).
package raa

import (
	"context"
	"strconv"
	"time"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// NS is the namespace of XEP-0489.
const NS = "urn:xmpp:raa:0"

// A Home knows the own server's accounts.
type Home interface {
	// Affiliation gives what the node publishes to its buddies about an account.
	Affiliation(account trust.Subject) (signing.Affiliation, bool)
	// SharesAffiliations reports whether the buddy on this domain may see affiliations.
	SharesAffiliations(domain trust.Subject) bool
}

// Serve answers the queries that the server delegates, for the audience and for each account about itself.
func Serve(r *router.Router, home Home, audience xmppdata.Audience) {
	r.Feature(NS)
	r.Get(NS, "query", router.Anyone, func(_ context.Context, req *router.Request) (*stanza.Element, error) {
		allowed := audience
		allowed.Buddies = sharesWith(req.From, home, audience)
		if !req.From.In(allowed) && req.From.Bare != req.To {
			return nil, stanza.Forbidden // Before any look-up, so that it does not show which accounts exist.
		}
		if !r.IsUser(req.To) {
			return nil, stanza.BadRequest.Because("send the query to the account's own address")
		}
		affiliation, ok := home.Affiliation(req.To)
		if !ok { // An account that refuses release cannot be told from one that does not exist.
			return nil, stanza.ItemNotFound
		}
		if req.From.Bare != req.To && IsStranger(req.From, home, audience) {
			affiliation = ForStrangers(affiliation, r.Now())
		}
		return info(affiliation), nil
	})
}

func info(a signing.Affiliation) *stanza.Element {
	e := stanza.New(NS, "info", "affiliation", string(a.Type))
	if a.Since != 0 {
		e.Set("since", day(a.Since.UTC()).Format(time.RFC3339))
	}
	if a.Trust != nil {
		e.Set("trust", strconv.Itoa(*a.Trust))
	}
	return e
}

func day(t time.Time) time.Time { return t.UTC().Truncate(24 * time.Hour) }

// ReadInfo reads a result, and leaves out the details that make no sense.
func ReadInfo(e *stanza.Element, now time.Time) (a signing.Affiliation, ok bool) {
	if e.Is(NS, "query") { // Openfire nests it.
		e = e.Child(NS, "info")
	}
	typ, err := signing.ParseAffiliationType(e.Attr("affiliation"))
	if err != nil || !e.Is(NS, "info") {
		return a, false
	}
	a.Type = typ
	if since, err := time.Parse(time.RFC3339, e.Attr("since")); err == nil && since.Unix() > 0 {
		a.Since = min(signing.At(day(since)), signing.At(day(now)))
	}
	if n, err := strconv.Atoi(e.Attr("trust")); err == nil && 0 <= n && n <= 100 {
		a.Trust = &n
	}
	return a, true
}

// youth is how long XEP-0489 would have a registered account's age told.
const youth = 30 * 24 * time.Hour

// ForStrangers reduces an affiliation to what XEP-0489 recommends that others get: its type, with an admin
// as a member, and for a registered account the day on which it was made while it is young, or else its trust.
// The result changes only at midnight UTC.
func ForStrangers(a signing.Affiliation, now time.Time) signing.Affiliation {
	made := day(a.Since.UTC())
	switch {
	case a.Type == signing.Admin:
		return signing.Affiliation{Type: signing.Member}
	case a.Type != signing.Registered:
		return signing.Affiliation{Type: a.Type}
	case a.Since != 0 && now.Sub(made) < youth:
		return signing.Affiliation{Type: a.Type, Since: signing.At(made)}
	default:
		return signing.Affiliation{Type: a.Type, Trust: a.Trust}
	}
}

// IsStranger reports whether the admin has not chosen this very sender to know about accounts. A buddy's
// server is chosen, and so is a domain that the audience names. Their accounts are not: anyone may have one.
func IsStranger(from router.Sender, home Home, audience xmppdata.Audience) bool {
	buddy := !from.Bare.IsAccount() && sharesWith(from, home, audience)
	return !buddy && !from.NamedIn(audience)
}

// sharesWith reports whether the sender is on the domain of a buddy that may see affiliations.
func sharesWith(from router.Sender, home Home, audience xmppdata.Audience) bool {
	return (audience.Buddies || audience.Anyone) && from.Is(router.Buddy) && home.SharesAffiliations(from.Bare.Domain())
}
