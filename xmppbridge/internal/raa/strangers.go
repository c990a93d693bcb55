package raa

import (
	"time"

	"hearsay/signing"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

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
