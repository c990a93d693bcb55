// Package contacts keeps who wrote to whom as a stranger, and the complaints that this drew.
// From those it derives the counts that contact scores are made of. It also keeps users'
// preferences about first contacts, and the complaints that other servers post here.
package contacts

import (
	"context"
	"errors"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/outbox"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxPairs bounds the first contacts that are kept, and maxPairsPerDomain those
	// from one domain, so that a flood from one does not crowd the others out.
	maxPairs          = 250_000
	maxPairsPerDomain = 20_000
)

// Contacts is safe for concurrent use.
type Contacts struct {
	state  *local.State
	outbox *outbox.Outbox

	pairs       store.Table[pairKey, pair]
	preferences store.Table[signing.Key, admin.Preferred]
	complaints  store.Table[trust.Subject, []complaint]

	countDue, screensDue wake.Signal

	postedBy, noticesTo, toldAdmin, reportedBy local.Quota
}

// Open loads the tables.
func Open(state *local.State, out *outbox.Outbox) (*Contacts, error) {
	c, s := &Contacts{state: state, outbox: out, countDue: wake.NewSignal(), screensDue: wake.NewSignal()}, state.Store
	return c, errors.Join(
		c.pairs.Open(s, "first-contacts"), c.preferences.Open(s, "preferences"), c.complaints.Open(s, "complaints"),
		c.postedBy.Open(state, "complaints"), c.noticesTo.Open(state, "complaint-notices"),
		c.toldAdmin.Open(state, "complaint-piles"), c.reportedBy.Open(state, "servers-reports"))
}

// Run keeps the counts up to date until ctx ends.
func (c *Contacts) Run(ctx context.Context) {
	c.countDue.Repeat(ctx, func() time.Duration {
		if err := c.state.Change(ctx, c.Count); err != nil && ctx.Err() == nil {
			c.state.Log.Error("cannot bring the counts of first contacts up to date; will keep trying", "cause", err)
		}
		return c.state.Settings().Contacts.CountEvery.Duration
	})
}

// CountSoon has the counts made again once a transaction is committed.
func (c *Contacts) CountSoon(tx *local.Tx) { tx.After(c.countDue.Raise) }

// A pairKey says who contacted whom, without either address.
type pairKey struct {
	Sender    signing.Key    `json:"sender"`
	Recipient trust.Reporter `json:"recipient"`
}

// A pair is one first contact.
type pair struct {
	// Domain is the sender's.
	Domain trust.Subject `json:"domain"`
	At     signing.Time  `json:"at"`
	// Stopped ones were never delivered, so they could draw no complaint and are not counted.
	Stopped bool `json:"stopped,omitempty"`
	// Complainant is the person or the group for whom the recipient's report counted.
	Complainant trust.Reporter `json:"complainant,omitempty"`
}

func (c *Contacts) pairOf(sender, recipient trust.Subject) pairKey {
	return pairKey{sender.Key(), c.state.Reports.Author(recipient)}
}

// Take counts each pair of sender and recipient once, however often it comes.
func (c *Contacts) Take(tx *local.Tx, contacts []xmppdata.FirstContact) {
	pairs := c.pairs.In(tx)
	for _, contact := range contacts {
		key := c.pairOf(contact.Sender, contact.Recipient)
		p := pair{Domain: contact.Sender.Domain(), At: signing.At(tx.Now), Stopped: contact.Handling != xmppdata.Passed}
		old, known := pairs.Get(key)
		repeated := known && (p.Stopped || !old.Stopped)
		if contact.Handling == xmppdata.Limited || repeated || isAnonymous(tx, contact.Recipient) {
			continue
		}
		if p.Stopped {
			c.noteStopped(tx, contact.Recipient)
		}
		if known || pairs.Len() < maxPairs {
			pairs.Put(key, p)
		}
	}
}

// isAnonymous finds the recipients whose complaints would not count, so that their silence does not either.
func isAnonymous(tx *local.Tx, recipient trust.Subject) bool {
	account, _ := tx.Account(recipient)
	affiliation := account.Affiliation(tx.Settings())
	return affiliation != nil && affiliation.Type == signing.Anonymous
}

// TakeCensus notes as acquaintances those who share presence with the server's accounts.
func (c *Contacts) TakeCensus(tx *local.Tx, census xmppdata.Census) {
	for _, account := range census.Accounts {
		if account.Ties == nil {
			continue
		}
		for _, contact := range account.Ties.Contacts {
			if contact.IsAccount() {
				tx.Acquaint(contact.Ref(), tx.Now, tx.Now)
			}
		}
	}
	tx.After(c.screensDue.Raise)
}

// Last gives the time of the last first contact that was delivered from a sender, or from any of a domain's accounts.
func (c *Contacts) Last(sender, recipient trust.Subject) time.Time {
	wanted := c.pairOf(sender, recipient)
	var last signing.Time
	if sender.IsAccount() {
		if p, _ := c.pairs.Get(wanted); !p.Stopped {
			last = p.At
		}
		return last.UTC()
	}
	for key, p := range c.pairs.Rows() {
		if key.Recipient == wanted.Recipient && p.Domain == sender && !p.Stopped {
			last = max(last, p.At)
		}
	}
	return last.UTC()
}

// Retract deletes a subject's first contacts, or a domain's accounts'.
func (c *Contacts) Retract(tx *local.Tx, ref trust.Ref) {
	sentBy := func(key pairKey, p pair) bool { return key.Sender == ref.Key || p.Domain == ref.Subject }
	c.pairs.In(tx).DeleteFunc(sentBy)
	c.CountSoon(tx)
}

// Erase deletes a person's first contacts, in both directions, and what [Contacts.Forget] does.
func (c *Contacts) Erase(tx *local.Tx, person trust.Subject) {
	own := c.pairOf(person, person)
	c.pairs.In(tx).DeleteFunc(func(key pairKey, _ pair) bool {
		return key.Sender == own.Sender || key.Recipient == own.Recipient
	})
	c.Forget(tx, person, true) // If the account lives on, the next census brings it back.
}

// Disclose adds what [Contacts.Erase] would delete. It does not say which first contact drew a complaint.
func (c *Contacts) Disclose(f *disclosure.File) {
	own := c.pairOf(f.Person, f.Person)
	for key, p := range c.pairs.Rows() {
		if key.Sender == own.Sender {
			f.Add("first contact by them", p.At.UTC(), "stopped", p.Stopped)
		} else if key.Recipient == own.Recipient {
			f.Add("first contact to them", p.At.UTC(), "stopped", p.Stopped, "they complained", p.Complainant != "")
		}
	}
	if p, has := c.preferences.Get(own.Sender); has {
		f.Add("preferences", time.Time{}, "lowest score", p.LowestScore, "demand release", p.DemandRelease,
			"show score", p.ShowScore, "release refused", p.Withhold, "first contacts stopped", p.Stopped)
	}
	complaints, _ := c.complaints.Get(f.Person)
	for _, posted := range complaints {
		f.AddTelling("complaint from another server", posted.At, "server", posted.Server, "category", posted.Category)
	}
}

// Forget deletes an account's preferences and the complaints about it. If it
// may return, its refusal of release stays, under its hash alone.
func (c *Contacts) Forget(tx *local.Tx, account trust.Subject, mayReturn bool) {
	c.complaints.In(tx).Delete(account)
	var left admin.Preferred
	left.Withhold = mayReturn && c.Preferences(tx, account.Key()).Withhold
	c.putPreferences(tx, account.Key(), left)
}
