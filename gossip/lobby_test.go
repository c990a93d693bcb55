package gossip

import (
	"context"
	"crypto/ed25519"
	"errors"
	"flag"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"hearsay/signing"
)

const longWait = time.Minute

func numberedKey(n int) signing.WorkingKey {
	return signing.NewRootKey(signing.Seed{byte(n), byte(n >> 8), 1}).Certify(signing.Seed{byte(n), byte(n >> 8), 2}, 1)
}

// A hub is a mesh on real libp2p, with no feeds. It dials nobody, and knows no buddy's working key.
type hub struct {
	Feeds
	t       *testing.T
	host    *Host
	mesh    *Mesh
	buddies map[signing.NodeID]bool
}

// startHub makes buddies of the first so many numbered keys, and followers of the rest.
func startHub(t *testing.T, buddies int, transport string) *hub {
	h := &hub{t: t, host: startHost(t, 1, "/ip4/127.0.0.1"+transport), buddies: map[signing.NodeID]bool{}}
	for n := range buddies {
		h.buddies[numberedKey(n).ID()] = true
	}
	h.mesh = New(Config{
		Certificate: self.Certificate(), Network: h.host, Feeds: h, Log: slog.New(slog.DiscardHandler), Now: time.Now,
	})
	done := make(chan error)
	go func() { done <- h.mesh.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return h
}

func (*hub) Buddies() []Buddy                  { return nil }
func (*hub) Wanted() []Want                    { return nil }
func (*hub) Welcome(signing.Certificate) error { return nil }

func (*hub) CheckCarriers([]signing.FeedID, func(signing.NodeID, signing.FeedID) Carriage) {}

func (*hub) News(ctx context.Context) (News, error) {
	<-ctx.Done()
	return News{}, ctx.Err()
}

func (h *hub) Role(c signing.Certificate) Role {
	if h.buddies[c.Root] {
		return RoleBuddy
	}
	return RoleFollower
}

func (h *hub) awaitLinks(want int) {
	h.t.Helper()
	for deadline := time.Now().Add(longWait); ; time.Sleep(time.Millisecond) {
		h.mesh.mu.Lock()
		got := len(h.mesh.links)
		h.mesh.mu.Unlock()
		if got == want {
			return
		}
		if time.Now().After(deadline) {
			h.t.Fatalf("%d links, want %d", got, want)
		}
	}
}

// loopback is one of many loopback addresses.
func loopback(n int) net.IP { return net.IPv4(127, 1, byte(n>>8), byte(n)) }

func (h *hub) dialFrom(ip net.IP) net.Conn {
	to, _ := manet.ToNetAddr(multiaddr.StringCast(h.host.Addresses()[0]))
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: ip}}).Dial("tcp", to.String())
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// open gives a stream to the hub, from a new peer at an address.
func (h *hub) open(key signing.WorkingKey, from net.IP) (network.Stream, error) {
	client, err := libp2p.New(clientOptions(key, from)...)
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(func() { _ = client.Close() })
	to := peer.AddrInfo{ID: h.host.host.ID(), Addrs: h.host.host.Network().ListenAddresses()}
	if err := client.Connect(h.t.Context(), to); err != nil {
		return nil, err
	}
	return client.NewStream(h.t.Context(), to.ID, protocolID)
}

// link says hello as a numbered key, and returns the refusal, if there is one.
func (h *hub) link(n int, from net.IP) error {
	key := numberedKey(n)
	stream, err := h.open(key, from)
	if err != nil {
		return err
	}
	l := New(Config{Certificate: key.Certificate(), Now: time.Now}).newLink(h.t.Context(), rawConn{stream}, true)
	return errors.Join(l.sayHello(), l.hearHello())
}

type rawConn struct{ network.Stream }

func (rawConn) PeerKey() signing.PublicKey { return self.Certificate().Working }

func TestEveryBuddyHasAPlaceBesideEveryFollower(t *testing.T) {
	for _, transport := range []string{"/tcp/0", "/udp/0/quic-v1"} {
		t.Run(strings.Split(transport, "/")[1], func(t *testing.T) {
			buddies := *buddyCount
			h := startHub(t, buddies, transport)
			// Twenty share each address, where libp2p by itself allows eight.
			join := func(n int) {
				err := h.link(n, loopback(n/20))
				// Past the first rush, QUIC lets peers in at its rate.
				for tries := 0; err != nil && buddies+maxFollowers >= lobbySize && tries < 100; tries++ {
					err = h.link(n, loopback(1000+n))
				}
				if err != nil {
					t.Fatalf("peer %d: %v", n, err)
				}
			}
			for n := range maxFollowers {
				join(buddies + n)
			}
			h.awaitLinks(maxFollowers)
			if _, refused := errors.AsType[Refusal](h.link(buddies+maxFollowers, loopback(5000))); !refused {
				t.Error("a follower too many was not refused")
			}
			for n := range buddies {
				join(n)
			}
			h.awaitLinks(maxFollowers + buddies)
		})
	}
}

// isTurnedOut tells a connection that was closed from one that is being waited for.
func isTurnedOut(conn net.Conn) bool {
	_ = conn.SetReadDeadline(time.Now().Add(helloTimeout / 2))
	_, err := io.Copy(io.Discard, conn)
	return !errors.Is(err, os.ErrDeadlineExceeded)
}

