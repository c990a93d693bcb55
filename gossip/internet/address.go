package internet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
)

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
