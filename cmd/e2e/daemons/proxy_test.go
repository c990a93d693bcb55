package daemons_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
)

var everyRoute = []string{
	"GET /v1/score/x.example", "GET /v1/score/u@x.example/phone", "POST /v1/scores", "GET /v1/standing/x.example",
	"GET /v1/blocked.txt", "GET /v1/limited.txt", "GET /v1/repute/xmpp/x.example/abusive",
	"GET /.well-known/repute-template", "GET /healthz", "GET /metrics",
}

// askRaw sends a request as it is written. The head is its version and its headers.
func askRaw(t *testing.T, address, route, head string) (status int, body string) {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	nodetest.Must(t, err)
	defer conn.Close()
	const subjects = `{"subjects":["x.example"]}`
	head = strings.ReplaceAll(head, "\n", "\r\n")
	fmt.Fprintf(conn, "%s %s\r\nContent-Length: %d\r\n\r\n%s", route, head, len(subjects), subjects)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	nodetest.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	nodetest.Must(t, err)
	return response.StatusCode, string(text)
}

func TestARequestThatWasPassedOnNeedsTheToken(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, "a.example")
	port := n.Status().HTTP
	proxy := httptest.NewServer(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: port}))
	defer proxy.Close()

	const direct = "HTTP/1.1\nHost: 127.0.0.1:5276"
	passedOn := []struct{ to, head, why string }{
		{proxy.Listener.Addr().String(), direct, "X-Forwarded-For"},
		{port, "HTTP/1.0\nHost: 127.0.0.1:5276\nConnection: close", "HTTP/1.0"}, // What a bare proxy_pass sends.
		{port, direct + "\nforwarded: for=192.0.2.1", "Forwarded"},
		{port, direct + "\nX-Forwarded-Proto:", "X-Forwarded-Proto"},
		{port, direct + "\nX-Real-IP: 127.0.0.1", "X-Real-Ip"},
		{port, direct + "\nCF-Connecting-IP: 192.0.2.1", "Cf-Connecting-Ip"},
		{port, direct + "\nVia: 1.1 proxy", "Via"},
		{port, "HTTP/1.1\nHost: rebound.example:5276", "rebound.example"},
		{port, "HTTP/1.1\nHost: localhost.x.example", "foreign host"},
		{port, "HTTP/1.1\nHost: 127.0.0.1.x.example", "foreign host"},
		{port, "HTTP/1.1\nHost: 192.0.2.1", "foreign host"},
		{port, "HTTP/1.1\nHost:", "foreign host"},
	}
	want := func(to, route, head string, wanted int, words ...string) {
		t.Helper()
		status, body := askRaw(t, to, route, head)
		if status != wanted {
			t.Errorf("%s %q gives %d, want %d: %.200s", route, head, status, wanted, body)
			return
		}
		for _, word := range words {
			e2e.Contains(t, body, word)
		}
	}

	for _, route := range everyRoute {
		for _, host := range []string{port, "127.0.0.1", "LocalHost:9000", "[::1]:5276"} {
			want(port, route, "HTTP/1.1\nUser-Agent: curl\nAccept: */*\nHost: "+host, http.StatusOK)
		}
		for _, r := range passedOn {
			want(r.to, route, r.head, http.StatusUnauthorized, r.why, "token_file")
			want(r.to, route, r.head+"\nAuthorization: Bearer ", http.StatusUnauthorized)
		}
	}

	n.Configure("http", `token_file = "`+e2e.Write(t, "token", "sesame\n")+`"`)
	n.Reload()
	want(port, "GET /healthz", direct, http.StatusOK)
	for _, route := range everyRoute {
		for _, r := range passedOn {
			want(r.to, route, r.head+"\nAuthorization: Bearer wrong", http.StatusUnauthorized, "Authorization: Bearer")
			want(r.to, route, r.head+"\nAuthorization: Bearer sesame", http.StatusOK)
		}
	}
}
