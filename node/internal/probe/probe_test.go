package probe_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/trust"
	"hearsay/trust/criteria"
	"hearsay/xmppbridge/xmppdata"
)

const (
	requiredTLS = `<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'><required/></starttls>`
	optionalTLS = `<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>`
	login       = `<mechanisms xmlns='urn:ietf:params:xml:ns:xmpp-sasl'><mechanism>PLAIN</mechanism></mechanisms>`
)

func form(fields string) string {
	return `<iq type='result' id='form'><query xmlns='jabber:iq:register'>` + fields + `</query></iq>`
}

type facts = map[criteria.Criterion]string

func TestAWellRunServer(t *testing.T) {
	w := newWorld(t)
	w.hosts["chat.example."] = []string{public}
	w.srv["xmpp-client.x.example."] = []*net.SRV{{Target: "chat.example.", Port: 1}, {Target: "chat.example.", Port: 5000}}
	w.srv["xmpp-server.x.example."] = []*net.SRV{{Target: "chat.example.", Port: 5269}}
	w.serve("5000", func(c net.Conn) {
		w.play(c, script{features: requiredTLS, form: form(`<x xmlns='jabber:x:data'><field var='username'/><field var='ocr'/></x>`)})
	})
	w.serveWebsite(func(out http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(out, "Welcome") })
	w.prober.Discover = func(_ context.Context, entity trust.Subject) (xmppdata.Info, error) {
		if entity.IsAccount() {
			return xmppdata.Info{Categories: []string{"account"}}, nil
		}
		return xmppdata.Info{Features: []string{"urn:xmpp:reputation:0"}, Addresses: map[string][]string{
			"admin-addresses": {"mailto:root@x.example", "xmpp:famous@y.example", "xmpp:Root@x.example"},
		}}, nil
	}
	seen := w.observe()
	expect(t, seen.Facts, facts{
		criteria.CACertificate: "yes", criteria.RegistrationHurdle: "yes", criteria.ClientTLSRequired: "yes", criteria.ClientSRV: "yes",
		criteria.ServerSRV: "yes", criteria.Website: "yes", criteria.ReputationSupport: "yes", criteria.DiscoOnAccounts: "yes",
		criteria.IncidentReporting: "no", criteria.AdminEmail: "unknown",
	})
	if len(seen.Admins) != 1 || seen.Admins[0].String() != "root@x.example" || len(seen.Contacts) != 3 {
		t.Errorf("the admins are %v and the contacts %v", seen.Admins, seen.Contacts)
	}
}

func TestStreams(t *testing.T) {
	open := form(`<username/><password/>`)
	for name, c := range map[string]struct {
		script
		tls, certificate, hurdle string
	}{
		"no TLS":       {script{features: login, form: open}, "no", "no", "no"},
		"optional TLS": {script{features: optionalTLS + login, form: form(`<username/><email/>`)}, "no", "yes", "yes"},
		"TLS before login": {script{features: optionalTLS, form: form(
			`<username/><email/><x xmlns='jabber:x:data'><field var='username'><required/></field><field var='email'/></x>`)}, "yes", "yes", "no"},
		"closed":      {script{features: requiredTLS, form: `<iq type='error'><error><service-unavailable/></error></iq>`}, "yes", "yes", "yes"},
		"busy":        {script{features: requiredTLS, form: `<iq type='error'><error><resource-constraint/></error></iq>`}, "yes", "yes", "unknown"},
		"on the web":  {script{features: requiredTLS, form: form(`<x xmlns='jabber:x:oob'><url>https://x.example</url></x>`)}, "yes", "yes", "yes"},
		"invitations": {script{requiredTLS, `<register xmlns='urn:xmpp:ibr-token:0'/>`, open}, "yes", "yes", "unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.serve("5222", func(conn net.Conn) { w.play(conn, c.script) })
			expect(t, w.observe().Facts, facts{
				criteria.ClientSRV: "no", criteria.ClientTLSRequired: c.tls, criteria.CACertificate: c.certificate, criteria.RegistrationHurdle: c.hurdle,
			})
		})
	}
}

func TestCertificatesThatDoNotCount(t *testing.T) {
	for name, spoil := range map[string]func(*world){
		"from nobody known": func(w *world) { w.certificate = selfSigned(t, "x.example") },
		"expired":           func(w *world) { w.prober.Now = func() time.Time { return today.AddDate(1, 0, 0) } },
		"for another name": func(w *world) {
			w.certificate = selfSigned(t, "y.example")
			w.prober.Roots.AddCert(w.certificate.Leaf)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			spoil(w)
			w.serve("5222", func(conn net.Conn) { w.play(conn, script{features: requiredTLS, form: form("")}) })
			expect(t, w.observe().Facts, facts{criteria.CACertificate: "no", criteria.ClientTLSRequired: "yes"})
		})
	}
}

func TestDirectTLS(t *testing.T) {
	w := newWorld(t)
	w.srv["xmpps-client.x.example."] = []*net.SRV{{Target: "x.example.", Port: 5223}}
	w.serve("5223", func(c net.Conn) {
		w.play(tls.Server(c, w.tlsConfig()), script{features: login, form: form("<username/>")})
	})
	expect(t, w.observe().Facts, facts{criteria.ClientSRV: "yes", criteria.CACertificate: "yes", criteria.ClientTLSRequired: "yes", criteria.RegistrationHurdle: "no"})
}

