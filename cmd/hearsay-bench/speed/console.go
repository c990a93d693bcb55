package speed

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"strings"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

// consolePages are each page and each sort of filter. RATER stands for the first buddy's ID.
var consolePages = []string{
	"", "verdicts", "verdicts?verdict=accept", "verdicts?q=server7", "verdicts?page=100", "ratings?id=RATER", "ratings",
	"allowed", "subject?s=user1@server1.example", "inbox", "buddies", "node?id=RATER", "web", "lists", "audit",
}

// measureConsole times each page's first load, since a later one may be helped by what the node keeps.
func measureConsole(t *trial, w *world) {
	jar, err := cookiejar.New(nil)
	t.must(err)
	browser := &http.Client{Jar: jar, Transport: &http.Transport{}, Timeout: nodetest.Patience}
	defer browser.CloseIdleConnections()
	visit := func(url string) (ledTo string, milliseconds float64) {
		start := time.Now()
		response, err := browser.Get(url)
		t.must(err)
		defer response.Body.Close()
		if _, err := io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s, %v", response.Request.URL.Path, response.Status, err)
		}
		return response.Request.URL.String(), millisecondsSince(start)
	}
	home, _ := visit(nodetest.Call(w.node, admin.OpenConsole, admin.None{}).URL)
	for _, page := range consolePages {
		_, milliseconds := visit(home + strings.ReplaceAll(page, "RATER", w.raters[0].key.ID().String()))
		t.record(Figure{Detail: "/" + page, Unit: "ms", Value: milliseconds, AtMost: 1000})
	}
}
