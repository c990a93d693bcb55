package simulation

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/signing"
	"hearsay/trust"
)

// told is what a node's admin and users have said. The oracle works from this
// alone, and never looks at a feed or an index.
type told struct {
	buddies      map[signing.NodeID]terms
	ratings      map[trust.Subject]opinion
	listed       map[trust.Subject]bool
	reports      map[trust.Subject]map[trust.Reporter]int
	affiliations map[trust.Subject]*signing.Affiliation
}

type terms struct {
	trust             int
	private, decisive bool
}

type opinion struct {
	score   int
	expires time.Time
}

func newTold() told {
	return told{
		map[signing.NodeID]terms{}, map[trust.Subject]opinion{}, map[trust.Subject]bool{},
		map[trust.Subject]map[trust.Reporter]int{}, map[trust.Subject]*signing.Affiliation{},
	}
}

func (n *node) accept(other identity, t terms) {
	card := signing.Card{ID: other.id(), Domains: []string{other.domain.String()}, Addresses: []string{other.host.address}}
	_, err := admin.AddBuddy.Call(n.w.t.Context(), n.client, admin.AddBuddyRequest{
		Card: card, BuddyTerms: admin.BuddyTerms{Trust: &t.trust, Private: &t.private, Decisive: &t.decisive},
	})
	n.w.must(err)
	n.buddies[other.id()] = t
}

// befriend makes each node a buddy of the next, at full trust.
func befriend(line ...*node) {
	for i, n := range line[1:] {
		n.accept(line[i].identity, terms{trust: 100})
		line[i].accept(n.identity, terms{trust: 100})
	}
}

func (n *node) drop(other identity) {
	_, err := admin.RemoveBuddy.Call(n.w.t.Context(), n.client, admin.NodeRequest{Node: other.id().String()})
	n.w.must(err)
	delete(n.buddies, other.id())
}

func (n *node) rate(name string, score int) { n.rateFor(name, score, 180*day) }

func (n *node) rateFor(name string, score int, life time.Duration) {
	_, err := admin.Rate.Call(n.w.t.Context(), n.client, admin.RateRequest{Subject: name, Score: score, Expires: fmt.Sprintf("%dh", life/time.Hour)})
	n.w.must(err)
	n.ratings[subject(name)] = opinion{score, n.now().Add(life)}
}

func (n *node) retract(name string) {
	_, err := admin.Retract.Call(n.w.t.Context(), n.client, admin.SubjectRequest{Subject: name})
	n.w.must(err)
	n.forget(name)
}

func (n *node) forget(name string) {
	delete(n.ratings, subject(name))
	delete(n.listed, subject(name))
	delete(n.reports, subject(name))
}

// share replaces the node's shared block list.
func (n *node) share(names []string) {
	_, err := admin.Import.Call(n.w.t.Context(), n.client, admin.ImportRequest{Name: "list", File: []byte(strings.Join(names, "\n")), Share: true})
	n.w.must(err)
	clear(n.listed)
	for _, name := range names {
		n.listed[subject(name)] = true
	}
}

func (n *node) report(name, user string) {
	s := subject(name)
	_, err := admin.Report.Call(n.w.t.Context(), n.client, trust.Report{Subject: s, Reporter: subject(user + "@" + n.domain.String())})
	n.w.must(err)
	if n.reports[s] == nil {
		n.reports[s] = map[trust.Reporter]int{}
	}
	n.reports[s][trust.Reporter(user)]++
}

func (n *node) withdraw(name, user string) {
	w := trust.Withdrawal{Subject: subject(name), Reporter: subject(user + "@" + n.domain.String())}
	n.w.must(ops.Evidence{Parts: n.Parts}.Withdraw(n.w.t.Context(), w))
	delete(n.reports[w.Subject], trust.Reporter(user))
	if len(n.reports[w.Subject]) == 0 {
		delete(n.reports, w.Subject)
	}
}

func (n *node) affiliate(account string, as signing.AffiliationType) {
	request := admin.AffiliateRequest{Account: account, Affiliation: string(as)}
	_, err := admin.Affiliate.Call(n.w.t.Context(), n.client, request)
	n.w.must(err)
	own, _ := n.Local.Account(subject(account))
	n.affiliations[subject(account)] = &signing.Affiliation{Type: as, Points: own.Points}
}

// opinionOf gives the node's own word on a subject.
func (n *node) opinionOf(s trust.Subject) (int, trust.Ground) {
	if o, rated := n.ratings[s]; rated && o.expires.After(n.now()) {
		return o.score, trust.GroundOwnRating
	}
	if n.listed[s] {
		return -100, trust.GroundImported
	}
	return 0, ""
}

// An oracle says what one node should answer.
type oracle struct {
	observer *node
	rules    trust.Rules
	web      *trust.Web
	raters   []*trust.Rater
	nodes    map[signing.NodeID]*node
}

