package node

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/safefile"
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
	XMPP   XMPPSetup
}

// ErrExists means that a folder has a node already.
var ErrExists = errors.New("there is a node already")

// tokenFile is made for a node whose HTTP port is off loopback.
const tokenFile = "http.token"

// Init makes a node's keys and its commented configuration.
func Init(dir string, setup Setup) error {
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
	if err := setup.XMPP.apply(&c.XMPP); err != nil {
		return err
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
