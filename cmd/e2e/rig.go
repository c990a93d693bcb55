// Package e2e has what the end-to-end suites in the folders below it share.
// Package nodetest starts their daemons, and servertest their XMPP servers.
package e2e

import (
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// Equal checks a value.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Contains checks that a text has each part.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// Says checks a node's answer about a subject.
func Says(t testing.TB, n *nodetest.Node, subject string, score int, verdict trust.Verdict) {
	t.Helper()
	if got := n.Score(subject); got.Score != score || got.Verdict != verdict {
		t.Errorf("want %d and %s, and %s says:\n%s", score, verdict, n.Domain, n.Run("explain", subject))
	}
}

// Fails checks that a command fails with a text in its error.
func Fails(t testing.TB, n *nodetest.Node, want string, args ...string) {
	t.Helper()
	if _, err := n.Try(args...); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("hearsay %s gave %v, want a failure with %q", strings.Join(args, " "), err, want)
	}
}

// Write makes a temporary file, and returns its path.
func Write(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	nodetest.Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// Decode reads JSON.
func Decode[Value any](t testing.TB, text string) (value Value) {
	t.Helper()
	nodetest.Must(t, json.Unmarshal([]byte(text), &value))
	return value
}

// Get returns the body at a URL, whatever the status.
func Get(t testing.TB, url string) string {
	t.Helper()
	_, body := Fetch(t, http.MethodGet, url, "", nil)
	return body
}

// Fetch makes an HTTP request.
func Fetch(t testing.TB, method, url, payload string, header http.Header) (status int, body string) {
	t.Helper()
	request, err := http.NewRequest(method, url, strings.NewReader(payload))
	nodetest.Must(t, err)
	request.Header = header
	response, err := http.DefaultClient.Do(request)
	nodetest.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	nodetest.Must(t, err)
	return response.StatusCode, string(text)
}

// A Software is a kind of XMPP server.
type Software struct {
	Name  string
	Start func(testing.TB, servertest.Config) *servertest.Server
	// Load turns the companion module on, for the first component and with two first contacts an hour.
	Load func(config *servertest.Config, warnOnly bool)
}

// The servers that have a companion module.
var (
	Prosody = Software{"prosody", servertest.Prosody, func(c *servertest.Config, warnOnly bool) {
		c.Modules, c.MUCModules = []string{"hearsay"}, []string{"hearsay"}
		c.Extra = "hearsay_limit_per_hour = 2\nhearsay_scan_interval = 0.2\nhearsay_jid = '" + c.Components[0] + "'"
		if warnOnly {
			c.Extra += "\nhearsay_warn_only = true"
		}
	}}
	Ejabberd = Software{"ejabberd", servertest.Ejabberd, func(c *servertest.Config, warnOnly bool) {
		c.Modules = []string{"mod_hearsay:\n  limit_per_hour: 2\n  hearsay_jid: " + c.Components[0]}
		if warnOnly {
			c.Modules[0] += "\n  warn_only: true"
		}
	}}
)

// OnBothServers runs a subtest for each.
func OnBothServers(t *testing.T, test func(*testing.T, Software)) {
	for _, sw := range []Software{Prosody, Ejabberd} {
		t.Run(sw.Name, func(t *testing.T) { test(t, sw) })
	}
}

// Install writes the companion module as an admin does, and returns its folder.
func (sw Software) Install(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	nodetest.In(t, "setup", t.TempDir()).Run("setup", sw.Name, "--out", dir)
	return dir
}

// Beside makes the node of a running server's first host, with admin@ as its admin, and does not start it.
func Beside(t testing.TB, server *servertest.Server, flags ...string) *nodetest.Node {
	t.Helper()
	domain := server.Config.Hosts[0]
	return nodetest.New(t, domain, server.NodeFlags(append(flags, "--admin", "admin@"+domain)...)...)
}

// AwaitXMPP waits until a node's connection to its server is as described.
func AwaitXMPP(t testing.TB, n *nodetest.Node, what string, holds func(*xmppdata.Status) bool) {
	t.Helper()
	nodetest.Eventually(t, what+" on "+n.Domain, func() bool {
		status := n.Status().XMPP
		return status != nil && holds(status)
	})
}

// Delivery waits until a stanza has either reached its recipient or bounced. It
// returns the stanza as it arrived, or else the error.
func Delivery(t testing.TB, from, to *servertest.Client, id string) (e *servertest.Element) {
	t.Helper()
	nodetest.Eventually(t, "a stanza arrives or bounces", func() bool {
		e = to.Take(servertest.ID(id))
		if e == nil {
			e = from.Take(servertest.ID(id))
		}
		return e != nil
	})
	return e
}

const command = "<command xmlns='http://jabber.org/protocol/commands' node='%s' %s>%s</command>"

// Execute begins an ad-hoc command.
func Execute(c *servertest.Client, to, node string) *servertest.Element {
	return c.IQ("set", to, fmt.Sprintf(command, node, "action='execute'", ""))
}

// Command asks for an ad-hoc command's form and then fills it in, as a client does.
func Command(c *servertest.Client, to, node string, fields ...string) *servertest.Element {
	first := Execute(c, to, node)
	if first.Find("command").Attr("status") != "executing" {
		return first
	}
	session := "sessionid='" + first.Find("command").Attr("sessionid") + "'"
	return c.IQ("set", to, fmt.Sprintf(command, node, session, Form(fields...)))
}

// Complete submits an ad-hoc command's form without asking for it.
func Complete(c *servertest.Client, to, node string, fields ...string) *servertest.Element {
	return c.IQ("set", to, fmt.Sprintf(command, node, "action='complete'", Form(fields...)))
}

// Form is a submitted form, with names and values in turn.
func Form(fields ...string) string {
	form := "<x xmlns='jabber:x:data' type='submit'>"
	for field := range slices.Chunk(fields, 2) {
		form += "<field var='" + field[0] + "'><value>" + html.EscapeString(field[1]) + "</value></field>"
	}
	return form + "</x>"
}
