// Package wake has the ways in which a background goroutine waits for its next round, and is stopped.
package wake

import (
	"context"
	"sync"
	"time"
)

// A Signal wakes one goroutine. Those that are raised while it is busy become one.
type Signal chan struct{}

// NewSignal makes a signal that has not been raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise never waits.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait returns when the signal is raised or ctx ends, and reports whether ctx is still live.
func (s Signal) Wait(ctx context.Context) bool {
	select {
	case <-s:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// WaitAtMost is [Signal.Wait] that also returns after d.
func (s Signal) WaitAtMost(ctx context.Context, d time.Duration) bool {
	select {
	case <-s:
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Sleep returns after d or when ctx ends, and reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration) bool { return Signal(nil).WaitAtMost(ctx, d) }

// restFactor is how many times as long as its last round a task rests at least. It keeps a task
// that reads whole tables to a few percent of a core, however large they grow and however often it is woken.
const restFactor = 20

// Repeat does work at once, and again when the signal is raised or the pause that work returned is over.
func (s Signal) Repeat(ctx context.Context, work func() (pause time.Duration)) {
	for ctx.Err() == nil {
		began := time.Now()
		pause := work()
		// A round that waited for a long import says nothing about its own cost.
		rest := min(restFactor*time.Since(began), 10*time.Second)
		Sleep(ctx, rest)
		s.WaitAtMost(ctx, pause-rest)
	}
}

// Go starts a task. Stop ends the task's context, and waits for it.
func Go(ctx context.Context, task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
