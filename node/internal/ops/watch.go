package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"hearsay/node/admin"
	"hearsay/node/internal/appeals"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/survey"
	"hearsay/trust"
)

// watch has the operations that show what has happened, and the one that answers for a hijacked account.
type watch struct{ *parts.Parts }

func (o watch) serve(to *admin.Operations) {
	admin.ListStopped.Handle(to, o.listStopped)
	admin.SumStopped.Handle(to, o.sumStopped)
	admin.ListNewlyBlocked.Handle(to, o.listNewlyBlocked)
	admin.TellRecovered.Handle(to, o.tellRecovered)
	admin.Disclose.Handle(to, o.disclose)
}

func (o watch) listStopped(ctx context.Context, q admin.Query) (admin.Page[admin.Stopped], error) {
	o.Watch.Flush(ctx)
	matches, search := survey.Matcher(q), strings.ToLower(q.Search)
	return survey.Page(slices.DeleteFunc(o.Watch.Stopped(), func(s admin.Stopped) bool {
		byCause := search != "" && (string(s.Cause) == search || strings.Contains(s.Why, search))
		return !byCause && !matches(s.From.Ref()) && !matches(s.To.Ref())
	}), q), nil
}

func (o watch) sumStopped(ctx context.Context, _ admin.None) ([]admin.Stopped, error) {
	o.Watch.Flush(ctx)
	return o.Watch.Totals(), nil
}

func (o watch) listNewlyBlocked(_ context.Context, q admin.Query) (admin.Page[admin.NewBlock], error) {
	return survey.Page(o.Watch.NewBlocks(survey.Matcher(q)), q), nil
}

func (o watch) disclose(ctx context.Context, r admin.SubjectRequest) (admin.Page[admin.Disclosed], error) {
	person, err := trust.ParseAccount(r.Subject)
	if err != nil {
		return admin.Page[admin.Disclosed]{}, err
	}
	o.Watch.Flush(ctx)
	_ = o.Waves.Flush(ctx) // What a full disk does not take is not held either.
	return survey.Page(o.Disclose(person), admin.Query{}), nil
}

// appealsAtOnce is how many nodes are told at a time, so that one that is down holds up no other.
const appealsAtOnce = 16

func (o watch) tellRecovered(ctx context.Context, r admin.RecoveredRequest) (none admin.Page[admin.Told], _ error) {
	account, err := ownAccount(o.Parts, r.Account)
	if err != nil {
		return none, err
	}
	text := strings.TrimSpace("This account was hijacked. Its owner has it back, " +
		"so please retract what you hold against it. " + r.Text)
	if err := errors.Join(appeals.CheckText(text), hintXMPP(o.XMPP.Configured())); err != nil {
		return none, err
	}
	var told []admin.Told
	for _, a := range o.Survey.Accusations(account.Ref()) {
		if a.About.IsZero() {
			told = append(told, admin.Told{Node: a.Rater})
		}
	}
	if len(told) == 0 {
		return none, admin.Hint(fmt.Errorf("no node in the trust web accuses %s", account),
			"`hearsay appeal send` reaches any other")
	}
	var underWay errgroup.Group
	underWay.SetLimit(appealsAtOnce)
	for i := range told {
		underWay.Go(func() error {
			if err := o.appealTo(ctx, told[i].Node, account, text); err != nil {
				told[i].Failure = err.Error()
			}
			return nil
		})
	}
	_ = underWay.Wait() // Each failure is in the result.
	return survey.Page(told, admin.Query{}), o.Local.Change(ctx, func(tx *local.Tx) error {
		if !slices.ContainsFunc(told, func(t admin.Told) bool { return t.Failure != "" }) {
			tx.Dismiss(admin.NoticeAccused, account.String())
			tx.Dismiss(admin.NoticeComplaints, account.String())
		}
		return nil
	})
}

func (o watch) appealTo(ctx context.Context, name string, account trust.Subject, text string) error {
	// A node that has no domain goes by the start of its ID, which must not be looked up as one.
	to, err := trust.ParseDomain(name)
	if err != nil || !strings.Contains(name, ".") {
		return errors.New("its domain is not known")
	}
	return o.Appeals.Send(ctx, account, to, text)
}
