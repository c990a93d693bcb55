package ops

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/reports"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// reportsListed bounds those that a list of cases gives of each.
const reportsListed = 5

// cases has the operations on what waits for the admin's decision, and on false reports.
type cases struct{ subjects }

func (o cases) serve(to *admin.Operations) {
	admin.ListCases.Handle(to, o.list)
	admin.GetCase.Handle(to, o.get)
	admin.DecideCase.Handle(to, o.decide)
	admin.DismissReport.Handle(to, o.dismissReport)
	admin.Mute.Handle(to, o.mute)
	admin.Unmute.Handle(to, o.unmute)
	admin.ListMuted.Handle(to, o.listMuted)
}

func (o cases) list(ctx context.Context, q admin.Query) (admin.Page[admin.Case], error) {
	_ = o.Waves.Flush(ctx) // On a full disk the list is only a little behind.
	seen := o.Local.Reports.Seen()
	all := slices.Concat(o.Waves.Cases(!q.Closed), o.Local.Reports.Cases(!q.Closed))
	matches, search := survey.Matcher(q), strings.ToLower(strings.TrimSpace(q.Search))
	all = slices.DeleteFunc(all, func(c admin.Case) bool {
		inDomain := q.Domain.IsZero() || q.Domain == c.Domain
		return !matches(refOf(c)) && (!inDomain || !strings.Contains(strings.ToLower(textOf(c)), search))
	})
	sortByDomain(all)
	page := survey.Page(all, q)
	for i, c := range page.Items {
		c.Reports = c.Reports[:min(len(c.Reports), reportsListed)]
		page.Items[i] = o.judged(c, seen)
	}
	return page, nil
}

func refOf(c admin.Case) trust.Ref {
	ref, _ := trust.ParseRef(c.Subject) // The node spelled it.
	return ref
}

// textOf gives all that a case says in words.
func textOf(c admin.Case) string {
	var texts []string
	if c.Campaign != nil {
		texts = append(texts, c.Campaign.Sample)
	}
	for _, r := range c.Reports {
		texts = append(texts, string(r.Category), r.Text, r.Named, r.Server.String(), string(r.Author))
		for _, m := range r.Messages {
			texts = append(texts, m.Text)
		}
	}
	return strings.Join(texts, "\n")
}

// sortByDomain puts the campaigns first, and then each domain's cases together. The latest lead.
func sortByDomain(list []admin.Case) {
	latest := map[trust.Subject]time.Time{}
	for _, c := range list {
		if c.Last.After(latest[c.Domain]) {
			latest[c.Domain] = c.Last
		}
	}
	latest[trust.Subject{}] = time.Unix(1<<40, 0)
	slices.SortFunc(list, func(a, b admin.Case) int {
		return cmp.Or(latest[b.Domain].Compare(latest[a.Domain]), a.Domain.Compare(b.Domain),
			b.Last.Compare(a.Last), cmp.Compare(a.Subject, b.Subject))
	})
}

// judged adds the verdict to a case. A campaign's is that on its sample.
func (o cases) judged(c admin.Case, seen admin.Seen) admin.Case {
	x := o.Verdicts.Explain(verdicts.ForAdmin, refOf(c))
	c.Answer, c.Why, c.Allowed, c.Seen = x.Answer, x.Why, isAllowedHere(x), seen
	if c.Campaign != nil && c.Campaign.Verdict != c.Verdict {
		c.Verdict, c.Why = c.Campaign.Verdict, "that is the verdict on its sample, by all of its fingerprints"
	}
	return c
}

// isAllowedHere leaves out a list's allowance, which a rating overrules.
func isAllowedHere(x trust.Explanation) bool {
	return x.Ground == trust.GroundAllowed && (x.Allowance == nil || x.Allowance.Kind == trust.RaterAdmin)
}

func (o cases) get(_ context.Context, r admin.SubjectRequest) (admin.Case, error) {
	ref, err := resolve(o.Parts, r.Subject)
	if err != nil {
		return admin.Case{}, err
	}
	seen := o.Local.Reports.Seen()
	return o.judged(append(o.Waves.CasesNamed(ref), o.Local.Reports.Case(ref))[0], seen), nil
}

// A reach picks the subjects under a domain whose cases close with its own. Nil picks none.
type reach = func(trust.Subject) bool

// isBlockable is the reach of a domain's block, which is no decision on whoever an allowance spares from it.
func (o subjects) isBlockable(subject trust.Subject) bool {
	x := o.Verdicts.Explain(verdicts.ForAdmin, subject.Ref())
	return !isAllowedHere(x) && !isAllowedHere(o.Verdicts.Explain(verdicts.ForAdmin, subject.Domain().Ref()))
}

