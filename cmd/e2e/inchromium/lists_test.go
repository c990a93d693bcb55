package inchromium

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// behindProxy puts a reverse proxy with TLS before a node. As nginx does, it passes on a Host of its own.
func behindProxy(t *testing.T, n *nodetest.Node) *httptest.Server {
	node, err := url.Parse(n.URL())
	nodetest.Must(t, err)
	routes := http.NewServeMux()
	routes.Handle("/console/", &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(node)
		r.SetXForwarded()
	}})
	proxy := httptest.NewTLSServer(routes)
	t.Cleanup(proxy.Close)
	n.Configure("http", fmt.Sprintf("console_url = %q", proxy.URL))
	n.Reload()
	return proxy
}

func TestAnAdminKeepsListsFromBehindAProxy(t *testing.T) {
	site := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "web.example\n") }))
	defer site.Close()
	const service = "lists.a.example"
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example"}, Admins: []string{"admin@a.example"}, Components: []string{"hearsay.a.example"},
		Sections: map[string]string{"a.example": `Component "` + service + `" "pubsub"`},
	})
	owner := server.User("admin@a.example")
	for _, request := range []string{
		"<create node='bans'/>",
		"<publish node='bans'><item id='pubsub.example'><report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'/></item></publish>",
	} {
		owner.Set(service, "<pubsub xmlns='http://jabber.org/protocol/pubsub'>"+request+"</pubsub>")
	}
	a := e2e.Beside(t, server)
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: site.Certificate().Raw})
	a.Env = append(a.Env, "SSL_CERT_FILE="+e2e.Write(t, "authority.pem", string(authority)))
	a.Start()
	e2e.AwaitXMPP(t, a, "a connection", func(x *xmppdata.Status) bool { return x.Connected })
	proxy := behindProxy(t, a)

	tab := logIn(t, a)
	for listed, source := range map[string]string{"web.example": site.URL, "pubsub.example": "xmpp:" + service + "?;node=bans"} {
		tab.press("Lists")
		tab.fill("[name=source]", source)
		tab.press("Preview")
		tab.press("Cancel")
		tab.await(`const kept = document.querySelector('[name=source]').value; return kept == %q ? '' : 'the source is ' + kept`, source)
		tab.press("Preview")
		tab.sees("#changes", listed)
		tab.press("Subscribe")
		wantVerdict(t, a, listed, trust.Limit)
	}
	tab.press(service)
	tab.sees("tbody", "pubsub.example")

	tab.press("Lists")
	tab.do(chromedp.SetUploadFiles("[name=file]", []string{e2e.Write(t, "mine.txt", "file.example\neve@file.example\nnot a name\n")}))
	tab.press("Import…")
	tab.sees("#skipped", "line 3")
	tab.press("Cancel")
	tab.press("Import…")
	tab.do(chromedp.Evaluate[chromedp.Void](`const go = document.querySelector('main .primary'); go.click(); setTimeout(() => go.click())`))
	tab.sees("#imports", "mine")
	tab.await(`return document.querySelector('[role=alert]')?.innerText ?? ''`)
	tab.press("mine")
	tab.press("file.example")
	tab.sees("#matches", "eve@file.example")

	tab.press("Lists")
	tab.press("Export…")
	tab.await(`const link = [...document.links].find(a => a.text == 'Download');
		return link.href.startsWith(%q) ? '' : link.href`, proxy.URL)

	tab.press("Buddies")
	tab.await(`[...document.querySelectorAll('button')].find(b => b.textContent == 'Add now').focus(); return ''`)
	tab.do(chromedp.KeyEvent("\t"))
	tab.await(`return document.activeElement.value == %q ? '' : 'Tab leads to ' + document.activeElement.outerHTML`, a.Status().Card)

	tab.fitsAPhone("lists", "entries?list=mine", "export", "subject?s=file.example", "verdicts?verdict=all")
	if !strings.HasPrefix(tab.location(), proxy.URL) {
		t.Errorf("the browser has left the proxy for %s", tab.location())
	}
}
