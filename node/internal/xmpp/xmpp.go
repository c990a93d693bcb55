// Package xmpp is the node as its XMPP bridge meets it. It decides who may know what, and
// passes all else on to package ops and the parts. The admins' commands are in commands.go.
package xmpp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

// A Bridge keeps its tables in the store.
type Bridge struct {
	*xmppbridge.Bridge
	consequences *table[string, xmppdata.Consequence]
}

// OpenBridge makes one.
func OpenBridge(s *store.Store, now func() time.Time, log *slog.Logger) (*Bridge, error) {
	consequences := &table[string, xmppdata.Consequence]{store: s}
	o := xmppbridge.Options{Now: now, Log: log, Consequences: consequences}
	err := errors.Join(
		consequences.Open(s, "consequences"),
		openTable(&o.BlockLists, s, "rtbl"),
		openTable(&o.BuddyRequests, s, "buddy-requests"),
		openTable(&o.UserRatings, s, "user-rating"))
	return &Bridge{xmppbridge.New(o), consequences}, err
}

// NoteConsequences adds a report's to the write that stores it, so that none is lost before it is drawn.
func (b *Bridge) NoteConsequences(w store.Writer, r trust.Report, receipt trust.Receipt) {
	for key, c := range b.Consequences(r, receipt) {
		b.consequences.In(w).Put(key, c)
	}
}

// A table is a store's table, each of whose writes is a commit.
type table[K comparable, V any] struct {
	store.Table[K, V]
	store *store.Store
}

func openTable[K comparable, V any](into *xmppdata.Table[K, V], s *store.Store, name string) error {
	t := &table[K, V]{store: s}
	*into = t
	return t.Open(s, name)
}

func (t *table[K, V]) Write(set map[K]V, remove ...K) error {
	var w store.Write
	for key, value := range set {
		t.In(&w).Put(key, value)
	}
	for _, key := range remove {
		t.In(&w).Delete(key)
	}
	return t.store.Commit(&w)
}

// Settings gives the bridge's part of the configuration, or nil if there is to be no component.
func Settings(c *config.Config) *xmppdata.Settings {
	x := &c.XMPP
	if x.Server == "" {
		return nil
	}
	return &xmppdata.Settings{
		Server: x.Server, Address: x.JID, Secret: x.Secret, Hosts: c.Domains, Admins: c.Admins, Consumers: x.Consumers,
		ScoreAskers: config.Audience(x.ScoreAskers), AffiliationAskers: config.Audience(x.AffiliationAskers),
		Asked: config.Audience(x.AskAffiliations), BlockAlerts: x.BlockAlerts.Duration, Sanction: x.UserRatingAction,
	}
}

// A node implements [xmppbridge.Node].
type node struct {
	ops.Evidence
	ops.People

	parts  *parts.Parts
	client *admin.Client
	card   func() signing.Card

	// anonymous says, of each host that has had a whole census, whether it lets anyone in.
	anonymous sync.Map
}

// New gives the node that the parts make up. The client performs its operations, and card gives its card as it is now.
func New(p *parts.Parts, client *admin.Client, card func() signing.Card) xmppbridge.Node {
	return &node{Evidence: ops.Evidence{Parts: p}, People: ops.People{Parts: p}, parts: p, client: client, card: card}
}

// Warnings gives what the admin should know of the bridge's status, which is nil if there is no server.
func Warnings(s *xmppdata.Status) (list []string) {
	if s == nil {
		return nil
	}
	warn := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	if !s.Connected && s.LastError != "" {
		warn("there is no connection to the XMPP server: %s", s.LastError)
	}
	if s.Reports.Unnamed > 0 && s.Companion == "" {
		warn("reports that name no reporter count together as one person's (%d so far); "+
			"the companion module would do better: see `hearsay setup`", s.Reports.Unnamed)
	}
	if s.Companion != "" && !strings.HasPrefix(s.Companion, xmppdata.CompanionVersion+" ") {
		warn("the server has mod_hearsay %s, and this node comes with version %s; "+
			"run `hearsay setup` again and restart the server", s.Companion, xmppdata.CompanionVersion)
	}
	for _, c := range s.Consumers {
		if c.Error != "" {
			warn("the block lists do not reach %s (%s); check its spelling in rtbl_consumers", c.Address, c.Error)
		}
	}
	for _, refused := range s.RefusedConsumers {
		warn("%s asked for the block lists and was refused; if it should have them, add it to rtbl_consumers", refused)
	}
	return list
}

