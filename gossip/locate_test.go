package gossip

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/multiformats/go-multiaddr"
)

// resolving returns the real locator, with a table in place of DNS.
func resolving(names map[string]string) locator {
	l := newLocator()
	l.lookUp = func(_ context.Context, _, name string) (ips []netip.Addr, err error) {
		for text := range strings.FieldsSeq(names[name]) {
			ips = append(ips, netip.MustParseAddr(text))
		}
		if ips == nil {
			return nil, errors.New("no such host " + name)
		}
		return ips, nil
	}
	return l
}

// Nothing is dialled here or in the next test: they only ask where a buddy would be.
func TestAProfileLeadsToNoPrivateAddress(t *testing.T) {
	for _, ip := range []string{
		"127.0.0.1", "127.9.9.9", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1",
		"224.0.0.1", "255.255.255.255", "::", "::1", "fe80::1", "fc00::1", "ff02::1",
		"::ffff:127.0.0.1", "::ffff:100.64.0.1", "::10.0.0.1", "64:ff9b::10.0.0.1", "2002:a00:1::",
	} {
		literal := "/ip4/" + ip
		if strings.Contains(ip, ":") {
			literal = "/ip6/" + ip
		}
		l := resolving(map[string]string{"b.example": ip})
		for _, address := range []string{literal + "/tcp/1", literal + "/udp/1/quic-v1", "/dns/b.example/tcp/1"} {
			got, leftOut := l.locate(t.Context(), Buddy{Announced: []string{address}})
			if len(got) > 0 || !strings.Contains(fmt.Sprint(leftOut), "not on its card") {
				t.Errorf("%s, at %s, in a profile gives %v, %v", address, ip, got, leftOut)
			}
			got, leftOut = l.locate(t.Context(), Buddy{Addresses: []string{address}, Announced: []string{address}})
			if len(got) != 1 || leftOut != nil {
				t.Errorf("%s, at %s, on a card gives %v, %v", address, ip, got, leftOut)
			}
		}
	}
}

func TestWhereABuddyIsDialled(t *testing.T) {
	l := resolving(map[string]string{
		"lan.example": "10.0.0.1", "mixed.example": "10.0.0.2 11.0.0.2", "mapped.example": "::ffff:11.0.0.3",
	})
	const card = "/ip4/10.0.0.1/tcp/1"
	for _, c := range []struct{ announced, added, leftOut string }{
		{"/ip4/11.0.0.1/udp/2/quic-v1", "/ip4/11.0.0.1/udp/2/quic-v1", ""},
		{"/ip6/2400::1/tcp/2", "/ip6/2400::1/tcp/2", ""},
		{"/dns4/mapped.example/tcp/2", "/ip4/11.0.0.3/tcp/2", ""},
		{"/dns/mixed.example/tcp/2", "/ip4/11.0.0.2/tcp/2", "10.0.0.2"},
		{"/dns/lan.example/tcp/1", "", ""},
		{"/ip4/10.0.0.1/tcp/2", "", "not on its card"},
		{"/dnsaddr/lan.example/tcp/2", "", "not an address"},
		{"/dns/\x1b[2J/tcp/2", "", `no such host \x1b[2J`},
	} {
		got, leftOut := l.locate(t.Context(), Buddy{Addresses: []string{card}, Announced: []string{c.announced}})
		if want := strings.Fields(card + " " + c.added); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%q gives %v, want %v", c.announced, got, want)
		}
		if (leftOut == nil) != (c.leftOut == "") || !strings.Contains(fmt.Sprint(leftOut), c.leftOut) {
			t.Errorf("%q leaves out %v, want %q", c.announced, leftOut, c.leftOut)
		}
	}
}

func startHost(t *testing.T, n byte, addresses ...string) *Host {
	h, err := Listen(keyOf(n), addresses)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func TestABuddyIsFollowedToANewPublicAddress(t *testing.T) {
	for _, transport := range []string{"/tcp/0", "/udp/0/quic-v1"} {
		near, moved := startHost(t, 1), startHost(t, 2, "/ip4/127.0.0.1"+transport)
		near.locator = resolving(map[string]string{"new.example": "127.0.0.1"})
		address := strings.Replace(moved.Addresses()[0], "/ip4/127.0.0.1", "/dns/new.example", 1)
		buddy := Buddy{ID: other.ID(), Announced: []string{address}}
		if _, err := near.Dial(t.Context(), buddy); err == nil {
			t.Fatalf("%s was dialled while it was private", address)
		}

		near.locator.isPublic = netip.Addr.IsLoopback // Tests cannot leave the machine.
		conn, err := near.Dial(t.Context(), buddy)
		if err != nil || conn.PeerKey() != other.Certificate().Working {
			t.Errorf("dialling %s: %v", address, err)
		}
	}
}

// startTrap listens on loopback, and counts each connection before it hangs up.
func startTrap(t *testing.T) (multiaddr.Multiaddr, *atomic.Int32) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	var count atomic.Int32
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			count.Add(1)
			_ = conn.Close()
		}
	}()
	return multiaddr.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", listener.Addr().(*net.TCPAddr).Port)), &count
}

func TestAnAddressLearnedByIdentifyIsNotDialled(t *testing.T) {
	near, far := startHost(t, 1), startHost(t, 2)
	onCard, cardDials := startTrap(t)
	learned, learnedDials := startTrap(t)
	id := far.host.ID()

	// Identify writes to the peerstore, and here does so between the start of a dial and its first packet.
	shut := near.gate.open(id, []multiaddr.Multiaddr{onCard})
	near.host.Peerstore().AddAddrs(id, []multiaddr.Multiaddr{onCard, learned}, peerstore.RecentlyConnectedAddrTTL)
	err := near.host.Connect(t.Context(), peer.AddrInfo{ID: id})
	shut()
	if err == nil || cardDials.Load() != 1 || learnedDials.Load() != 0 {
		t.Errorf("%d dials by the card, and %d by identify: %v", cardDials.Load(), learnedDials.Load(), err)
	}
	if len(near.gate.dials) > 0 {
		t.Errorf("the gate is still open for %v", near.gate.dials)
	}
}
