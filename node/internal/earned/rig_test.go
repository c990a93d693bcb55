package earned

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/engine"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

// A rig is the service on a real engine and store, with a clock that the test
// moves. Nothing runs in the background: the test calls each round itself.
type rig struct {
	*Service
	t     testing.TB
	dir   string
	store *store.Store
	now   time.Time

	// dnsDown makes every look-up fail. Otherwise each finds the two SRV records, and no address.
	dnsDown bool
	// failure is what the courier's deliveries return.
	failure error

	mu      sync.Mutex
	lookups int
	sent    []string
}

var ownKey = signing.NewRootKey(signing.Seed{1}).Certify(signing.Seed{2}, 1)

func newRig(t testing.TB) *rig {
	r := &rig{t: t, dir: t.TempDir(), now: time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)}
	r.open()
	t.Cleanup(func() { r.must(r.store.Close()) })
	return r
}

func (r *rig) open() {
	var err error
	r.store, err = store.Open(r.dir)
	r.must(err)
	log := slog.New(slog.DiscardHandler)
	e, err := engine.Open(engine.Options{Store: r.store, Key: ownKey, Log: log, Now: func() time.Time { return r.now }, Settings: engine.Settings{
		Domains: []trust.Subject{subject("a.example")}, Rules: trust.DefaultRules(), OpinionLifetime: 180 * day, ReportLifetime: 30 * day,
		ShareReports: engine.ShareAll, ReportsPerDay: 100, ShareAffiliations: true,
	}})
	r.must(err)
	r.Service, err = Open(e, r.store, Settings{Resolver: r, ProbeTimeout: time.Minute, PostComplaints: true, AppealEvery: 7 * day}, log)
	r.must(err)
	r.Connect(notingCourier{r: r}, nil)
}

func (r *rig) restart() {
	r.must(r.store.Close())
	r.open()
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func subject(text string) trust.Subject {
	s, err := trust.ParseSubject(text)
	if err != nil {
		panic(err)
	}
	return s
}

// pass lets time go by, and does the round that follows.
func (r *rig) pass(d time.Duration) {
	r.t.Helper()
	r.now = r.now.Add(d)
	r.must(r.Refresh(r.t.Context()))
}

func (r *rig) reconfigure(change func(*engine.Settings)) {
	settings := *r.engine.Settings()
	change(&settings)
	r.must(r.engine.Reconfigure(settings))
	r.pass(0)
}

func (r *rig) answer(text string) trust.Answer {
	return r.engine.AnswerFor(engine.ForAdmin, subject(text))
}

func (r *rig) affiliate(account, affiliation, since string) {
	r.t.Helper()
	_, err := r.engine.Affiliate(r.t.Context(), admin.AffiliateRequest{Account: account, Affiliation: affiliation, Since: since})
	r.must(err)
}

func (r *rig) rate(text string, score int) {
	r.t.Helper()
	_, err := r.engine.Rate(r.t.Context(), admin.RateRequest{Subject: text, Score: score})
	r.must(err)
}

func (r *rig) report(sender, by string) {
	r.t.Helper()
	_, err := r.engine.Report(r.t.Context(), trust.Report{Subject: subject(sender), Reporter: subject(by), ToOrigin: true})
	r.must(err)
}

// contact takes n first contacts. The functions give the addresses for each.
func (r *rig) contact(n int, sender, recipient func(int) string) {
	r.t.Helper()
	var contacts []xmppbridge.FirstContact
	for i := range n {
		contacts = append(contacts, xmppbridge.FirstContact{Sender: subject(sender(i)), Recipient: subject(recipient(i)), Outcome: xmppbridge.ContactPassed})
	}
	r.must(r.FirstContacts(r.t.Context(), contacts))
}

func one(address string) func(int) string { return func(int) string { return address } }
func user(i int) string                   { return fmt.Sprintf("user%d@a.example", i) }
func bot(i int) string                    { return fmt.Sprintf("bot%d@x.example", i) }

// published gives the node's signed rating of a subject, which is zero if there is none.
func (r *rig) published(text string) (c trust.Contribution) {
	page, err := r.engine.ListRatings(r.t.Context(), admin.Query{})
	r.must(err)
	for _, rating := range page.Items {
		if ref, _ := trust.ParseRef(rating.Subject); ref.Key == subject(text).Key() {
			c = rating.Contribution
		}
	}
	return c
}

func (r *rig) LookupSRV(context.Context, string, string, string) (string, []*net.SRV, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lookups++; r.dnsDown {
		return "", nil, errors.New("no answer")
	}
	return "", []*net.SRV{{Target: "nowhere.example.", Port: 1}}, nil
}

func (r *rig) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	return nil, errors.New("no answer")
}

// A notingCourier notes what it is given to deliver.
type notingCourier struct {
	Courier
	r *rig
}

func (c notingCourier) note(text string) error {
	c.r.mu.Lock()
	defer c.r.mu.Unlock()
	c.r.sent = append(c.r.sent, text)
	return c.r.failure
}

func (c notingCourier) Chat(_ context.Context, to trust.Subject, text string) error {
	return c.note(to.String() + ": " + text)
}

func (c notingCourier) PostComplaint(_ context.Context, complaint xmppbridge.Complaint) error {
	return c.note("complaint about " + complaint.Subject.String())
}

// deliveries does one round of the outbox, and gives what it tried.
func (r *rig) deliveries() []string {
	r.sent = nil
	r.deliverDue(r.t.Context(), func(letter) bool { return true }, map[string]time.Time{})
	return r.sent
}
