package accounts

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
)

func TestAssessingAFile(t *testing.T) {
	const examples = "../../../node/internal/facts/testdata/"
	n := nodetest.In(t, "none", filepath.Join(t.TempDir(), "none"))
	for name, want := range map[string]int{"server-85": 85, "server-minus-15": -15, "account-78": 78, "account-minus-33": -33} {
		var got struct{ Score int }
		if err := json.Unmarshal([]byte(n.Run("assess", "--facts", examples+name+".json", "--json")), &got); err != nil || got.Score != want {
			t.Errorf("%s scores %d, %v", name, got.Score, err)
		}
	}
	text := n.Run("assess", "--facts", examples+"server-minus-15.json")
	if lines := strings.Split(strings.TrimSpace(text), "\n"); len(lines) != 1+14+1 || lines[15] != "score: -15" {
		t.Errorf("want a header, a line for each criterion and the score, got:\n%s", text)
	}

	n = nodetest.New(t, "a.example")
	n.Configure("assess", "server_points = { ca_certificate = 0, years = 1 }")
	e2e.Contains(t, n.Run("assess", "--facts", examples+"server-85.json"), "score: 56")
	n.Configure("assess", "account_points = { website = 1 }")
	if _, err := n.Try("assess", "--facts", examples+"server-85.json"); err == nil || !strings.Contains(err.Error(), `assess.account_points: "website" is not among`) {
		t.Errorf("a wrong criterion in the settings gave %v", err)
	}
}

func TestAssessingADomain(t *testing.T) {
	certificate, key := selfSigned(t, "c.example")
	target := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"c.example"}, Modules: []string{"tls", "server_contact_info", "scores"},
		Files: map[string]string{"c.crt": certificate, "c.key": key, "modules/mod_scores.lua": `module:add_feature("urn:xmpp:reputation:0")`},
		Sections: map[string]string{"c.example": `c2s_require_encryption = true
			ssl = { certificate = "$DIR/c.crt", key = "$DIR/c.key" }
			contact_info = { admin = { "xmpp:root@c.example" }, abuse = { "mailto:abuse@c.example" } }`},
	})
	address := netip.MustParseAddrPort(target.ClientAddr())
	a, buddy := newSite(t, e2e.Prosody, "a.example"), nodetest.Start(t, "b.example")
	servertest.Federate(a.Server, target)
	// The resolver is set before the start, which fails on a mistake. A reload would carry on with the machine's own.
	a.node.Configure("assess", fmt.Sprintf("resolver = %q", serveDNS(t, address)), fmt.Sprintf("ca_file = %q", filepath.Join(target.Dir, "c.crt")), `timeout = "5min"`)
	a.startNode(t)
	nodetest.Pair(a.node, buddy, 100)

	const srv = "client_srv=yes server_srv=yes website=no"
	guarded := probeUntil(t, a.node, true, srv)
	if guarded.Score != 10 || guarded.Answer.Known || !strings.Contains(guarded.Findings[0].Note, "is not a public address") {
		t.Errorf("a dry run behind the guard gave %+v", guarded)
	}

	a.node.Configure("assess", fmt.Sprintf(`allow_networks = ["%s/32"]`, address.Addr()))
	a.node.Reload()
	a.node.Run("rate", "root@c.example", "--score", "31")
	result := probeUntil(t, a.node, false, "ca_certificate=yes registration_hurdle=no incident_reporting=no reputation_support=yes client_tls_required=yes "+srv+" admin_scores=31")
	if fmt.Sprint(result.Contacts) != "[mailto:abuse@c.example xmpp:root@c.example]" {
		t.Errorf("the contacts are %v", result.Contacts)
	}
	buddy.AwaitScore("c.example", 39)
	e2e.Contains(t, buddy.Run("explain", "c.example"), "39, assessed")

	e2e.Contains(t, a.node.Run("assess", "c.example", "--dry-run"), "CRITERION", "This was a dry run")

	a.node.Run("facts", "c.example", "years=7", "client_srv=no")
	buddy.AwaitScore("c.example", 39+21-5)
	e2e.Contains(t, a.node.Run("explain", "c.example"), "this node's assessment", "ca_certificate +15")
	user := a.user(t, "user")
	if got := user.Get(a.component, "<score xmlns='urn:xmpp:reputation:0' jid='c.example'/>").Find("score").Attr("num"); got != "55" {
		t.Errorf("XEP-0275 gives %s", got)
	}
	a.node.Run("rate", "c.example", "--score", "-10") // The admin's opinion is published instead.
	buddy.AwaitScore("c.example", -10)
	a.node.Run("retract", "c.example")
	buddy.Await("c.example", "is unknown", func(x trust.Answer) bool { return !x.Known })
	e2e.Contains(t, a.node.Run("facts", "c.example"), "score: 0")
}

// probeUntil probes until the known facts are the ones wanted. On a machine that stalls, a DNS query can time out.
func probeUntil(t *testing.T, n *nodetest.Node, dryRun bool, want string) (result admin.Assessed) {
	t.Helper()
	nodetest.Eventually(t, "a probe finds "+want, func() bool {
		result = nodetest.Call(n, admin.Assess, admin.AssessRequest{Subject: "c.example", Probe: true, DryRun: dryRun})
		var found []string
		for _, f := range result.Findings {
			if f.Known {
				found = append(found, fmt.Sprintf("%s=%s", f.Criterion, f.Value))
			}
		}
		t.Log("found", found)
		return strings.Join(found, " ") == want
	})
	return result
}

func selfSigned(t *testing.T, name string) (certificate, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	nodetest.Must(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, DNSNames: []string{name},
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(0, 0, 30),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	nodetest.Must(t, err)
	keyDER, _ := x509.MarshalPKCS8PrivateKey(private)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

// serveDNS leads both of c.example's SRV records to the test's server. The
// domain itself has no address, so no probe has any other port to try.
func serveDNS(t *testing.T, server netip.AddrPort) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	nodetest.Must(t, err)
	var serving sync.WaitGroup
	t.Cleanup(func() { conn.Close(); serving.Wait() })
	serving.Go(func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(packet)
			var m dnsmessage.Message
			if err != nil {
				return
			} else if m.Unpack(packet[:n]) == nil && len(m.Questions) == 1 {
				reply, _ := answerDNS(m, server).Pack()
				_, _ = conn.WriteTo(reply, from)
			}
		}
	})
	return conn.LocalAddr().String()
}

func answerDNS(m dnsmessage.Message, server netip.AddrPort) *dnsmessage.Message {
	const host = "xmpp.c.example."
	q := m.Questions[0]
	m.Response, m.Authoritative, m.RecursionAvailable, m.Additionals = true, true, true, nil
	answer := dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}}
	switch name := q.Name.String(); {
	case name == "_xmpp-client._tcp.c.example." || name == "_xmpp-server._tcp.c.example.":
		answer.Body = &dnsmessage.SRVResource{Port: server.Port(), Target: dnsmessage.MustNewName(host)}
	case name == host && q.Type == dnsmessage.TypeA:
		answer.Body = &dnsmessage.AResource{A: server.Addr().As4()}
	case name != host:
		m.RCode = dnsmessage.RCodeNameError
	}
	if answer.Body != nil {
		m.Answers = []dnsmessage.Resource{answer}
	}
	return &m
}