func newOracle(observer *node, nodes map[signing.NodeID]*node) *oracle {
	o := &oracle{observer: observer, rules: trust.DefaultRules(), nodes: nodes}
	g := trust.Graph{Self: observer.id(), Endorsements: o.endorsements}
	for id, t := range observer.buddies {
		g.Buddies = append(g.Buddies, trust.Buddy{ID: id, Trust: t.trust, Decisive: t.decisive})
	}
	o.web = o.rules.Weigh(g)
	o.raters = o.web.Raters()
	return o
}

func (o *oracle) endorsements(by signing.NodeID) iter.Seq2[signing.NodeID, int] {
	return func(yield func(signing.NodeID, int) bool) {
		for id, t := range o.nodes[by].buddies {
			if !t.private && !yield(id, t.trust) {
				return
			}
		}
	}
}

func (o *oracle) judge(s trust.Subject) trust.Outcome {
	var c trust.Case
	c.WordScore, c.Word = o.observer.opinionOf(s)
	tally := o.rules.Tally(o.observer.reports[s])
	for range tally.Reporters {
		c.Voices = append(c.Voices, trust.Voice{Rater: &trust.Rater{Weight: trust.Full}, Points: tally.Each})
	}
	if as, known := o.observer.affiliations[s]; known {
		c.Affiliation, c.HomeWeight = as, trust.Full
	}
	for _, rater := range o.raters {
		n := o.nodes[rater.ID]
		c.Sheltered = c.Sheltered || s == n.domain && len(rater.Path) == 0
		score, ground := n.opinionOf(s)
		if points := o.rules.Tally(n.reports[s]).Points; ground != "" || points > 0 {
			c.Voices = append(c.Voices, trust.Voice{Rater: rater, HasOpinion: ground != "", Opinion: score, Points: points})
		}
		if as, known := n.affiliations[s]; known && len(rater.Path) == 0 {
			c.Affiliation, c.HomeWeight = as, rater.Weight
		}
	}
	c.Allowed = s == o.observer.domain
	if !s.IsAccount() {
		return o.rules.JudgeDomain(&c)
	}
	return o.rules.Judge(&c, o.observer.now())
}

// check compares the observer's answers, and its list of verdicts, with the oracle's.
func (o *oracle) check(subjects []trust.Subject) error {
	n, listed := o.observer, map[signing.Key]trust.Verdict{}
	n.w.must(n.Verdicts.Listings(n.w.t.Context(), func(l trust.Listing) { listed[l.Key] = l.Verdict }))
	for _, s := range subjects {
		want := o.judge(s)
		if listed[s.Key()] != want.Verdict {
			return fmt.Errorf("%s lists %s as %s, want %s", n.domain, s, listed[s.Key()], want.Verdict)
		}
		if s.IsAccount() {
			want = want.Under(o.judge(s.Domain()))
		}
		if got := n.answer(s); got.Score != want.Score || got.Verdict != want.Verdict || got.Known != want.Known {
			return fmt.Errorf("%s answers %+v, want %+v", n.domain, got, want)
		}
	}
	return nil
}

func (w *world) oracles() (oracles []*oracle) {
	nodes := map[signing.NodeID]*node{}
	for _, n := range w.nodes {
		nodes[n.id()] = n
	}
	for _, n := range w.nodes {
		oracles = append(oracles, newOracle(n, nodes))
	}
	return oracles
}

// replicated checks that each node holds just the feeds that it should, to their ends.
func replicated(oracles []*oracle) error {
	heads := map[signing.NodeID]map[signing.FeedID]signing.Head{}
	for _, o := range oracles {
		heads[o.observer.id()] = o.observer.heads()
	}
	for _, o := range oracles {
		held := heads[o.observer.id()]
		if want := 2 + len(o.raters) + len(o.observer.buddies); len(held) != want {
			return fmt.Errorf("%s wants %d feeds, and should want %d", o.observer.domain, len(held), want)
		}
		for id, head := range held {
			if want := heads[id.Origin][id]; head != want {
				return fmt.Errorf("%s has %s up to %s, and its origin up to %s", o.observer.domain, id, head.Position, want.Position)
			}
		}
	}
	return nil
}

// converge waits until every node holds what it should, and then checks each
// one's verdict on every subject that anyone has spoken of, and on some more.
func (w *world) converge(more ...string) {
	w.t.Helper()
	subjects := map[trust.Subject]bool{}
	for _, name := range more {
		subjects[subject(name)] = true
	}
	for _, n := range w.nodes {
		for _, s := range slices.Concat(keys(n.ratings), keys(n.listed), keys(n.reports), keys(n.affiliations)) {
			subjects[s] = true
		}
	}
	oracles := w.oracles()
	w.within(20*time.Minute, func() error { return replicated(oracles) })
	for _, o := range oracles {
		w.must(o.check(keys(subjects)))
	}
}

func keys[K comparable, V any](m map[K]V) []K { return slices.Collect(maps.Keys(m)) }
