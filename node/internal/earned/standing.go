package earned

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/engine"
	"hearsay/signing"
	"hearsay/trust"
)

// Standing gives what a subject may know about itself.
func (s *Service) Standing(_ context.Context, r admin.SubjectRequest) (admin.Standing, error) {
	ref, err := s.engine.Resolve(r.Subject)
	if err != nil {
		return admin.Standing{}, err
	}
	return s.standing(engine.ForSubject, ref), nil
}

// standing names private buddies only to the admin.
func (s *Service) standing(audience engine.Audience, ref trust.Ref) admin.Standing {
	x := s.engine.ExplainFor(audience, ref)
	secret := func(id signing.NodeID) bool { return audience != engine.ForAdmin && s.engine.IsPrivate(id) }
	standing := admin.Standing{Answer: x.Answer}
	for _, c := range x.Contributions {
		against := categoriesOf(c)
		standing.Categories = append(standing.Categories, against...)
		switch {
		case len(against) == 0 || c.Kind == trust.RaterSubscription:
		case c.Kind != trust.RaterNode:
			standing.RatedHere = true
		case !secret(c.ID) && c.Rater != c.ID.Short():
			if domain, err := trust.ParseDomain(c.Rater); err == nil {
				standing.Raters = append(standing.Raters, domain)
			}
		}
	}
	if ground, ok := groundCategories[x.Ground]; ok && x.Verdict != trust.Accept {
		standing.Categories = append(standing.Categories, ground)
	}
	slices.Sort(standing.Categories)
	slices.SortFunc(standing.Raters, trust.Subject.Compare)
	standing.Categories, standing.Raters = slices.Compact(standing.Categories), slices.Compact(standing.Raters)
	// No rater is named for these, so the appeal goes to the node that drew the conclusion.
	standing.RatedHere = standing.RatedHere || x.Ground == trust.GroundLoneReports || x.Ground == trust.GroundBlockedAccounts
	if !ref.Subject.IsZero() {
		complaints, _ := s.complaints.Get(ref.Subject)
		standing.Complaints, standing.Assessment = len(complaints), s.currentAssessment(ref.Subject)
	}
	return standing
}

var groundCategories = map[trust.Ground]string{
	trust.GroundDomain:          "the verdict on its domain",
	trust.GroundLoneReports:     "reports",
	trust.GroundHomePoints:      "the points from its home",
	trust.GroundAnonymous:       "being anonymous",
	trust.GroundNewAccount:      "being new",
	trust.GroundContactScore:    "a poor contact score",
	trust.GroundBlockedAccounts: "many blocked accounts",
}

// categoriesOf says in fixed words what a rater holds against a subject. A reason is free text, and is never passed on.
func categoriesOf(c trust.Contribution) (categories []string) {
	switch {
	case c.Opinion == nil || *c.Opinion >= 0:
	case c.Assessed:
		categories = append(categories, "an assessment from facts")
	case c.Kind == trust.RaterImport || c.Kind == trust.RaterSubscription:
		categories = append(categories, "a block list")
	default:
		categories = append(categories, "an admin's rating")
	}
	if c.Complaints > 0 {
		categories = append(categories, "complaints about first contacts")
	}
	if c.Points == 0 {
		return categories
	}
	named := len(categories)
	for reason := range strings.SplitSeq(c.Reason, ", ") {
		if category := trust.Category(reason); category == trust.Spam || category == trust.Abuse {
			categories = append(categories, "reports of "+reason)
		}
	}
	if len(categories) == named {
		categories = append(categories, "reports")
	}
	return categories
}

// currentAssessment is nil for a subject of which this node has no facts.
func (s *Service) currentAssessment(subject trust.Subject) *trust.Assessment {
	r, _ := s.records.Get(subject)
	if a := s.assessment(subject, r, s.engine.Now()); a.Known() {
		return &a
	}
	return nil
}

// OwnStandings gives those of the node's domains and accounts that other nodes rate badly
// or have complained about, worst first. An account that the node has no record of shows as its hash.
func (s *Service) OwnStandings(_ context.Context, _ admin.None) ([]admin.Standing, error) {
	refs := s.engine.RatedElsewhere()
	for account := range s.complaints.Rows() {
		refs[account.Key()] = account.Ref()
	}
	standings := []admin.Standing{}
	for _, ref := range refs {
		standings = append(standings, s.standing(engine.ForAdmin, ref))
	}
	slices.SortFunc(standings, func(a, b admin.Standing) int {
		return cmp.Or(cmp.Compare(a.Score, b.Score), cmp.Compare(a.Subject, b.Subject))
	})
	return standings, nil
}

// notes run under the engine's lock, so they read tables only.
func (s *Service) notes(subject trust.Subject) (notes []string) {
	if a := s.currentAssessment(subject); a != nil {
		notes = append(notes, "facts earn it "+describePoints(*a))
	}
	if p, _ := s.preferences.Get(subject.Key()); p.Withhold {
		notes = append(notes, "the user refuses release: their affiliation, points and contact counts are not published, and points above 0 do not count")
	}
	if complaints, _ := s.complaints.Get(subject); len(complaints) > 0 {
		notes = append(notes, "complaints that other servers posted here: "+describeComplaints(complaints))
	}
	if a, ok := s.latestAppeal(subject.Key()); ok {
		notes = append(notes, a.describe())
	}
	return notes
}

func describePoints(a trust.Assessment) string {
	var terms []string
	for _, f := range a.Findings {
		if f.Points != 0 {
			terms = append(terms, fmt.Sprintf("%s %+d", f.Criterion, f.Points))
		}
	}
	if len(terms) == 0 {
		return "no points"
	}
	return fmt.Sprintf("%d points: %s", a.Score, strings.Join(terms, ", "))
}

func describeComplaints(complaints []complaint) string {
	counts := map[string]int{}
	for _, c := range complaints {
		counts[fmt.Sprintf("from %s (%s)", c.Server, c.Category)]++
	}
	var terms []string
	for _, source := range slices.Sorted(maps.Keys(counts)) {
		terms = append(terms, fmt.Sprintf("%d %s", counts[source], source))
	}
	return strings.Join(terms, ", ")
}
