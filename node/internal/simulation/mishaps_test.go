package simulation

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const mishapEvents = 40

var users = names("user", 4)

// TestMishaps strikes one node with restores, jumps of its clock and failed writes,
// between all that its admin and users do.
// After each restore, and at the end, its local state and everyone's verdicts must be what was said.
func TestMishaps(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			simulate(t, seed, func(w *world) {
				m := newMishaps(w)
				for range mishapEvents {
					pick(w, []func(){m.act, m.act, m.act, m.act, m.act, m.act, m.renew, m.backUp, m.restore, m.failWrite, m.jump})()
					w.pass(pick(w, []time.Duration{0, time.Second, time.Minute}))
				}
				m.check()
			})
		})
	}
}

type mishaps struct {
	*world
	origin   *node
	subjects []string
	backups  []backup
}

type backup struct {
	rollBack func()
	listed   map[trust.Subject]bool
}

func newMishaps(w *world) *mishaps {
	w.limits.BatchStatements, w.trickle = 2+w.rand.IntN(4), w.rand.IntN(2) > 0
	m := &mishaps{world: w, origin: w.addOnDisk(), subjects: []string{"a.example", "b.example", "u@c.example", "v@c.example"}}
	a, b := w.add(), w.add()
	befriend(a, m.origin, b, a)
	m.backUp()
	return m
}

func (m *mishaps) act() {
	n, name := m.origin, pick(m.world, m.subjects)
	client, ctx, request := n.client, m.t.Context(), admin.SubjectRequest{Subject: name}
	switch m.rand.IntN(11) {
	case 0, 1:
		n.rate(name, m.rand.IntN(141)-100)
	case 2:
		if _, err := admin.Unrate.Call(ctx, client, request); err == nil {
			delete(n.ratings, subject(name))
		}
	case 3:
		if _, err := admin.Retract.Call(ctx, client, request); err == nil {
			n.forget(name)
		}
	case 4:
		if _, err := admin.Erase.Call(ctx, client, request); err == nil {
			n.forget(name)
		}
	case 5:
		from := m.rand.IntN(len(m.subjects))
		n.share(m.subjects[from : from+1+m.rand.IntN(len(m.subjects)-from)])
	case 6:
		n.withdraw(name, pick(m.world, users))
	default:
		n.report(name, pick(m.world, users))
	}
}

func (m *mishaps) renew() { m.must(m.origin.Feeds.Purge()) }

func (m *mishaps) backUp() {
	m.backups = append(m.backups, backup{m.origin.backUp(), maps.Clone(m.origin.listed)})
}

// restore rolls the node back to any backup once a buddy has all that it said. The node goes on
// alone for a while, and then links.
func (m *mishaps) restore() {
	n, from := m.origin, pick(m.world, m.backups)
	m.converge(m.subjects...)
	m.pass(time.Second)
	m.partition(n)
	from.rollBack()
	for rated := range n.ratings { // The rating hid from buddies whether a list has its subject too.
		if n.listed[rated] = from.listed[rated]; !from.listed[rated] {
			delete(n.listed, rated)
		}
	}
	for range m.rand.IntN(4) {
		pick(m.world, []func(){m.act, m.act, m.act, m.renew})()
		m.pass(pick(m.world, []time.Duration{0, time.Second}))
	}
	m.partition()
	m.check()
	m.skip(7 * time.Hour) // Restores in quick succession would look like a twin.
}

func (m *mishaps) failWrite() {
	n := m.origin
	n.failing.Store(true)
	request := admin.RateRequest{Subject: pick(m.world, m.subjects), Score: 77}
	if _, err := admin.Rate.Call(m.t.Context(), n.client, request); err == nil {
		m.t.Error("a rating was acknowledged on a failing disk")
	}
	m.pass(pick(m.world, []time.Duration{0, 2 * time.Minute}))
	n.failing.Store(false)
}

// jump has the node work, and perhaps restart, under a clock that is far off.
func (m *mishaps) jump() {
	n := m.origin
	n.jump(pick(m.world, []time.Duration{40 * day, 200 * day, -40 * day}))
	for range 3 {
		pick(m.world, []func(){m.act, m.act, m.renew, m.restart})()
		m.pass(pick(m.world, []time.Duration{0, 2 * time.Minute}))
	}
	n.jump(0)
	m.pass(time.Minute)
}

func (m *mishaps) restart() {
	m.origin.close()
	m.origin.start()
}

func (m *mishaps) check() {
	m.t.Helper()
	m.within(20*time.Minute, func() error { return m.origin.holdsWhatItWasTold(m.subjects) })
	m.converge(m.subjects...)
	m.must(m.origin.holdsWhatItWasTold(m.subjects))
}

