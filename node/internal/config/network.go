package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"hearsay/gossip/internet"
	"hearsay/signing"
)

// Gossip is the [gossip] section.
type Gossip struct {
	Listen         []string `toml:"listen"`
	Announce       []string `toml:"announce"`
	AllowFollowers bool     `toml:"allow_followers"`
}

func listenEverywhere(host string) []string {
	return []string{host + "/tcp/5275", host + "/udp/5275/quic-v1"}
}

func (g *Gossip) check() (err error) {
	for _, address := range slices.Concat(g.Listen, g.Announce) {
		if _, bad := internet.ParseAddress(address); bad != nil {
			err = errors.Join(err, fmt.Errorf("gossip: %w", bad))
		}
	}
	return err
}

// addresses says where buddies can dial the node. Where it listens on every
// interface, that is its first domain: the interfaces' own addresses may be private.
func (c *Config) addresses(listening []string) (addresses []string) {
	if len(c.Gossip.Announce) > 0 {
		return c.Gossip.Announce
	}
	for _, address := range listening {
		for _, everywhere := range []string{"/ip4/0.0.0.0/", "/ip6/::/"} {
			if rest, ok := strings.CutPrefix(address, everywhere); ok {
				address = "/dns/" + strings.Trim(c.Domains[0].ASCII(), "[]") + "/" + rest
			}
		}
		addresses = append(addresses, address)
	}
	slices.Sort(addresses)
	addresses = slices.Compact(addresses)
	return addresses[:min(len(addresses), signing.MaxAddresses)]
}

// HTTP is the [http] section.
type HTTP struct {
	// Listen is empty for no HTTP at all.
	Listen    string `toml:"listen"`
	TokenFile string `toml:"token_file"`
	// ConsoleURL is where a reverse proxy serves the port, if one does.
	ConsoleURL Origin `toml:"console_url"`
	// Token is what TokenFile holds.
	Token string `toml:"-"`
}

// IsLoopback reports whether only this machine can reach the port.
func (h *HTTP) IsLoopback() bool {
	host, _, _ := net.SplitHostPort(h.Listen) // A bad address has no host.
	ip, _ := netip.ParseAddr(host)
	return host == "localhost" || ip.IsLoopback()
}

func (h *HTTP) check(dir string) (err error) {
	if h.Listen == "" {
		return nil
	}
	if _, _, err := net.SplitHostPort(h.Listen); err != nil {
		return fmt.Errorf("http.listen is %q, and must be like 127.0.0.1:5276", h.Listen)
	}
	switch {
	case h.TokenFile != "":
		if h.Token, err = ReadSecret(dir, h.TokenFile); err != nil {
			return fmt.Errorf("http.token_file: %w", err)
		}
	case !h.IsLoopback():
		return fmt.Errorf("http.listen is %s, which other machines can reach, so http.token_file must be set", h.Listen)
	}
	return nil
}

// An Origin is a scheme and a host, spelled as a browser sends them. The zero Origin is none.
type Origin struct{ url.URL }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Origin) UnmarshalText(text []byte) error {
	*o = Origin{}
	if len(text) == 0 {
		return nil
	}
	u, err := url.Parse(strings.TrimSpace(string(text)))
	isWeb := err == nil && (u.Scheme == "http" || u.Scheme == "https")
	if isWeb && u.Hostname() != "" && u.User == nil && u.RawQuery == "" {
		path := strings.Trim(u.Path, "/")
		if host, err := idna.ToASCII(strings.ToLower(u.Host)); err == nil && (path == "" || path == "console") {
			o.Scheme, o.Host = u.Scheme, host
			return nil
		}
	}
	return fmt.Errorf("%.80q must be a scheme and a host, like https://hearsay.a.example", text)
}
