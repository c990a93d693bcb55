package speed

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"

	"hearsay/cmd/internal/cli"
	"hearsay/cmd/internal/nodetest"
)

const (
	// These variables make a copy of the program the bare server, or have a daemon write a profile.
	bareVariable     = "HEARSAY_BENCH_BARE"
	profileVariable  = "HEARSAY_BENCH_PROFILE"
	anyLoopbackRoute = "/ip4/127.0.0.1/tcp/0"
)

// Stand has the program stand in for the hearsay command, or for a baseline, and
// exit, if a measure started it as that. Otherwise it returns.
func Stand() {
	if os.Getenv(bareVariable) != "" {
		log.Fatal(serveBare())
	}
	if os.Getenv(nodetest.AsCommand) != "" {
		os.Exit(standAsHearsay())
	}
}

func standAsHearsay() int {
	if prefix := os.Getenv(profileVariable); prefix != "" && slices.Contains(os.Args, "run") {
		file, err := os.Create(fmt.Sprintf("%s-%d.pprof", prefix, os.Getpid()))
		if err == nil {
			defer file.Close()
			err = pprof.StartCPUProfile(file)
		}
		if err != nil {
			log.Fatal(err)
		}
		defer pprof.StopCPUProfile()
	}
	return cli.Main()
}

// newNode makes a node, and does not start it.
func (t *trial) newNode(domain string, flags ...string) *nodetest.Node {
	n := nodetest.In(t, domain, filepath.Join(t.TempDir(), "node"))
	if t.Profiles != "" {
		t.must(os.MkdirAll(t.Profiles, 0o700))
		n.Env = append(n.Env, profileVariable+"="+filepath.Join(t.Profiles, domain))
	}
	n.Init(flags...)
	return n
}

// megabytes reads a field of a Linux process's status, such as VmRSS, in millions of bytes.
func (t *trial) megabytes(n *nodetest.Node, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID()))
	t.must(err)
	_, value, _ := strings.Cut(string(status), field+":")
	var kibibytes float64
	_, err = fmt.Sscan(value, &kibibytes)
	t.must(err)
	return kibibytes * 1024 / 1e6
}
