package compat_test

import (
	"encoding/json"
	"errors"
	"flag"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
)

var record = flag.String("record", "", "make the fixture of this name")

func TestRecord(t *testing.T) {
	if *record == "" {
		t.Skip("it makes a fixture, when given -record NAME")
	}
	release := filepath.Join("testdata", *record)
	nodetest.Must(t, errors.Join(os.MkdirAll("testdata", 0o755), os.Mkdir(release, 0o755)))
	a := populate(t)
	a.Env = []string{passphrase}
	a.Run("backup", filepath.Join(release, "backup"))
	nodetest.Must(t, os.CopyFS(filepath.Join(release, "node"), os.DirFS(a.Dir)))

	recorded := answers{At: time.Now().UTC().Truncate(time.Second)}
	none := map[string]any{}
	for _, op := range []string{"notices", "audit", "buddy/list", "nodes", "ratings", "verdicts", "allowed", "reports", "imports", "standing/own"} {
		recorded.Calls = append(recorded.Calls, call{Op: op, Request: none})
	}
	for _, subject := range []string{
		"rated.example", "sub.wild.example", "shared.example", "local.example", "subscribed.example", "spammer@x.example",
		"heard.example", "far.example", "gone.example", "assessed.example", "user@a.example", "user@b.example",
	} {
		recorded.Calls = append(recorded.Calls, call{Op: "explain", Request: map[string]any{"subject": subject}})
	}
	for i, result := range ask(t, a.Dir, recorded.At, recorded.Calls) {
		recorded.Calls[i].Result = result
	}
	file, err := json.MarshalIndent(recorded, "", " ")
	nodetest.Must(t, errors.Join(err, os.WriteFile(filepath.Join(release, "answers.json"), append(file, '\n'), 0o644)))
}

// populate makes a stopped node that has some of everything.
func populate(t *testing.T) *nodetest.Node {
	a, b, c := nodetest.Start(t, "a.example", "--admin", "boss@a.example"), nodetest.Start(t, "b.example"), nodetest.Start(t, "c.example")
	silent := nodetest.New(t, "d.example")
	// The buddy announces a port that no test can be given, so the fixture reaches nobody.
	for _, n := range []*nodetest.Node{b, c} {
		n.Stop()
		path := filepath.Join(n.Dir, "hearsay.toml")
		nodetest.Must(t, os.WriteFile(path, []byte("domains = ['"+n.Domain+"']\n[http]\nlisten = ''\n[gossip]\nlisten = ['/ip4/127.0.0.1/tcp/0']\nannounce = ['/ip4/127.0.0.1/tcp/1']\n"), 0o600))
		n.Start()
	}
	nodetest.Pair(a, b, 80)
	b.Accept(c, 50)
	c.Run("buddy", "add", strings.Replace(b.Run("id"), "/ip4/127.0.0.1/tcp/1", b.Status().Listen[0], 1))

	list := filepath.Join(t.TempDir(), "list")
	for name, flags := range map[string][]string{"shared": {"--share"}, "local": nil} {
		nodetest.Must(t, os.WriteFile(list, []byte(name+".example\nbücher."+name+".example\n"), 0o600))
		a.Run(append([]string{"import", list, "--name", name}, flags...)...)
	}
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "subscribed.example\n") }))
	defer upstream.Close()
	for n, commands := range map[*nodetest.Node][]string{
		a: {
			"rate rated.example --score -70 --reason spam", "rate *.wild.example --score -30", "allow heard.example --reason friends",
			"report spammer@x.example --by one@a.example", "report spammer@x.example --by two@a.example --reason pills",
			"affiliate user@a.example registered --since 2026-01-02 --trust 47", "facts assessed.example ca_certificate=true years=2",
			"preferences user@a.example --lowest-score 80", "distrust " + strings.TrimSpace(silent.Run("id")),
			"subscription add " + upstream.URL + " --name upstream",
		},
		b: {"rate gone.example --score -100", "retract gone.example", "affiliate user@b.example member", "report spammer@x.example --by one@b.example", "rate heard.example --score -100"},
		c: {"key rotate", "rate far.example --score -100"},
	} {
		for _, command := range commands {
			n.Run(strings.Fields(command)...)
		}
	}
	a.AwaitScore("far.example", -40)
	a.AwaitScore("heard.example", -80)
	nodetest.Eventually(t, "a knows b's account", func() bool { return a.Score("user@b.example").Affiliation != nil })
	a.Stop()
	return a
}
