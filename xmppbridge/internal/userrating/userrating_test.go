package userrating

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

const pest = "pest@a.example"

// world is a node and a server, with the real rule for tallies.
type world struct {
	*xmpptest.Server
	service *Service
	rules   trust.Rules
	due     fullTable[string, xmppdata.Consequence]

	mu      sync.Mutex
	reports map[trust.Subject]map[trust.Reporter]int
	kicks   int
	stored  int
	bans    int
}

func start(t *testing.T, sanction xmppdata.Sanction) *world {
	w := &world{Server: xmpptest.New(t), rules: trust.DefaultRules(), reports: map[trust.Subject]map[trust.Reporter]int{}}
	w.service = Serve(w.Router, w, w, sanction, new(xmpptest.Table[trust.Subject, xmppdata.UserRatingRecord]), &w.due)
	w.Start()
	return w
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) Report(ctx context.Context, r trust.Report) (receipt trust.Receipt, _ error) {
	w.locked(func() {
		if w.reports[r.Subject] == nil {
			w.reports[r.Subject] = map[trust.Reporter]int{}
		}
		counts, reporter := w.reports[r.Subject], trust.Reporter(r.Reporter.String())
		if counts[reporter]++; counts[reporter] <= 5 {
			receipt.UserRating = w.rules.RepeatPoints[counts[reporter]-1]
		}
		receipt.Excess, receipt.Tally = max(0, counts[reporter]-5), w.rules.Tally(counts)
		for _, c := range Consequences(r, receipt, []trust.Subject{xmpptest.Subject("a.example")}) {
			w.stored++
			_ = w.due.Table.Write(map[string]xmppdata.Consequence{fmt.Sprintf("%03d", w.stored): c})
		}
	})
	return receipt, w.service.Reported(ctx, r, receipt)
}

func (w *world) Withdraw(context.Context, trust.Withdrawal) error { return nil }

func (w *world) Witness(_ context.Context, r trust.Report) (trust.Report, error) { return r, nil }

func (w *world) Tally(s trust.Subject) (tally trust.Tally) {
	w.locked(func() { tally = w.rules.Tally(w.reports[s]) })
	return tally
}

func (*world) IsAllowed(s trust.Subject) bool   { return s == xmpptest.Subject(xmpptest.Admin) }
func (*world) IsMissing(s trust.Subject) bool   { return s.String() == "nobody@a.example" }
func (*world) Sanctioned(trust.Subject, string) {}

func (w *world) Kick(context.Context, trust.Subject, string) error {
	w.locked(func() { w.kicks++ })
	return nil
}

func (w *world) UpdateBans(_ bool, bans []xmppdata.Ban) { w.locked(func() { w.bans = len(bans) }) }

func (w *world) sanctions() (text string) {
	w.locked(func() { text = fmt.Sprintf("%d kicks, %d bans", w.kicks, w.bans) })
	return text
}

func (w *world) report(from, space, subject string) stanza.Condition {
	return xmpptest.Condition(w.IQ("set", from, `<rating xmlns='`+space+`'><reported-jid>`+subject+`</reported-jid></rating>`))
}

func (w *world) accuse(t *testing.T, from, subject string) {
	t.Helper()
	if refusal := w.report(from, reportNamespaces[0], subject); refusal != "" {
		t.Fatalf("%s could not report %s: %s", from, subject, refusal)
	}
}

func (w *world) rating(of string) string {
	return w.IQ("get", of, `<query xmlns='rating'/>`).First().Child(nsQuery, "rating").Content()
}

func (w *world) said() string { return w.Next("message").First().Content() }

func TestReportsInEverySpelling(t *testing.T) {
	w := start(t, xmppdata.SanctionKick)
	if got := w.rating(pest) + " " + w.rating(xmpptest.Admin); got != "0.0 -100" {
		t.Errorf("at first the ratings are %s", got)
	}
	for i, space := range reportNamespaces {
		if refusal := w.report(fmt.Sprintf("u%d@a.example/x", i%2), space, pest); refusal != "" {
			t.Errorf("%s: %s", space, refusal)
		}
	}
	if got := w.rating(pest); got != "0.28" {
		t.Errorf("the rating is %s, want 0.1 + 0.1 + 0.08", got)
	}
	if notice := w.Next("message"); notice.Attr("to") != pest || strings.Contains(notice.String(), "u0") || len(w.Sync()) > 0 {
		t.Errorf("want one anonymous notice, got %s and %v", notice, w.Sync())
	}
}

func TestOneReporterIsNeitherToldOfNorShown(t *testing.T) {
	w := start(t, xmppdata.SanctionKick)
	w.accuse(t, xmpptest.User, pest)
	if rating, told := w.rating(pest), w.Sync(); rating != "0.0" || len(told) > 0 {
		t.Errorf("the rating is %s, and the account was told %v", rating, told)
	}
}

