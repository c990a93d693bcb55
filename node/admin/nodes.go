package admin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// The operations on other nodes.
const (
	AddBuddy    Op[AddBuddyRequest, BuddyChange] = "buddy/add"
	SetBuddy    Op[SetBuddyRequest, BuddyChange] = "buddy/set"
	RemoveBuddy Op[NodeRequest, BuddyChange]     = "buddy/remove"
	ListBuddies Op[None, []Buddy]                = "buddy/list"
	Distrust    Op[NodeRequest, NodeChange]      = "distrust"
	Undistrust  Op[NodeRequest, NodeChange]      = "undistrust"
	ListNodes   Op[None, []Node]                 = "nodes"
)

// DefaultTrust is a buddy's trust unless the admin says otherwise.
const DefaultTrust = 50

// BuddyTerms are what the admin decides about a buddy. A missing one stays as it is.
type BuddyTerms struct {
	Trust *int `json:"trust,omitempty"`
	// Decisive lets it block with no second source.
	Decisive *bool `json:"decisive,omitempty"`
	// Private keeps this node's endorsement of it unpublished.
	Private *bool `json:"private,omitempty"`
	// Affiliations lets it see this node's accounts. It is on for a new buddy.
	Affiliations *bool `json:"affiliations,omitempty"`
}

// An AddBuddyRequest accepts a card. A known node's card replaces its domains and addresses.
type AddBuddyRequest struct {
	Card signing.Card `json:"card"`
	BuddyTerms
	DryRun bool `json:"dry_run,omitempty"`
}

// A SetBuddyRequest changes a buddy's terms.
type SetBuddyRequest struct {
	NodeRequest
	BuddyTerms
}

// A NodeRequest names a node by a domain, by its ID, or by the start of its ID.
type NodeRequest struct {
	Node   string `json:"node"`
	DryRun bool   `json:"dry_run,omitempty"`
}

// A Buddy is a node that the admin has named.
type Buddy struct {
	ID signing.NodeID `json:"id"`
	// Domains are pinned to it: it alone speaks for their accounts.
	Domains      []trust.Subject `json:"domains"`
	Addresses    []string        `json:"addresses"`
	Trust        int             `json:"trust"`
	Decisive     bool            `json:"decisive"`
	Private      bool            `json:"private"`
	Affiliations bool            `json:"affiliations"`
	Added        time.Time       `json:"added"`
	// Ratings counts its live ratings that this node holds.
	Ratings int `json:"ratings"`
	// Generation is that of its working key, once it has been seen.
	Generation uint32 `json:"generation,omitempty"`
	Link       Link   `json:"link"`
}

// Name is the buddy's first domain.
func (b Buddy) Name() string { return b.Domains[0].String() }

// A Link is the state of the connection to a buddy.
type Link struct {
	Connected bool      `json:"connected"`
	Since     time.Time `json:"since,omitzero"`
	// Lag is about how many batches it has that this node lacks.
	Lag uint64 `json:"lag"`
	// Synced is set when it has answered for every feed, and there is no lag.
	Synced bool `json:"synced"`
	// SkewSeconds is how far its clock is ahead.
	SkewSeconds float64 `json:"skew_seconds"`
	Trouble     string  `json:"trouble,omitempty"`
	// Cause is that of Trouble, if it is known.
	Cause LinkCause `json:"cause,omitempty"`
}

// A LinkCause is why there is no link.
type LinkCause string

// The causes. A key is outranked when the other side knows a later one.
const (
	LinkDistrusted        LinkCause = "distrusted"
	LinkOwnKeyOutranked   LinkCause = "own-key-outranked"
	LinkTheirKeyOutranked LinkCause = "their-key-outranked"
	LinkNotTheirBuddy     LinkCause = "not-their-buddy"
	LinkCardOutdated      LinkCause = "card-outdated"
)

