package probe_test

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/xml"
	"errors"
	"io"
	"log"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"
	"time"

	"hearsay/node/internal/probe"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// public stands for an address on the internet. Nothing is ever sent to it: a
// world's dialer reaches only the servers that the test started.
const public = "11.0.0.1"

var today = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

// A world is a made-up DNS and network.
type world struct {
	t           *testing.T
	certificate tls.Certificate
	prober      probe.Prober
	srv         map[string][]*net.SRV
	hosts       map[string][]string
	dnsFailure  error
	// routes leads from a made-up address to one of the test's listeners.
	routes map[string]string

	mu     sync.Mutex
	dialed []string
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, srv: map[string][]*net.SRV{}, hosts: map[string][]string{"x.example.": {public}}, routes: map[string]string{}}
	w.certificate = selfSigned(t, "x.example")
	roots := x509.NewCertPool()
	roots.AddCert(w.certificate.Leaf)
	w.prober = probe.Prober{Resolver: w, Dialer: w, Roots: roots, Timeout: 5 * time.Minute, Now: func() time.Time { return today }}
	return w
}

func (w *world) LookupSRV(_ context.Context, service, _, name string) (string, []*net.SRV, error) {
	if records := w.srv[service+"."+name]; records != nil || w.dnsFailure != nil {
		return "", records, w.dnsFailure
	}
	return "", nil, &net.DNSError{Err: "no such host", IsNotFound: true}
}

func (w *world) LookupNetIP(_ context.Context, _, host string) (addrs []netip.Addr, err error) {
	for _, text := range w.hosts[host] {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	if addrs == nil && w.dnsFailure == nil {
		return nil, &net.DNSError{Err: "no such host", IsNotFound: true}
	}
	return addrs, w.dnsFailure
}

func (w *world) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	w.mu.Lock()
	w.dialed = append(w.dialed, address)
	w.mu.Unlock()
	if listener, ok := w.routes[address]; ok {
		return new(net.Dialer).DialContext(ctx, network, listener)
	}
	return nil, errors.New("connection refused")
}

func (w *world) observe() probe.Observation {
	domain, _ := trust.ParseDomain("x.example")
	return w.prober.Observe(w.t.Context(), domain)
}

// expect compares facts with "yes", "no" or "unknown".
func expect(t *testing.T, facts criteria.Facts, want map[criteria.Criterion]string) {
	t.Helper()
	for _, f := range criteria.ServerTable.Assess(facts, nil).Findings {
		if value, ok := want[f.Criterion]; ok && f.Value != value {
			t.Errorf("%s is %s (%s), want %s", f.Criterion, f.Value, f.Note, value)
		}
	}
}

func selfSigned(t *testing.T, name string) tls.Certificate {
	pub, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "Test CA"}, DNSNames: []string{name},
		NotBefore: today.AddDate(0, -1, 0), NotAfter: today.AddDate(0, 1, 0),
	}
	der, err := x509.CreateCertificate(nil, template, template, pub, private)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private, Leaf: leaf}
}

func (w *world) serveWebsite(handler http.HandlerFunc) {
	server := httptest.NewUnstartedServer(handler)
	server.TLS, server.Config.ErrorLog = w.tlsConfig(), log.New(io.Discard, "", 0)
	server.StartTLS()
	w.t.Cleanup(server.Close)
	w.routes[public+":443"] = server.Listener.Addr().String()
}

func (w *world) tlsConfig() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{w.certificate}}
}

func (w *world) serve(port string, handle func(net.Conn)) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		w.t.Fatal(err)
	}
	var serving sync.WaitGroup
	w.t.Cleanup(func() { listener.Close(); serving.Wait() })
	w.routes[public+":"+port] = listener.Addr().String()
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			handle(conn)
			conn.Close()
		}
	})
}

// A script is what a made-up XMPP server says.
type script struct{ features, securedFeatures, form string }

const streamHeader = `<?xml version='1.0'?><stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' version='1.0'>`

func (w *world) play(conn net.Conn, s script) {
	decoder := xml.NewDecoder(conn)
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "stream":
			_, _ = io.WriteString(conn, streamHeader+"<stream:features>"+s.features+"</stream:features>")
		case "starttls":
			_, _ = io.WriteString(conn, `<proceed xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>`)
			w.play(tls.Server(conn, w.tlsConfig()), script{features: s.securedFeatures, form: s.form})
			return
		case "iq":
			_, _ = io.WriteString(conn, s.form)
		}
	}
}
