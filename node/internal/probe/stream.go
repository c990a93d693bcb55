package probe

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"html"
	"io"
	"net"
	"slices"

	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/trust/criteria"
)

const (
	// maxStreamBytes bounds what is read from one XMPP stream. A form with a CAPTCHA's picture fits.
	maxStreamBytes = 256 << 10
	// maxEndpoints bounds the endpoints that are tried for one service.
	maxEndpoints = 3

	nsTLS = "urn:ietf:params:xml:ns:xmpp-tls"
)

// inspectStreams finds the facts that a server shows before anyone logs in.
func (p *Prober) inspectStreams(ctx context.Context, domain string, clients, servers service) criteria.Facts {
	s, err := p.connect(ctx, domain, clients)
	facts := criteria.Facts{}
	if err != nil {
		facts[criteria.ClientTLSRequired], facts[criteria.RegistrationHurdle] = unknown(err), unknown(err)
		// A domain for rooms has no clients, and still has a certificate.
		if s, err = p.connect(ctx, domain, servers); err != nil {
			facts[criteria.CACertificate] = unknown(err)
			return facts
		}
	}
	defer s.close()
	required := s.tlsRequired()
	if err = s.startTLS(ctx); err != nil {
		facts[criteria.CACertificate] = unknown(err)
	} else {
		facts[criteria.CACertificate] = p.judgeCertificate(domain, s.chain)
	}
	if s.audience == forClients {
		facts[criteria.ClientTLSRequired] = required
		if err != nil {
			facts[criteria.RegistrationHurdle] = unknown(err)
		} else {
			facts[criteria.RegistrationHurdle] = s.registrationHurdle()
		}
	}
	return facts
}

// A stream is an XMPP connection that has not logged in. mellium's sessions
// cannot serve here: they negotiate features, where a probe wants to see them.
type stream struct {
	audience
	domain   string
	conn     net.Conn
	close    func()
	reader   *stanza.Reader
	features *stanza.Element
	// chain is what the server presented, once TLS is up.
	chain []*x509.Certificate
}

// connect opens a stream to the first endpoint that answers.
func (p *Prober) connect(ctx context.Context, domain string, to service) (*stream, error) {
	err := fmt.Errorf("the domain takes no connections from %ss", to.name)
	for _, e := range to.endpoints[:min(len(to.endpoints), maxEndpoints)] {
		var conn net.Conn
		if conn, err = p.dial(ctx, "tcp", e.address()); err != nil {
			continue
		}
		stop := context.AfterFunc(ctx, func() { conn.Close() })
		s := &stream{audience: to.audience, domain: domain, conn: conn}
		s.close = func() {
			stop()
			conn.Close()
		}
		if e.direct {
			err = s.handshake(ctx, "xmpp-"+to.name)
		} else {
			err = s.open()
		}
		if err == nil {
			return s, nil
		}
		s.close()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return nil, err
}

// open starts a stream on the connection, and reads its features.
func (s *stream) open() (err error) {
	const header = `<?xml version='1.0'?><stream:stream xmlns='jabber:%s' ` +
		`xmlns:stream='http://etherx.jabber.org/streams' to='%s' version='1.0'>`
	if _, err := fmt.Fprintf(s.conn, header, s.name, html.EscapeString(s.domain)); err != nil {
		return err
	}
	s.reader = stanza.NewReader(bufio.NewReader(io.LimitReader(s.conn, maxStreamBytes)))
	if _, _, err := s.reader.Next(); err != nil {
		return fmt.Errorf("reading the stream's header: %w", err)
	}
	if s.features, _, err = s.reader.Next(); err != nil {
		return fmt.Errorf("reading the stream's features: %w", err)
	}
	if s.features.Name != "features" {
		return errors.New("the server refused the stream")
	}
	return nil
}

// tlsRequired judges the first features that the server sent.
func (s *stream) tlsRequired() criteria.Fact {
	f := s.features
	startTLS := f.Child(nsTLS, "starttls")
	login := cmp.Or(f.Find("mechanisms").Find("mechanism"), f.Find("authentication").Find("mechanism"),
		f.Child("http://jabber.org/features/iq-auth", "auth"))
	switch {
	case s.chain != nil:
		return yes("it was reached by direct TLS only")
	case startTLS == nil:
		return no("it offers no TLS")
	case startTLS.Find("required") == nil && login != nil:
		return no("it lets clients log in without TLS")
	default:
		return yes("it offers no login before TLS")
	}
}

// startTLS secures the stream, if the server offers that.
func (s *stream) startTLS(ctx context.Context) error {
	if s.chain != nil || s.features.Child(nsTLS, "starttls") == nil {
		return nil
	}
	reply, err := s.exchange(stanza.New(nsTLS, "starttls"))
	if err != nil {
		return fmt.Errorf("starting TLS: %w", err)
	}
	if reply.Name != "proceed" {
		return errors.New("the server offered TLS and then refused it")
	}
	return s.handshake(ctx)
}

func (s *stream) handshake(ctx context.Context, protocols ...string) error {
	// The certificate is what is being judged, and nothing secret is sent.
	secured := tls.Client(s.conn, &tls.Config{ServerName: s.domain, NextProtos: protocols, InsecureSkipVerify: true})
	if err := secured.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("starting TLS: %w", err)
	}
	s.conn, s.chain = secured, secured.ConnectionState().PeerCertificates
	if s.audience == forServers {
		return nil // The certificate is all that is wanted, and a server may demand ours to go on.
	}
	return s.open()
}

