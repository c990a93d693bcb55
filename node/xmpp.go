package node

import (
	"context"
	"path/filepath"

	"hearsay/node/internal/config"
	"hearsay/node/internal/liaison"
	"hearsay/signing"
	"hearsay/trust"
)

// XMPPSetup is a new node's link to its XMPP server. The zero value is none.
type XMPPSetup struct {
	// Server is HOST:PORT, and JID is the component's address.
	Server, JID, SecretFile string
	// Consumers get the block lists.
	Consumers []trust.Subject
}

func (s XMPPSetup) apply(x *config.XMPP) (err error) {
	x.Server, x.JID, x.Consumers = s.Server, s.JID, s.Consumers
	if s.SecretFile != "" { // It was named from the working directory, and the configuration's paths start at the node's.
		x.SecretFile, err = filepath.Abs(s.SecretFile)
	}
	return err
}

func (n *Node) openXMPP(c *config.Config) (err error) {
	card := func() signing.Card { return n.config.Load().Card(n.parts.Key.ID(), n.listening) }
	if n.xmpp, err = liaison.Open(liaison.Options{Store: n.store, Card: card, Log: n.log}); err != nil {
		return err
	}
	n.xmpp.Extend(n.followPubsub)
	n.xmpp.Configure(liaison.SettingsOf(c))
	return nil
}

// followPubsub lends a session's link to the subscriptions while it lasts.
func (n *Node) followPubsub(s *liaison.Session) {
	n.parts.Subscriptions.UsePubsub(s.Lists)
	s.Go(func(ctx context.Context) {
		<-ctx.Done()
		n.parts.Subscriptions.UsePubsub(nil)
	})
}
