package watch

import (
	"cmp"
	"context"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxStops bounds the rows, and maxStopsPerDomain those from one domain, so that
	// a flood from one does not crowd the others out. The oldest go first.
	maxStops, maxStopsPerDomain = 5000, 500
	// maxWaiting bounds the rows of one write. Later stops count in the totals only.
	maxWaiting = 500
)

// A stopKey is what the stops of one row have in common. A total's has no addresses.
type stopKey struct {
	Day      signing.Time       `json:"day"`
	From     trust.Subject      `json:"from,omitzero"`
	To       trust.Subject      `json:"to,omitzero"`
	Cause    xmppdata.StopCause `json:"cause"`
	WarnOnly bool               `json:"warn_only,omitempty"`
}

type count struct {
	N    int          `json:"n"`
	Last signing.Time `json:"last"`
}

func (c count) plus(other count) count { return count{c.N + other.N, max(c.Last, other.Last)} }

func (key stopKey) describe(c count) admin.Stopped {
	return admin.Stopped{Why: key.Cause.Why(), Stop: xmppdata.Stop{
		From: key.From, To: key.To, Cause: key.Cause, WarnOnly: key.WarnOnly, Count: c.N, Last: c.Last.UTC(),
	}}
}

// Take notes stops. It does not wait for the disk, so a crash can lose a second's.
func (w *Watch) Take(stops []xmppdata.Stop) {
	now := w.state.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, s := range stops {
		if s.Last.IsZero() || s.Last.After(now) {
			s.Last = now
		}
		key := stopKey{Cause: s.Cause, WarnOnly: s.WarnOnly}
		w.sinceRun[key] += s.Count
		key.Day = signing.At(s.Last.Truncate(day))
		w.waitingTotals[key] += s.Count
		key.From, key.To = s.From.Clone(), s.To.Clone()
		if c, waits := w.waiting[key]; !s.From.IsZero() && (waits || len(w.waiting) < maxWaiting) {
			w.waiting[key] = c.plus(count{s.Count, signing.At(s.Last)})
		}
	}
	w.stopsDue.Raise()
}

// Flush stores the stops that wait. If it cannot, they are lost, and the log says so.
func (w *Watch) Flush(ctx context.Context) { w.store(ctx, w.flush) }

func (w *Watch) flush(tx *local.Tx) {
	w.mu.Lock()
	waiting, waitingTotals := w.waiting, w.waitingTotals
	w.waiting, w.waitingTotals = map[stopKey]count{}, map[stopKey]int{}
	w.mu.Unlock()
	totals, stops := w.totals.In(tx), w.stops.In(tx)
	for key, n := range waitingTotals {
		before, _ := totals.Get(key)
		totals.Put(key, before+n)
	}
	for key, c := range waiting {
		before, _ := stops.Get(key)
		stops.Put(key, before.plus(c))
	}
	if len(waiting) == 0 {
		return
	}
	kept, keptFrom := 0, map[trust.Subject]int{}
	for _, r := range newestFirst(stops.Rows()) {
		keptFrom[r.From.Domain()]++
		if kept < maxStops && keptFrom[r.From.Domain()] <= maxStopsPerDomain {
			kept++
		} else {
			stops.Delete(r.stopKey)
		}
	}
}

type row struct {
	stopKey
	count
}

func newestFirst(stops map[stopKey]count) []row {
	rows := make([]row, 0, len(stops))
	for key, c := range stops {
		rows = append(rows, row{key, c})
	}
	slices.SortFunc(rows, func(a, b row) int {
		if a.Last != b.Last {
			return cmp.Compare(b.Last, a.Last)
		}
		return cmp.Or(a.From.Compare(b.From), a.To.Compare(b.To), cmp.Compare(a.Cause, b.Cause))
	})
	return rows
}

// Stopped lists those that are stored, newest first: one for each sender, recipient, cause and UTC day.
func (w *Watch) Stopped() (list []admin.Stopped) {
	for _, r := range newestFirst(w.stops.Rows()) {
		list = append(list, r.describe(r.count))
	}
	return list
}

// Totals counts the week's by cause.
func (w *Watch) Totals() []admin.Stopped { return sum(w.totals.Rows()) }

// SinceStart counts by cause those since the node started.
func (w *Watch) SinceStart() []admin.Stopped {
	w.mu.Lock()
	defer w.mu.Unlock()
	return sum(w.sinceRun)
}

// sum adds the days up, and puts the most frequent cause first.
func sum(totals map[stopKey]int) []admin.Stopped {
	byCause := map[stopKey]int{}
	for key, n := range totals {
		key.Day = 0
		byCause[key] += n
	}
	list := []admin.Stopped{}
	for key, n := range byCause {
		list = append(list, key.describe(count{N: n}))
	}
	slices.SortFunc(list, func(a, b admin.Stopped) int {
		return cmp.Or(b.Count-a.Count, cmp.Compare(a.Cause, b.Cause))
	})
	return list
}
