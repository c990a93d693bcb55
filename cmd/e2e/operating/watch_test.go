package operating_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/demo"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestMetricsFollowTheNode(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a.example"), start(t, "b.example")
	nodetest.Pair(a, b, 50)
	a.Block("blocked.example")
	b.Block("limited.example")
	url := a.URL()
	for i := range 3 {
		e2e.Get(t, fmt.Sprintf("%s/v1/score/asked%d.example", url, i))
		e2e.Get(t, fmt.Sprintf("%s/asked%d", url, i))
	}
	for _, line := range []string{
		`hearsay_verdicts{verdict="block"} 1`, `hearsay_verdicts{verdict="limit"} 1`, `hearsay_ratings{origin="others"} 1`, `hearsay_store_failing 0`,
		fmt.Sprintf(`hearsay_buddy_linked{buddy="b.example",id="%s"} 1`, b.Status().ID.Short()),
		`hearsay_http_request_duration_seconds_count{route="GET /v1/score/{subject...}"} 3`,
	} {
		nodetest.Eventually(t, "the metrics have "+line, func() bool { return strings.Contains(e2e.Get(t, url+"/metrics"), "\n"+line+"\n") })
	}
	page, manual := e2e.Get(t, url+"/metrics"), string(read(t, "..", "..", "..", "docs", "operations.md"))
	if strings.Contains(page, "asked") || strings.Contains(page, "blocked.example") {
		t.Errorf("a client's or a subject's text became a label:\n%s", page)
	}
	for _, match := range regexp.MustCompile(`# TYPE hearsay_(\w+)`).FindAllStringSubmatch(page, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("the manual lacks the metric %s", match[1])
		}
	}

	nodetest.Must(t, os.WriteFile(filepath.Join(a.Dir, "token"), []byte("sesame"), 0o600))
	a.Configure("http", `token_file = "token"`)
	a.Reload()
	e2e.Contains(t, e2e.Get(t, url+"/metrics"), "Authorization: Bearer")
}

func TestTheDemoTellsWhatTheNodesAnswerAndStaysUp(t *testing.T) {
	t.Parallel()
	temporary := t.TempDir()
	cmd := nodetest.Command("demo", "--json")
	cmd.Env, cmd.Stderr = append(cmd.Env, "TMPDIR="+temporary), os.Stderr
	output, err := cmd.StdoutPipe()
	nodetest.Must(t, err)
	nodetest.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Kill() })

	lines := json.NewDecoder(output)
	for _, want := range []string{"0 of 20, 0 of 1", "0 of 20, 0 of 1", "20 of 20, 0 of 1"} {
		var scene demo.Scene
		nodetest.Must(t, lines.Decode(&scene))
		spam, innocent := scene.Trials[0], scene.Trials[1]
		if got := fmt.Sprintf("%d of %d, %d of %d", spam.Stopped, spam.Sent, innocent.Stopped, innocent.Sent); got != want {
			t.Errorf("after %q: %s, want %s", scene.Text, got, want)
		}
	}
	var tour struct {
		Nodes   []demo.Server
		Console admin.LoginLink
	}
	nodetest.Must(t, lines.Decode(&tour))
	for want, args := range map[string][]string{
		"b.example -10": {"--dir", tour.Nodes[2].Dir, "check", demo.Advert},
		demo.Link:       {"--dir", tour.Nodes[0].Dir, "campaigns", "--json"},
	} {
		out, err := nodetest.Command(args...).Output()
		nodetest.Must(t, err)
		e2e.Contains(t, string(out), want)
	}
	e2e.Contains(t, tour.Console.URL, tour.Nodes[2].URL)

	nodetest.Must(t, cmd.Process.Signal(syscall.SIGTERM))
	nodetest.Must(t, cmd.Wait())
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v, %v", left, err)
	}
}

func TestTheDemoEndsByItselfWithOnce(t *testing.T) {
	t.Parallel()
	e2e.Contains(t, vacant(t, "unused.example").Run("demo", "--once"), "20 of 20 stopped")
}

func TestVersionSaysWhatWasBuilt(t *testing.T) {
	t.Parallel()
	e2e.Contains(t, vacant(t, "unused.example").Run("--version"), runtime.Version()+", "+runtime.GOOS+"/"+runtime.GOARCH)
}

func TestARefusedReloadShowsUntilOneSucceeds(t *testing.T) {
	t.Parallel()
	n := start(t, "a.example")
	path := filepath.Join(n.Dir, "hearsay.toml")
	sound := read(t, path)
	shows := func(want bool) {
		t.Helper()
		const refusal = "reload was refused"
		report, _ := n.Try("doctor")
		e2e.Equal(t, "in the doctor's report", strings.Contains(report, refusal), want)
		e2e.Equal(t, "in the status", strings.Contains(n.Run("status"), refusal), want)
		e2e.Equal(t, "in the metrics", strings.Contains(e2e.Get(t, n.URL()+"/metrics"), "\nhearsay_reload_refused 1\n"), want)
	}
	shows(false)
	nodetest.Must(t, os.WriteFile(path, append([]byte("no_such_key = 1\n"), sound...), 0o600))
	n.Reload()
	shows(true)
	nodetest.Must(t, os.WriteFile(path, sound, 0o600))
	shows(true)
	n.Reload()
	shows(false)
}
