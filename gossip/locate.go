package gossip

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"hearsay/gossip/internet"
)

// maxPerName bounds the IP addresses that are taken from one name, and so the dials that a buddy's DNS can cause.
const maxPerName = 8

// A locator decides where a buddy is dialled.
type locator struct {
	lookUp   func(ctx context.Context, network, name string) ([]netip.Addr, error)
	isPublic func(netip.Addr) bool
}

func newLocator() locator {
	return locator{lookUp: net.DefaultResolver.LookupNetIP, isPublic: internet.IsPublic}
}

// locate gives all the addresses of a buddy's card, and the public ones of its profile. The port
// counts: a card with one port of a private machine does not open the others. If anything
// was left out, leftOut says why.
func (l locator) locate(ctx context.Context, buddy Buddy) (addresses []multiaddr.Multiaddr, leftOut error) {
	for i, text := range slices.Concat(buddy.Addresses, buddy.Announced) {
		onCard := i < len(buddy.Addresses)
		if !onCard && slices.Contains(buddy.Addresses, text) {
			continue
		}
		targets, err := l.resolve(ctx, text)
		leftOut = cmp.Or(leftOut, err)
		for _, target := range targets {
			if onCard || l.isPublic(ipOf(target)) {
				addresses = append(addresses, target)
			} else if !multiaddr.Contains(addresses, target) {
				leftOut = fmt.Errorf("its profile leads to %s, which is %w", target, ErrNotOnCard)
			}
		}
	}
	return multiaddr.Unique(addresses), leftOut
}

// resolve gives addresses with no name left in them, so what was checked is what is dialled.
func (l locator) resolve(ctx context.Context, text string) (targets []multiaddr.Multiaddr, err error) {
	address, err := internet.ParseAddress(text)
	if err != nil {
		return nil, err
	}
	host, transport := multiaddr.SplitFirst(address)
	ips, err := l.ipsOf(ctx, host)
	if err != nil {
		// A resolver's error repeats the name, which is the buddy's text.
		return nil, fmt.Errorf("cannot resolve %.80q: %.200q", text, err.Error())
	}
	for _, ip := range ips[:min(len(ips), maxPerName)] {
		literal, err := manet.FromIP(ip.AsSlice())
		if err != nil {
			return nil, err
		}
		targets = append(targets, literal.Encapsulate(transport))
	}
	return targets, nil
}

func (l locator) ipsOf(ctx context.Context, host *multiaddr.Component) ([]netip.Addr, error) {
	if version, isName := strings.CutPrefix(host.Protocol().Name, "dns"); isName {
		return l.lookUp(ctx, "ip"+version, host.Value())
	}
	ip, err := netip.ParseAddr(host.Value())
	return []netip.Addr{ip}, err
}
