package inchromium

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
)

// A neighbour is a web server on another port of the node's host. It keeps all that browsers send it.
type neighbour struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
}

func startNeighbour(t *testing.T) *neighbour {
	n := &neighbour{}
	n.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.requests = append(n.requests, r.Clone(t.Context()))
		if r.URL.Path == "/plant" {
			http.SetCookie(w, &http.Cookie{Name: "hearsay", Value: "planted", Path: "/console/"})
		}
		fmt.Fprint(w, "<!doctype html><h1>Neighbour</h1>")
	}))
	t.Cleanup(n.Close)
	return n
}

func (n *neighbour) received() []*http.Request {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.requests)
}

// getsIn replays each request's cookies to the node, at its own path, its referrer's, and the given ones.
func (n *neighbour) getsIn(t *testing.T, node *nodetest.Node, paths ...string) bool {
	origin := node.URL()
	for _, r := range n.received() {
		referrer, _ := url.Parse(r.Referer())
		for _, path := range append(paths, r.URL.Path, referrer.Path) {
			_, page := e2e.Fetch(t, http.MethodGet, origin+path, "", http.Header{"Cookie": {r.Header.Get("Cookie")}})
			if strings.Contains(page, "Log out") {
				return true
			}
		}
	}
	return false
}

func TestAServerOnAnotherPortGetsNoLogin(t *testing.T) {
	a, other := nodetest.Start(t, "a.example"), startNeighbour(t)
	tab := logIn(t, a)
	home := strings.TrimPrefix(tab.console, a.URL())

	// The admin follows a link from the console, and the neighbour then leads them to each path that it can guess.
	tab.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf(`location = %q`, other.URL)))
	tab.sees("h1", "Neighbour")
	guesses := []string{"/", "/console/", "/console/login", "/console/inbox", "/console/in/", "/console/assets/"}
	for _, guess := range guesses {
		tab.do(chromedp.Navigate(other.URL + guess))
	}
	if other.getsIn(t, a, append(guesses, home)...) {
		t.Fatal("what the neighbour was sent opens the console")
	}
	for _, r := range other.received() {
		if strings.Contains(fmt.Sprint(r.URL, r.Header), path.Base(home)) {
			t.Errorf("the neighbour was told the login's path: %s %v", r.URL, r.Header)
		}
	}

	// The admin stays logged in, even once the neighbour has planted a cookie of the same name.
	tab.do(chromedp.Navigate(other.URL + "/plant"))
	tab.open("subject?s=x.example")
	tab.press("Allow")
	tab.sees("#why", "the admin allowed it")

	// The replay is sound: a neighbour that was given the login's path would get in.
	tab.do(chromedp.Navigate(other.URL + home))
	if !other.getsIn(t, a) {
		t.Error("replaying a whole login does not open the console, so this test shows nothing")
	}
}

func TestALinkWithinAPageStaysOnIt(t *testing.T) {
	tab := logIn(t, nodetest.Start(t, "a.example"))
	tab.open("verdicts?q=a%20b+c")
	tab.do(chromedp.Evaluate[chromedp.Void](`window.stayed = true; document.querySelector('.skip').click()`))
	tab.await(`return window.stayed && location.hash == '#main' ? '' : location.href`)
}
