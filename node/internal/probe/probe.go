// Package probe finds out which of XEP-0275's server criteria a domain meets, by
// looking at it as any client could. It never logs in and never registers.
//
// Strangers choose the names that it is pointed at, and through DNS and
// redirects the addresses too. So it connects to public addresses only, and
// bounds the time and the bytes of every exchange. Whatever it could not find
// out is unknown, never no.
package probe

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"
	"unicode"

	"hearsay/trust"
	"hearsay/trust/criteria"
)

// A Resolver looks names up, as [net.Resolver] does.
type Resolver interface {
	LookupSRV(ctx context.Context, service, proto, name string) (string, []*net.SRV, error)
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// A Dialer connects, as [net.Dialer] does. It is given addresses, never names.
type Dialer interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
}

// A Prober observes domains. It is safe for concurrent use.
type Prober struct {
	Resolver Resolver
	Dialer   Dialer
	// Discover is nil when there is no XMPP server to ask through.
	Discover Discover
	// Roots are the recognized authorities. Nil means the system's.
	Roots *x509.CertPool
	// Allow lists networks that may be contacted although they are not public.
	Allow []netip.Prefix
	// Timeout bounds one call of Observe.
	Timeout time.Duration
	// Now is the time at which certificates must be valid.
	Now func() time.Time
}

// An Observation is what a [Prober] saw.
type Observation struct {
	Facts criteria.Facts
	// Contacts are the URIs that the server publishes under XEP-0157.
	Contacts []string
	// Admins are those of its own accounts that it names as admins.
	Admins []trust.Subject
}

// Observe looks at one domain. A probe that fails leaves its facts unknown, with the reason.
func (p *Prober) Observe(ctx context.Context, domain trust.Subject) Observation {
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	name := domain.ASCII()
	var (
		probes           sync.WaitGroup
		clients, servers service
		streams          criteria.Facts
		seen             Observation
		site             page
	)
	probes.Go(func() { site = p.fetchWebsite(ctx, name) })
	probes.Go(func() {
		clients, servers = p.locate(ctx, forClients, name), p.locate(ctx, forServers, name)
		probes.Go(func() { streams = p.inspectStreams(ctx, name, clients, servers) })
		seen = p.discover(ctx, domain, servers)
	})
	probes.Wait()
	maps.Copy(seen.Facts, streams)
	seen.Facts[criteria.ClientSRV], seen.Facts[criteria.ServerSRV] = clients.record, servers.record
	seen.Facts[criteria.Website] = site.fact(len(seen.Contacts) > 0)
	return seen
}

func yes(note string) criteria.Fact { return criteria.Fact{Met: true, Note: plain(note)} }
func no(note string) criteria.Fact  { return criteria.Fact{Note: plain(note)} }

func unknown(cause error) criteria.Fact {
	if timeout, ok := errors.AsType[net.Error](cause); ok && timeout.Timeout() {
		cause = errors.New("no answer in time")
	} else if failure, ok := errors.AsType[*net.DNSError](cause); ok {
		// Its own text names the machine's DNS server, even when another was asked.
		cause = fmt.Errorf("looking up %s: %s", strings.TrimSuffix(failure.Name, "."), failure.Err)
	}
	return criteria.Fact{Unknown: true, Note: plain(cause.Error())}
}

// maxNote bounds a note, in characters. Notes quote what strangers sent, and are stored and shown.
const maxNote = 160

func plain(text string) string {
	return fmt.Sprintf("%.*s", maxNote, strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
}
