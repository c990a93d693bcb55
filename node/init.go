package node

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
	"hearsay/signing"
	"hearsay/trust"
)

// Setup is what a new node's configuration starts with. Only Domains is required.
type Setup struct {
	Domains []trust.Subject
	Admins  []trust.Subject
	// Listen has libp2p multiaddrs, and HTTP is HOST:PORT.
	Listen []string
	HTTP   string
	// Server is the XMPP server's HOST:PORT, if there is one, and JID is the component's address.
	Server, JID, SecretFile string
	// Consumers get the block lists.
	Consumers []trust.Subject
}

// ErrExists means that a folder has a node already.
var ErrExists = errors.New("there is a node already")

// tokenFile is made for a node whose HTTP port is off loopback.
const tokenFile = "http.token"

// Init makes a node's keys and its commented configuration.
func Init(dir string, setup Setup) (err error) {
	path := filepath.Join(dir, config.File)
	if _, err := os.Stat(path); err == nil {
		return admin.Hint(fmt.Errorf("%w in %s", ErrExists, dir),
			"edit its "+config.File+", or choose another folder with --dir")
	}
	c := config.ForThisMachine()
	c.Domains, c.Admins, c.HTTP.Listen = setup.Domains, setup.Admins, cmp.Or(setup.HTTP, c.HTTP.Listen)
	if setup.Listen != nil {
		c.Gossip.Listen = setup.Listen
	}
	c.XMPP.Server, c.XMPP.JID, c.XMPP.Consumers = setup.Server, setup.JID, setup.Consumers
	if setup.SecretFile != "" {
		// It was named from the working directory, and the configuration's paths start at the node's.
		if c.XMPP.SecretFile, err = filepath.Abs(setup.SecretFile); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if !c.HTTP.IsLoopback() {
		c.HTTP.TokenFile = tokenFile
		if err := safefile.Write(filepath.Join(dir, tokenFile), []byte(rand.Text()+"\n")); err != nil {
			return err
		}
	}
	file, err := c.Commented()
	if err != nil {
		return err
	}
	if _, err := config.Parse(file, dir); err != nil {
		return err
	}
	if err := keys.Create(dir); err != nil {
		return err
	}
	return safefile.Write(path, file) // Last, since it is what makes the folder a node's.
}

// ReadCard makes the card of a node that need not be running.
func ReadCard(dir string) (signing.Card, error) {
	c, err := config.Load(dir)
	if err != nil {
		return signing.Card{}, err
	}
	key, err := keys.Working(dir)
	return c.Card(key.ID(), c.Gossip.Listen), err
}