func TestRefusals(t *testing.T) {
	w := start(t, xmppdata.SanctionKick)
	for _, c := range []struct {
		from, subject string
		want          stanza.Condition
	}{
		{xmpptest.User, xmpptest.Admin, stanza.NotAllowed},
		{xmpptest.User, xmpptest.User, stanza.NotAllowed},
		{xmpptest.User, "nobody@a.example", stanza.ItemNotFound},
		{xmpptest.User, "", stanza.BadRequest},
		{xmpptest.User, "a b@c", stanza.JIDMalformed},
		{xmpptest.Stranger, pest, stanza.Forbidden},
	} {
		if got := w.report(c.from, reportNamespaces[0], c.subject); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestAReporterWhoKeepsOnIsWarnedAndThenPays(t *testing.T) {
	w := start(t, xmppdata.SanctionKick)
	for range 6 {
		w.accuse(t, xmpptest.User, "x@far.example")
	}
	if text, rating := w.said(), w.rating(xmpptest.User); !strings.Contains(text, "If you go on") || rating != "0.0" {
		t.Errorf("told %q, with a rating of %s", text, rating)
	}
	w.accuse(t, xmpptest.User, "x@far.example")
	if text, rating := w.said(), w.rating(xmpptest.User); !strings.Contains(text, "has risen") || rating != "0.1" {
		t.Errorf("told %q, with a rating of %s", text, rating)
	}
	w.Advance(memory + time.Hour)
	if rating := w.rating(xmpptest.User); rating != "0.0" {
		t.Errorf("a month later the rating is %s", rating)
	}
}

func TestAWarningComesBeforeTheSanction(t *testing.T) {
	for sanction, want := range map[xmppdata.Sanction]string{xmppdata.SanctionWarn: "0 kicks, 0 bans", xmppdata.SanctionKick: "1 kicks, 0 bans", xmppdata.SanctionBan: "1 kicks, 1 bans"} {
		w := start(t, sanction)
		for i := range 9 {
			w.accuse(t, fmt.Sprintf("u%d@a.example/x", i), pest)
		}
		w.said()
		if text := w.said(); !strings.HasPrefix(text, "Warning") || w.sanctions() != "0 kicks, 0 bans" {
			t.Errorf("%s: at 0.9 it has said %q, with %s", sanction, text, w.sanctions())
		}
		w.accuse(t, xmpptest.User, pest)
		if got := w.sanctions(); got != want || w.rating(pest) != "1.0" {
			t.Errorf("%s: at %s there are %s", sanction, w.rating(pest), got)
		}
		w.locked(func() { clear(w.reports) })
		if err := w.service.Review(); err != nil || !strings.HasSuffix(w.sanctions(), " 0 bans") || w.rating(pest) != "0.0" {
			t.Errorf("%s: once the reports have faded there are %s, %v", sanction, w.sanctions(), err)
		}
	}
}

// A fullTable refuses writes while it is full.
type fullTable[K comparable, V any] struct {
	xmpptest.Table[K, V]
	full atomic.Bool
}

func (t *fullTable[K, V]) Write(set map[K]V, remove ...K) error {
	if t.full.Load() {
		return errors.New("the disk is full")
	}
	return t.Table.Write(set, remove...)
}

func TestAWarningOrSanctionThatCannotBeRecordedIsDrawnLaterAndOnce(t *testing.T) {
	w := &world{rules: trust.DefaultRules(), reports: map[trust.Subject]map[trust.Reporter]int{}}
	table := new(fullTable[trust.Subject, xmppdata.UserRatingRecord])
	restart := func() {
		w.Server = xmpptest.New(t)
		w.service = Serve(w.Router, w, w, xmppdata.SanctionKick, table, &w.due)
	}
	restart()
	w.Start()
	for i := range 10 {
		failing := i == 7 || i == 9 // These bring the warning and the sanction.
		table.full.Store(failing)
		_, err := w.Report(t.Context(), trust.Report{Subject: xmpptest.Subject(pest), Reporter: xmpptest.Subject(fmt.Sprintf("u%d@a.example", i))})
		if (err != nil) != failing || failing && (len(w.Sync()) > 0 || w.sanctions() != "0 kicks, 0 bans") {
			t.Fatalf("report %d gave %v and %s", i, err, w.sanctions())
		}
		if failing {
			// Only the tables outlast this. The first draw is recorded, but cannot be struck off.
			restart()
			w.due.full.Store(true)
			w.Start()
			table.full.Store(false)
			if w.service.drawDue(t.Context()) == nil {
				t.Fatal("nothing was due after the restart")
			}
			w.due.full.Store(false)
		}
		if err := w.service.drawDue(t.Context()); err != nil || len(w.due.Rows()) > 0 {
			t.Fatal(err)
		}
		if i == 1 {
			w.said() // The first notice.
		}
		if i == 7 && (!strings.HasPrefix(w.said(), "Warning") || len(w.Sync()) > 0) {
			t.Error("want one warning")
		}
	}
	if got := w.sanctions(); got != "1 kicks, 0 bans" {
		t.Errorf("got %s", got)
	}
}

func (w *world) Suspended() []trust.Subject { return nil }
