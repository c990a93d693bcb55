// Package operating_test looks after real daemons through the command line, as an admin does.
package operating_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

var withPassphrase = []string{"HEARSAY_PASSPHRASE=correct horse"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q is not in:\n%s", want, got)
	}
}

func wantFailure(t *testing.T, n *nodetest.Node, want string, args ...string) {
	t.Helper()
	if _, err := n.Try(args...); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("hearsay %s gave %v, want a failure with %q", strings.Join(args, " "), err, want)
	}
}

func decode[Value any](t *testing.T, text string) (value Value) {
	t.Helper()
	must(t, json.Unmarshal([]byte(text), &value))
	return value
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

func start(t *testing.T, domain string) *nodetest.Node {
	n := nodetest.Start(t, domain)
	n.Env = withPassphrase
	return n
}

// vacant is a node whose folder does not exist yet.
func vacant(t *testing.T, domain string) *nodetest.Node {
	n := nodetest.In(t, domain, filepath.Join(t.TempDir(), "node"))
	n.Env = withPassphrase
	return n
}

func backUp(t *testing.T, n *nodetest.Node) string {
	file := filepath.Join(t.TempDir(), "backup")
	n.Run("backup", file)
	return file
}

func rate(n *nodetest.Node, subject string) {
	nodetest.Call(n, admin.Rate, admin.RateRequest{Subject: subject, Score: -100})
}

func TestABackupUnderLoadHoldsAllThatWasAcknowledgedBeforeIt(t *testing.T) {
	t.Parallel()
	a := start(t, "a.example")
	var acknowledged atomic.Int64
	var writer sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		for i := range int64(2000) {
			if _, err := admin.Rate.Call(ctx, a.Client, admin.RateRequest{Subject: fmt.Sprintf("x%d.example", i), Score: -100}); err != nil {
				return
			}
			acknowledged.Store(i + 1)
		}
	})
	nodetest.Eventually(t, "the load has begun", func() bool { return acknowledged.Load() > 10 })
	before := acknowledged.Load()
	file := backUp(t, a)
	stop()
	if data := read(t, file); bytes.Contains(data, []byte("x1.example")) || bytes.Contains(data, []byte("HEARSAY")) {
		t.Error("the backup is not encrypted")
	}
	wantText(t, a.Run("audit", "backup"), "command line")
	id := a.Status().ID
	a.Stop() // The restored node listens where it did.

	again := vacant(t, "a.example")
	again.Run("restore", file)
	again.Start()
	held := nodetest.Call(again, admin.ListRatings, admin.Query{}).Total
	if status := again.Status(); status.ID != id || status.Counts.Notices > 0 || int64(held) < before {
		t.Errorf("%d ratings were acknowledged, %d were restored, and the status is %+v", before, held, status)
	}
	if last := again.Score(fmt.Sprintf("x%d.example", held-1)); last.Score != -100 {
		t.Errorf("the ratings have a gap: %+v", last)
	}
}

func TestARestoredNodeGetsItsLaterWordBackFromABuddy(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a.example"), start(t, "b.example")
	nodetest.Pair(a, b, 100)
	rate(a, "before.example")
	a.Stop()
	file := backUp(t, a)
	a.Start()
	rate(a, "after.example")
	b.AwaitScore("after.example", -100)
	a.Stop()

	again := vacant(t, "a.example")
	must(t, os.Mkdir(again.Dir, 0o700))
	again.Run("restore", file)
	again.Start()
	again.AwaitScore("before.example", -100)
	again.AwaitScore("after.example", -100)
	rate(again, "since.example")
	b.AwaitScore("since.example", -100)
}

