package ops

import (
	"context"
	"fmt"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/assess"
	"hearsay/node/internal/facts"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

func (o subjects) assess(ctx context.Context, r admin.AssessRequest) (result admin.Assessed, err error) {
	subject, err := trust.ParseSubject(r.Subject)
	if err != nil {
		return result, err
	}
	if err := o.checkAssessable(subject); err != nil {
		return result, err
	}
	stated, err := statedFacts(r, trust.TableFor(subject))
	if err != nil {
		return result, err
	}
	var seen assess.Probed
	if r.Probe && subject.IsDomain() {
		if seen, err = o.Assessor.Probe(ctx, subject); err != nil {
			return result, err
		}
	}
	err = change(ctx, o.Parts, r.DryRun, func(tx *local.Tx) (err error) {
		var learned bool
		result, learned, err = o.Assessor.Learn(tx, subject, seen, stated)
		if learned {
			tx.Audit("assess", subject.String(), fmt.Sprintf("%d points", result.Score))
		}
		return err
	})
	result.DryRun, result.Answer = r.DryRun, o.Verdicts.Answer(verdicts.ForAdmin, subject.Ref())
	return result, err
}

func statedFacts(r admin.AssessRequest, table trust.Table) (stated trust.Facts, err error) {
	stated = trust.Facts{}
	if r.File != nil {
		if _, stated, err = facts.Read(r.File, table); err != nil {
			return nil, admin.Hint(fmt.Errorf("the file of facts: %w", err), "nothing was changed")
		}
	}
	for _, text := range r.State {
		name, value, _ := strings.Cut(text, "=")
		if err := stated.State(table, name, value); err != nil {
			return nil, admin.Hint(err,
				"write facts like website=yes, years=7 or admin_scores=30,40; nothing was changed")
		}
	}
	return stated, nil
}

func (o subjects) checkAssessable(subject trust.Subject) error {
	settings := o.Local.Settings()
	account, _ := o.Local.Account(subject)
	switch {
	case subject.IsWildcard():
		return admin.Hint(fmt.Errorf("%s is many domains", subject), "assess one at a time")
	case subject.IsAccount() && !settings.IsOwn(subject):
		return admin.Hint(
			fmt.Errorf("%s is not an account on this node's domains, and only its home knows its facts", subject),
			"`hearsay rate` gives an opinion of any account or room")
	case subject.IsAccount() && account.Affiliation(settings) == nil:
		return admin.Hint(fmt.Errorf("this node does not know the account %s", subject),
			"name it with `hearsay affiliate`, or run the companion module")
	}
	return nil
}
