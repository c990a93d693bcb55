package engine

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/when"
	"hearsay/signing"
	"hearsay/trust"
)

// An Account is what the node knows about one of its own accounts.
type Account struct {
	Subject trust.Subject `json:"subject"`
	// Stated is the admin's word, which wins over what the server has Observed.
	Stated   *signing.Affiliation `json:"stated,omitempty"`
	Observed *signing.Affiliation `json:"observed,omitempty"`
	// Points and Trust are what the account has earned.
	Points *int `json:"points,omitempty"`
	Trust  *int `json:"trust,omitempty"`
	// Links are those that the user has agreed to show.
	Links signing.Links `json:"links,omitempty"`
	// Withheld is the user's refusal to have their affiliation and points published.
	Withheld bool         `json:"withheld,omitempty"`
	Changed  signing.Time `json:"changed"`
}

// Affiliation puts the account's affiliation together as others are shown it, or returns nil.
func (a Account) Affiliation(settings *Settings) *signing.Affiliation {
	first, observed := cmp.Or(a.Stated, a.Observed), cmp.Or(a.Observed, a.Stated)
	if first == nil {
		return nil
	}
	shown := signing.Affiliation{
		Type: first.Type, Since: signing.At(cmp.Or(first.Since, observed.Since).UTC().Truncate(24 * time.Hour)),
		Trust: cmp.Or(first.Trust, a.Trust), Points: cmp.Or(a.Points, first.Points),
	}
	if shown.Type == signing.Admin && !settings.ShowAdmins {
		shown.Type = signing.Member
	}
	return &shown
}

// Released is the affiliation that may leave the node, or nil. Strangers get only a part of it.
func (a Account) Released(settings *Settings) *signing.Affiliation {
	if !settings.ShareAffiliations || a.Withheld {
		return nil
	}
	return a.Affiliation(settings)
}

// statements gives the account's affiliation and its links, as they are to be published.
func (a Account) statements(settings *Settings, now signing.Time) []signing.Statement {
	affiliation, links := obscured(signing.KindAffiliation, a.Subject.Ref()), obscured(signing.KindLinks, a.Subject.Ref())
	affiliation.Issued, links.Issued = a.Changed, a.Changed
	if settings.ShareAffiliations && slices.Contains(settings.Domains, a.Subject.Domain()) {
		if shown := a.Released(settings); shown != nil {
			affiliation.Body = *shown
		}
		if live := liveLinks(a.Links, now); len(live) > 0 {
			links.Body = live
		}
	}
	return []signing.Statement{affiliation, links}
}

func liveLinks(links signing.Links, now signing.Time) signing.Links {
	return slices.DeleteFunc(slices.Clone(links), func(l signing.Link) bool { return l.Expires <= now })
}

// Account returns what is known about one of the node's own accounts.
func (e *Engine) Account(subject trust.Subject) (Account, bool) { return e.accounts.Get(subject.Key()) }

// Accounts lists the node's own accounts, in no order.
func (e *Engine) Accounts() []Account { return slices.Collect(maps.Values(e.accounts.Rows())) }

func (c *Change) account(key signing.Key) (Account, bool) {
	if account, edited := c.accounts[key]; edited {
		return account, true
	}
	return c.e.accounts.Get(key)
}

// EditAccount changes one of the node's own accounts, or makes it. One that is
// left with nothing is deleted. Edit must replace pointers and slices, and not write through them.
func (c *Change) EditAccount(subject trust.Subject, edit func(*Account)) error {
	if !subject.IsAccount() || !c.e.IsOwn(subject) {
		return admin.Hint(fmt.Errorf("%s is not an account on this node's domains", subject),
			"a node speaks only for its own: "+strings.Join(texts(c.e.Settings().Domains), ", "))
	}
	account, _ := c.account(subject.Key())
	edit(&account)
	account.Subject, account.Changed = subject, signing.At(c.Now)
	c.e.extension.Earn(&account, c.Now)
	if shown := account.Affiliation(c.e.Settings()); shown != nil {
		if err := (signing.Statement{Kind: signing.KindAffiliation, Body: *shown}).Check(); err != nil {
			return err
		}
	}
	if len(account.Links) > 0 {
		if err := (signing.Statement{Kind: signing.KindLinks, Body: account.Links}).Check(); err != nil {
			return err
		}
	}
	c.putAccount(account)
	return nil
}

func (c *Change) putAccount(a Account) {
	key := a.Subject.Key()
	if a.Stated == nil && a.Observed == nil && len(a.Links) == 0 && !a.Withheld {
		c.e.accounts.Delete(&c.Write, key)
	} else {
		c.e.accounts.Put(&c.Write, key, a)
	}
	c.dropRecovered(slot{signing.KindAffiliation, key})
	c.dropRecovered(slot{signing.KindLinks, key})
	c.accounts[key] = a
	c.applied = append(c.applied, func() { c.e.index.Touch(key) }, func() { c.e.accountWatches.note(a.Subject) })
}

func (c *Change) dropExpiredLinks() {
	for _, account := range c.e.accounts.Rows() {
		if live := liveLinks(account.Links, signing.At(c.Now)); len(live) < len(account.Links) {
			account.Links = live
			c.putAccount(account)
		}
	}
}

func (e *Engine) touchAccounts() {
	for key := range e.accounts.Rows() {
		e.update(func() { e.index.Touch(key) })
	}
}

// Affiliate gives the admin's word on one of the node's own accounts.
func (e *Engine) Affiliate(ctx context.Context, r admin.AffiliateRequest) (trust.Answer, error) {
	return e.changeSubject(ctx, r.Account, func(c *Change, ref trust.Ref) error {
		stated, err := statedIn(r, c.Now)
		if err != nil {
			return err
		}
		c.Audit("affiliate", ref.String(), r.Affiliation)
		return c.EditAccount(ref.Subject, func(a *Account) { a.Stated = stated })
	})
}

func statedIn(r admin.AffiliateRequest, now time.Time) (*signing.Affiliation, error) {
	if strings.EqualFold(r.Affiliation, "none") {
		return nil, nil
	}
	kind, err := signing.ParseAffiliationType(r.Affiliation)
	stated := &signing.Affiliation{Type: kind, Trust: r.Trust}
	if err != nil || r.Since == "" {
		return stated, err
	}
	since, err := when.Date(r.Since, now)
	if err == nil && since.After(now.Add(24*time.Hour)) {
		err = fmt.Errorf("%s is in the future, so no account can be from then", r.Since)
	}
	stated.Since = signing.At(since.Truncate(24 * time.Hour))
	return stated, err
}
