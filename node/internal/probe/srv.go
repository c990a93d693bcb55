package probe

import (
	"context"
	"net"
	"strconv"
	"strings"

	"hearsay/trust/criteria"
)

// An audience is whom a port is for.
type audience struct {
	name        string
	defaultPort string
}

var (
	forClients = audience{"client", "5222"}
	forServers = audience{"server", "5269"}
)

// A service is where a domain listens for one audience.
type service struct {
	audience
	record    criteria.Fact
	endpoints []endpoint
}

type endpoint struct {
	host, port string
	// direct is set where TLS comes first (XEP-0368).
	direct bool
}

func (e endpoint) address() string { return net.JoinHostPort(strings.Trim(e.host, "[]"), e.port) }

// locate follows RFC 6120, section 3.2: the SRV records, or else the domain itself.
func (p *Prober) locate(ctx context.Context, to audience, domain string) service {
	endpoints, err := p.lookUpSRV(ctx, "xmpp-"+to.name, domain, false)
	direct, _ := p.lookUpSRV(ctx, "xmpps-"+to.name, domain, true)
	s := service{audience: to, endpoints: append(endpoints, direct...)}
	switch {
	case len(s.endpoints) > 0:
		s.record = yes(s.endpoints[0].address())
	case err == nil:
		s.record = no("the record says that there is no such service")
	case isNotFound(err):
		s.record, s.endpoints = no("no record"), []endpoint{{host: domain, port: to.defaultPort}}
	default:
		s.record, s.endpoints = unknown(err), []endpoint{{host: domain, port: to.defaultPort}}
	}
	return s
}

func (p *Prober) lookUpSRV(ctx context.Context, name, domain string, direct bool) ([]endpoint, error) {
	_, records, err := p.Resolver.LookupSRV(ctx, name, "tcp", rooted(domain))
	var endpoints []endpoint
	for _, record := range records {
		if host := strings.TrimSuffix(record.Target, "."); host != "" {
			endpoints = append(endpoints, endpoint{host, strconv.Itoa(int(record.Port)), direct})
		}
	}
	return endpoints, err
}