// holdsWhatItWasTold checks that each thing is in the local state as what it is.
func (n *node) holdsWhatItWasTold(names []string) error {
	rated := n.Local.OwnRatings.Rows()
	entries := slices.Concat(n.Local.ListEntries("list"), n.Local.ListEntries(local.RecoveredList))
	for _, name := range names {
		s := subject(name)
		row, isRated := rated[s.Key()]
		told, wasRated := n.ratings[s]
		isListed := slices.ContainsFunc(entries, func(e local.ListEntry) bool { return e.Ref.Key == s.Key() })
		reporters := n.Verdicts.Tally(s.Key()).Reporters
		if isRated != wasRated || row.Rating.Opinion != told.score || isListed != n.listed[s] || reporters != len(n.reports[s]) {
			return fmt.Errorf("%s is rated: %t (%d), listed: %t, with %d reporters; want %t (%d), %t and %d",
				name, isRated, row.Rating.Opinion, isListed, reporters, wasRated, told.score, n.listed[s], len(n.reports[s]))
		}
	}
	return nil
}

// What the thief says is taken in, as a restore's would be. None of it may cost the owner anything.
func TestAllThatAThiefReplacedIsPutBack(t *testing.T) {
	simulate(t, 1, func(w *world) {
		owner, peer, other := w.addOnDisk(), w.add(), w.add()
		befriend(peer, owner, other)
		names := []string{"rated.example", "listed.example", "changed.example", "u@reported.example", "innocent.example", "framed.example"}
		owner.rate(names[0], -100)
		owner.share(names[1:3])
		owner.report(names[3], "a")
		owner.report(names[3], "b")
		owner.affiliate("member@"+owner.domain.String(), signing.Member)
		w.converge()
		w.pass(time.Minute)
		owner.close()
		owner.start()
		w.pass(time.Minute)

		listed := owner.Verdicts.View().Lists["list"].Basis
		forged, bases := w.accusations(names[2], names[4], names[5]), []uint32{listed, signing.AdminBasis, listed}
		for i, s := range forged {
			rating := s.Body.(signing.Rating)
			rating.Opinion, rating.Basis = -90, bases[i]
			rating.Points, rating.Reporters, rating.Contacts, rating.TallyExpires = 50, 5, 60, signing.At(w.now().Add(day))
			forged[i].Body = rating
		}
		thief := w.newAuthor(owner.identity)
		thief.open(owner.heads()[owner.web()].Epoch + 1)
		w.must(peer.Feeds.Admit(owner.id(), []*signing.Batch{thief.say(forged...)}, true))
		thief.next.Feed = signing.FeedAffiliations
		thief.open(9)
		w.must(owner.Feeds.Admit(peer.id(), []*signing.Batch{thief.say()}, true))
		w.within(10*time.Minute, owner.scores(names[4], -90))
		if owner.answer(subject(names[0])).Known || len(owner.Feeds.Buddies()) > 0 || len(owner.Local.Accounts()) > 0 {
			t.Fatal("the thief's epoch left the owner's rating, buddies or account, so this test shows nothing")
		}

		owner.rotate()
		owner.close()
		owner.start()
		owner.rate(names[4], 20) // What the admin has decided since stays.
		verdictsNow := func() map[string]trust.Verdict {
			now := map[string]trust.Verdict{}
			for _, name := range names {
				now[name] = owner.answer(subject(name)).Verdict
			}
			return now
		}
		foreseen := verdictsNow()
		tried, err := admin.RemoveImport.Call(t.Context(), owner.client, admin.NameRequest{Name: local.RecoveredList, DryRun: true})
		if w.must(err); !maps.Equal(foreseen, verdictsNow()) {
			t.Errorf("the dry run changed %v to %v", foreseen, verdictsNow())
		}
		for _, change := range tried.Preview.Changes {
			foreseen[change.Subject] = change.To
		}
		_, err = admin.RemoveImport.Call(t.Context(), owner.client, admin.NameRequest{Name: local.RecoveredList})
		if w.must(err); !maps.Equal(foreseen, verdictsNow()) {
			t.Errorf("the dry run foresaw %v, but it is %v", foreseen, verdictsNow())
		}
		w.must(owner.holdsWhatItWasTold(names))
		w.converge(names...)
		if contact := owner.Verdicts.Answer(verdicts.ForAdmin, subject(names[5]).Ref()).Contact; contact != nil {
			t.Errorf("the thief's counts stay: %+v", contact)
		}
	})
}
