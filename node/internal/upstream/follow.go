package upstream

import (
	"context"
	"time"

	"hearsay/internal/wake"
)

// retryEvery is the longest wait after a fetch that failed.
const retryEvery = 5 * time.Minute

// A follower is the goroutine that keeps one subscription current.
type follower struct {
	plan
	cancel context.CancelFunc
	done   chan struct{}
}

func (f follower) stop() {
	f.cancel()
	<-f.done
}

// Run keeps every subscription current until ctx ends. No goroutine outlives it.
func (s *Subscriptions) Run(ctx context.Context) {
	followers := map[string]follower{}
	for ctx.Err() == nil {
		s.staff(ctx, followers)
		s.moved.Wait(ctx)
	}
	for _, f := range followers {
		f.stop()
	}
}

// staff leaves each subscription with one follower, on its current plan.
func (s *Subscriptions) staff(ctx context.Context, followers map[string]follower) {
	records := s.records.Rows()
	for name, f := range followers {
		if records[name].plan != f.plan {
			f.stop()
			delete(followers, name)
		}
	}
	for name, r := range records {
		if _, running := followers[name]; running {
			continue
		}
		ctx, cancel := context.WithCancel(ctx)
		f := follower{r.plan, cancel, make(chan struct{})}
		followers[name] = f
		go func() {
			defer close(f.done)
			if f.Source.isPubsub() {
				s.followNode(ctx, name, f.plan)
			} else {
				s.poll(ctx, name, r.due(s.state.Now()))
			}
		}()
	}
}

// due is how long it is until the next fetch, so that a restart does not cause one.
func (r record) due(now time.Time) time.Duration {
	every := r.Every
	if r.Trouble != "" {
		every = min(every, retryEvery)
	}
	return min(every, r.Checked.Add(every).Sub(now)) // The clock may have been put back.
}

func (s *Subscriptions) poll(ctx context.Context, name string, wait time.Duration) {
	for wake.Sleep(ctx, wait) {
		sub, err := s.find(name)
		if err != nil {
			wait = retryEvery // It has been removed, and Run is about to say so.
			continue
		}
		d, trouble := s.fetch(ctx, sub)
		wait = sub.Every
		if !s.deliver(ctx, sub, d, trouble) {
			wait = min(wait, retryEvery)
		}
	}
}

// deliver concludes a fetch that the node made by itself, and reports whether it went well.
func (s *Subscriptions) deliver(ctx context.Context, sub subscription, d delivery, trouble error) bool {
	change, err := s.conclude(ctx, sub, d, trouble, occasion{})
	switch {
	case ctx.Err() != nil:
	case err != nil && err.Error() != sub.Trouble:
		s.state.Log.Warn("keeping the old copy of a subscribed list", "name", sub.Name, "error", err)
	case err == nil && (sub.Trouble != "" || change.Added+change.Changed+change.Retracted > 0):
		s.state.Log.Info("fetched a subscribed list", "name", sub.Name, "added", change.Added,
			"changed", change.Changed, "retracted", change.Retracted)
	}
	return err == nil
}
