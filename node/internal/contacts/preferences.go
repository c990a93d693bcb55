package contacts

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/survey"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// screensEvery is how late the server may learn of a contact score from a buddy.
	screensEvery = 2 * time.Second
	// minCleanSample is how many first contacts with no complaint it takes for an account to be
	// screened by its own score. With fewer, one unreported message would lift a spammer above their domain.
	minCleanSample = 10
)

// Preferred gives a user's preferences. Those of an erased person have a refusal of release and no address.
func (c *Contacts) Preferred(account trust.Subject) admin.Preferred {
	p, _ := c.preferences.Get(account.Key())
	return p
}

// Preferences is [Contacts.Preferred] as a transaction will leave them.
func (c *Contacts) Preferences(tx *local.Tx, account signing.Key) admin.Preferred {
	p, _ := c.preferences.In(tx).Get(account)
	return p
}

// Prefer sets a user's preferences.
func (c *Contacts) Prefer(tx *local.Tx, p admin.Preferred) error {
	switch {
	case p.LowestScore < 0 || p.LowestScore > 100:
		return fmt.Errorf("a contact score is from 0 to 100, not %d", p.LowestScore)
	case isAnonymous(tx, p.Account):
		return xmppbridge.Refusal("an anonymous account ends with its session, so it has no preferences")
	}
	c.putPreferences(tx, p.Account.Key(), p)
	c.CountSoon(tx)
	return nil
}

func (c *Contacts) putPreferences(tx *local.Tx, key signing.Key, p admin.Preferred) {
	c.preferences.In(tx).PutIf(p != admin.Preferred{Account: p.Account}, key, p)
	tx.After(c.screensDue.Raise)
}

func (c *Contacts) noteStopped(tx *local.Tx, account trust.Subject) {
	if p, ok := c.preferences.In(tx).Get(account.Key()); ok {
		p.Stopped++
		c.preferences.In(tx).Put(account.Key(), p)
	}
}

// FollowScreens gives update the users' screens and what they go by, now and then until ctx ends.
// One may follow at a time.
func (c *Contacts) FollowScreens(ctx context.Context, update func([]xmppdata.Screen, []xmppdata.Sender)) {
	c.screensDue.Repeat(ctx, func() time.Duration {
		screens := c.screens()
		update(screens, c.senders(screens))
		return screensEvery
	})
}

func (c *Contacts) screens() (screens []xmppdata.Screen) {
	for _, p := range c.preferences.Rows() {
		if p.LowestScore > 0 || p.DemandRelease || p.ShowScore {
			screens = append(screens, xmppdata.Screen{
				Account: p.Account, LowestScore: p.LowestScore, DemandRelease: p.DemandRelease, ShowScore: p.ShowScore,
			})
		}
	}
	return screens
}

// senders gathers only what some screen has a use for.
func (c *Contacts) senders(screens []xmppdata.Screen) []xmppdata.Sender {
	senders := map[signing.Key]xmppdata.Sender{}
	if slices.ContainsFunc(screens, func(s xmppdata.Screen) bool { return s.LowestScore > 0 || s.ShowScore }) {
		now := signing.At(c.state.Now())
		survey.ContactScores(c.state.Verdicts, now, func(ref trust.Ref, contact trust.Contact, ends signing.Time) {
			if ref.Subject.IsDomain() || contact.Complaints > 0 || contact.Requests >= minCleanSample {
				senders[ref.Key] = xmppdata.Sender{Key: ref.Key, Contact: contact, ContactEnds: ends}
			}
		})
	}
	if slices.ContainsFunc(screens, func(s xmppdata.Screen) bool { return s.DemandRelease }) {
		for _, key := range c.released() {
			sender := senders[key]
			sender.Key, sender.Release = key, xmppdata.Released
			senders[key] = sender
		}
	}
	return slices.Collect(maps.Values(senders))
}

// released lists the accounts whose home has given this node their affiliation, and its own that do not refuse.
func (c *Contacts) released() []signing.Key {
	keys := c.state.Verdicts.Affiliated()
	for key, account := range c.state.Accounts() {
		if !account.Withheld && account.Affiliation(c.state.Settings()) != nil {
			keys = append(keys, key)
		}
	}
	return keys
}
