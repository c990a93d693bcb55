package node

import (
	"path/filepath"

	"hearsay/node/internal/config"
	"hearsay/trust"
)

// XMPPSetup is a new node's connection to its XMPP server. The zero value is none.
type XMPPSetup struct {
	// Server is HOST:PORT, and JID is the component's address.
	Server, JID, SecretFile string
	// Consumers get the block lists.
	Consumers []trust.Subject
}

func (s XMPPSetup) apply(x *config.XMPP) (err error) {
	x.Server, x.JID, x.Consumers = s.Server, s.JID, s.Consumers
	if s.SecretFile != "" {
		// It was named from the working directory, and the configuration's paths start at the node's.
		x.SecretFile, err = filepath.Abs(s.SecretFile)
	}
	return err
}