// A BuddyChange is the buddy as it now is, or in a dry run would be.
type BuddyChange struct {
	Buddy
	// Was is the buddy before new terms or a new card, if it was one.
	Was *Buddy `json:"was,omitempty"`
	// Removed is set when it is no longer a buddy. It keeps a Weight if it has an Endorser.
	Removed  bool         `json:"removed,omitempty"`
	Weight   trust.Weight `json:"weight,omitempty"`
	Endorser string       `json:"endorser,omitempty"`
	Preview  *Preview     `json:"preview,omitempty"`
}

// Effects says in sentences what holds after the change and did not before, apart from verdicts.
func (c BuddyChange) Effects() []string {
	switch {
	case c.Endorser != "":
		return []string{fmt.Sprintf("Its ratings still count, with weight %.2f, because %s endorses it. "+
			"To end that, distrust it.", c.Weight.Float(), c.Endorser)}
	case c.Removed:
		return []string{"Its ratings no longer count."}
	case c.Was == nil:
		return c.terms()
	}
	before := c.Was.terms()
	return slices.DeleteFunc(c.terms(), func(term string) bool { return slices.Contains(before, term) })
}

func (b Buddy) terms() []string {
	either := func(is bool, yes, no string) string {
		if is {
			return yes
		}
		return no
	}
	return []string{
		fmt.Sprintf("It has trust %d.", b.Trust),
		either(b.Decisive, "It can block with no second source.", "It needs a second source to block."),
		either(b.Private, "That you trust it is private.", "That you trust it is published."),
		either(b.Affiliations, "It sees your accounts' affiliations.", "It does not see your accounts' affiliations."),
		"It speaks for " + strings.Join(trust.Texts(b.Domains), ", ") + ".",
		either(len(b.Addresses) > 0, "It is dialled at "+strings.Join(b.Addresses, ", ")+".", "It must dial you."),
	}
}

// A Node is any node in the trust web, or one that is kept out of it.
type Node struct {
	ID signing.NodeID `json:"id"`
	// Name is the domain that the admin, or else its endorser, gave it.
	Name   string       `json:"name"`
	Weight trust.Weight `json:"weight"`
	// Path leads from the buddy to the last endorser.
	Path []signing.NodeID `json:"path,omitempty"`
	// Endorses gives its trust in other nodes of the list.
	Endorses   map[signing.NodeID]int `json:"endorses,omitempty"`
	Buddy      bool                   `json:"buddy"`
	Distrusted bool                   `json:"distrusted,omitempty"`
	// Forked is set while it has no weight because it signed two batches for one position.
	Forked bool `json:"forked,omitempty"`
	// WithheldBy names the buddies that no longer pass its feed on, while it has no weight for that reason.
	WithheldBy []string     `json:"withheld_by,omitempty"`
	Contact    string       `json:"contact,omitempty"`
	Ratings    int          `json:"ratings"`
	Head       signing.Head `json:"head,omitzero"`
}

// A NodeChange names the node that was distrusted, or trusted again.
type NodeChange struct {
	ID      signing.NodeID `json:"id"`
	Name    string         `json:"name"`
	Preview *Preview       `json:"preview,omitempty"`
}

// The operations that pair nodes through their XMPP servers.
const (
	AskBuddy          Op[PairRequest, Pairing]     = "buddy/ask"
	ApproveBuddy      Op[PairRequest, Pairing]     = "buddy/approve"
	PreviewBuddy      Op[PairRequest, BuddyChange] = "buddy/preview"
	DeclineBuddy      Op[PairRequest, Pairing]     = "buddy/decline"
	ListBuddyRequests Op[None, []BuddyRequest]     = "buddy/requests"
)

// A PairRequest names another server, and the terms on which its node is to be a buddy.
type PairRequest struct {
	Domain trust.Subject `json:"domain"`
	BuddyTerms
}

// A Pairing says whether a server's node has become a buddy.
type Pairing struct {
	Domain trust.Subject `json:"domain"`
	Buddy  bool          `json:"buddy"`
}

// A BuddyRequest waits for one of two admins.
type BuddyRequest struct {
	Domain trust.Subject `json:"domain"`
	// Incoming is set when it waits for this node's admin. It then has the other node's card.
	Incoming bool          `json:"incoming"`
	Card     *signing.Card `json:"card,omitempty"`
	Made     time.Time     `json:"made"`
}
