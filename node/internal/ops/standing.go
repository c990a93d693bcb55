package ops

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

func (o People) standing(ctx context.Context, r admin.SubjectRequest) (admin.Standing, error) {
	ref, err := resolve(o.Parts, r.Subject)
	if err != nil {
		return admin.Standing{}, err
	}
	standing := o.Standing(verdicts.ForSubject, ref)
	// Anyone can ask for a standing over HTTP.
	if admin.Actor(ctx) != "" && o.Local.Settings().IsUnderOwn(ref.Domain()) {
		standing.Elsewhere = o.Survey.Accusations(ref)
	}
	return standing, nil
}

// Standing gives what a subject may know about itself. Only the admin is told of private buddies.
func (o People) Standing(audience verdicts.Audience, ref trust.Ref) admin.Standing {
	x := o.Verdicts.Explain(audience, ref)
	standing := admin.Standing{Answer: x.Answer, Complaints: o.Contacts.Complaints(ref.Subject)}
	for _, c := range x.Contributions {
		against := categoriesOf(c)
		standing.Categories = append(standing.Categories, against...)
		secret := audience != verdicts.ForAdmin && o.Verdicts.View().IsPrivate(c.ID)
		switch {
		case len(against) == 0 || c.Kind == trust.RaterSubscription:
		case c.Kind != trust.RaterNode:
			standing.RatedHere = true
		case !secret && c.Rater != c.ID.Short():
			if domain, err := trust.ParseDomain(c.Rater); err == nil {
				standing.Raters = append(standing.Raters, domain)
			}
		}
	}
	if ground, ok := groundCategories[x.Ground]; ok && x.Verdict != trust.Accept {
		standing.Categories = append(standing.Categories, ground)
	}
	// No rater is named for these, so the appeal goes to the node that drew the conclusion.
	if x.Ground == trust.GroundLoneReports || x.Ground == trust.GroundBlockedAccounts {
		standing.RatedHere = true
	}
	// The sender has had the bounce, so this gives no reporter away.
	if slices.Contains(o.Verdicts.Tally(ref.Key).Sources, trust.SourceStopped) {
		standing.Categories, standing.RatedHere = append(standing.Categories, "a message stopped for its text"), true
	}
	slices.Sort(standing.Categories)
	slices.SortFunc(standing.Raters, trust.Subject.Compare)
	standing.Categories, standing.Raters = slices.Compact(standing.Categories), slices.Compact(standing.Raters)
	standing.Assessment = o.Assessor.Current(ref.Subject)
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

// categoriesOf says in fixed words what a rater holds against a subject.
// A reason is free text, and is never passed on.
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

// ownStandings gives those of the node's domains and accounts that other nodes rate badly
// or have complained about, by urgency. An account that the node has no record of shows as its hash.
func (o People) ownStandings(context.Context, admin.None) ([]admin.Standing, error) {
	refs := o.Survey.AccusedOwn()
	for _, account := range o.Contacts.ComplainedOf() {
		refs[account.Key()] = account.Ref()
	}
	standings := []admin.Standing{}
	for _, ref := range refs {
		standing := o.Standing(verdicts.ForAdmin, ref)
		standing.Elsewhere = o.Survey.Accusations(ref)
		for _, a := range standing.Elsewhere {
			standing.Categories = append(standing.Categories, categoriesOf(a.Contribution)...)
		}
		slices.Sort(standing.Categories)
		standing.Categories = slices.Compact(standing.Categories)
		standings = append(standings, standing)
	}
	slices.SortFunc(standings, func(a, b admin.Standing) int {
		return cmp.Or(cmp.Compare(urgency(a), urgency(b)), cmp.Compare(a.Subject, b.Subject))
	})
	return standings, nil
}

// urgency puts the domains first, and then goes by the worst score anywhere.
func urgency(s admin.Standing) int {
	switch {
	case !strings.ContainsAny(s.Subject, "@:"):
		return math.MinInt
	case len(s.Elsewhere) == 0:
		return s.Score
	default:
		return min(s.Score, s.Elsewhere[0].Score)
	}
}
