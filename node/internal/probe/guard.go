package probe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"hearsay/gossip/internet"
)

// errNotPublic marks an address that the guard refused.
var errNotPublic = errors.New("not a public address")

// resolve gives a host's addresses. It refuses the host if any of them may not be contacted.
func (p *Prober) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	addrs, err := p.lookUp(ctx, host)
	if err != nil {
		return nil, err
	}
	for _, addr := range addrs {
		addr = addr.Unmap()
		if !internet.IsPublic(addr) && !internet.Within(p.Allow, addr) {
			return nil, fmt.Errorf("%s is %w, and [assess] allow_networks does not list it", addr, errNotPublic)
		}
	}
	return addrs, nil
}

func (p *Prober) lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(strings.Trim(host, "[].")); err == nil {
		return []netip.Addr{addr}, nil
	}
	return p.Resolver.LookupNetIP(ctx, "ip", rooted(host))
}

// rooted keeps the resolver from trying a name under the machine's own search domains.
func rooted(name string) string { return strings.TrimSuffix(name, ".") + "." }

// maxAddresses bounds the dials for one host.
const maxAddresses = 3

// dial is the only way out. It dials the very addresses that it checked, so a
// name that resolves differently the second time gains nothing.
func (p *Prober) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	addrs, err := p.resolve(ctx, host)
	if err != nil {
		return nil, err
	}
	err = fmt.Errorf("%s has no address", host)
	for _, addr := range addrs[:min(len(addrs), maxAddresses)] {
		attempt, cancel := context.WithTimeout(ctx, p.Timeout/4) // A dead address leaves time for the next.
		var conn net.Conn
		conn, err = p.Dialer.DialContext(attempt, network, net.JoinHostPort(addr.Unmap().String(), port))
		cancel()
		if err == nil {
			return conn, nil
		}
	}
	return nil, err
}

func isNotFound(err error) bool {
	failure, ok := errors.AsType[*net.DNSError](err)
	return ok && failure.IsNotFound
}
