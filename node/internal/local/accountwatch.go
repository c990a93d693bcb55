package local

import (
	"context"
	"sync"

	"hearsay/internal/wake"
	"hearsay/signing"
	"hearsay/trust"
)

// An AccountWatch follows the node's own accounts, for one goroutine.
type AccountWatch struct {
	watches *accountWatches
	woken   wake.Signal
	// changed is nil when any account may have.
	changed map[signing.Key]trust.Subject
}

type accountWatches struct {
	mu   sync.Mutex
	open map[*AccountWatch]struct{}
}

// WatchAccounts starts following the node's own accounts. The caller must close the watch.
func (s *State) WatchAccounts() *AccountWatch {
	ws := &s.accountWatches
	w := &AccountWatch{watches: ws, woken: wake.NewSignal()}
	w.woken.Raise()
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.open == nil {
		ws.open = map[*AccountWatch]struct{}{}
	}
	ws.open[w] = struct{}{}
	return w
}

// Close ends the watch.
func (w *AccountWatch) Close() {
	w.watches.mu.Lock()
	defer w.watches.mu.Unlock()
	delete(w.watches.open, w)
}

// Next waits until accounts have changed or gone, and returns them. It returns nil when
// any may have, which is so at first and after a change of settings.
func (w *AccountWatch) Next(ctx context.Context) (map[signing.Key]trust.Subject, error) {
	if !w.woken.Wait(ctx) {
		return nil, ctx.Err()
	}
	w.watches.mu.Lock()
	defer w.watches.mu.Unlock()
	changed := w.changed
	w.changed = map[signing.Key]trust.Subject{}
	return changed, nil
}

func (ws *accountWatches) noteAll() { ws.note(trust.Subject{}) }

// note tells the watches of a change to one account, or with none to all.
func (ws *accountWatches) note(account trust.Subject) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for w := range ws.open {
		if account.IsZero() {
			w.changed = nil
		} else if w.changed != nil {
			w.changed[account.Key()] = account
		}
		w.woken.Raise()
	}
}
