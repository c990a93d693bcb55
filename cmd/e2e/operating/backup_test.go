// Package operating_test looks after real daemons through the command line, as an admin does.
package operating_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

var withPassphrase = []string{"HEARSAY_PASSPHRASE=correct horse"}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	nodetest.Must(t, err)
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
	e2e.Contains(t, a.Run("audit", "backup"), "command line")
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
	a.Block("before.example")
	a.Stop()
	file := backUp(t, a)
	a.Start()
	a.Block("after.example")
	b.AwaitScore("after.example", -100)
	a.Stop()

	again := vacant(t, "a.example")
	nodetest.Must(t, os.Mkdir(again.Dir, 0o700))
	again.Run("restore", file)
	again.Start()
	again.AwaitScore("before.example", -100)
	again.AwaitScore("after.example", -100)
	again.Block("since.example")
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
		nodetest.Must(t, os.WriteFile(bad, content, 0o600))
		e2e.Fails(t, target, want, "restore", bad)
	}
	e2e.Contains(t, target.Run("restore", file, "--dry-run"), "The backup is sound")
	target.Env = []string{"HEARSAY_PASSPHRASE=wrong horse"}
	e2e.Fails(t, target, "the passphrase is wrong", "restore", file)
	e2e.Fails(t, target, "there is no node", "backup", file)
	if _, err := os.Stat(target.Dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the folder was made: %v", err)
	}

	e2e.Fails(t, a, "is not empty", "restore", file)
	e2e.Fails(t, a, "is not a backup", "backup", filepath.Join(a.Dir, "root.key"))
	nodetest.Must(t, os.Chmod(filepath.Join(a.Dir, "working.key"), 0o644))
	e2e.Fails(t, a, "hint: run `chmod 600", "backup", file) // This is the daemon's error, from the end of its stream.
	a.Env = []string{"HEARSAY_PASSPHRASE="}
	e2e.Fails(t, a, "set HEARSAY_PASSPHRASE", "backup", file)
	if left, _ := os.ReadDir(filepath.Dir(file)); len(left) != 1 || !bytes.Equal(read(t, file), good) {
		t.Errorf("failed backups touched the earlier one, or left drafts: %v", left)
	}
}

func TestRootLeavesNoFilesOfItsOwnInAnotherUsersNode(t *testing.T) {
	t.Parallel()
	const service = 65534
	parent, err := os.MkdirTemp("/tmp", "hearsay") // The other user must be able to reach it.
	nodetest.Must(t, err)
	t.Cleanup(func() { nodetest.Must(t, os.RemoveAll(parent)) })
	nodetest.Must(t, os.Chmod(parent, 0o755))
	var nodes []*nodetest.Node
	for _, name := range []string{"first", "second"} {
		n := nodetest.In(t, "a.example", filepath.Join(parent, name))
		nodetest.Must(t, os.Mkdir(n.Dir, 0o700))
		if os.Geteuid() != 0 || os.Chown(n.Dir, service, service) != nil {
			t.Skip("only root can act as another user")
		}
		n.Env, nodes = withPassphrase, append(nodes, n)
	}
	first, second, root := nodes[0], nodes[1], filepath.Join(t.TempDir(), "root.pem")
	secret := filepath.Join(parent, "secret")
	nodetest.Must(t, os.WriteFile(secret, []byte("root's alone"), 0o600))
	e2e.Fails(t, first, "give it to that user", "init", "--domain", "a.example", "--xmpp-server", "127.0.0.1:5347", "--xmpp-jid", "h.a.example", "--xmpp-secret-file", secret)
	first.Run("init", "--domain", "a.example", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0")
	first.Run("key", "offline", root)
	first.Run("key", "online", root)
	first.Run("key", "rotate")
	second.Run("restore", backUp(t, first))
	second.Start()
	second.Run("doctor")
	second.Stop()
	for _, n := range nodes {
		nodetest.Must(t, filepath.Walk(n.Dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Sys().(*syscall.Stat_t).Uid != service {
				t.Errorf("%s is not the service's", path)
			}
			return err
		}))
	}
	nodetest.Must(t, os.Chown(filepath.Join(first.Dir, "store", "tally"), 0, 0))
	wantCheck(t, first, "permissions", admin.Failed, "chown -R")
}

// The first version made these files, for a node that exists only here. Never make them again.
func TestFilesOfTheFirstFormatStillOpen(t *testing.T) {
	t.Parallel()
	a := vacant(t, "a.example")
	a.Run("restore", filepath.Join("testdata", "format1.backup"))
	a.Run("key", "rotate", "--root", filepath.Join("testdata", "format1-root.pem"))
	a.Start()
	e2e.Contains(t, a.Run("allowed"), "kept for ever")
}
