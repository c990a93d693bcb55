package scenario

import (
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// A Result is one observer's answer about one subject.
type Result struct {
	As string `json:"as"`
	trust.Answer
	Why string `json:"why"`
}

// A view is a scenario as one of its nodes sees it.
type view struct {
	*Scenario
	rules    *trust.Rules
	observer string
	// names is sorted, and a node's ID is its place in it, so that ties break in the names' order.
	names []string
	web   *trust.Web
	// users stands for all who reported at the observer. A scenario does not tell them apart, so they are one source.
	users *trust.Rater
}

// Score judges every subject as the observer would, in the subjects' order.
func (s *Scenario) Score(rules *trust.Rules, observer string) ([]Result, error) {
	v := view{
		Scenario: s, rules: rules, observer: observer, names: slices.Sorted(maps.Keys(s.nodes)),
		users: &trust.Rater{Weight: trust.Full},
	}
	if !s.nodes[observer] {
		return nil, fmt.Errorf("the scenario has no node %q; it has such as %q",
			observer, v.names[:min(len(v.names), 5)])
	}
	v.web = rules.Weigh(v.graph())
	var results []Result
	for _, subject := range slices.SortedFunc(maps.Keys(s.ratings), trust.Subject.Compare) {
		results = append(results, v.judge(subject))
	}
	return results, nil
}

func (v *view) judge(subject trust.Subject) Result {
	var o trust.Outcome
	if subject.IsAccount() {
		o = v.rules.Judge(v.gather(subject), time.Time{}).Under(v.rules.JudgeDomain(v.gather(subject.Domain())))
	} else {
		o = v.rules.JudgeDomain(v.gather(subject))
	}
	pivot := subject.Domain().String()
	if o.Pivot == v.users {
		pivot = v.observer
	} else if o.Pivot != nil {
		pivot = v.name(o.Pivot.ID)
	}
	answer := trust.Answer{Subject: subject.String(), Score: o.Score, Verdict: o.Verdict, Known: o.Known}
	return Result{v.observer, answer, v.rules.Why(o, pivot)}
}

func (v *view) id(name string) (id signing.NodeID) {
	place, _ := slices.BinarySearch(v.names, name)
	binary.BigEndian.PutUint64(id[:], uint64(place)+1) // The zero ID is no node's.
	return id
}

func (v *view) name(id signing.NodeID) string { return v.names[binary.BigEndian.Uint64(id[:])-1] }

func (v *view) graph() trust.Graph {
	g := trust.Graph{Self: v.id(v.observer)}
	for to, e := range v.endorsements[v.observer] {
		g.Buddies = append(g.Buddies, trust.Buddy{ID: v.id(to), Trust: e.trust, Decisive: e.decisive})
	}
	g.Endorsements = func(from signing.NodeID) iter.Seq2[signing.NodeID, int] {
		return func(yield func(signing.NodeID, int) bool) {
			for to, e := range v.endorsements[v.name(from)] {
				if !yield(v.id(to), e.trust) {
					return
				}
			}
		}
	}
	return g
}

// gather hears what each rater says of the subject itself. Of one with no opinion
// of a domain, it hears the opinion of the nearest wildcard.
func (v *view) gather(subject trust.Subject) *trust.Case {
	c, opined := new(trust.Case), map[string]bool{}
	for from, r := range v.ratings[subject] {
		opined[from] = r.hasOpinion
		v.hear(c, from, r)
	}
	if subject.IsAccount() {
		return c
	}
	for wildcard := range subject.Wildcards() {
		for from, r := range v.ratings[wildcard] {
			if r.hasOpinion && !opined[from] {
				opined[from] = true
				v.hear(c, from, rating{hasOpinion: true, opinion: r.opinion})
			}
		}
	}
	return c
}

func (v *view) hear(c *trust.Case, from string, r rating) {
	switch rater := v.web.Rater(v.id(from)); {
	case from == v.observer && r.hasOpinion:
		c.Word, c.WordScore = trust.GroundOwnRating, r.opinion
	case from == v.observer:
		c.Voices = append(c.Voices, trust.Voice{Rater: v.users, Points: r.points})
	case rater != nil:
		voice := trust.Voice{Rater: rater, HasOpinion: r.hasOpinion, Opinion: r.opinion, Points: r.points}
		c.Voices = append(c.Voices, voice)
	}
}
