package ops_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// A site is a rig for a.example with an XMPP server and a resolver that note what they are asked.
// Nothing runs in the background: the test calls each round itself.
type site struct {
	*rig
	t testing.TB

	// dnsDown makes every look-up fail. Otherwise each finds the two SRV records, and no address.
	dnsDown bool
	// failure is what deliveries return.
	failure error

	mu      sync.Mutex
	lookups int
	sent    []string
}

func newSite(t testing.TB) *site {
	r := &site{rig: newWorld(t).newRig("a.example"), t: t}
	r.idle, r.options.XMPP, r.options.Resolver = true, notingXMPP{r: r}, r
	r.start()
	return r
}

func (r *site) evidence() ops.Evidence { return ops.Evidence{Parts: r.Parts} }

func (r *site) change(edit func(*local.Tx) error) error { return r.Feeds.Change(r.t.Context(), edit) }

// pass lets time go by, and does the rounds that follow.
func (r *site) pass(d time.Duration) {
	r.t.Helper()
	r.w.pass(d)
	r.ok(errors.Join(r.change(r.Contacts.Count), r.change(r.Refresh)))
}

func (r *site) reconfigure(change func(*config.Settings)) {
	settings := *r.settings
	change(&settings)
	r.settings = &settings
	r.ok(r.Reconfigure(r.t.Context(), r.settings))
	r.pass(0)
}

func (r *site) answer(text string) trust.Answer {
	return r.Verdicts.Answer(verdicts.ForAdmin, subject(text).Ref())
}

func (r *site) affiliate(account, affiliation, since string) {
	r.t.Helper()
	do(r.rig, admin.Affiliate, admin.AffiliateRequest{Account: account, Affiliation: affiliation, Since: since})
}

func (r *site) report(sender, by string) {
	r.t.Helper()
	do(r.rig, admin.Report, trust.Report{Subject: subject(sender), Reporter: subject(by), ToOrigin: true})
}

// A rawKey is a key of any table, as it is stored.
type rawKey string

func (k *rawKey) UnmarshalJSON(data []byte) error {
	*k = rawKey(data)
	return nil
}

// stored reads the rows of some tables from the store.
func (r *site) stored(names ...string) (rows []string) {
	for _, name := range names {
		var table store.Table[rawKey, json.RawMessage]
		r.ok(table.Open(r.Store, name))
		for key, value := range table.Rows() {
			rows = append(rows, string(key)+string(value))
		}
	}
	return rows
}

// screens gives what the server would get.
func (r *site) screens() (screens []xmppdata.Screen, senders []xmppdata.Sender) {
	ctx, cancel := context.WithCancel(r.t.Context())
	defer cancel()
	r.Contacts.FollowScreens(ctx, func(a []xmppdata.Screen, b []xmppdata.Sender) {
		screens, senders = a, b
		cancel()
	})
	return screens, senders
}

// contact takes n first contacts. The functions give the addresses for each.
func (r *site) contact(n int, sender, recipient func(int) string) {
	r.t.Helper()
	var contacts []xmppdata.FirstContact
	for i := range n {
		contacts = append(contacts, xmppdata.FirstContact{Sender: subject(sender(i)), Recipient: subject(recipient(i)), Handling: xmppdata.Passed})
	}
	r.ok(r.evidence().FirstContacts(r.t.Context(), contacts))
}

func one(address string) func(int) string { return func(int) string { return address } }
func user(i int) string                   { return fmt.Sprintf("user%d@a.example", i) }
func bot(i int) string                    { return fmt.Sprintf("bot%d@x.example", i) }

// published gives the node's signed rating of a subject, which is zero if there is none.
func (r *site) published(text string) (c trust.Contribution) {
	page, err := admin.ListRatings.Call(r.t.Context(), r.client, admin.Query{})
	r.ok(err)
	for _, rating := range page.Items {
		if ref, _ := trust.ParseRef(rating.Subject); ref.Key == subject(text).Key() {
			c = rating.Contribution
		}
	}
	return c
}

func (r *site) LookupSRV(context.Context, string, string, string) (string, []*net.SRV, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lookups++; r.dnsDown {
		return "", nil, errors.New("no answer")
	}
	return "", []*net.SRV{{Target: "nowhere.example.", Port: 1}}, nil
}

func (r *site) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	return nil, errors.New("no answer")
}

// A notingXMPP notes what it is given to deliver.
type notingXMPP struct {
	noXMPP
	r *site
}

func (c notingXMPP) note(text string) error {
	c.r.mu.Lock()
	defer c.r.mu.Unlock()
	c.r.sent = append(c.r.sent, text)
	return c.r.failure
}

func (c notingXMPP) Chat(_ context.Context, to trust.Subject, text string) error {
	return c.note(to.String() + ": " + text)
}

func (c notingXMPP) PostComplaint(_ context.Context, complaint xmppdata.Complaint) error {
	return c.note("complaint about " + complaint.Subject.String())
}

// deliveries does one round of the outbox, and gives what it tried.
func (r *site) deliveries() []string {
	r.sent = nil
	r.Outbox.Deliver(r.t.Context())
	return r.sent
}
