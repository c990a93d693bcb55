package gossip

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	tls "github.com/libp2p/go-libp2p/p2p/security/tls"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"

	"hearsay/gossip/internet"
	"hearsay/internal/netfault"
	"hearsay/internal/wake"
	"hearsay/signing"
)

const protocolID = "/hearsay/gossip/1"

// A Host is the real [Network]: libp2p over TCP and QUIC, with no discovery and no relays.
type Host struct {
	host         host.Host
	certificate  signing.Certificate
	locator      locator
	gate         *gate
	lobby        *lobby
	accepted     chan Conn
	closed       chan struct{}
	stopSweeping func()
}

// Listen starts a host on the given multiaddrs. With none, it only dials.
func Listen(key signing.WorkingKey, addresses []string) (*Host, error) {
	seed := key.Seed()
	identity, err := crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(seed[:]))
	if err != nil {
		return nil, err
	}
	gate := &gate{lobby: newLobby(), dials: map[route]int{}}
	resources, err := newResources(gate.lobby)
	if err != nil {
		return nil, err
	}
	inner, err := libp2p.New(
		libp2p.Identity(identity), libp2p.NoListenAddrs, libp2p.UserAgent("hearsay"), libp2p.ConnectionGater(gate),
		// With port reuse, a second node could listen on a taken port and get half its peers.
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()), libp2p.Transport(quic.NewTransport),
		libp2p.Security(tls.ID, tls.New), libp2p.Muxer(yamux.ID, yamux.DefaultTransport),
		libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.Ping(false), libp2p.DisableIdentifyAddressDiscovery(),
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}), // It would trim buddies; sweep closes the rest.
		// A buddy that is down would otherwise make libp2p give up on UDP or IPv6 for all.
		libp2p.UDPBlackHoleSuccessCounter(nil), libp2p.IPv6BlackHoleSuccessCounter(nil),
	)
	if err != nil {
		return nil, fmt.Errorf("starting libp2p: %w", err)
	}
	h := &Host{
		host: inner, certificate: key.Certificate(), locator: newLocator(), gate: gate, lobby: gate.lobby,
		accepted: make(chan Conn), closed: make(chan struct{}),
	}
	inner.SetStreamHandler(protocolID, h.handOver)
	// One at a time, because libp2p is content if any of several addresses works.
	for _, address := range addresses {
		parsed, err := internet.ParseAddress(address)
		if err == nil {
			err = inner.Network().Listen(parsed)
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("listening on %s: %w", address, err), inner.Close())
		}
	}
	h.stopSweeping = wake.Go(context.Background(), h.sweep)
	return h, nil
}

// Certificate is for the key that the host authenticates with.
func (h *Host) Certificate() signing.Certificate { return h.certificate }

// Addresses lists where the host listens, with the ports that it was given.
func (h *Host) Addresses() []string {
	var addresses []string
	for _, address := range h.host.Network().ListenAddresses() {
		addresses = append(addresses, address.String())
	}
	slices.Sort(addresses)
	return addresses
}

// Close closes every connection and listener.
func (h *Host) Close() error {
	close(h.closed)
	h.stopSweeping()
	return h.host.Close()
}

func (h *Host) handOver(stream network.Stream) {
	select {
	case h.accepted <- streamConn{stream, h.lobby}:
	case <-h.closed:
		_ = stream.Reset()
	}
}

// Accept implements [Network].
func (h *Host) Accept(ctx context.Context) (Conn, error) {
	select {
	case conn := <-h.accepted:
		return conn, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Dial implements [Network].
func (h *Host) Dial(ctx context.Context, buddy Buddy) (Conn, error) {
	targets, leftOut := h.locator.locate(ctx, buddy)
	if len(targets) == 0 {
		return nil, cmp.Or(leftOut, errors.New("it has no address"))
	}
	conn, err := h.dialAnyKey(ctx, buddy, targets)
	if err != nil && leftOut != nil {
		return nil, fmt.Errorf("%w, and %w", err, leftOut)
	}
	return conn, err
}

// dialAnyKey takes whichever key answers, and the hello shows whose it is. libp2p
// dials a key, but a buddy is a root that may have changed its key.
func (h *Host) dialAnyKey(ctx context.Context, buddy Buddy, targets []multiaddr.Multiaddr) (Conn, error) {
	guess := buddy.Key
	if guess == (signing.PublicKey{}) {
		guess = signing.PublicKey(buddy.ID)
	}
	key, err := crypto.UnmarshalEd25519PublicKey(guess[:])
	if err != nil {
		return nil, err
	}
	id, err := peer.IDFromPublicKey(key)
	if err != nil {
		return nil, err
	}
	conn, err := h.dial(ctx, id, targets)
	if mismatch, ok := errors.AsType[sec.ErrPeerIDMismatch](err); ok {
		conn, err = h.dial(ctx, mismatch.Actual, targets)
	}
	if failed, ok := errors.AsType[*swarm.DialError](err); ok && len(failed.DialErrors) > 0 {
		first := failed.DialErrors[0]
		return nil, fmt.Errorf("dialling %s: %w", first.Address, netfault.Plain(first.Cause))
	}
	return conn, netfault.Plain(err)
}

func (h *Host) dial(ctx context.Context, id peer.ID, targets []multiaddr.Multiaddr) (Conn, error) {
	shut := h.gate.open(id, targets)
	defer shut()
	h.host.Peerstore().ClearAddrs(id)
	h.host.Peerstore().AddAddrs(id, targets, peerstore.TempAddrTTL)
	// libp2p's own back-off would outlast the buddy's restart.
	if s, ok := h.host.Network().(*swarm.Swarm); ok {
		s.Backoff().Clear(id)
	}
	stream, err := h.host.NewStream(ctx, id, protocolID)
	if err != nil {
		return nil, err
	}
	return streamConn{stream, h.lobby}, nil
}

// sweep closes the connections that have had their time and carry no link.
func (h *Host) sweep(ctx context.Context) {
	for wake.Sleep(ctx, helloTimeout/2) {
		for _, conn := range h.host.Network().Conns() {
			if time.Since(conn.Stat().Opened) > helloTimeout && h.lobby.count(conn, 0) == 0 {
				_ = conn.Close()
			}
		}
	}
}

type streamConn struct {
	network.Stream
	lobby *lobby
}

// countLink keeps the connection from being swept or turned out while it carries a link.
func (c streamConn) countLink(change int) { c.lobby.count(c.Conn(), change) }

// PeerKey is zero for a key that is not Ed25519, which no certificate can match.
func (c streamConn) PeerKey() signing.PublicKey {
	key := c.Conn().RemotePublicKey()
	raw, err := key.Raw()
	if err != nil || key.Type() != crypto.Ed25519 {
		return signing.PublicKey{}
	}
	return signing.PublicKey(raw)
}

// Close takes the connection down with its last link, so that the next dial is a fresh one.
func (c streamConn) Close() error {
	err := c.Reset()
	if !slices.ContainsFunc(c.Conn().GetStreams(), func(s network.Stream) bool { return s.Protocol() == protocolID }) {
		_ = c.Conn().Close()
	}
	return err
}
