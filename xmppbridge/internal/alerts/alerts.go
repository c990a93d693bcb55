// Package alerts sends the admins messages, about new blocks above all.
package alerts

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
)

// maxNamed bounds the subjects that one message names. The rest are counted.
const maxNamed = 10

// Alerts tell the admins what has been blocked, in at most one message for each pause.
type Alerts struct {
	router *router.Router
	pause  time.Duration
	news   wake.Signal
	// last is when a message last went out. It belongs to the goroutine that sends, of which there is one at a time.
	last time.Time

	mu sync.Mutex
	// blocked says of each blocked subject whether the admins have yet to hear of it. It is nil before the first list.
	blocked map[signing.Key]bool
	untold  int
	named   map[signing.Key]trust.Ref
}

// New makes the router send the messages.
func New(r *router.Router, pause time.Duration) *Alerts {
	a := &Alerts{router: r, pause: pause, news: wake.NewSignal(), named: map[signing.Key]trust.Ref{}}
	r.OnConnect(a.run)
	return a
}

// Update follows the verdicts. What is in the first list is no news.
func (a *Alerts) Update(update trust.ListUpdate) {
	a.mu.Lock()
	defer a.mu.Unlock()
	before, first := a.blocked, a.blocked == nil
	if update.Whole || first {
		a.blocked, a.untold = map[signing.Key]bool{}, 0
		clear(a.named)
	}
	for _, listing := range update.Listings {
		untold, was := before[listing.Key]
		a.forget(listing.Key)
		if listing.Verdict == trust.Block {
			a.remember(listing.Ref, untold || !was && !first)
		}
	}
	if a.untold > 0 {
		a.news.Raise()
	}
}

func (a *Alerts) forget(key signing.Key) {
	if a.blocked[key] {
		a.untold--
	}
	delete(a.blocked, key)
	delete(a.named, key)
}

func (a *Alerts) remember(ref trust.Ref, untold bool) {
	a.blocked[ref.Key] = untold
	if !untold {
		return
	}
	a.untold++
	if len(a.named) < maxNamed {
		a.named[ref.Key] = ref
	}
}

func (a *Alerts) run(ctx context.Context) {
	a.news.Raise()
	for a.news.Wait(ctx) {
		// In short steps, because it is the node's clock that says when the pause is over.
		for a.router.Now().Sub(a.last) < a.pause {
			if !wake.Sleep(ctx, time.Second) {
				return
			}
		}
		if text := a.digest(); text != "" {
			a.last = a.router.Now()
			Tell(ctx, a.router, text)
		}
	}
}

// digest puts the news into words, after which it is no news.
func (a *Alerts) digest() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.untold == 0 {
		return ""
	}
	lines := []string{fmt.Sprintf("Newly blocked: %d.", a.untold)}
	for _, ref := range a.named {
		lines = append(lines, ref.String())
		a.blocked[ref.Key] = false
	}
	slices.Sort(lines[1:])
	if more := a.untold - len(a.named); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
		for key := range a.blocked {
			a.blocked[key] = false
		}
	}
	a.untold = 0
	clear(a.named)
	lines = append(lines, `The command "Explain a verdict" says why, and "Allow an address" undoes it.`)
	return strings.Join(lines, "\n")
}

// Tell sends every admin a message, if the connection is up.
func Tell(ctx context.Context, r *router.Router, text string) {
	for _, admin := range r.Admins {
		if err := r.Chat(ctx, admin.String(), text); err != nil {
			r.Log.Debug("could not message an admin", "admin", admin, "error", err)
		}
	}
}
