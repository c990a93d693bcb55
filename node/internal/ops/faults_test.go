package ops_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

var errDisk = errors.New("the disk failed")

// A faulty node has a store on disk, where the test can make one kind of step fail. It does no background
// work, so that only the test writes.
type faulty struct {
	*rig
	dir     string
	step    store.Step
	failing atomic.Bool
	// spared is how many steps still work once it is failing.
	spared atomic.Int32
}

func newFaulty(t *testing.T, w *world, step store.Step) *faulty {
	f := &faulty{dir: t.TempDir(), step: step, rig: w.newRig("a.example")}
	f.idle = true
	f.open()
	return f
}

func (f *faulty) open() {
	_ = f.options.Store.Close() // It may repeat the disk's error.
	var err error
	f.options.Store, err = store.OpenWithFaults(f.dir, func(step store.Step) error {
		if step == f.step && f.failing.Load() && f.spared.Add(-1) < 0 {
			return errDisk
		}
		return nil
	})
	f.ok(err)
	if damage := f.options.Store.Damage(); damage != nil {
		f.w.t.Fatalf("the store has damage: %+v", damage)
	}
	f.start()
}

// state is all that the admin can see of what the changes below touch.
func (f *faulty) state() string {
	ratings := do(f.rig, admin.ListRatings, admin.Query{})
	seen := []any{
		do(f.rig, admin.ListAllowed, admin.Query{}), do(f.rig, admin.ListReports, admin.Query{}),
		do(f.rig, admin.ListImports, admin.None{}), do(f.rig, admin.ListBuddies, admin.None{}),
		do(f.rig, admin.ListAudit, admin.Query{}), ratings, f.Feeds.Head(f.ID()),
	}
	for _, text := range []string{"old.example", "new.example", "u@x.example", "v@a.example", "listed.example"} {
		seen = append(seen, f.explain(text))
	}
	encoded, err := json.Marshal(seen)
	f.ok(err)
	return string(encoded)
}

func attempt[Request, Result any](op admin.Op[Request, Result], request Request) func(*rig) error {
	return func(r *rig) error {
		_, err := op.Call(asAdmin, r.client, request)
		return err
	}
}

func TestAChangeThatTheDiskRefusesLeavesNoTraceAndWorksLater(t *testing.T) {
	card := signing.Card{ID: signing.NewRootKey(signing.NewSeed()).ID(), Domains: []string{"b.example"}}
	changes := map[string]func(*rig) error{
		"rate":      attempt(admin.Rate, admin.RateRequest{Subject: "new.example", Score: -100}),
		"unrate":    attempt(admin.Unrate, admin.SubjectRequest{Subject: "old.example"}),
		"retract":   attempt(admin.Retract, admin.SubjectRequest{Subject: "u@x.example"}),
		"allow":     attempt(admin.Allow, admin.AllowRequest{Subject: "old.example"}),
		"report":    attempt(admin.Report, trust.Report{Subject: subject("u@x.example"), Reporter: subject("w@a.example")}),
		"affiliate": attempt(admin.Affiliate, admin.AffiliateRequest{Account: "v@a.example", Affiliation: "member"}),
		"import":    attempt(admin.Import, admin.ImportRequest{Name: "list", Share: true, File: []byte("new.example")}),
		"unimport":  attempt(admin.RemoveImport, admin.NameRequest{Name: "list"}),
		"add buddy": attempt(admin.AddBuddy, admin.AddBuddyRequest{Card: card}),
		"erase":     attempt(admin.Erase, admin.SubjectRequest{Subject: "v@a.example"}),
	}
	for name, change := range changes {
		for _, step := range []store.Step{store.StepWrite, store.StepSync} {
			t.Run(name+" at a "+string(step), func(t *testing.T) {
				f := newFaulty(t, newWorld(t), step)
				f.rate("old.example", -60)
				f.report("u@x.example", "v@a.example")
				f.load("list", true, "listed.example")
				before := f.state()
				expect := func(when, want string) {
					t.Helper()
					if got := f.state(); got != want {
						t.Fatalf("%s:\n got %s\nwant %s", when, got, want)
					}
				}
				refuse := func() {
					t.Helper()
					f.failing.Store(true)
					defer f.failing.Store(false)
					if err := change(f.rig); !errors.Is(err, errDisk) {
						t.Fatalf("on a failing disk it gave %v", err)
					}
					expect("after the refusal", before)
				}

				refuse()
				f.stop()
				f.open()
				expect("after the refusal and a restart", before)

				refuse()
				f.ok(change(f.rig))
				after := f.state()
				if after == before || f.Store.Err() != nil {
					t.Fatalf("once the disk works the change has no effect, or the store says %v", f.Store.Err())
				}
				f.stop()
				f.open()
				expect("after the change and a restart", after)
			})
		}
	}
}

