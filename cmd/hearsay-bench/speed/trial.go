package speed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/internal/wake"
)

// A trial is to a measure what a [testing.T] is to a test. It has as much of
// [testing.TB] as nodetest and servertest use, so they start its daemons and servers.
type trial struct {
	testing.TB
	Options
	ctx context.Context
	// heading names the figures that are being taken.
	heading Figure
	report  func(Figure)

	mu       sync.Mutex
	failure  error
	cleanups []func()
}

func runTrial(t *trial, work func(*trial)) error {
	await(func() { work(t) })
	for _, cleanup := range slices.Backward(t.cleanups) {
		await(cleanup)
	}
	if t.failure != nil {
		return fmt.Errorf("%s: %w", t.heading.Measure, t.failure)
	}
	return nil
}

// await runs a step on a goroutine of its own, which a failure may end.
func await(step func()) {
	var running sync.WaitGroup
	running.Go(step)
	running.Wait()
}

func (t *trial) Helper() {}

func (t *trial) Errorf(format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.failure = errors.Join(t.failure, fmt.Errorf(format, args...))
}

func (t *trial) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *trial) Fatal(args ...any) { t.Fatalf("%s", fmt.Sprint(args...)) }

// Skipf fails: a measure that was asked for and cannot run is no success.
func (t *trial) Skipf(format string, args ...any) { t.Fatalf(format, args...) }

// Logf is called with the logs of a failed trial's servers.
func (t *trial) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (t *trial) Failed() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.failure != nil && t.ctx.Err() == nil
}

func (t *trial) Cleanup(cleanup func()) { t.cleanups = append(t.cleanups, cleanup) }

func (t *trial) TempDir() string {
	dir, err := os.MkdirTemp("", "hearsay-bench")
	t.must(err)
	t.Cleanup(func() { t.must(os.RemoveAll(dir)) })
	return dir
}

func (t *trial) must(err error) { nodetest.Must(t, err) }

// background runs a task until the trial ends.
func (t *trial) background(task func(context.Context) error) (stop func()) {
	stop = wake.Go(t.ctx, func(ctx context.Context) {
		if err := task(ctx); err != nil && ctx.Err() == nil {
			t.Errorf("%w", err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// until waits for a condition. It looks often, since the wait is what is being timed.
func (t *trial) until(what string, holds func() bool) {
	for start := time.Now(); !holds(); time.Sleep(min(time.Since(start)/100, 50*time.Millisecond)) {
		t.must(t.ctx.Err())
		if time.Since(start) > nodetest.Patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// scaled cuts down an amount of work that suits a million ratings, when all workloads are smaller.
func (t *trial) scaled(amount int) int {
	return max(1, min(amount, amount*slices.Max(t.Ratings)/1_000_000))
}
