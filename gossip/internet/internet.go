// Package internet reads addresses, and tells those of the public internet from those of
// private networks, to which nobody but the admin may send the node.
package internet

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
)

// special lists what IANA sets aside and [netip.Addr.IsGlobalUnicast] and
// [netip.Addr.IsPrivate] let through.
var special = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),       // "This network".
	netip.MustParsePrefix("100.64.0.0/10"),   // Carrier-grade NAT, and many VPNs.
	netip.MustParsePrefix("192.0.0.0/24"),    // Protocol assignments.
	netip.MustParsePrefix("192.0.2.0/24"),    // Documentation.
	netip.MustParsePrefix("192.88.99.0/24"),  // 6to4 relays.
	netip.MustParsePrefix("198.18.0.0/15"),   // Benchmarks.
	netip.MustParsePrefix("198.51.100.0/24"), // Documentation.
	netip.MustParsePrefix("203.0.113.0/24"),  // Documentation.
	netip.MustParsePrefix("240.0.0.0/4"),     // Reserved.
	netip.MustParsePrefix("2001::/23"),       // Protocol assignments, Teredo among them.
	netip.MustParsePrefix("2001:db8::/32"),   // Documentation.
	netip.MustParsePrefix("2002::/16"),       // 6to4, which can wrap any IPv4 address.
	netip.MustParsePrefix("3fff::/20"),       // Documentation.
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
)

// IsPublic judges an IPv4 address that is mapped into IPv6, or behind NAT64, as itself.
func IsPublic(addr netip.Addr) bool {
	addr = addr.Unmap()
	if nat64.Contains(addr) {
		wrapped := addr.As16()
		addr = netip.AddrFrom4([4]byte(wrapped[12:]))
	}
	routed := addr.IsGlobalUnicast() && (addr.Is4() || globalIPv6.Contains(addr))
	return routed && !addr.IsPrivate() && !Within(special, addr)
}

// Within reports whether one of the networks has the address.
func Within(networks []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// ParseAddress reads an address that gossip can listen on or dial.
func ParseAddress(address string) (multiaddr.Multiaddr, error) {
	if parsed, err := multiaddr.NewMultiaddr(address); err == nil && len(parsed) >= 2 {
		var names []string
		for _, protocol := range parsed.Protocols() {
			names = append(names, protocol.Name)
		}
		transport := strings.Join(names[1:], "/")
		hasHost := slices.Contains([]string{"ip4", "ip6", "dns", "dns4", "dns6"}, names[0])
		if hasHost && (transport == "tcp" || transport == "udp/quic-v1") {
			return parsed, nil
		}
	}
	return nil, fmt.Errorf("%.80q is not an address like /ip4/192.0.2.1/tcp/5275 or /dns/a.example/udp/5275/quic-v1",
		address)
}
