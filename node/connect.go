package node

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/textfile"
	"hearsay/trust"
)

// ServiceDir is where the packaged service keeps its node.
const ServiceDir = config.ServiceDir

const (
	// usualServer is where Prosody takes components, unless it is told otherwise.
	usualServer = "127.0.0.1:5347"
	// secretFile is in the node's folder, where the node can read it and backups take it in.
	secretFile = "xmpp.secret"
)

// ErrNoNode means that a folder has no node, and that nothing says which to make.
var ErrNoNode = errors.New("there is no node")

// A Component is what an XMPP server must know to take a node.
type Component struct {
	// Domain is the first of Domains.
	Domain  string   `json:"domain"`
	Domains []string `json:"domains"`
	JID     string   `json:"jid"`
	// Host and Port are where the node expects the server to listen.
	Host       string `json:"host"`
	Port       string `json:"port"`
	SecretFile string `json:"secret_file,omitempty"`
	Secret     string `json:"-"`
	// Changed is set if the node has to read its configuration again.
	Changed bool `json:"-"`
}

// ReadSecret reads a component's secret from a file.
func ReadSecret(path string) (string, error) { return config.ReadSecret("", path) }

// Connect gives the node in a folder a component, and makes the node if there is none. What the setup
// says is added to the configuration, and the rest of that is kept. With no secret, it keeps or makes one.
func Connect(dir string, setup Setup, secret string) (Component, error) {
	if len(setup.Domains) > 0 {
		err := Init(dir, Setup{Domains: setup.Domains, Listen: setup.Listen, HTTP: setup.HTTP})
		if err != nil && !errors.Is(err, ErrExists) {
			return Component{}, err
		}
	}
	path, err := filepath.EvalSymlinks(filepath.Join(dir, config.File))
	if errors.Is(err, os.ErrNotExist) {
		return Component{}, fmt.Errorf("%w in %s", ErrNoNode, dir)
	}
	data, readErr := safefile.ReadFile(path, config.MaxFile)
	before, decodeErr := textfile.Decode(data)
	if err := cmp.Or(err, readErr, decodeErr); err != nil {
		return Component{}, err
	}
	c, after, err := withComponent(before, dir, setup, secret)
	if err != nil {
		return Component{}, fmt.Errorf("%s stays as it was: %w", path, err)
	}
	x := c.XMPP
	component := Component{
		Domain: c.Domains[0].String(), Domains: trust.Texts(c.Domains), JID: x.JID,
		SecretFile: config.Path(dir, x.SecretFile), Secret: x.Secret, Changed: after != before,
	}
	component.Host, component.Port, _ = net.SplitHostPort(x.Server) // It has been checked.
	if stored, _ := config.ReadSecret(dir, x.SecretFile); stored != x.Secret {
		component.Changed, err = true, safefile.Write(component.SecretFile, []byte(x.Secret+"\n"))
	}
	if err == nil && after != before {
		err = safefile.Write(path, []byte(after))
	}
	return component, err
}

// withComponent gives a configuration as it is to be, and its text. It writes nothing.
func withComponent(text, dir string, setup Setup, secret string) (*config.Config, string, error) {
	c, err := config.Parse([]byte(text), dir)
	if c == nil || len(c.Domains) == 0 { // Its other faults may be those that are about to be put right.
		return nil, "", err
	}
	if len(setup.Domains) > 0 && !slices.Contains(c.Domains, setup.Domains[0]) {
		return nil, "", admin.Hint(fmt.Errorf("the node is for %s, not %s", c.Domains[0], setup.Domains[0]),
			"to add a domain, name the node's own first; for another node, choose another folder with --dir")
	}
	x := &c.XMPP
	file, secret, err := placeSecret(dir, x.SecretFile, secret)
	if err != nil {
		return nil, "", err
	}
	set := func(section, key string, value any, differs bool) {
		if differs && err == nil {
			text, err = config.Set(text, section, key, value)
		}
	}
	add := func(section, key string, list, more []trust.Subject) {
		more = slices.DeleteFunc(slices.Clone(more), func(s trust.Subject) bool { return slices.Contains(list, s) })
		set(section, key, slices.Concat(list, more), len(more) > 0)
	}
	server := cmp.Or(setup.Server, x.Server, usualServer)
	jid := cmp.Or(setup.JID, x.JID, "hearsay."+c.Domains[0].String())
	add("", "domains", c.Domains, setup.Domains)
	add("", "admins", c.Admins, setup.Admins)
	add("xmpp", "rtbl_consumers", x.Consumers, setup.Consumers)
	set("gossip", "listen", setup.Listen, setup.Listen != nil && !slices.Equal(setup.Listen, c.Gossip.Listen))
	set("http", "listen", setup.HTTP, setup.HTTP != "" && setup.HTTP != c.HTTP.Listen)
	set("xmpp", "server", server, server != x.Server)
	set("xmpp", "jid", jid, jid != x.JID)
	set("xmpp", "secret_file", file, file != x.SecretFile)
	if err != nil {
		return nil, "", err
	}
	c, err = config.ParseWithSecret([]byte(text), dir, secret)
	return c, text, err
}

// placeSecret gives the secret, and the file for it. That is the one named if the node can go on using it.
func placeSecret(dir, named, given string) (file, secret string, _ error) {
	file = cmp.Or(named, secretFile)
	stored, err := config.ReadSecret(dir, file)
	switch {
	case given != "" && given != stored:
		return secretFile, given, nil
	case named == "" && errors.Is(err, os.ErrNotExist):
		return secretFile, rand.Text(), nil
	case err != nil:
		return "", "", admin.Hint(fmt.Errorf("the node cannot read its secret: %w", err),
			"give that file with --xmpp-secret-file to have it copied, or remove xmpp.secret_file for a new secret")
	case config.HiddenFromService(dir, config.Path(dir, file)):
		return secretFile, stored, nil
	default:
		return file, stored, nil
	}
}
