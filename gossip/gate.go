package gossip

import (
	"sync"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
)

// A gate lets libp2p dial only what the host is asking it to. It would otherwise also
// try whatever a peer says of itself by the identify protocol, which it may do at any moment.
type gate struct {
	// The lobby decides about the connections that come in.
	*lobby

	mu sync.Mutex
	// dials counts those under way, since two buddies can claim one key and one address.
	dials map[route]int
}

type route struct {
	to      peer.ID
	address string
}

// open lets a peer be dialled at some addresses, until shut is called.
func (g *gate) open(id peer.ID, addresses []multiaddr.Multiaddr) (shut func()) {
	g.count(id, addresses, +1)
	return func() { g.count(id, addresses, -1) }
}

func (g *gate) count(id peer.ID, addresses []multiaddr.Multiaddr, change int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, address := range addresses {
		r := route{id, address.String()}
		g.dials[r] += change
		if g.dials[r] == 0 {
			delete(g.dials, r)
		}
	}
}

// InterceptAddrDial is asked about each address, once libp2p has resolved it.
func (g *gate) InterceptAddrDial(id peer.ID, address multiaddr.Multiaddr) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.dials[route{id, address.String()}] > 0
}

// The rest of libp2p's ConnectionGater lets everything through: the hello decides who gets a link.

func (*gate) InterceptPeerDial(peer.ID) bool                                           { return true }
func (*gate) InterceptSecured(network.Direction, peer.ID, network.ConnMultiaddrs) bool { return true }
func (*gate) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason)          { return true, 0 }
