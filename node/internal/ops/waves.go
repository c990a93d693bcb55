package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// waves has the operations on texts, on traps, and on the server's own senders.
type waves struct{ *parts.Parts }

func (o waves) serve(to *admin.Operations) {
	admin.CheckText.Handle(to, o.check)
	admin.ListCampaigns.Handle(to, o.listCampaigns)
	admin.AddTrap.Handle(to, o.addTrap)
	admin.RemoveTrap.Handle(to, o.removeTrap)
	admin.ListTraps.Handle(to, o.listTraps)
	admin.Suspend.Handle(to, o.suspend)
	admin.Unsuspend.Handle(to, o.unsuspend)
	admin.ListSuspended.Handle(to, o.listSuspended)
}

func (o waves) check(_ context.Context, r admin.CheckRequest) (admin.Checked, error) {
	return o.Waves.Explain(verdicts.ForAdmin, r)
}

func (o waves) listCampaigns(ctx context.Context, q admin.Query) (admin.Page[admin.Campaign], error) {
	_ = o.Waves.Review(ctx) // On a full disk the list is only a little behind.
	search := strings.ToLower(q.Search)
	return survey.Page(slices.DeleteFunc(o.Waves.Campaigns(), func(c admin.Campaign) bool {
		return !strings.Contains(strings.ToLower(c.Subject.String()+"\n"+c.Sample), search)
	}), q), nil
}

// changeOwn makes a change about one of the server's own addresses, as the admin typed it.
func (o waves) changeOwn(
	ctx context.Context, action, text string, edit func(*local.Tx, trust.Subject) error,
) (trust.Subject, error) {
	account, err := ownAccount(o.Parts, text)
	if err != nil {
		return account, err
	}
	return account, o.Feeds.Change(ctx, func(tx *local.Tx) error {
		tx.Audit(action, account.String(), "")
		return edit(tx, account)
	})
}

func (o waves) addTrap(ctx context.Context, r admin.SubjectRequest) (admin.Trap, error) {
	address, err := o.changeOwn(ctx, "trap add", r.Subject, o.Waves.AddTrap)
	return o.Waves.Trap(address), err
}

func (o waves) removeTrap(ctx context.Context, r admin.SubjectRequest) (admin.None, error) {
	_, err := o.changeOwn(ctx, "trap remove", r.Subject, func(tx *local.Tx, address trust.Subject) error {
		if !o.Waves.RemoveTrap(tx, address) {
			return admin.Hint(fmt.Errorf("%s is no trap", address), "`hearsay trap list` shows them")
		}
		return nil
	})
	return admin.None{}, err
}

func (o waves) listTraps(ctx context.Context, q admin.Query) (admin.Page[admin.Trap], error) {
	_ = o.Waves.Flush(ctx) // As for campaigns.
	matches := survey.Matcher(q)
	traps := slices.DeleteFunc(o.Waves.Traps(), func(t admin.Trap) bool { return !matches(t.Address.Ref()) })
	return survey.Page(traps, q), nil
}

func (o waves) suspend(ctx context.Context, r admin.SubjectRequest) (admin.None, error) {
	if err := hintXMPP(o.XMPP.Configured()); err != nil {
		return admin.None{}, err
	}
	account, err := o.changeOwn(ctx, "suspend", r.Subject, func(tx *local.Tx, account trust.Subject) error {
		if tx.Settings().IsProtected(account) {
			return admin.Hint(errors.New(account.String()+" is an admin"), "first take it out of hearsay.toml")
		}
		o.Waves.Suspend(tx, account)
		return nil
	})
	if err != nil {
		return admin.None{}, err
	}
	if err := o.XMPP.Suspended(ctx, account); err != nil {
		return admin.None{}, admin.Hint(fmt.Errorf("%s is suspended, but its sessions go on: %w", account, err),
			"the companion module refuses its logins once it is connected; run this again then, to end its sessions")
	}
	return admin.None{}, nil
}

func (o waves) unsuspend(ctx context.Context, r admin.SubjectRequest) (admin.None, error) {
	_, err := o.changeOwn(ctx, "unsuspend", r.Subject, func(tx *local.Tx, account trust.Subject) error {
		if !o.Waves.Unsuspend(tx, account) {
			return admin.Hint(fmt.Errorf("%s is not suspended", account), "`hearsay suspended` lists who is")
		}
		return nil
	})
	if err == nil {
		o.XMPP.Unsuspended(ctx)
	}
	return admin.None{}, err
}

func (o waves) listSuspended(_ context.Context, q admin.Query) (admin.Page[trust.Subject], error) {
	matches := survey.Matcher(q)
	suspended := slices.DeleteFunc(o.Waves.Suspended(), func(s trust.Subject) bool { return !matches(s.Ref()) })
	return survey.Page(suspended, q), nil
}