func TestABadRestoreOrBackupChangesNothing(t *testing.T) {
	t.Parallel()
	a := start(t, "a.example")
	file := backUp(t, a)
	good := read(t, file)
	flipped := bytes.Clone(good)
	flipped[len(good)-100] ^= 1

	target := vacant(t, "a.example")
	for want, content := range map[string][]byte{"damaged": flipped, "cut short": good[:len(good)-1], "not a Hearsay backup": []byte("<html>")} {
		bad := filepath.Join(t.TempDir(), "bad")
		must(t, os.WriteFile(bad, content, 0o600))
		wantFailure(t, target, want, "restore", bad)
	}
	wantText(t, target.Run("restore", file, "--dry-run"), "The backup is sound")
	target.Env = []string{"HEARSAY_PASSPHRASE=wrong horse"}
	wantFailure(t, target, "the passphrase is wrong", "restore", file)
	wantFailure(t, target, "there is no node", "backup", file)
	if _, err := os.Stat(target.Dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the folder was made: %v", err)
	}

	wantFailure(t, a, "is not empty", "restore", file)
	wantFailure(t, a, "is not a backup", "backup", filepath.Join(a.Dir, "root.key"))
	must(t, os.Chmod(filepath.Join(a.Dir, "working.key"), 0o644))
	wantFailure(t, a, "hint: run `chmod 600", "backup", file) // This is the daemon's error, from the end of its stream.
	a.Env = []string{"HEARSAY_PASSPHRASE="}
	wantFailure(t, a, "set HEARSAY_PASSPHRASE", "backup", file)
	if left, _ := os.ReadDir(filepath.Dir(file)); len(left) != 1 || !bytes.Equal(read(t, file), good) {
		t.Errorf("failed backups touched the earlier one, or left drafts: %v", left)
	}
}

func TestRootLeavesNoFilesOfItsOwnInAnotherUsersNode(t *testing.T) {
	t.Parallel()
	const service = 65534
	parent, err := os.MkdirTemp("/tmp", "hearsay") // The other user must be able to reach it.
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(parent)) })
	must(t, os.Chmod(parent, 0o755))
	var nodes []*nodetest.Node
	for _, name := range []string{"first", "second"} {
		n := nodetest.In(t, "a.example", filepath.Join(parent, name))
		must(t, os.Mkdir(n.Dir, 0o700))
		if os.Geteuid() != 0 || os.Chown(n.Dir, service, service) != nil {
			t.Skip("only root can act as another user")
		}
		n.Env, nodes = withPassphrase, append(nodes, n)
	}
	first, second, root := nodes[0], nodes[1], filepath.Join(t.TempDir(), "root.pem")
	secret := filepath.Join(parent, "secret")
	must(t, os.WriteFile(secret, []byte("root's alone"), 0o600))
	wantFailure(t, first, "give it to that user", "init", "--domain", "a.example", "--xmpp-server", "127.0.0.1:5347", "--xmpp-jid", "h.a.example", "--xmpp-secret-file", secret)
	first.Run("init", "--domain", "a.example", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0")
	first.Run("key", "offline", root)
	first.Run("key", "online", root)
	first.Run("key", "rotate")
	second.Run("restore", backUp(t, first))
	second.Start()
	second.Run("doctor")
	second.Stop()
	for _, n := range nodes {
		must(t, filepath.Walk(n.Dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Sys().(*syscall.Stat_t).Uid != service {
				t.Errorf("%s is not the service's", path)
			}
			return err
		}))
	}
	must(t, os.Chown(filepath.Join(first.Dir, "store", "tally"), 0, 0))
	wantCheck(t, first, "permissions", admin.Failed, "chown -R")
}

// The first version made these files, for a node that exists only here. Never make them again.
func TestFilesOfTheFirstFormatStillOpen(t *testing.T) {
	t.Parallel()
	a := vacant(t, "a.example")
	a.Run("restore", filepath.Join("testdata", "format1.backup"))
	a.Run("key", "rotate", "--root", filepath.Join("testdata", "format1-root.pem"))
	a.Start()
	wantText(t, a.Run("allowed"), "kept for ever")
}
