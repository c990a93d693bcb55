// Package waves stops spam by what it says, since its senders do not last. It checks what strangers write,
// remembers the fingerprints of that for a week, and finds bulk and trapped messages among them.
//
// What it finds becomes reports against fingerprints, so it is weighed, published and undone like any other.
// The verdicts alone decide what is stopped.
package waves

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"hearsay/internal/wake"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxWaiting bounds the findings that wait to be stored. Later ones are lost, and the message is stopped anyway.
	maxWaiting = 4096
	// maxChecked is the bands of about 100 texts.
	maxChecked = 2400
	// storeEvery is the pause between two writes of findings, so that a flood costs few syncs.
	storeEvery = 100 * time.Millisecond
	// reviewEvery is how soon a campaign ends after its evidence has gone.
	reviewEvery = 10 * time.Second
)

// Waves is safe for concurrent use.
type Waves struct {
	state  *local.State
	memory *memory
	// checked has the bands of the texts that were last asked about, so that the admin can name one by any of them.
	checked *lru.Cache[trust.Subject, []trust.Subject]

	campaigns store.Table[trust.Subject, campaign]
	traps     store.Table[trust.Subject, trap]
	// departed has the pseudonyms of deleted accounts. Writing to one is no guess.
	departed  store.Table[string, signing.Time]
	suspended store.Table[trust.Subject, signing.Time]

	bulks, catches, stops, notices local.Quota

	findings    chan finding
	findingsDue wake.Signal
}

// A finding is what a check has to store.
type finding func(*local.Tx)

// Open loads the tables.
func Open(state *local.State) (*Waves, error) {
	w := &Waves{
		state: state, memory: newMemory(), findings: make(chan finding, maxWaiting), findingsDue: wake.NewSignal(),
	}
	w.checked, _ = lru.New[trust.Subject, []trust.Subject](maxChecked) // It fails only for no size.
	s := state.Store
	return w, errors.Join(
		w.campaigns.Open(s, "campaigns"), w.traps.Open(s, "traps"), w.departed.Open(s, "departed"),
		w.suspended.Open(s, "suspended"), w.bulks.Open(state, "bulk"), w.catches.Open(state, "traps"),
		w.stops.Open(state, "stopped"), w.notices.Open(state, "wave-notices"))
}

// Run stores the findings, and reviews the campaigns, until ctx ends. No check waits for that.
func (w *Waves) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() {
		for wake.Sleep(ctx, reviewEvery) {
			_ = w.Review(ctx) // The store tells of its own failure.
		}
	})
	for live := true; live; {
		live = wake.Sleep(ctx, storeEvery) && w.findingsDue.Wait(ctx)
		if err := w.Flush(context.WithoutCancel(ctx)); err != nil {
			w.state.Log.Error("cannot store what was found in strangers' messages", "cause", err)
		}
	}
}

// Flush stores the findings that wait.
func (w *Waves) Flush(ctx context.Context) error {
	return w.state.Change(ctx, func(tx *local.Tx) error {
		for range len(w.findings) {
			(<-w.findings)(tx)
		}
		return nil
	})
}

func (w *Waves) later(f finding) {
	select {
	case w.findings <- f:
	default:
	}
	w.findingsDue.Raise()
}

// Tidy deletes what has expired.
func (w *Waves) Tidy(tx *local.Tx) {
	w.memory.expire(tx.Now)
	w.departed.In(tx).DeleteFunc(func(_ string, at signing.Time) bool { return tx.Now.Sub(at.UTC()) > departedFor })
}

// Erase forgets what a person wrote and was written, and takes their address out of the campaigns and fingerprints.
func (w *Waves) Erase(tx *local.Tx, r redact.Redactor) {
	key := r.Person.Key()
	tx.After(func() { w.memory.forget(func(s *sighting) bool { return s.sender == key || s.recipient == key }) })
	w.eraseFromCampaigns(tx, r)
	for _, advertised := range trust.Fingerprint(r.Person.String()).Contacts {
		w.state.OwnRatings.Remove(tx, advertised.Key())
		w.state.Allowed.Remove(tx, advertised.Key())
		tx.Reports().DropAll(advertised.Key())
	}
	w.RemoveTrap(tx, r.Person)
	w.Unsuspend(tx, r.Person)
	w.departed.In(tx).Delete(w.departedKey(r.Person))
}

// Disclose adds what [Waves.Erase] would delete.
func (w *Waves) Disclose(f *disclosure.File) {
	key := f.Person.Key()
	w.memory.each(func(s *sighting) {
		if s.sender == key {
			f.Add("fingerprints of a message by them", s.at, "count", len(s.prints), "stopped", s.stopped)
		} else if s.recipient == key {
			f.Add("fingerprints of a message to them", s.at, "count", len(s.prints), "they answered", s.answered)
		}
	})
	for _, c := range w.campaigns.Rows() {
		if c.Author == key {
			f.Add("message of theirs, as a campaign's sample", c.First.UTC(), "text", c.Sample)
		} else {
			f.Mention("a campaign", c.First.UTC(), append(trust.Texts(c.Prints), c.Sample)...)
		}
		if slices.Contains(c.Own, f.Person) {
			f.Add("sender in a campaign", c.Last.UTC())
		}
	}
	for _, advertised := range trust.Fingerprint(f.Person.String()).Contacts {
		if x := w.state.Verdicts.Explain(verdicts.ForAdmin, advertised.Ref()); x.Known {
			f.Add("verdict on texts that advertise them", time.Time{}, "score", &x.Score, "why", x.Why)
		}
	}
	if t, isTrap := w.traps.Get(f.Person); isTrap {
		f.AddTelling("trap", t.Added.UTC(), "caught", t.Caught, "last", t.Last)
	}
	if at, suspended := w.suspended.Get(f.Person); suspended {
		f.Add("suspended", at.UTC())
	}
	if at, departed := w.departed.Get(w.departedKey(f.Person)); departed {
		f.Add("account deleted", at.UTC())
	}
}

func keysOf(subjects []trust.Subject) (keys []signing.Key) {
	keys = slices.Grow(keys, len(subjects))
	for _, s := range subjects {
		keys = append(keys, s.Key())
	}
	return keys
}
