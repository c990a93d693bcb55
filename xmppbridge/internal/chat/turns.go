package chat

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"hearsay/signing"
	"hearsay/xmppbridge/internal/router"
)

const (
	// A talk ends after a pause with no answer. Only that renews its allowance:
	// one that grew back all the time would keep a slow bot going for ever.
	pause = 10 * time.Minute
	// maxAnswers bounds one talk, and maxMisses the answers in a row to what is no command, such as a bot's reply.
	maxAnswers, maxMisses = 30, 3
	// Another server's accounts share this rate, since it can make up any number of them.
	domainRate, domainBurst = rate.Limit(1), 100
	// maxRemembered bounds the talks, and the domains. The one that has been silent for longest goes first.
	maxRemembered = 10_000
)

// A turn is what the component does about one message.
type turn int

const (
	reply turn = iota
	tooMany
	silence
)

type talk struct {
	answers, misses int
	answered        time.Time
}

// turns ends loops with bots, and floods. It is safe for concurrent use.
type turns struct {
	now func() time.Time

	mu      sync.Mutex
	talks   *simplelru.LRU[signing.Key, talk]
	domains *simplelru.LRU[signing.Key, *rate.Limiter]
}

func newTurns(now func() time.Time) *turns {
	talks, _ := simplelru.NewLRU[signing.Key, talk](maxRemembered, nil) // Only a size below 1 fails.
	domains, _ := simplelru.NewLRU[signing.Key, *rate.Limiter](maxRemembered, nil)
	return &turns{now: now, talks: talks, domains: domains}
}

func (ts *turns) take(from router.Sender, isCommand bool) turn {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	now := ts.now()
	t, _ := ts.talks.Get(from.Bare.Key())
	if now.Sub(t.answered).Abs() >= pause {
		t = talk{}
	}
	t.answers, t.misses, t.answered = t.answers+1, t.misses+1, now
	if isCommand {
		t.misses = 0
	}
	if t.answers > maxAnswers+1 || t.misses > maxMisses || !ts.domainAllows(from, now) {
		return silence
	}
	ts.talks.Add(from.Bare.Key(), t)
	if t.answers > maxAnswers {
		return tooMany
	}
	return reply
}

func (ts *turns) domainAllows(from router.Sender, now time.Time) bool {
	if from.Is(router.Local) {
		return true
	}
	domain := from.Bare.Domain().Key()
	limiter, known := ts.domains.Get(domain)
	if !known {
		limiter = rate.NewLimiter(domainRate, domainBurst)
		ts.domains.Add(domain, limiter)
	}
	return limiter.AllowN(now, 1)
}
