package raa

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// An account is asked about at most once in accountPause, whatever the answer.
	accountPause = 6 * time.Hour
	// A server that refuses or gives no answer is left alone for domainPause.
	domainPause = time.Hour
	// maxRemembered bounds the pauses and the servers' rates. When it is reached, nobody new is asked.
	maxRemembered = 100_000
	// maxInFlight bounds the questions that are open at once.
	maxInFlight = 32

	overallRate, overallBurst = rate.Limit(2), 50
	domainRate, domainBurst   = rate.Limit(0.2), 10
)

// An Inquirer asks remote servers about their accounts, sparingly.
type Inquirer struct {
	router *router.Router
	learn  func(account trust.Subject, a signing.Affiliation)
	queue  chan trust.Subject

	mu      sync.Mutex
	open    map[trust.Subject]chan struct{}
	paused  map[trust.Subject]time.Time
	overall *rate.Limiter
	domains map[trust.Subject]*rate.Limiter
	swept   time.Time
}

// NewInquirer makes an inquirer that hands each answer to learn.
func NewInquirer(r *router.Router, learn func(account trust.Subject, a signing.Affiliation)) *Inquirer {
	in := &Inquirer{
		router: r, learn: learn, queue: make(chan trust.Subject, maxInFlight),
		open: map[trust.Subject]chan struct{}{}, paused: map[trust.Subject]time.Time{},
		overall: rate.NewLimiter(overallRate, overallBurst), domains: map[trust.Subject]*rate.Limiter{},
	}
	r.Go(in.run)
	return in
}

// Inquire asks about an account unless that would be too soon, and never waits. It returns
// a channel that is closed when the answer has been learned or given up, or nil if no question is open.
func (in *Inquirer) Inquire(account trust.Subject) <-chan struct{} {
	if !account.IsAccount() || in.router.IsHost(account.Domain()) {
		return nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.open[account] == nil && in.admit(account, in.router.Now()) {
		in.open[account] = make(chan struct{})
		in.queue <- account // There is room for every open question.
	}
	return in.open[account]
}

func (in *Inquirer) admit(account trust.Subject, now time.Time) bool {
	in.sweep(now)
	domain := account.Domain()
	if now.Before(in.paused[account]) || now.Before(in.paused[domain]) || in.overall.TokensAt(now) < 1 ||
		len(in.open) == maxInFlight || len(in.paused)+len(in.domains) >= maxRemembered {
		return false
	}
	if in.domains[domain] == nil {
		in.domains[domain] = rate.NewLimiter(domainRate, domainBurst)
	}
	return in.domains[domain].AllowN(now, 1) && in.overall.AllowN(now, 1)
}

func (in *Inquirer) sweep(now time.Time) {
	if now.Sub(in.swept) > domainPause {
		in.swept = now
		maps.DeleteFunc(in.paused, func(_ trust.Subject, until time.Time) bool { return now.After(until) })
		maps.DeleteFunc(in.domains, func(_ trust.Subject, l *rate.Limiter) bool {
			return l.TokensAt(now) >= domainBurst
		})
	}
}

func (in *Inquirer) run(ctx context.Context) {
	var questions sync.WaitGroup
	defer questions.Wait()
	for {
		select {
		case account := <-in.queue:
			questions.Go(func() { in.finish(account, in.ask(ctx, account)) })
		case <-ctx.Done():
			return
		}
	}
}

func (in *Inquirer) ask(ctx context.Context, account trust.Subject) error {
	result, err := in.router.Ask(ctx, router.Get, account.String(), stanza.New(NS, "query"))
	if affiliation, ok := ReadInfo(result, in.router.Now()); ok {
		in.learn(account, affiliation)
	}
	return err
}

func (in *Inquirer) finish(account trust.Subject, err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	now := in.router.Now()
	switch {
	case errors.Is(err, xmppdata.ErrDown):
	case err == nil, errors.Is(err, stanza.ItemNotFound), errors.Is(err, stanza.ServiceUnavailable):
		// A server may say service-unavailable of one account that does not exist, so the others are still asked about.
		in.paused[account] = now.Add(accountPause)
	default:
		in.paused[account.Domain()] = now.Add(domainPause)
	}
	close(in.open[account])
	delete(in.open, account)
}
