package nodetest

import (
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Patience is how long a test waits for a condition. It is long because CI machines stall.
const Patience = 2 * time.Minute

// logTail is how much of a log a failed test prints, in bytes.
const logTail = 48 << 10

// A Process is a program that runs beside a test, and may be started again. It is killed
// when the test ends, and its log is printed if the test failed.
type Process struct {
	t             testing.TB
	name, logFile string
	cmd           *exec.Cmd // nil while stopped
	exited        chan error
}

// NewProcess starts nothing yet.
func NewProcess(t testing.TB, name, logFile string) *Process {
	p := &Process{t: t, name: name, logFile: logFile}
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() && log != "" {
			t.Logf("the log of %s:\n%s", name, log[max(0, len(log)-logTail):])
		}
	})
	return p
}

// Launch starts a command, and waits until it is ready. It returns what the command has logged by then.
func (p *Process) Launch(cmd *exec.Cmd, ready func(log string) bool) (log string) {
	p.t.Helper()
	before := len(p.Log())
	file, err := os.OpenFile(p.logFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	Must(p.t, err)
	defer file.Close()
	// It must not outlive a test binary that was killed.
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = file, file, diesWithParent()
	Must(p.t, cmd.Start())
	p.cmd, p.exited = cmd, make(chan error, 1)
	go func() { p.exited <- cmd.Wait() }()
	Eventually(p.t, p.name+" has started", func() bool {
		exited := len(p.exited) > 0
		log = p.Log()[before:]
		isReady := ready(log)
		if exited && !isReady {
			p.t.Fatalf("%s did not start: %v", p.name, p.End(syscall.SIGKILL))
		}
		return isReady
	})
	return log
}

// End signals the process, if it runs, and returns how it exited.
func (p *Process) End(signal os.Signal) error {
	if p.cmd == nil {
		return nil
	}
	defer func() { p.cmd = nil }()
	_ = p.cmd.Process.Signal(signal) // If it has exited, Wait says how.
	select {
	case err := <-p.exited:
		return err
	case <-time.After(Patience):
		p.t.Errorf("%s hangs", p.name)
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // A daemon logs its goroutines.
		return <-p.exited
	}
}

// Kill ends the process as a crash would.
func (p *Process) Kill() { _ = p.End(syscall.SIGKILL) }

// PID is the running process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns all that the process has logged, across restarts.
func (p *Process) Log() string {
	log, _ := os.ReadFile(p.logFile) // Before the first start there is none.
	return string(log)
}

// WaitLog waits until the log contains text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Eventually(p.t, p.name+" logs "+text, func() bool { return strings.Contains(p.Log(), text) })
}

// SpareAddress makes up an address that nothing else will take, even while its owner is down:
// a random one on loopback, with a port below those that the system hands out.
func SpareAddress() netip.AddrPort {
	octet := func() byte { return byte(1 + rand.IntN(254)) }
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, octet(), octet(), octet()}), uint16(10000+rand.IntN(10000)))
}

// Eventually waits until a condition holds, and fails the test after [Patience].
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; !holds(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %s", what)
		}
		time.Sleep(pause)
	}
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Missing skips the test, or fails it where every test must run.
func Missing(t testing.TB, what, remedy string) {
	t.Helper()
	if os.Getenv("HEARSAY_TEST_NO_SKIP") == "1" {
		t.Fatalf("%s is missing: %s", what, remedy)
	}
	t.Skipf("%s is missing: %s", what, remedy)
}