// settle closes a subject's case, as far as the admin has seen it.
func (o subjects) settle(tx *local.Tx, ref trust.Ref, reaches reach, seen admin.Seen) (d admin.Decided) {
	if ref.IsFingerprint() {
		d.Closed, d.StillOpen = o.Waves.Settle(tx, ref, seen)
	} else {
		d.Closed, d.StillOpen = tx.Reports().Settle(ref, reaches, seen)
	}
	return d
}

func (o cases) decide(ctx context.Context, r admin.CaseRequest) (admin.Decided, error) {
	var decided admin.Decided
	answer, err := o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) error {
		var reaches reach
		if r.Decision == admin.BlockCase {
			reaches = o.isBlockable
		} else if r.Accounts {
			reaches = func(trust.Subject) bool { return true }
		}
		decided = o.settle(tx, ref, reaches, r.Seen)
		x := o.Verdicts.Explain(verdicts.ForAdmin, ref)
		switch r.Decision {
		case admin.BlockCase:
			return o.block(tx, ref, x, r.Reason)
		case admin.AllowCase:
			if isAllowedHere(x) && r.Reason == "" {
				tx.Audit("dismiss", ref.String(), "") // Its reason and its end stay as they are.
				return nil
			}
			if ref.IsFingerprint() { // An allowed text is never open.
				decided.Closed, decided.StillOpen = decided.Closed+decided.StillOpen, 0
			}
			return o.putAllowance(tx, ref, admin.AllowRequest{Reason: r.Reason})
		case admin.DismissCase:
			if decided.Closed+decided.StillOpen == 0 {
				return admin.Hint(fmt.Errorf("%s has no open case", ref), "`hearsay cases` lists them")
			}
			tx.Audit("dismiss", ref.String(), "")
			return nil
		default:
			return fmt.Errorf("a case is closed by block, allow or dismiss, not by %.40q", r.Decision)
		}
	})
	decided.Answer = answer
	return decided, err
}

// block undoes no allowance, and keeps the reason and the end of a rating that blocks already.
func (o cases) block(tx *local.Tx, ref trust.Ref, x trust.Explanation, reason string) error {
	if isAllowedHere(x) {
		return admin.Hint(fmt.Errorf("%s is allowed, so no rating would block it", ref), "stop allowing it first")
	}
	if x.Ground == trust.GroundOwnRating && x.Verdict == trust.Block && reason == "" {
		tx.Audit("dismiss", ref.String(), "")
		return nil
	}
	return o.putRating(tx, ref, admin.RateRequest{Score: -100, Reason: reason})
}

func (o cases) dismissReport(ctx context.Context, r admin.ReportRequest) (admin.Affected, error) {
	return o.redoubt(ctx, func(tx *local.Tx) ([]reports.Change, error) {
		changes, err := tx.Reports().Dismiss(strings.TrimSpace(r.ID))
		if len(changes) > 0 {
			tx.Audit("dismiss report", changes[0].Subject.String(), "")
		}
		return changes, err
	})
}

// mute leaves the reporter out of the audit log, which would outlast their erasure.
func (o cases) mute(ctx context.Context, r admin.MuteRequest) (admin.Affected, error) {
	return o.redoubt(ctx, func(tx *local.Tx) ([]reports.Change, error) {
		tx.Audit("mute", "a reporter", "")
		return tx.Reports().Mute(strings.TrimSpace(r.Reporter))
	})
}

func (o cases) unmute(ctx context.Context, r admin.MuteRequest) (admin.Affected, error) {
	return o.redoubt(ctx, func(tx *local.Tx) ([]reports.Change, error) {
		tx.Audit("unmute", "a reporter", "")
		return tx.Reports().Unmute(strings.TrimSpace(r.Reporter))
	})
}

// redoubt changes which reports count, and the complaints that they are in the contact scores.
func (o cases) redoubt(ctx context.Context, edit func(*local.Tx) ([]reports.Change, error)) (admin.Affected, error) {
	var changes []reports.Change
	err := o.Feeds.Change(ctx, func(tx *local.Tx) (err error) {
		changes, err = edit(tx)
		for _, c := range changes {
			o.Contacts.SetComplainant(tx, c.Subject, c.Author, c.CountsFor)
		}
		return err
	})
	return admin.Affected{Reports: len(changes)}, err
}

func (o cases) listMuted(_ context.Context, q admin.Query) (admin.Page[admin.Muted], error) {
	return survey.Page(slices.DeleteFunc(o.Local.Reports.Muted(), func(m admin.Muted) bool {
		return !strings.Contains(string(m.Reporter)+" "+m.Server.String(), strings.ToLower(q.Search))
	}), q), nil
}
