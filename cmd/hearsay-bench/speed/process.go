package speed

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"

	"hearsay/cmd/internal/cli"
	"hearsay/cmd/internal/nodetest"
)

// These variables tell a copy of the program what to be.
const (
	roleVariable     = "HEARSAY_BENCH_AS"
	profileVariable  = "HEARSAY_BENCH_PROFILE"
	roleHearsay      = "hearsay"
	roleBare         = "bare"
	anyLoopbackPort  = "127.0.0.1:0"
	anyLoopbackRoute = "/ip4/127.0.0.1/tcp/0"
)

// Stand has the program stand in for the hearsay command, or for a baseline, and
// exit, if a measure started it as that. Otherwise it returns.
func Stand() {
	switch os.Getenv(roleVariable) {
	case roleHearsay:
		os.Exit(standAsHearsay())
	case roleBare:
		fmt.Fprintln(os.Stderr, serveBare())
		os.Exit(1)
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
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		defer pprof.StopCPUProfile()
	}
	return cli.Main()
}

// newNode makes a node, and does not start it.
func (t *trial) newNode(domain string, flags ...string) *nodetest.Node {
	n := nodetest.In(t, domain, filepath.Join(t.TempDir(), "node"))
	n.Env = []string{roleVariable + "=" + roleHearsay}
	if t.Profiles != "" {
		t.must(os.MkdirAll(t.Profiles, 0o700))
		n.Env = append(n.Env, profileVariable+"="+filepath.Join(t.Profiles, domain))
	}
	n.Run(append([]string{"init", "--domain", domain, "--listen", anyLoopbackRoute, "--http", anyLoopbackPort}, flags...)...)
	return n
}

// serveBare is the least that a Go server can do for a look-up: no route, and one
// fixed answer. It prints its address, and ends with its standard input.
func serveBare() error {
	listener, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	answer := []byte(sampleAnswer(address(1)))
	return http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(answer)
	}))
}

// sampleAnswer is what the baselines answer with.
func sampleAnswer(subject string) string {
	return `{"subject":"` + subject + `","score":-50,"verdict":"limit","known":true}`
}

// startBare returns the address of a bare server in a process of its own.
func (t *trial) startBare() string {
	cmd := nodetest.Command()
	cmd.Env, cmd.Stderr = append(cmd.Env, roleVariable+"="+roleBare), os.Stderr
	stdin, err := cmd.StdinPipe()
	t.must(err)
	stdout, err := cmd.StdoutPipe()
	t.must(err)
	t.must(cmd.Start())
	t.Cleanup(func() {
		stdin.Close()
		t.must(cmd.Wait())
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	t.must(err)
	return strings.TrimSpace(line)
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
