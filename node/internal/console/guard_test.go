package console_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/console"
)

func TestNothingShowsWithoutALogin(t *testing.T) {
	r := start(t)
	r.ok(os.WriteFile(filepath.Join(r.dir, "token"), []byte("for-queries"), 0o600))
	r.ok(r.configure(`token_file = "token"`))
	for _, path := range console.Pages {
		r.get(strings.TrimSuffix(path, "{$}"), "Authorization", "Bearer for-queries").has(http.StatusUnauthorized, "hearsay console").lacks("a.example")
	}
	for _, path := range console.Actions {
		r.send(http.MethodPost, path, nil).has(http.StatusUnauthorized)
	}
	r.get(r.link()).has(http.StatusOK, "a.example")
}

func TestALinkWorksOnceAndBriefly(t *testing.T) {
	r := start(t)
	link, late := r.link(), r.link()
	r.send(http.MethodHead, link, nil)
	r.get(link).has(http.StatusOK, "Overview")
	r.get(link).has(http.StatusUnauthorized, "has been used").lacks(r.home)
	r.get("/console/login").has(http.StatusUnauthorized)
	r.pass(15 * time.Minute)
	r.get(late).has(http.StatusUnauthorized, "has expired")
}

func TestLoginsEnd(t *testing.T) {
	r := loggedIn(t)
	r.pass(2 * time.Hour)
	r.get("").has(http.StatusUnauthorized)

	r.get(r.link())
	for range 11 {
		r.pass(time.Hour)
		r.get("").has(http.StatusOK)
	}
	r.pass(time.Hour)
	r.get("").has(http.StatusUnauthorized)

	r.get(r.link())
	address, err := url.Parse(r.origin + r.home)
	r.ok(err)
	cookie := r.client.Jar.Cookies(address)[0]
	r.post("logout").has(http.StatusUnauthorized, "not logged in")
	r.get("", "Cookie", cookie.String()).has(http.StatusUnauthorized)
}

func TestALoginNeedsBothItsPathAndItsCookie(t *testing.T) {
	r := loggedIn(t)
	home, err := url.Parse(r.origin + r.home)
	r.ok(err)
	cookie := r.client.Jar.Cookies(home)[0].String()
	r.get(r.link())
	anotherHome := r.home

	r.newBrowser()
	r.get(home.Path).has(http.StatusUnauthorized)
	for _, path := range []string{"/console/", "/console/inbox", "/console/login", anotherHome} {
		r.get(path, "Cookie", cookie).has(http.StatusUnauthorized).lacks(home.Path)
	}
	r.get(home.Path, "Cookie", cookie).has(http.StatusOK, "Overview")
	r.get("/metrics").has(http.StatusOK, "/console/in/{secret}/").lacks(home.Path)
}

func TestAFormNeedsItsLoginsTokenAndOrigin(t *testing.T) {
	r := loggedIn(t)
	another := r.token()
	r.get(r.link())
	for _, path := range append([]string{"logout"}, console.Actions...) {
		r.send(http.MethodPost, path, url.Values{"s": {"x.example"}}).has(http.StatusForbidden, "nothing was changed")
	}
	r.send(http.MethodPost, "subject/allow", url.Values{"s": {"x.example"}, "csrf": {another}}).has(http.StatusForbidden)
	form := url.Values{"s": {"x.example"}, "csrf": {r.token()}}
	r.send(http.MethodPost, "subject/allow", form, "Origin", "http://127.0.0.1:1").has(http.StatusForbidden)
	r.send(http.MethodPost, "subject/allow", form, "Sec-Fetch-Site", "same-site").has(http.StatusForbidden)
	r.get("subject/allow?" + form.Encode()).has(http.StatusOK)
	r.post("subject/allow", "s", "x.example", "reason", strings.Repeat("x", 70_000)).has(http.StatusBadRequest, "too large")
	if audit := call(r, admin.ListAudit, admin.Query{}); audit.Total > 0 {
		t.Fatalf("something was changed: %+v", audit)
	}
	r.send(http.MethodPost, "subject/allow", form, "Origin", r.origin).has(http.StatusOK, "Allowed.")
}

func TestOnlyKnownHostsAreAnswered(t *testing.T) {
	r := start(t)
	for _, host := range []string{"localhost:9000", "LOCALHOST", "[::1]:5276", "127.0.0.1"} {
		r.get("", "Host", host).has(http.StatusUnauthorized)
	}
	link := r.link()
	for _, host := range []string{"rebound.example:5276", "localhost.x.example", "127.0.0.1.x.example", "console.a.example"} {
		r.get(link, "Host", host).has(http.StatusMisdirectedRequest, "console_url")
	}

	r.ok(r.configure(`console_url = "https://Console.a.example/"`))
	if made := call(r, admin.OpenConsole, admin.None{}).URL; !strings.HasPrefix(made, "https://console.a.example/console/login?") {
		t.Errorf("the link is %s", made)
	}
	r.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	header := r.get(link, "Host", "console.a.example").has(http.StatusSeeOther).header
	cookie, err := http.ParseSetCookie(header.Get("Set-Cookie"))
	if err != nil || !cookie.Secure || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookie is %v (%v)", cookie, err)
	}
	if policy := header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
}

func TestABadConsoleURLIsRefused(t *testing.T) {
	if err := start(t).configure(`console_url = "a.example/hearsay"`); err == nil || !strings.Contains(err.Error(), "a scheme and a host") {
		t.Errorf("reloading gives %v", err)
	}
}