func TestANodeWithAFailingDiskAnswersAndServesItsBuddies(t *testing.T) {
	w := newWorld(t)
	a, b := newFaulty(t, w, store.StepSync), w.node("b.example")
	pair(a.rig, b, 100)
	a.rate("old.example", -30)
	a.failing.Store(true)
	for range 2 {
		if err := attempt(admin.Rate, admin.RateRequest{Subject: "new.example", Score: -30})(a.rig); err == nil {
			t.Fatal("the rating was taken")
		}
	}
	failures := ops.Failures(a.Parts)
	if len(failures) != 1 || !strings.Contains(failures[0].Message, errDisk.Error()) {
		t.Errorf("the node's failures are %v", failures)
	}
	b.pull(a.rig)
	for _, r := range []*rig{a.rig, b} {
		r.wants("old.example", -30, trust.Limit)
		r.wants("new.example", 0, trust.Accept)
	}

	a.failing.Store(false)
	a.rate("later.example", -30)
	w.gossip()
	b.wants("later.example", -30, trust.Limit)
	b.wants("new.example", 0, trust.Accept)
	if failures := ops.Failures(a.Parts); failures != nil {
		t.Errorf("the node's failures are still %v", failures)
	}
}

func TestWhatExpiresOnAFailingDiskIsSignedLater(t *testing.T) {
	w := newWorld(t)
	f := newFaulty(t, w, store.StepWrite)
	do(f.rig, admin.Import, admin.ImportRequest{Name: "a", Share: true, Expires: "10h", File: []byte("x.example")})
	w.pass(time.Hour)
	do(f.rig, admin.Import, admin.ImportRequest{Name: "a", Share: true, Expires: "12h", File: []byte("x.example\ny.example\nz.example")})
	f.load("b", true, "x.example")
	w.pass(10 * time.Hour)
	f.failing.Store(true)
	if attempt(admin.Rate, admin.RateRequest{Subject: "n.example", Score: -1})(f.rig) == nil {
		t.Fatal("the disk did not fail")
	}
	select {
	case <-f.Local.Changed():
	default:
	}
	ctx, stop := context.WithTimeout(asAdmin, time.Minute)
	var running sync.WaitGroup
	running.Go(func() { f.Verdicts.Run(ctx) })
	running.Go(func() { f.Local.Run(ctx) })
	f.Local.Changed().Wait(ctx)
	stop()
	running.Wait()
	f.failing.Store(false)
	f.ok(f.tidy())
	if published := f.Verdicts.Ratings(f.ID()); published != 3 {
		t.Errorf("%d ratings are published, and the other list's entry is not among them", published)
	}
}

// Its first parts reach the disk ahead of the transaction.
func TestALongImportThatFailsMidwayLeavesNothing(t *testing.T) {
	f := newFaulty(t, newWorld(t), store.StepSync)
	file := []byte("#domain,#severity,#public_comment\n")
	for i := range 25_000 {
		file = fmt.Appendf(file, "d%d.example,suspend,%0200d\n", i, i)
	}
	before := f.state()
	f.failing.Store(true)
	f.ok(attempt(admin.Import, admin.ImportRequest{Name: "long", File: file, DryRun: true})(f.rig))
	f.spared.Store(1)
	request := admin.ImportRequest{Name: "long", File: file}
	if err := attempt(admin.Import, request)(f.rig); err == nil || f.state() != before {
		t.Fatalf("it gave %v, or changed something", err)
	}
	f.failing.Store(false)
	f.open()
	if f.state() != before {
		t.Error("a part came back after a restart")
	}
	f.ok(attempt(admin.Import, request)(f.rig))
	f.open()
	if lists := do(f.rig, admin.ListImports, admin.None{}); len(lists) != 1 || lists[0].Entries != 25_000 {
		t.Errorf("once there was room: %+v", lists)
	}
}
