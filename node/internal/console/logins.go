package console

import (
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// linkLifetime is how long a login link waits to be used.
	linkLifetime = 15 * time.Minute
	// A login ends after idleLifetime without a request, and after loginLifetime in any case.
	idleLifetime  = 2 * time.Hour
	loginLifetime = 12 * time.Hour
	// maxLogins bounds the unused links, and the logins. The one that was used longest ago goes first.
	maxLogins = 64
)

// A digest stands for a secret in a map, so that the time of a look-up says nothing about the secret.
type digest [sha256.Size]byte

func digestOf(secret string) digest { return sha256.Sum256([]byte(secret)) }

// A pass is the two secrets that together open a login. Browsers send a cookie to every port of a
// host, so it is confined to a path that other servers there cannot guess. The path alone will not
// do either, since it shows in the address bar, the history and a proxy's log.
type pass struct{ inPath, inCookie string }

func (p pass) digest() digest { return digestOf(p.inPath + " " + p.inCookie) }

// A login is one browser's stay.
type login struct {
	// formToken must come back with each form.
	formToken string
	// expires moves on with each request, as far as latest.
	expires, latest time.Time
	// flash says on the next page what the last action did.
	flash string
	// upload is the file that was last previewed.
	upload atomic.Pointer[upload]

	// lastForm is the latest that was sent to change something, and outcome gives what came of it, once that is known.
	lastForm digest
	outcome  func() (result, error)
}

// logins are kept in memory only, so a restart ends them all.
type logins struct {
	now func() time.Time

	mu     sync.Mutex
	links  *simplelru.LRU[digest, time.Time]
	active *simplelru.LRU[digest, *login]
}

func newLogins(now func() time.Time) *logins {
	links, _ := simplelru.NewLRU[digest, time.Time](maxLogins, nil) // Only a size below 1 fails.
	active, _ := simplelru.NewLRU[digest, *login](maxLogins, nil)
	return &logins{now: now, links: links, active: active}
}

// invite makes the token of a login link.
func (ls *logins) invite() (token string, expires time.Time) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	token, expires = rand.Text(), ls.now().Add(linkLifetime)
	ls.links.Add(digestOf(token), expires)
	return token, expires
}

// redeem uses a link's token up, and gives the pass of a new login.
func (ls *logins) redeem(token string) (pass, bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	key, now := digestOf(token), ls.now()
	expires, _ := ls.links.Peek(key)
	ls.links.Remove(key)
	if !now.Before(expires) {
		return pass{}, false
	}
	p := pass{inPath: rand.Text(), inCookie: rand.Text()}
	l := &login{formToken: rand.Text(), expires: now.Add(idleLifetime), latest: now.Add(loginLifetime)}
	ls.active.Add(p.digest(), l)
	return p, true
}

// resume finds a live login, and keeps it alive.
func (ls *logins) resume(p pass) (*login, bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	key, now := p.digest(), ls.now()
	l, ok := ls.active.Get(key)
	if !ok || !now.Before(l.expires) || !now.Before(l.latest) {
		ls.active.Remove(key)
		return nil, false
	}
	l.expires = now.Add(idleLifetime)
	return l, true
}

func (ls *logins) end(p pass) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.active.Remove(p.digest())
}

// swapFlash leaves a message for a login's next page, and takes the one that was waiting.
func (ls *logins) swapFlash(p pass, next string) (waiting string) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l, ok := ls.active.Peek(p.digest()); ok {
		waiting, l.flash = l.flash, next
	}
	return waiting
}

// once performs a form, unless it is the one that the login sent last. A form that failed can be sent again.
func (ls *logins) once(l *login, form digest, perform func() (result, error)) (result, error) {
	ls.mu.Lock()
	if form != l.lastForm {
		l.lastForm, l.outcome = form, sync.OnceValues(perform)
	}
	outcome := l.outcome
	ls.mu.Unlock()

	o, err := outcome()
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if err != nil && form == l.lastForm {
		l.lastForm = digest{}
	}
	return o, err
}
