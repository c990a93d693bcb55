// Package outbox keeps what the node has to say over XMPP until it has been handed over.
package outbox

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/internal/wake"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxLetters bounds the outbox, and lifetime how long one is tried.
	maxLetters = 10_000
	lifetime   = 7 * 24 * time.Hour
	// A letter that failed waits for as long as it has been in the outbox, within these bounds.
	minRetry, maxRetry = 2 * time.Second, time.Hour
	// deliveries is how many letters are under way at once.
	deliveries = 8
)

// A Courier carries letters.
type Courier interface {
	Chat(ctx context.Context, to trust.Subject, text string) error
	PostComplaint(ctx context.Context, c xmppdata.Complaint) error
	AnswerAppeal(ctx context.Context, node trust.Subject, d xmppdata.Decision) error
}

// A Letter has one of Text, Complaint and Decision.
type Letter struct {
	To        trust.Subject       `json:"to"`
	Text      string              `json:"text,omitempty"`
	Complaint *xmppdata.Complaint `json:"complaint,omitempty"`
	Decision  *xmppdata.Decision  `json:"decision,omitempty"`
	// About is whom it concerns, so that erasing them finds it.
	About   trust.Subject `json:"about"`
	Written time.Time     `json:"written"`
}

// An Outbox is safe for concurrent use.
type Outbox struct {
	state   *local.State
	courier Courier
	// letters are by topic.
	letters store.Table[string, Letter]
	// Messages to people have a queue of their own, so that a slow server elsewhere does not hold them up.
	chats, requests queue
}

// A queue belongs to the goroutine that delivers its letters.
type queue struct {
	due     wake.Signal
	retries map[string]time.Time
}

// Open loads the letters.
func Open(state *local.State, courier Courier) (*Outbox, error) {
	o := &Outbox{state: state, courier: courier}
	o.chats = queue{wake.NewSignal(), map[string]time.Time{}}
	o.requests = queue{wake.NewSignal(), map[string]time.Time{}}
	return o, o.letters.Open(state.Store, "letters")
}

func (o *Outbox) queueOf(l Letter) *queue {
	if l.Text != "" {
		return &o.chats
	}
	return &o.requests
}

// Send adds a letter, in place of one with the same topic.
func (o *Outbox) Send(tx *local.Tx, topic string, l Letter) {
	if o.letters.In(tx).Len() >= maxLetters {
		o.state.Log.Warn("the outbox is full, so a message is not sent", "limit", maxLetters)
		return
	}
	l.Written = tx.Now
	o.letters.In(tx).Put(topic, l)
	tx.After(o.queueOf(l).due.Raise)
}

// Tell sends an account a message about itself.
func (o *Outbox) Tell(tx *local.Tx, topic string, account trust.Subject, text string) {
	o.Send(tx, topic, Letter{To: account, About: account, Text: text})
}

// Cancel drops a letter, if it is still here.
func (o *Outbox) Cancel(tx *local.Tx, topic string) { o.letters.In(tx).Delete(topic) }

// Erase drops the letters to and about a person, and their address in the others.
func (o *Outbox) Erase(tx *local.Tx, r redact.Redactor) {
	o.letters.In(tx).DeleteFunc(func(_ string, l Letter) bool { return l.To == r.Person || l.About == r.Person })
	o.letters.In(tx).EditFunc(func(l *Letter) bool {
		if l.Decision == nil {
			return r.Redact(&l.Text)
		}
		l.Decision = new(*l.Decision)
		return r.Redact(&l.Decision.Answer)
	})
}

// Disclose adds what [Outbox.Erase] would delete.
func (o *Outbox) Disclose(f *disclosure.File) {
	for _, l := range o.letters.Rows() {
		text := l.Text
		if l.Decision != nil {
			text = l.Decision.Answer
		}
		switch {
		case l.Complaint != nil && l.About == f.Person:
			f.AddTelling("undelivered complaint about them", l.Written, "category", l.Complaint.Category)
		case l.To == f.Person || l.About == f.Person:
			f.Add("undelivered message", l.Written, "to", l.To, "text", text)
		default:
			f.Mention("an undelivered message", l.Written, text)
		}
	}
}

// Tidy gives up on old letters.
func (o *Outbox) Tidy(tx *local.Tx) {
	o.letters.In(tx).DeleteFunc(func(_ string, l Letter) bool { return tx.Now.Sub(l.Written) > lifetime })
}

// Run delivers until ctx ends. No goroutine outlives it.
func (o *Outbox) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	for _, q := range []*queue{&o.chats, &o.requests} {
		tasks.Go(func() {
			for live := true; live; live = q.due.WaitAtMost(ctx, minRetry) {
				o.deliverDue(ctx, q)
			}
		})
	}
	tasks.Wait()
}

// Deliver does one round of Run's work, for an outbox that is not running.
func (o *Outbox) Deliver(ctx context.Context) {
	o.deliverDue(ctx, &o.chats)
	o.deliverDue(ctx, &o.requests)
}

// deliverDue tries each letter that is not waiting for its retry.
func (o *Outbox) deliverDue(ctx context.Context, q *queue) {
	letters, now := o.letters.Rows(), o.state.Now()
	maps.DeleteFunc(q.retries, func(_ string, at time.Time) bool { return !at.After(now) })
	notDue := func(topic string, l Letter) bool { return o.queueOf(l) != q || !q.retries[topic].IsZero() }
	maps.DeleteFunc(letters, notDue)
	var underWay errgroup.Group
	var noting sync.Mutex
	underWay.SetLimit(deliveries)
	for _, topic := range slices.Sorted(maps.Keys(letters)) {
		underWay.Go(func() error {
			if err := o.deliver(ctx, topic, letters[topic]); err != nil {
				o.state.Log.Debug("could not deliver a letter", "cause", err)
				noting.Lock()
				defer noting.Unlock()
				q.retries[topic] = now.Add(min(max(now.Sub(letters[topic].Written), minRetry), maxRetry))
			}
			return nil
		})
	}
	_ = underWay.Wait() // A failure became a retry.
}

func (o *Outbox) deliver(ctx context.Context, topic string, l Letter) (err error) {
	switch {
	case l.Complaint != nil:
		err = o.courier.PostComplaint(ctx, *l.Complaint)
	case l.Decision != nil:
		err = o.courier.AnswerAppeal(ctx, l.To, *l.Decision)
	default:
		err = o.courier.Chat(ctx, l.To, l.Text)
	}
	if err != nil && !xmppbridge.IsFinal(err) {
		return err
	}
	return o.state.Change(ctx, func(tx *local.Tx) error {
		if stored, _ := o.letters.Get(topic); stored == l { // Another may have taken its place meanwhile.
			o.Cancel(tx, topic)
		}
		return nil
	})
}

// Redate keeps the age of the letters that a shift covers.
func (o *Outbox) Redate(tx *local.Tx, shift clock.Shift) {
	o.letters.In(tx).EditFunc(func(l *Letter) bool { return shift.Apply(&l.Written) })
}