func TestSilentStrangersKeepNoBuddyOut(t *testing.T) {
	h := startHub(t, 2, "/tcp/0")
	if err := h.link(0, loopback(0)); err != nil {
		t.Fatal(err)
	}
	h.awaitLinks(1)
	first := h.dialFrom(loopback(1))
	for n := range lobbySize {
		h.dialFrom(loopback(2 + n/20))
	}
	if !isTurnedOut(first) {
		t.Error("the lobby holds more than its size")
	}
	for n := range maxGreeting + 1 {
		stream, err := h.open(numberedKey(100+n), loopback(100+n))
		if err == nil {
			_, err = stream.Write([]byte{100}) // A hello that never ends.
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := h.link(1, loopback(200)); err != nil {
		t.Fatalf("a buddy whose key is new: %v", err)
	}
	h.awaitLinks(2)
}

func TestOneAddressCannotFillTheLobby(t *testing.T) {
	h := startHub(t, 1, "/tcp/0")
	waiting := h.dialFrom(loopback(1))
	for range 2 * lobbySize {
		h.dialFrom(loopback(2))
	}
	if err := h.link(0, loopback(3)); err != nil {
		t.Fatal(err)
	}
	h.host.lobby.mu.Lock()
	defer h.host.lobby.mu.Unlock()
	port := waiting.LocalAddr().String()[strings.LastIndex(waiting.LocalAddr().String(), ":")+1:]
	if oldest := h.host.lobby.latest[0].ends; !strings.HasSuffix(oldest, "/"+port) {
		t.Errorf("the first to wait was turned out, and the oldest is %s", oldest)
	}
}

func TestAPeerHasFewStreams(t *testing.T) {
	h := startHub(t, 0, "/tcp/0")
	scopes := h.host.host.Network().ResourceManager()
	for n := range maxPeerStreams + 1 {
		if _, err := scopes.OpenStream("greedy", network.DirInbound); (err != nil) != (n == maxPeerStreams) {
			t.Errorf("stream %d: %v", n+1, err)
		}
	}
	if _, err := scopes.OpenStream("another", network.DirInbound); err != nil {
		t.Error(err)
	}
}

var buddyCount = flag.Int("buddies", 100, "how many buddies link at once; the limit is 1000")

func clientOptions(key signing.WorkingKey, from net.IP) []libp2p.Option {
	seed := key.Seed()
	identity, _ := crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(seed[:]))
	dialer := func(multiaddr.Multiaddr) (tcp.ContextDialer, error) {
		return &net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}, nil
	}
	listenUDP := func(string, *net.UDPAddr) (net.PacketConn, error) {
		return net.ListenUDP("udp4", &net.UDPAddr{IP: from})
	}
	return []libp2p.Option{
		libp2p.Identity(identity), libp2p.NoListenAddrs, libp2p.DisableRelay(), libp2p.DisableMetrics(),
		libp2p.ResourceManager(&network.NullResourceManager{}),
		libp2p.Transport(tcp.NewTCPTransport, tcp.WithDialerForAddr(dialer)), libp2p.Transport(quic.NewTransport),
		libp2p.QUICReuse(quicreuse.NewConnManager, quicreuse.OverrideListenUDP(listenUDP)),
	}
}

func TestFollowersDrawAtABoundedRate(t *testing.T) {
	// drawn is how much some peers get in a minute, when each pulls the same batch again and again.
	drawn := func(role Role, peers int) (bytes uint64) {
		synctest.Test(t, func(t *testing.T) {
			m := New(Config{Certificate: self.Certificate(), Feeds: endless{}, Now: time.Now})
			ctx, cancel := context.WithCancel(t.Context())
			time.AfterFunc(time.Minute, cancel)
			for range peers {
				l := m.newLink(ctx, drain{}, false)
				l.role = role
				_ = l.hear(wanting(ourFeed, 1))
				m.workers.Go(func() {
					for i := 0; i < 1000 && ctx.Err() == nil; i++ {
						_ = l.hear(&frame{Pulls: []place{{Handle: 1}}})
						_, _ = l.writeDue()
					}
				})
			}
			m.workers.Wait()
			bytes = m.sent.Load()
		})
		return bytes
	}
	for _, c := range []struct {
		role        Role
		peers       int
		least, most uint64
	}{
		{RoleBuddy, 1, 1000 * pushSize, 1001 * pushSize},
		{RoleFollower, 1, 55 * followerRate, 60*followerRate + maxFrame},
		{RoleFollower, 20, 55 * allFollowersRate, 60*allFollowersRate + maxFrame},
	} {
		if got := drawn(c.role, c.peers); got < c.least || got > c.most {
			t.Errorf("%d in role %d drew %d bytes, want %d to %d", c.peers, c.role, got, c.least, c.most)
		}
	}
}

type endless struct{ Feeds }

func (endless) Fork(signing.FeedID) (signing.Fork, bool) { return signing.Fork{}, false }

func (endless) Offer(signing.NodeID, signing.FeedID, signing.Head) (signing.Head, bool) {
	return ours[0].Head(), true
}

func (endless) Read(signing.NodeID, signing.FeedID, signing.Head, int) ([][]byte, signing.Head, error) {
	return [][]byte{make([]byte, pushSize)}, ours[0].Head(), nil
}

type drain struct{ rigConn }

func (drain) Write(p []byte) (int, error) { return len(p), nil }
