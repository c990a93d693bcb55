package local

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// An Account is what the node knows about one of its own accounts.
type Account struct {
	Subject trust.Subject `json:"subject"`
	// Stated is the admin's word, which wins over what the server has Observed.
	Stated   *signing.Affiliation `json:"stated,omitempty"`
	Observed *signing.Affiliation `json:"observed,omitempty"`
	// Points and Trust follow from the facts about the account.
	Points *int `json:"points,omitempty"`
	Trust  *int `json:"trust,omitempty"`
	// Links are those that the user has agreed to show.
	Links signing.Links `json:"links,omitempty"`
	// Withheld is the user's refusal to have their affiliation and points published.
	Withheld bool         `json:"withheld,omitempty"`
	Changed  signing.Time `json:"changed"`
}

// Affiliation puts the account's affiliation together as others are shown it, or returns nil.
func (a Account) Affiliation(settings *config.Settings) *signing.Affiliation {
	first, observed := cmp.Or(a.Stated, a.Observed), cmp.Or(a.Observed, a.Stated)
	if first == nil {
		return nil
	}
	since := cmp.Or(first.Since, observed.Since).UTC()
	shown := signing.Affiliation{
		Type: first.Type, Since: signing.At(since.Truncate(24 * time.Hour)),
		Trust: cmp.Or(first.Trust, a.Trust), Points: cmp.Or(a.Points, first.Points),
	}
	if shown.Type == signing.Admin && !settings.ShowAdmins {
		shown.Type = signing.Member
	}
	return &shown
}

// Releases is the rule for whether an account's affiliation, points and contact counts may leave the node.
func Releases(settings *config.Settings, userRefuses bool) bool {
	return settings.ShareAffiliations && !userRefuses
}

// Released is the affiliation that may leave the node, or nil. Strangers get only a part of it.
func (a Account) Released(settings *config.Settings) *signing.Affiliation {
	if !Releases(settings, a.Withheld) {
		return nil
	}
	return a.Affiliation(settings)
}

// word is the part of the account that a recovery can change.
func (a Account) word() Account {
	return Account{Subject: a.Subject, Stated: a.Stated, Observed: a.Observed, Links: a.Links}
}

// isEmpty reports whether nothing is left of the account to keep.
func (a Account) isEmpty() bool {
	return a.Stated == nil && a.Observed == nil && len(a.Links) == 0 && !a.Withheld
}

func (a Account) edit(settings *config.Settings) verdicts.Edit {
	if a.isEmpty() {
		return verdicts.SetAccount(a.Subject.Key(), nil)
	}
	shown := verdicts.Account{Subject: a.Subject, Affiliation: a.Affiliation(settings), Links: a.Links}
	return verdicts.SetAccount(a.Subject.Key(), &shown)
}

// statements gives the account's affiliation and its links, as they are to be published.
func (a Account) statements(key signing.Key, settings *config.Settings, now signing.Time) []signing.Statement {
	hashed := trust.Ref{Key: key, Hint: a.Subject.Domain()}
	affiliation, links := hashed.Statement(signing.KindAffiliation), hashed.Statement(signing.KindLinks)
	affiliation.Issued, links.Issued = a.Changed, a.Changed
	if settings.ShareAffiliations && settings.IsOwn(a.Subject) {
		if shown := a.Released(settings); shown != nil {
			affiliation.Body = *shown
		}
		if live := a.Links.Live(now); len(live) > 0 {
			links.Body = live
		}
	}
	return []signing.Statement{affiliation, links}
}

// Account gives what is known about one of the node's own accounts.
func (s *State) Account(subject trust.Subject) (Account, bool) { return s.accounts.Get(subject.Key()) }

// Accounts gives a copy of all.
func (s *State) Accounts() map[signing.Key]Account { return s.accounts.Rows() }

// Account is [State.Account] as the transaction will leave it.
func (tx *Tx) Account(subject trust.Subject) (Account, bool) {
	return tx.s.accounts.In(tx).Get(subject.Key())
}

// Accounts is [State.Accounts] likewise.
func (tx *Tx) Accounts() map[signing.Key]Account { return tx.s.accounts.In(tx).Rows() }

// EditAccount changes one of the node's own accounts, or makes it. One that is
// left with nothing is deleted. Edit must replace pointers and slices, and not write through them.
func (tx *Tx) EditAccount(subject trust.Subject, edit func(*Account)) error {
	settings := tx.Settings()
	if !subject.IsAccount() || !settings.IsOwn(subject) {
		return admin.Hint(fmt.Errorf("%s is not an account on this node's domains", subject),
			"a node speaks only for its own: "+strings.Join(trust.Texts(settings.Domains), ", "))
	}
	account, _ := tx.Account(subject)
	edit(&account)
	account.Subject, account.Changed = subject, tx.clock()
	if shown := account.Affiliation(settings); shown != nil {
		if err := (signing.Statement{Kind: signing.KindAffiliation, Body: *shown}).Check(); err != nil {
			return err
		}
	}
	if len(account.Links) > 0 {
		if err := (signing.Statement{Kind: signing.KindLinks, Body: account.Links}).Check(); err != nil {
			return err
		}
	}
	if account.isEmpty() && tx.actor != "" { // The server's next census repeats its own word.
		tx.noteRemoved(subject.Key(), removedAccount)
	}
	tx.putAccount(account)
	return nil
}

func (tx *Tx) putAccount(a Account) {
	s, key := tx.s, a.Subject.Key()
	s.accounts.In(tx).PutIf(!a.isEmpty(), key, a)
	s.recovered.In(tx).Delete(signing.Topic{Kind: signing.KindAffiliation, Key: key})
	s.recovered.In(tx).Delete(signing.Topic{Kind: signing.KindLinks, Key: key})
	tx.editSubject(key, a.edit(tx.Settings()))
	tx.unsigned.Accounts = append(tx.unsigned.Accounts, key)
	tx.After(func() { s.AccountChanges.Note(key, a.Subject) })
}

func (tx *Tx) dropExpiredLinks() {
	for _, account := range tx.s.accounts.In(tx).Rows() {
		if live := account.Links.Live(tx.clock()); len(live) < len(account.Links) {
			account.Links = live
			tx.putAccount(account)
		}
	}
}
