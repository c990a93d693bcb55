package daemons_test

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/trust"
)

func TestReloadKeepsTheOldSettingsOnAMistake(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, "a.example")
	n.Run("rate", "x.example", "--score", "-15")
	n.Configure("scoring", "limit_at = -10")
	n.Reload()
	e2e.Contains(t, n.Run("verdicts"), "x.example")
	n.Configure("scoring", "block_at = -12", "colour = 1")
	n.Reload()
	e2e.Contains(t, n.Log(), `unknown key \"scoring.colour\"`)
	if verdict := n.Score("x.example").Verdict; verdict != trust.Limit {
		t.Errorf("the verdict is %s", verdict)
	}
}

func TestOnlyTheOwnerCanUseTheFolder(t *testing.T) {
	t.Parallel()
	// The folder is deeper than a socket's path can be.
	n := nodetest.In(t, "a.example", filepath.Join(t.TempDir(), strings.Repeat("deep", 30)))
	n.Run("init", "--domain", "a.example", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0")
	n.Start()
	for _, name := range []string{".", "root.key", "working.key", "pseudonym.key", "admin.sock", "store"} {
		if info, err := os.Stat(filepath.Join(n.Dir, name)); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}
	n.Stop()
	nodetest.Must(t, os.Chmod(filepath.Join(n.Dir, "working.key"), fs.FileMode(0o644)))
	e2e.Fails(t, n, "chmod 600", "run")
}

func TestHTTPQueries(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t, "a.example")
	n.Configure("http", `token_file = "`+e2e.Write(t, "token", "sesame\n")+`"`)
	n.Start()
	n.Run("rate", "x.example", "--score", "-100")
	for _, c := range []struct {
		method, path, token, body string
		status                    int
		want                      string
	}{
		{"GET", "/healthz", "", "", 200, "ok"},
		{"GET", "/v1/score/x.example", "", "", 401, "Bearer"},
		{"GET", "/v1/score/x.example", "wrong", "", 401, "Bearer"},
		{"GET", "/v1/score/U@X.example/phone", "sesame", "", 200, `{"subject":"u@x.example","score":-100,"verdict":"block","known":true}`},
		{"GET", "/v1/score/%F0%9F%98%80@y.example", "sesame", "", 200, `{"subject":"😀@y.example","score":0,"verdict":"accept","known":false}`},
		{"GET", "/v1/score/a..org", "sesame", "", 400, "a dot too many"},
		{"POST", "/v1/score/x.example", "sesame", "", 405, ""},
		{"POST", "/v1/scores", "sesame", `{"subjects":["a b","x.example"]}`, 200, `"score":-100`},
		{"POST", "/v1/scores", "sesame", `{"subjects":["a b"]}`, 200, `"error":`},
		{"POST", "/v1/scores", "sesame", `{"subject":"x.example"}`, 400, "the body must be"},
		{"POST", "/v1/scores", "sesame", `{"subjects":[` + strings.Repeat(`"a",`, 10_000) + `"a"]}`, 413, "at most 10000"},
	} {
		status, body := e2e.Fetch(t, c.method, n.URL()+c.path, c.body, http.Header{"Authorization": {"Bearer " + c.token}})
		if status != c.status || !strings.Contains(body, c.want) {
			t.Errorf("%s %s gives %d %s", c.method, c.path, status, body)
		}
	}
}

func TestADryRunShowsWhatANewBuddyWouldDo(t *testing.T) {
	t.Parallel()
	a, b, far := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example"), nodetest.Start(t, "far.example")
	nodetest.Pair(b, far, 50)
	a.Run("report", "spam.example", "--by", "user@a.example") // With this second source, far can limit it.
	b.Run("rate", "user@a.example", "--score", "-100")
	far.Run("rate", "spam.example", "--score", "-100")
	b.AwaitScore("spam.example", -50)
	b.Accept(a, 50)
	// A busy machine can outlast a dry run's patience; what it has fetched stays for the next.
	var preview string
	nodetest.Eventually(t, "the dry run is whole", func() bool {
		preview = a.Run("buddy", "add", b.Run("id"), "--dry-run")
		return strings.Contains(preview, "newly block 0, limit 2")
	})
	e2e.Contains(t, preview, "it would hit this server's own accounts")
	if status := a.Status(); len(status.Buddies) != 0 || a.Score("spam.example").Score != -10 {
		t.Errorf("the dry run changed something: %+v", status)
	}
}