// change takes no context: what a handler has begun to store is finished even if the connection goes down.
func (n *node) change(edit func(*local.Tx) error) error {
	return n.parts.Feeds.Change(context.Background(), edit)
}

func (n *node) Standing(subject trust.Subject) xmppdata.Standing {
	return n.People.Standing(verdicts.ForSubject, subject.Ref())
}

func (n *node) SendAppeal(ctx context.Context, subject, to trust.Subject, text string) error {
	return n.parts.Appeals.Send(ctx, subject, to, text)
}

func (n *node) TakeDecision(from trust.Subject, d xmppdata.Decision) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Appeals.TakeDecision(tx, from, d) })
}

func (n *node) Links(account trust.Subject) []xmppdata.LinkOffer { return n.parts.Links.List(account) }

func (n *node) TakeLink(account, from trust.Subject, link signing.Link) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Take(tx, account, from, link) })
}

func (n *node) AcceptLink(account trust.Subject, id string) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Accept(tx, account, id) })
}

func (n *node) RemoveLinks(account trust.Subject, match func(xmppdata.LinkOffer) bool) error {
	return n.change(func(tx *local.Tx) error { return n.parts.Links.Remove(tx, account, match) })
}

func (n *node) Preferences(account trust.Subject) (xmppdata.Preferences, int) {
	p := n.parts.Contacts.Preferred(account)
	return p.Preferences, p.Stopped
}

func (n *node) SetPreferences(account trust.Subject, p xmppdata.Preferences) error {
	_, err := admin.Prefer.Call(context.Background(), n.client, admin.PreferRequest{
		Account: account.String(), LowestScore: &p.LowestScore, DemandRelease: &p.DemandRelease,
		ShowScore: &p.ShowScore, Withhold: &p.Withhold,
	})
	return err
}

func (n *node) Card() signing.Card { return n.card() }

func (n *node) IsBuddy(domain trust.Subject) bool {
	_, pinned := n.parts.Verdicts.View().Buddy(domain)
	return pinned
}

func (n *node) HasBuddy(card signing.Card) bool {
	return slices.ContainsFunc(card.Domains, func(name string) bool {
		domain, _ := trust.ParseDomain(name) // One that is none is pinned to nobody.
		id, pinned := n.parts.Verdicts.View().Buddy(domain)
		return pinned && id == card.ID
	})
}

func (n *node) AddBuddy(ctx context.Context, card signing.Card, terms xmppdata.BuddyTerms) error {
	buddies, err := admin.ListBuddies.Call(ctx, n.client, admin.None{})
	if err != nil {
		return err
	}
	// Nothing proves that the sender holds the card's key, and a known ID's card would replace that buddy's domains.
	if i := slices.IndexFunc(buddies, func(b admin.Buddy) bool { return b.ID == card.ID }); i >= 0 {
		if n.HasBuddy(card) {
			return nil
		}
		return fmt.Errorf("its card has the ID of another buddy, %s", buddies[i].Name())
	}
	request := admin.AddBuddyRequest{Card: card, BuddyTerms: admin.BuddyTerms{
		Trust: &terms.Trust, Decisive: &terms.Decisive, Private: &terms.Private,
		Affiliations: new(!terms.HideAffiliations),
	}}
	_, err = admin.AddBuddy.Call(admin.WithActor(ctx, terms.By), n.client, request)
	return err
}

func (n *node) Tell(domain trust.Subject, text string) {
	n.parts.Local.Notify(admin.NoticeBuddyRequest, domain.String(), text)
}

func (n *node) Answered(ctx context.Context, domain trust.Subject) {
	err := n.parts.Local.Change(ctx, func(tx *local.Tx) error {
		tx.Dismiss(admin.NoticeBuddyRequest, domain.String())
		return nil
	})
	if err != nil {
		n.parts.Log.Error("dismissing a notice", "error", err)
	}
}
