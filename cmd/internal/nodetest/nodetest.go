// Package nodetest runs real Hearsay daemons for tests, each a process of its
// own on loopback. A test package that uses it must have
//
//	func TestMain(m *testing.M) { nodetest.Main(m) }
//
// which lets the test binary stand in for the hearsay command. So nothing is
// built twice, and with -race the daemons are checked too.
package nodetest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"hearsay/cmd/internal/cli"
	"hearsay/node/admin"
	"hearsay/trust"
)

const asCommand = "HEARSAY_TEST_AS_COMMAND"

// Patience is how long a test waits for a condition. Only a failing test waits that long.
const Patience = 2 * time.Minute

// Main runs the tests, or the hearsay command when the binary was started as that.
func Main(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

// Command prepares a run of the hearsay command.
func Command(args ...string) *exec.Cmd {
	self, _ := os.Executable() // If that failed, starting the command does.
	cmd := exec.Command(self, args...)
	// The race detector would otherwise sleep a second at each exit.
	cmd.Env = append(os.Environ(), asCommand+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// A Node is a node's folder, and its daemon while that runs.
type Node struct {
	Domain, Dir string
	Client      *admin.Client
	// Env is added to the environment of the daemon and of commands.
	Env []string
	// Program, if set, is another version of the hearsay command, which runs in place of this one.
	Program string

	t       testing.TB
	process *exec.Cmd
	exited  chan error
}

// New makes a node with `hearsay init` and any further flags, and does not start it.
//
// Its HTTP port is chosen at each start. Its gossip address stays, since buddies
// dial no address on loopback but the one on its card.
func New(t testing.TB, domain string, flags ...string) *Node {
	t.Helper()
	n := In(t, domain, filepath.Join(t.TempDir(), "node"))
	n.Init(flags...)
	return n
}

// Init fills the folder of a node from [In], as [New] does.
func (n *Node) Init(flags ...string) {
	n.t.Helper()
	args := []string{"init", "--domain", n.Domain, "--listen", gossipAddress(), "--http", "127.0.0.1:0"}
	n.Run(append(args, flags...)...)
}

// gossipAddress makes up an address that nothing else will take, even while its node is down:
// a random one on loopback, with a port below those that the system hands out.
func gossipAddress() string {
	octet := func() int { return 1 + rand.IntN(254) }
	return fmt.Sprintf("/ip4/127.%d.%d.%d/tcp/%d", octet(), octet(), octet(), 10000+rand.IntN(10000))
}

// In is [New] for a folder that the test fills by other means.
func In(t testing.TB, domain, dir string) *Node {
	n := &Node{Domain: domain, Dir: dir, Client: admin.NewClient(dir), t: t}
	t.Cleanup(func() {
		n.Stop()
		if t.Failed() {
			t.Logf("the log of %s:\n%s", domain, n.Log())
		}
	})
	return n
}

// Start makes a node and starts it.
func Start(t testing.TB, domain string, flags ...string) *Node {
	t.Helper()
	n := New(t, domain, flags...)
	n.Start()
	return n
}

// Configure puts settings into hearsay.toml, at the start of a section, or of the file for "".
func (n *Node) Configure(section string, lines ...string) {
	n.t.Helper()
	path := filepath.Join(n.Dir, "hearsay.toml")
	file, err := os.ReadFile(path)
	n.must(err)
	text, added, header := string(file), strings.Join(lines, "\n")+"\n", "\n["+section+"]\n"
	switch {
	case section == "":
		text = added + text
	case strings.Contains(text, header):
		text = strings.Replace(text, header, header+added, 1)
	default:
		text += header + added
	}
	n.must(os.WriteFile(path, []byte(text), 0o600))
}

func (n *Node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("%s: %v", n.Domain, err)
	}
}

func (n *Node) command(args ...string) *exec.Cmd {
	cmd := Command(append([]string{"--dir", n.Dir}, args...)...)
	cmd.Env = append(cmd.Env, n.Env...)
	cmd.Path = cmp.Or(n.Program, cmd.Path)
	return cmd
}

// Start starts the daemon, and waits until it answers.
func (n *Node) Start() {
	n.t.Helper()
	log, err := os.OpenFile(n.Dir+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	n.must(err)
	defer log.Close()
	process, exited := n.command("run"), make(chan error, 1)
	process.Stdout, process.Stderr = log, log
	// The daemon must not outlive a test binary that was killed.
	process.SysProcAttr = diesWithParent()
	n.must(process.Start())
	go func() { exited <- process.Wait() }()
	n.process, n.exited = process, exited
	Eventually(n.t, n.Domain+" answers", func() bool {
		select {
		case err := <-exited:
			n.process = nil
			n.t.Fatalf("%s did not start: %v", n.Domain, err)
		default:
		}
		_, err := admin.GetStatus.Call(context.Background(), n.Client, admin.None{})
		return err == nil
	})
}

// Stop stops the daemon, if it runs, and fails the test unless it exits cleanly.
func (n *Node) Stop() {
	n.t.Helper()
	if err := n.end(syscall.SIGTERM); err != nil {
		n.t.Errorf("%s did not stop cleanly: %v", n.Domain, err)
	}
}

// Kill ends the daemon as kill -9 does.
func (n *Node) Kill() { _ = n.end(syscall.SIGKILL) }

func (n *Node) end(signal os.Signal) error {
	process := n.process
	if n.process = nil; process == nil {
		return nil
	}
	_ = process.Process.Signal(signal) // If it has exited, Wait says how.
	select {
	case err := <-n.exited:
		return err
	case <-time.After(Patience):
		_ = process.Process.Signal(syscall.SIGQUIT) // It logs its goroutines.
		return errors.Join(errors.New("it hangs"), <-n.exited)
	}
}

// PID is the running daemon's process ID.
func (n *Node) PID() int { return n.process.Process.Pid }

// Reload sends SIGHUP, and waits until the daemon has accepted or refused the configuration.
func (n *Node) Reload() {
	n.t.Helper()
	before := strings.Count(n.Log(), "reloaded")
	n.must(n.process.Process.Signal(syscall.SIGHUP))
	Eventually(n.t, n.Domain+" reloads", func() bool { return strings.Count(n.Log(), "reloaded") > before })
}

// Log returns all that the daemon has logged.
func (n *Node) Log() string {
	log, _ := os.ReadFile(n.Dir + ".log") // Before the first start there is none.
	return string(log)
}

// Try runs a hearsay command on the node, and returns its output. An error holds its standard error.
func (n *Node) Try(args ...string) (string, error) {
	cmd := n.command(args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("%w: %s", err, stderr.String())
	}
	return stdout.String(), nil
}

// Run is [Node.Try] for a command that must succeed.
func (n *Node) Run(args ...string) string {
	n.t.Helper()
	output, err := n.Try(args...)
	if err != nil {
		n.t.Fatalf("on %s, hearsay %s: %v", n.Domain, strings.Join(args, " "), err)
	}
	return output
}

// Call performs an operation that must succeed. It costs far less than a command.
func Call[Request, Result any](n *Node, op admin.Op[Request, Result], request Request) Result {
	n.t.Helper()
	result, err := op.Call(context.Background(), n.Client, request)
	if err != nil {
		n.t.Fatalf("on %s, %s: %v", n.Domain, string(op), err)
	}
	return result
}

// Status asks the running node for its status.
func (n *Node) Status() admin.Status {
	n.t.Helper()
	return Call(n, admin.GetStatus, admin.None{})
}

// URL is where the running node answers HTTP.
func (n *Node) URL() string { return "http://" + n.Status().HTTP }

// Score asks the running node about a subject.
func (n *Node) Score(subject string) trust.Answer {
	n.t.Helper()
	return Call(n, admin.Score, admin.SubjectRequest{Subject: subject})
}

// AwaitScore waits until the node gives a subject a score.
func (n *Node) AwaitScore(subject string, score int) {
	n.t.Helper()
	Eventually(n.t, fmt.Sprintf("%s scores %s %d", n.Domain, subject, score), func() bool { return n.Score(subject).Score == score })
}

// AwaitVerdict waits until the node gives a subject a verdict.
func (n *Node) AwaitVerdict(subject string, verdict trust.Verdict) {
	n.t.Helper()
	Eventually(n.t, fmt.Sprintf("%s gives %s the verdict %s", n.Domain, subject, verdict), func() bool { return n.Score(subject).Verdict == verdict })
}

// Accept makes another running node a buddy of this one.
func (n *Node) Accept(other *Node, level int) {
	n.t.Helper()
	Call(n, admin.AddBuddy, admin.AddBuddyRequest{Card: other.Status().Card, BuddyTerms: admin.BuddyTerms{Trust: &level}})
}

// Pair makes two running nodes each other's buddies.
func Pair(a, b *Node, level int) {
	a.t.Helper()
	a.Accept(b, level)
	b.Accept(a, level)
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; !holds(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(pause)
	}
}
