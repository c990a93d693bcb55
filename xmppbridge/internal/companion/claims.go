package companion

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// Strangers choose how many claims come and how slowly their servers answer.
	// A claim that finds no room is dropped, which is the same as not believing it.
	maxWaitingClaims = 1024
	claimCheckers    = 4
	discoTimeout     = 20 * time.Second
	// What servers advertise is forgotten all at once, after a time or when there are too many.
	advertisersFor = time.Hour
	maxAdvertisers = 10_000
)

// A claim is an affiliation that came inside a stanza. Unless the sender's server
// advertises embedding in that kind of stanza, the sender may have written it.
type claim struct {
	account trust.Subject
	// server is the account's domain as it was routed.
	server      string
	kind        xmppdata.StanzaKind
	affiliation signing.Affiliation
}

func (c *Companion) noteClaim(sender router.Sender, kind xmppdata.StanzaKind, info *stanza.Element) {
	affiliation, ok := raa.ReadInfo(info, c.router.Now())
	if !ok || !sender.Bare.IsAccount() || sender.Is(router.User) {
		return
	}
	_, server, _ := strings.Cut(sender.Address, "@")
	select {
	case c.claims <- claim{sender.Bare, server, kind, affiliation}:
	default:
	}
}

func (c *Companion) checkClaims(ctx context.Context) {
	for {
		select {
		case claim := <-c.claims:
			if slices.Contains(c.embeddedBy(ctx, claim.server), claim.kind) {
				c.node.Embedded(claim.account, claim.affiliation)
			}
		case <-ctx.Done():
			return
		}
	}
}

// embeddedBy gives the kinds of stanza in which a server says that it embeds. One that does not answer has none.
func (c *Companion) embeddedBy(ctx context.Context, server string) []xmppdata.StanzaKind {
	if kinds, ok := c.advertisers.get(server, c.router.Now()); ok {
		return kinds
	}
	ctx, cancel := context.WithTimeout(ctx, discoTimeout)
	defer cancel()
	info, err := remote.Describe(ctx, c.router, server)
	if errors.Is(err, xmppdata.ErrDown) {
		return nil // That says nothing of the server, so it is not remembered.
	}
	var kinds []xmppdata.StanzaKind
	for _, kind := range []xmppdata.StanzaKind{xmppdata.Message, xmppdata.Subscription, xmppdata.DirectedPresence} {
		if slices.Contains(info.Features, raa.NS+"#embed-"+string(kind)) {
			kinds = append(kinds, kind)
		}
	}
	c.advertisers.put(server, kinds)
	return kinds
}

type advertisers struct {
	mu    sync.Mutex
	kinds map[string][]xmppdata.StanzaKind
	until time.Time
}

func (a *advertisers) get(server string, now time.Time) ([]xmppdata.StanzaKind, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.After(a.until) || len(a.kinds) >= maxAdvertisers {
		a.kinds, a.until = map[string][]xmppdata.StanzaKind{}, now.Add(advertisersFor)
	}
	kinds, ok := a.kinds[server]
	return kinds, ok
}

func (a *advertisers) put(server string, kinds []xmppdata.StanzaKind) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.kinds[server] = kinds
}
