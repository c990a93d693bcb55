package console_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"hearsay/node/admin"
	"hearsay/trust"
)

// serveList gives a list's address, and the way to change it.
func serveList(t *testing.T, list string) (string, func(any)) {
	var content atomic.Value
	content.Store(list)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, content.Load().(string)) }))
	t.Cleanup(site.Close)
	return site.URL, content.Store
}

func TestConfirmingTakesTheListThatWasPreviewed(t *testing.T) {
	r := loggedIn(t)
	source, change := serveList(t, "one.example\ntwo.example\nnot a name\n")
	preview := r.post("lists/subscribe", "source", source, "name", "web", "trust", "50", "preview", "1").
		has(http.StatusOK, "2 new", "1 masked or unreadable entry is skipped", "line 3", "limits whoever is on it")
	change("other.example\n")
	r.confirm(preview).has(http.StatusOK, "with 2 entries")
	r.wantVerdict("one.example", trust.Limit)
	r.wantVerdict("other.example", trust.Accept)

	take := func() reply { return r.post("lists/refresh?force=1", "name", "web", "preview", "1") }
	preview = take().has(http.StatusOK, "1 new, 0 changed, and 2 gone")
	change("")
	r.confirm(preview).has(http.StatusOK, "1 added")
	r.wantVerdict("other.example", trust.Limit)

	// A preview that the list has overtaken is refused, and leaves the subscription current.
	preview = take().has(http.StatusOK, "1 gone")
	change("new.example\n")
	call(r, admin.RefreshSubscription, admin.RefreshSubscriptionRequest{NameRequest: admin.NameRequest{Name: "web"}})
	r.confirm(preview).has(http.StatusUnprocessableEntity, "Preview it again", "Current")
	r.wantVerdict("new.example", trust.Limit)
	r.get("entries?list=web").has(http.StatusOK, "The list web", "new.example").lacks("other.example")
}

func TestAListIsUploadedLookedIntoAndExported(t *testing.T) {
	r := loggedIn(t)
	preview := r.upload("bad.txt", "spam.example\neve@x.example\n<b> x\n").has(http.StatusOK, "Import bad.txt as bad?", "line 3", "2 verdicts")
	preview.lacks("<b> x")
	r.confirm(preview, "cancel").has(http.StatusOK, "if not <bdi>bad.txt</bdi> again", `name="upload"`)
	r.wantVerdict("spam.example", trust.Accept)
	r.confirm(preview).has(http.StatusOK, "Imported bad, with 2 entries", "entries?list=bad")
	r.get("entries?list=bad&q=eve").has(http.StatusOK, "eve@x.example", "1–1 of 1").lacks("spam.example")
	r.get("entries?list=none").has(http.StatusBadRequest, "no list named")

	earlier := r.upload("bad.txt", "first.example\n")
	r.upload("bad.txt", "second.example\n", "share", "on").has(http.StatusOK, "are published")
	r.confirm(earlier).has(http.StatusUnprocessableEntity, "another has been previewed since")
	r.upload("huge.txt", strings.Repeat("#", 32<<20+64<<10)).has(http.StatusBadRequest, "up to 32 MiB")

	r.get("export?format=mastodon").has(http.StatusOK, "domain_blocks.csv", "1 entry", "cannot hold 1 other subject")
	file := r.get("download").has(http.StatusOK)
	if file.html != "eve@x.example\nspam.example\n" || file.header.Get("Content-Disposition") != "attachment; filename=hearsay.txt" {
		t.Errorf("the download is %q, with %v", file.html, file.header)
	}
	r.get("download?format=pdf").has(http.StatusBadRequest, "Unknown format")
}

func TestMessagesSpeakOfNoFlagsAndNoGoErrors(t *testing.T) {
	r := loggedIn(t)
	source, change := serveList(t, "one.example\n")
	secure, gone := httptest.NewUnstartedServer(nil), httptest.NewServer(nil)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	subscribe := func(source string, more ...string) reply {
		return r.post("lists/subscribe", append([]string{"source", source, "trust", "50"}, more...)...)
	}
	subscribe(source, "name", "web").has(http.StatusOK)
	r.confirm(r.upload("friends.txt", "a.test\n", "allow", "on")).has(http.StatusOK)
	change("")
	gone.Close()
	for want, p := range map[string]reply{
		"connection refused":       subscribe(gone.URL),
		"from no authority":        subscribe(secure.URL),
		"does not speak TLS":       subscribe(strings.Replace(source, "http", "https", 1)),
		"Choose another name":      subscribe(source+"/2", "name", "web"),
		"Untick “Decisive”":        subscribe(source+"/2", "allow", "on", "decisive", "on"),
		"Choose no format":         subscribe("xmpp:x.example/bans", "format", "links"),
		"“Take it as it is”":       r.post("lists/refresh", "name", "web"),
		"Untick “Share”":           r.upload("x.txt", "x.example", "allow", "on", "share", "on"),
		"Tick “Allow list”":        r.upload("friends.txt", "x.example"),
		"choose the format mastod": r.upload("x.csv", "#domain\nx.example\n"),
	} {
		p.has(http.StatusUnprocessableEntity, want).lacks(" --", "x509", "tls:", "dial tcp")
	}
}