func TestADomainWithoutClients(t *testing.T) {
	w := newWorld(t)
	w.srv["xmpp-client.x.example."] = []*net.SRV{{Target: "."}}
	w.serve("5269", func(c net.Conn) { w.play(c, script{features: requiredTLS}) })
	expect(t, w.observe().Facts, facts{criteria.ClientSRV: "no", criteria.CACertificate: "yes", criteria.ClientTLSRequired: "unknown"})
}

func TestAnOutageLeavesEverythingUnknown(t *testing.T) {
	w := newWorld(t)
	w.dnsFailure = errors.New("server\x1b[2J misbehaving" + strings.Repeat("!", 1000))
	seen := w.observe()
	if a := criteria.ServerTable.Assess(seen.Facts, nil); a.Known() {
		t.Errorf("something is known: %+v", a)
	}
	if note := seen.Facts[criteria.Website].Note; len(note) > 200 || strings.Contains(note, "\x1b") || !strings.Contains(note, "misbehaving") {
		t.Errorf("the note is %q", note)
	}
}

func TestWebsites(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{200, `<a href="mailto:root@x.example">`, "yes"}, {200, `<a href="/about/contact">`, "yes"}, {200, "It works!", "unknown"},
		{200, strings.Repeat(" ", 1<<20) + "mailto:beyond-the-limit@x.example", "unknown"},
		{404, "", "no"}, {503, "", "unknown"}, {302, "", "unknown"},
	} {
		w := newWorld(t)
		w.serveWebsite(func(out http.ResponseWriter, _ *http.Request) {
			out.Header().Set("Location", "/")
			out.WriteHeader(c.status)
			_, _ = io.WriteString(out, c.body)
		})
		expect(t, w.observe().Facts, facts{criteria.Website: c.want})
	}
}

func TestAnEndlessStreamIsCutOff(t *testing.T) {
	w := newWorld(t)
	w.serve("5222", func(conn net.Conn) {
		_, err := io.WriteString(conn, streamHeader+"<stream:features>")
		for err == nil {
			_, err = io.WriteString(conn, strings.Repeat("<a/>", 1000))
		}
	})
	seen := w.observe()
	if fact := seen.Facts[criteria.ClientTLSRequired]; !fact.Unknown || !strings.Contains(fact.Note, "EOF") {
		t.Errorf("got %+v", fact)
	}
}

func TestASilentServerRunsOutOfTime(t *testing.T) {
	w := newWorld(t)
	w.prober.Timeout = 200 * time.Millisecond
	for _, port := range []string{"5222", "443"} {
		w.serve(port, func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) })
	}
	expect(t, w.observe().Facts, facts{criteria.ClientTLSRequired: "unknown", criteria.CACertificate: "unknown", criteria.Website: "unknown"})
}

// The world has no route to these addresses, so a fault in the guard would connect to nothing.
var notPublic = []string{
	"127.0.0.1", "127.9.9.9", "0.0.0.0", "0.1.2.3", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1", "198.18.0.1",
	"224.0.0.1", "255.255.255.255", "::", "::1", "::ffff:10.0.0.1", "::10.0.0.1", "fe80::1", "fc00::1", "fec0::1", "ff02::1",
	"64:ff9b::10.0.0.1", "2002:a00:1::", "2001::1",
}

func TestTheGuardRefusesWhatIsNotPublic(t *testing.T) {
	for _, address := range notPublic {
		w := newWorld(t)
		w.hosts["x.example."] = []string{public, address}
		w.srv["xmpp-client.x.example."] = []*net.SRV{{Target: address + ".", Port: 5222}}
		w.prober.Discover = func(context.Context, trust.Subject) (xmppdata.Info, error) {
			t.Errorf("%s: the XMPP server was asked to connect", address)
			return xmppdata.Info{}, nil
		}
		seen := w.observe()
		for _, c := range []criteria.Criterion{criteria.Website, criteria.ClientTLSRequired, criteria.CACertificate, criteria.ReputationSupport} {
			if fact := seen.Facts[c]; !fact.Unknown || !strings.Contains(fact.Note, "not a public address") {
				t.Errorf("%s: %s is %+v", address, c, fact)
			}
		}
		if len(w.dialed) > 0 {
			t.Errorf("%s: dialed %v", address, w.dialed)
		}
	}
}

func TestTheGuardFollowsRedirects(t *testing.T) {
	for _, target := range []string{"http://inside.example/", "https://10.1.2.3:8443/", "http://[::ffff:10.1.2.3]/", "http://[fe80::1%25eth0]/"} {
		w := newWorld(t)
		w.hosts["inside.example."] = []string{"10.1.2.3"}
		w.serveWebsite(func(out http.ResponseWriter, r *http.Request) { http.Redirect(out, r, target, http.StatusFound) })
		if fact := w.observe().Facts[criteria.Website]; !fact.Unknown || !strings.Contains(fact.Note, "not a public address") {
			t.Errorf("%s: got %+v", target, fact)
		}
		if slices.ContainsFunc(w.dialed, func(address string) bool { return !strings.HasPrefix(address, public+":") }) {
			t.Errorf("%s: dialed %v", target, w.dialed)
		}
	}
}

func TestAllowedNetworksAreDialed(t *testing.T) {
	w := newWorld(t)
	w.hosts["x.example."] = []string{"10.1.2.3"}
	w.prober.Allow = []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}
	w.observe()
	if !slices.Contains(w.dialed, "10.1.2.3:5222") || !slices.Contains(w.dialed, "10.1.2.3:443") {
		t.Errorf("dialed %v", w.dialed)
	}
}
