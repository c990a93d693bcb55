package trust

import (
	"time"

	"hearsay/signing"
)

// An Answer is what a node tells whoever asks about a subject.
type Answer struct {
	// Subject is the canonical address, or a hash as [Ref.String] spells it.
	Subject     string       `json:"subject"`
	Score       int          `json:"score"`
	Verdict     Verdict      `json:"verdict"`
	Known       bool         `json:"known"`
	Affiliation *Affiliation `json:"affiliation,omitempty"`
	Contact     *Contact     `json:"contact,omitempty"`
	Links       []Link       `json:"links,omitempty"`
}

// An Affiliation is an account's tie to its server, as XEP-0489 shows it.
type Affiliation struct {
	Type  signing.AffiliationType `json:"type"`
	Since time.Time               `json:"since,omitzero"`
	Trust *int                    `json:"trust,omitempty"`
}

// A Link points to what a third party says about an account. It does not change the score.
type Link struct {
	URL      string         `json:"url"`
	Provider signing.NodeID `json:"provider"`
	// Name is the provider's domain, if it is in this node's trust web.
	Name    string    `json:"name,omitempty"`
	Expires time.Time `json:"expires"`
}

// A Listing is one entry of a node's list of verdicts, which a server can copy
// and enforce by itself. To find an address's verdict in such a copy:
//
//  1. Its domain's verdict is that of the domain's listing, or else of the
//     nearest wildcard's, or else [Accept].
//  2. An account's verdict is the harsher of its own listing's and its
//     domain's, as far as its listing's Shield lets the domain's through.
//
// Each of its later stages takes its place when the time comes.
//
// A listing with [Accept] and [ShieldNone] says nothing, and stands for a removal.
type Listing struct {
	Ref
	Verdict Verdict `json:"verdict"`
	Shield  Shield  `json:"shield,omitempty"`
	// Later is what it becomes as the ratings behind it run out, unless the list says otherwise before then.
	Later []Stage `json:"-"`
}

// Listed reports whether the listing says anything.
func (l Listing) Listed() bool { return l.Verdict != Accept || l.Shield != ShieldNone }

// A ListUpdate brings a copy of the list of verdicts up to date.
type ListUpdate struct {
	// Whole is set when Listings is the entire list, so that whatever it lacks has left.
	Whole    bool
	Listings []Listing
}
