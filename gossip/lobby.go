package gossip

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/x/rate"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	// lobbySize bounds the TCP connections that have come in and carry no link.
	lobbySize = 512
	// An address may open addressBurst connections at once, and addressRate a second after that.
	addressBurst = 64
	addressRate  = 5
	// quicRate is how many QUIC connections may come in a second, after lobbySize at once.
	quicRate = 50
	// maxPeerStreams has room for a link in each direction, those that they replace, and libp2p's identify.
	maxPeerStreams = 16
)

// A lobby bounds the connections that carry no link. Those that carry one are bounded by the mesh, which has places
// for each role. So there is no pool that strangers or followers could fill, and that a buddy needs.
type lobby struct {
	tcp, quic *rate.Limiter

	mu sync.Mutex
	// latest are the last TCP connections that came in, oldest first.
	latest []arrival
	// links counts the links on each connection, by its ends.
	links map[string]int
}

type arrival struct {
	io.Closer
	ends string
}

func endsOf(conn network.ConnMultiaddrs) string {
	return conn.LocalMultiaddr().String() + conn.RemoteMultiaddr().String()
}

func newLobby() *lobby {
	// QUIC has a limit for all addresses together, since a handshake that has begun cannot be turned out.
	all := rate.Limit{RPS: quicRate, Burst: lobbySize}
	return &lobby{tcp: newAddressLimiter(rate.Limit{}), quic: newAddressLimiter(all), links: map[string]int{}}
}

// newAddressLimiter treats loopback like any address, since a proxy's connections come from there.
func newAddressLimiter(all rate.Limit) *rate.Limiter {
	one := rate.Limit{RPS: addressRate, Burst: addressBurst}
	site := rate.Limit{RPS: 2 * addressRate, Burst: 2 * addressBurst}
	return &rate.Limiter{GlobalLimit: all, SubnetRateLimiter: rate.SubnetLimiter{
		IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: 32, Limit: one}},
		IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: 56, Limit: one}, {PrefixLength: 48, Limit: site}},
		GracePeriod:      time.Minute,
	}}
}

func ipOf(address multiaddr.Multiaddr) netip.Addr {
	ip, _ := manet.ToIP(address) // Those without one share the zero address.
	parsed, _ := netip.AddrFromSlice(ip)
	return parsed.Unmap()
}

// InterceptAccept makes room for a TCP connection by closing the one that has waited longest. Were it to
// refuse the newcomer, strangers could keep everyone out by saying nothing.
func (l *lobby) InterceptAccept(ends network.ConnMultiaddrs) bool {
	conn, isTCP := ends.(net.Conn)
	if !isTCP {
		return true
	}
	if !l.tcp.Allow(ipOf(ends.RemoteMultiaddr())) {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.latest = append(l.latest, arrival{conn, endsOf(ends)})
	if len(l.latest) > lobbySize {
		if oldest := l.latest[0]; l.links[oldest.ends] == 0 {
			_ = oldest.Close() // It may well be closed already.
		}
		l.latest = l.latest[1:]
	}
	return true
}

// count notes a link that begins or ends on a connection, and returns how many that carries.
func (l *lobby) count(conn network.ConnMultiaddrs, change int) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	ends := endsOf(conn)
	l.links[ends] += change
	if l.links[ends] == 0 {
		delete(l.links, ends)
	}
	return l.links[ends]
}

// resources is libp2p's resource manager, with limits for each peer and none that peers share.
type resources struct {
	network.ResourceManager
	lobby *lobby
}

func newResources(l *lobby) (resources, error) {
	// The memory is for receive windows, which grow to 16 MiB while half of it is free.
	peer := rcmgr.ResourceLimits{Conns: 8, Streams: maxPeerStreams, Memory: 64 << 20}
	limits := rcmgr.PartialLimitConfig{PeerDefault: peer}.Build(rcmgr.InfiniteLimits)
	none := []rcmgr.ConnLimitPerSubnet{}
	inner, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits), rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(none, none), rcmgr.WithConnRateLimiters(&rate.Limiter{}))
	return resources{inner, l}, err
}

// OpenConnection is where a QUIC connection is first seen. It alone takes no file descriptor.
func (r resources) OpenConnection(
	direction network.Direction, takesFile bool, from multiaddr.Multiaddr,
) (network.ConnManagementScope, error) {
	if direction == network.DirInbound && !takesFile && !r.lobby.quic.Allow(ipOf(from)) {
		return nil, network.ErrResourceLimitExceeded
	}
	return r.ResourceManager.OpenConnection(direction, takesFile, from)
}

// VerifySourceAddress has every QUIC peer prove its address, so that nobody can spend another's allowance.
func (resources) VerifySourceAddress(net.Addr) bool { return true }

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
