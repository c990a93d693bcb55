package faults_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

// limitFiles makes the daemon's writes fail past a size, as they do on a full disk, and needs no root.
func limitFiles(t *testing.T, n *nodetest.Node, size uint64) {
	t.Helper()
	nodetest.Must(t, unix.Prlimit(n.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
}

func health(t *testing.T, n *nodetest.Node) int {
	t.Helper()
	status, _ := e2e.Fetch(t, http.MethodGet, n.URL()+"/healthz", "", nil)
	return status
}

func TestAFullDiskRefusesChangesAndKeepsAnswering(t *testing.T) {
	t.Parallel()
	a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
	nodetest.Pair(a, b, 50)
	a.Run("rate", "before.example", "--score", "-100")
	b.AwaitScore("before.example", -50)

	limitFiles(t, a, 64<<10)
	_, err := admin.Import.Call(context.Background(), a.Client, admin.ImportRequest{Name: "big", File: numberedList(1, 5000), Share: true})
	if err == nil || !strings.Contains(admin.AsError(err).Hint, "disk is full") {
		t.Fatalf("an import that does not fit: %v", err)
	}
	if _, err := a.Try("rate", "during.example", "--score", "-100"); err == nil {
		t.Fatal("a rating was acknowledged on a full disk")
	}
	b.Run("rate", "heard.example", "--score", "-100")
	if a.Score("before.example").Score != -100 || a.Score("e1-0.example").Known || a.Score("during.example").Known {
		t.Error("the answers are not those from before the disk filled")
	}
	if status := health(t, a); status != http.StatusServiceUnavailable || !strings.Contains(fmt.Sprint(a.Status().Warnings), "refuses changes") {
		t.Errorf("/healthz gives %d, and the warnings are %q", status, a.Status().Warnings)
	}

	limitFiles(t, a, unix.RLIM_INFINITY)
	a.Run("rate", "after.example", "--score", "-100")
	b.AwaitScore("after.example", -50)
	a.AwaitScore("heard.example", -50)
	if status := health(t, a); status != http.StatusOK {
		t.Errorf("with room again, /healthz gives %d", status)
	}
	a.Stop()
	a.Start()
	noDamage(t, a)
	if !a.Score("after.example").Known || a.Score("during.example").Known || a.Score("e1-0.example").Known {
		t.Error("after a restart, the node does not hold exactly what it acknowledged")
	}
}