func (s *stream) exchange(request *stanza.Element) (*stanza.Element, error) {
	if _, err := io.WriteString(s.conn, request.String()); err != nil {
		return nil, err
	}
	reply, _, err := s.reader.Next()
	return reply, err
}

func (p *Prober) judgeCertificate(domain string, chain []*x509.Certificate) criteria.Fact {
	if len(chain) == 0 {
		return no("it offers no TLS")
	}
	options := x509.VerifyOptions{
		DNSName: domain, Roots: p.Roots, Intermediates: x509.NewCertPool(), CurrentTime: p.Now(),
	}
	if options.Roots == nil {
		if system, err := x509.SystemCertPool(); err != nil || system.Equal(x509.NewCertPool()) {
			return unknown(errors.New("this machine has no list of authorities: install ca-certificates"))
		}
	}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return no(err.Error())
	}
	return yes("issued by " + chain[0].Issuer.CommonName)
}

const nsRegister = "jabber:iq:register"

var (
	// challenges are the fields with which XEP-0158 asks for a human.
	challenges = []string{
		"audio_recog", "ocr", "picture_q", "picture_recog", "qa", "SHA-256",
		"speech_q", "speech_recog", "video_q", "video_recog",
	}
	// closedWith are the errors with which a server says that it takes no registrations.
	closedWith = []string{"service-unavailable", "not-allowed", "forbidden", "feature-not-implemented"}
)

// registrationHurdle asks for XEP-0077's form, and never sends it back.
func (s *stream) registrationHurdle() criteria.Fact {
	reply, err := s.exchange(stanza.New("", "iq", "type", "get", "id", "form").Add(stanza.New(nsRegister, "query")))
	if err != nil {
		return unknown(fmt.Errorf("asking for the registration form: %w", err))
	}
	asked := requiredFields(reply.Child(nsRegister, "query"))
	switch {
	case slices.ContainsFunc(closedWith, func(name string) bool { return reply.Find("error").Find(name) != nil }):
		return yes("clients cannot register by themselves")
	case reply.Attr("type") != "result":
		return unknown(errors.New("the server did not show its registration form"))
	case slices.ContainsFunc(asked, func(name string) bool { return slices.Contains(challenges, name) }):
		return yes("the form has a CAPTCHA")
	case !slices.Contains(asked, "username"):
		return yes("the form sends people elsewhere to register")
	case slices.Contains(asked, "email") || slices.Contains(asked, "phone"):
		return yes("the form requires an email address or a phone number")
	case s.features.Child("urn:xmpp:ibr-token:0", "register") != nil:
		return unknown(errors.New("it takes invitations, and only registering would show whether it requires one"))
	default:
		return no("a name and a password are enough")
	}
}

// requiredFields takes every field of the older kind of form for required, unless a data form says which are.
func requiredFields(query *stanza.Element) (names []string) {
	if query == nil {
		return nil
	}
	dataForm := query.Child(form.NS, "x")
	for _, field := range query.Children {
		if dataForm == nil || field.Name == "username" {
			names = append(names, field.Name)
		}
	}
	for field := range dataForm.All(form.NS, "field") {
		name := field.Attr("var")
		if field.Find("required") != nil || name == "username" || slices.Contains(challenges, name) {
			names = append(names, name)
		}
	}
	return names
}
