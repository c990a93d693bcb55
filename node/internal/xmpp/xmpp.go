// Package xmpp is the node as its XMPP bridge meets it. It decides who may know what, and
// passes all else on to package ops and the parts. The admins' commands are in commands.go.
package xmpp

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

// OpenBridge makes a bridge that keeps its tables in the store.
func OpenBridge(s *store.Store, now func() time.Time, log *slog.Logger) (*xmppbridge.Bridge, error) {
	o := xmppbridge.Options{Now: now, Log: log}
	err := errors.Join(
		openTable(&o.BlockLists, s, "rtbl"),
		openTable(&o.BuddyRequests, s, "buddy-requests"),
		openTable(&o.UserRatings, s, "user-rating"))
	return xmppbridge.New(o), err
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
