package console_test

import (
	"context"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/trust"
)

// A rig is a real node with a clock that the test moves, and a client with cookies.
type rig struct {
	*testing.T
	node        *node.Node
	admin       *admin.Client
	dir, origin string
	ahead       atomic.Int64
	client      *http.Client
	// home is the path that the latest login led to.
	home string
}

func start(t *testing.T) *rig { return startAs(t, "a.example") }

func startAs(t *testing.T, domain string) *rig {
	r := &rig{T: t, dir: t.TempDir()}
	r.ok(node.Init(r.dir, node.Setup{Domains: []trust.Subject{r.subject(domain)}, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, HTTP: "127.0.0.1:0"}))
	var err error
	r.node, err = node.Open(node.Options{Dir: r.dir, Log: io.Discard, Now: func() time.Time {
		return time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(r.ahead.Load()))
	}})
	r.ok(err)
	done := make(chan error)
	go func() { done <- r.node.Run(t.Context()) }()
	t.Cleanup(func() { r.ok(<-done) })
	r.admin = admin.NewClient(r.dir)
	r.origin = "http://" + call(r, admin.GetStatus, admin.None{}).HTTP
	r.newBrowser()
	return r
}

func loggedIn(t *testing.T) *rig {
	r := start(t)
	r.get(r.link()).has(http.StatusOK, "Overview")
	return r
}

func (r *rig) newBrowser() {
	jar, err := cookiejar.New(nil)
	r.ok(err)
	r.client = &http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true}}
	r.home = "/console/in/NOWHERE/"
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) pass(d time.Duration) { r.ahead.Add(int64(d)) }

func (r *rig) subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	r.ok(err)
	return s
}

func call[Request, Result any](r *rig, op admin.Op[Request, Result], request Request) Result {
	r.Helper()
	result, err := op.Call(context.Background(), r.admin, request)
	r.ok(err)
	return result
}

// configure adds a line under [http], and reloads.
func (r *rig) configure(line string) error {
	path := filepath.Join(r.dir, "hearsay.toml")
	file, err := os.ReadFile(path)
	r.ok(err)
	r.ok(os.WriteFile(path, []byte(strings.Replace(string(file), "\n[http]\n", "\n[http]\n"+line+"\n", 1)), 0o600))
	return r.node.Reload()
}

// link gives a login link's path and query.
func (r *rig) link() string {
	link, err := url.Parse(call(r, admin.OpenConsole, admin.None{}).URL)
	r.ok(err)
	return link.RequestURI()
}

type reply struct {
	t      *testing.T
	status int
	header http.Header
	html   string
}

// send makes a request, with pairs of a header and its value. A relative path starts at the login's home.
func (r *rig) send(method, path string, form url.Values, headers ...string) reply {
	r.Helper()
	if !strings.HasPrefix(path, "/") {
		path = r.home + path
	}
	request, err := http.NewRequest(method, r.origin+path, strings.NewReader(form.Encode()))
	r.ok(err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := r.client.Do(request)
	r.ok(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	r.ok(err)
	if strings.HasPrefix(path, "/console/login") && response.Request.URL.Path != request.URL.Path {
		r.home = response.Request.URL.Path
	}
	return reply{r.T, response.StatusCode, response.Header, string(body)}
}

func (r *rig) get(path string, headers ...string) reply {
	r.Helper()
	return r.send(http.MethodGet, path, nil, headers...)
}

func (r *rig) token() string {
	return regexp.MustCompile(`name="csrf" value="(\w+)"`).FindStringSubmatch(r.get("audit").html)[1]
}

// post sends a form with the login's token, and pairs of a field and its value.
func (r *rig) post(path string, fields ...string) reply {
	r.Helper()
	form := url.Values{"csrf": {r.token()}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return r.send(http.MethodPost, path, form)
}

// has checks the status, and that the page holds each text.
func (p reply) has(status int, texts ...string) reply {
	p.t.Helper()
	if p.status != status {
		p.t.Fatalf("the status is %d, want %d:\n%s", p.status, status, p.html)
	}
	for _, text := range texts {
		if !strings.Contains(html.UnescapeString(p.html), text) {
			p.t.Fatalf("%q is missing from:\n%s", text, p.html)
		}
	}
	return p
}

func (p reply) lacks(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		if strings.Contains(p.html, text) {
			p.t.Fatalf("%q is in:\n%s", text, p.html)
		}
	}
}
