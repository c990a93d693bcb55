package faults_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

// capped starts a node whose daemon and commands crash if they take more than so many MiB.
func capped(t *testing.T, mebibytes int) *nodetest.Node {
	n := nodetest.New(t, "a.example")
	n.Env = []string{"HEARSAY_PASSPHRASE=correct horse"}
	build, _ := debug.ReadBuildInfo()
	// The race detector's own memory would count.
	if !slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		script := fmt.Sprintf("#!/bin/sh\nulimit -d %d\nexec '%s' \"$@\"\n", mebibytes<<10, nodetest.Command().Path)
		n.Program = e2e.Write(t, "capped", script)
		nodetest.Must(t, os.Chmod(n.Program, 0o700))
	}
	n.Start()
	return n
}

func sparse(t *testing.T, size int64) string {
	path := e2e.Write(t, "sparse", "")
	nodetest.Must(t, os.Truncate(path, size))
	return path
}

func TestWhatIsOverItsLimitIsRefusedInLittleMemory(t *testing.T) {
	n := capped(t, 400)
	e2e.Fails(t, n, "limit of 500 MiB", "import", sparse(t, admin.MaxList+1), "--name", "big")
	e2e.Fails(t, n, "limit of 500 MiB", "import", "/dev/zero", "--name", "endless")
	e2e.Fails(t, n, "limit of 100 MiB", "simulate", sparse(t, 100<<20+1), "--as", "me")
	e2e.Fails(t, n, "limit of 1 MiB", "assess", "--facts", sparse(t, admin.MaxFacts+1))
	e2e.Fails(t, n, "backup", "restore", sparse(t, 1<<40), "--dry-run")

	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const over = 512<<20 + 1
		switch r.URL.Path {
		case "/sized":
			w.Header().Set("Content-Length", fmt.Sprint(over))
		case "/packed":
			var part bytes.Buffer
			packer := gzip.NewWriter(&part)
			_, _ = packer.Write(make([]byte, 1<<20))
			_ = packer.Close()
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(bytes.Repeat(part.Bytes(), 513))
		default:
			_, _ = io.WriteString(w, "spam.example\n")
		}
	}))
	defer web.Close()
	e2e.Fails(t, n, "limit of 512 MiB", "subscription", "add", web.URL+"/sized", "--name", "sized")
	e2e.Fails(t, n, "limit of 512 MiB", "subscription", "add", web.URL+"/packed", "--name", "packed")
	n.Run("subscription", "add", web.URL+"/small", "--name", "small")

	for want, headers := range map[string]string{
		"limit of 64 MiB":  fmt.Sprintf("Content-Length: %d", 64<<20+1),
		"limit of 500 MiB": fmt.Sprintf("Content-Length: %d\r\nHearsay-Request-Length: 2", admin.MaxList+3),
	} {
		socket, err := net.Dial("unix", filepath.Join(n.Dir, "admin.sock"))
		nodetest.Must(t, err)
		_, _ = fmt.Fprintf(socket, "POST /v1/import HTTP/1.1\r\nHost: node\r\n%s\r\n\r\n{}", headers)
		answer, _ := io.ReadAll(socket)
		nodetest.Must(t, socket.Close())
		e2e.Contains(t, string(answer), want)
	}

	// A list that is too long for the JSON, and one whose single row would take gigabytes as cells.
	long := strings.Repeat("# padding\n", 200_000) + "last.example\n"
	e2e.Contains(t, n.Run("import", e2e.Write(t, "long", long), "--name", "long"), "1 added")
	e2e.Fails(t, n, "longer than 1 MiB", "import", e2e.Write(t, "row", strings.Repeat(",", 32<<20)), "--name", "row")

	nodetest.Must(t, os.Truncate(filepath.Join(n.Dir, "hearsay.toml"), 1<<30))
	n.Reload()
	e2e.Contains(t, n.Run("status"), "limit of 16 MiB")
}

func TestAKilledBackupLeavesNothing(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t, "a.example")
	n.Env = []string{"HEARSAY_PASSPHRASE=correct horse"}
	folder := t.TempDir()
	path := filepath.Join(folder, "backup")
	n.Run("backup", path)
	before, err := os.ReadFile(path)
	nodetest.Must(t, err)

	// The backup waits for a node that never answers, with its file open.
	silent, err := net.Listen("unix", filepath.Join(n.Dir, "admin.sock"))
	nodetest.Must(t, err)
	defer silent.Close()
	cmd := nodetest.Command("--dir", n.Dir, "backup", path)
	cmd.Env = append(cmd.Env, n.Env...)
	nodetest.Must(t, cmd.Start())
	call, err := silent.Accept()
	nodetest.Must(t, err)
	defer call.Close()
	nodetest.Must(t, cmd.Process.Kill())
	_ = cmd.Wait()

	left, _ := os.ReadDir(folder)
	if after, _ := os.ReadFile(path); len(left) != 1 || !bytes.Equal(before, after) {
		t.Errorf("the folder has %v, want the earlier backup alone", left)
	}
}
