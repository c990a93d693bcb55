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
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"hearsay/cmd/internal/cli"
	"hearsay/node/admin"
	"hearsay/trust"
)

// AsCommand is set in the environment of a copy of the program that is to be the hearsay command.
const AsCommand = "HEARSAY_TEST_AS_COMMAND"

// Main runs the tests, or the hearsay command when the binary was started as that.
func Main(m *testing.M) {
	if os.Getenv(AsCommand) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

// Command prepares a run of the hearsay command.
func Command(args ...string) *exec.Cmd {
	self, _ := os.Executable() // If that failed, starting the command does.
	cmd := exec.Command(self, args...)
	// The race detector would otherwise sleep a second at each exit.
	cmd.Env = append(os.Environ(), AsCommand+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// A Node is a node's folder, and its daemon while that runs.
type Node struct {
	*Process
	Domain, Dir string
	Client      *admin.Client
	// Env is added to the environment of the daemon and of commands.
	Env []string
	// Program, if set, is another version of the hearsay command, which runs in place of this one.
	Program string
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
	spare := SpareAddress()
	listen := fmt.Sprintf("/ip4/%s/tcp/%d", spare.Addr(), spare.Port())
	n.Run(append([]string{"init", "--domain", n.Domain, "--listen", listen, "--http", "127.0.0.1:0"}, flags...)...)
}

// In is [New] for a folder that the test fills by other means.
func In(t testing.TB, domain, dir string) *Node {
	n := &Node{Process: NewProcess(t, domain, dir+".log"), Domain: domain, Dir: dir, Client: admin.NewClient(dir)}
	t.Cleanup(n.Stop)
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
	Must(n.t, err)
	text, added, header := string(file), strings.Join(lines, "\n")+"\n", "\n["+section+"]\n"
	switch {
	case section == "":
		text = added + text
	case strings.Contains(text, header):
		text = strings.Replace(text, header, header+added, 1)
	default:
		text += header + added
	}
	Must(n.t, os.WriteFile(path, []byte(text), 0o600))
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
	n.Launch(n.command("run"), func(string) bool {
		_, err := admin.GetStatus.Call(context.Background(), n.Client, admin.None{})
		return err == nil
	})
}

// Stop stops the daemon, if it runs, and fails the test unless it exits cleanly.
func (n *Node) Stop() {
	n.t.Helper()
	if err := n.End(syscall.SIGTERM); err != nil {
		n.t.Errorf("%s did not stop cleanly: %v", n.Domain, err)
	}
}

// Reload sends SIGHUP, and waits until the daemon has accepted or refused the configuration.
func (n *Node) Reload() {
	n.t.Helper()
	before := strings.Count(n.Log(), "reloaded")
	Must(n.t, n.cmd.Process.Signal(syscall.SIGHUP))
	Eventually(n.t, n.Domain+" reloads", func() bool { return strings.Count(n.Log(), "reloaded") > before })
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

// Await waits until the node's answer about a subject is as described.
func (n *Node) Await(subject, what string, holds func(trust.Answer) bool) {
	n.t.Helper()
	Eventually(n.t, "on "+n.Domain+", "+subject+" "+what, func() bool { return holds(n.Score(subject)) })
}

// AwaitScore waits until the node gives a subject a score.
func (n *Node) AwaitScore(subject string, score int) {
	n.t.Helper()
	n.Await(subject, fmt.Sprint("scores ", score), func(a trust.Answer) bool { return a.Score == score })
}

// AwaitVerdict waits until the node gives a subject a verdict.
func (n *Node) AwaitVerdict(subject string, verdict trust.Verdict) {
	n.t.Helper()
	n.Await(subject, "gets "+verdict.String(), func(a trust.Answer) bool { return a.Verdict == verdict })
}

// Block has the admin rate a subject -100.
func (n *Node) Block(subject string) {
	Call(n, admin.Rate, admin.RateRequest{Subject: subject, Score: -100})
}

// Accept makes another running node a buddy of this one.
func (n *Node) Accept(other *Node, level int) {
	n.t.Helper()
	terms := admin.BuddyTerms{Trust: &level}
	Call(n, admin.AddBuddy, admin.AddBuddyRequest{Card: other.Status().Card, BuddyTerms: terms})
}

// Pair makes two running nodes each other's buddies.
func Pair(a, b *Node, level int) {
	a.t.Helper()
	a.Accept(b, level)
	b.Accept(a, level)
}
