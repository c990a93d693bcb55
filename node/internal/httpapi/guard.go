package httpapi

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const (
	sendToken = "send the header Authorization: Bearer TOKEN"
	makeToken = "this node has none: ask it directly at its loopback address, " +
		"or set token_file under [http] in hearsay.toml, reload, and " + sendToken
)

var errNoToken = errors.New("this node wants the header Authorization: Bearer TOKEN")

// checkQuery says why a request may not query the node. A node with no token listens on loopback.
func (a *API) checkQuery(r *http.Request) error {
	token := a.Token()
	if token == "" {
		return a.checkOrigin(r)
	}
	if !carries(r, token) {
		return errNoToken
	}
	return nil
}

// checkOrigin wants the token of every request that does not come straight from its author.
// A loopback port keeps other machines out only until a proxy or a browser asks in their place.
func (a *API) checkOrigin(r *http.Request) error {
	sign := signOfGoBetween(r)
	if sign == "" {
		return nil
	}
	token := a.Token()
	switch {
	case token == "":
		return fmt.Errorf("%s, so it needs a token, and %s", sign, makeToken)
	case !carries(r, token):
		return fmt.Errorf("%s, so it needs the token: %s", sign, sendToken)
	}
	return nil
}

func carries(r *http.Request, token string) bool {
	// Readers of the text lists can be given a URL and nothing else.
	if _, password, ok := r.BasicAuth(); ok {
		return subtle.ConstantTimeCompare([]byte(password), []byte(token)) == 1
	}
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}

// signOfGoBetween says what shows that a request was passed on for someone else, or "" if nothing does.
func signOfGoBetween(r *http.Request) string {
	for name := range r.Header {
		if isProxyHeader(name) {
			return fmt.Sprintf("this request came through a proxy (it has the header %.60s)", name)
		}
	}
	if !r.ProtoAtLeast(1, 1) { // A bare proxy_pass of nginx leaves no other trace.
		return "this request seems to have come through a proxy (it is in HTTP/1.0)"
	}
	if !namesThisMachine(r) {
		return fmt.Sprintf("this request is for the foreign host %.80q", r.Host)
	}
	return ""
}

// isProxyHeader takes a canonical name. Every proxy has its own word for the client's address,
// so it goes by families: X-Forwarded-For and Forwarded, X-Real-Ip and Cf-Connecting-Ip.
func isProxyHeader(name string) bool {
	switch name {
	case "Via", "Cdn-Loop", "X-Varnish":
		return true
	}
	return strings.Contains(name, "Forwarded") || strings.HasSuffix(name, "-Ip") ||
		strings.HasPrefix(name, "X-Original-") || strings.HasPrefix(name, "X-Envoy-")
}

// namesThisMachine reports whether the request's host is one that nobody else can point here,
// as they can any name of theirs by DNS rebinding. Any port will do, since a tunnel may have another.
func namesThisMachine(r *http.Request) bool {
	name := (&url.URL{Host: r.Host}).Hostname()
	if strings.EqualFold(name, "localhost") {
		return true
	}
	ip, err := netip.ParseAddr(name)
	if err != nil {
		return false
	}
	return ip.IsLoopback() || ip == reachedAt(r)
}

func reachedAt(r *http.Request) netip.Addr {
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return local.AddrPort().Addr().Unmap()
}
