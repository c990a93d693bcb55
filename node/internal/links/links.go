// Package links keeps the links that third parties offer about the node's own accounts,
// until each user says yes or no.
package links

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"hearsay/node/admin"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/outbox"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// offerLifetime is how long a link waits for the user's yes.
	offerLifetime = 14 * 24 * time.Hour
	// maxOffered bounds the accounts, which need not exist, that have offers.
	maxOffered = 50_000
	// offersPerAccount bounds the times in a day that a user is asked,
	// and offersPerProvider those that one provider can ask.
	offersPerAccount, offersPerProvider = 5, 1000
)

// An offer is a link with where it came from. It stays after the user's yes, so that its provider can withdraw it.
type offer struct {
	Link signing.Link  `json:"link"`
	From trust.Subject `json:"from"`
	// Lapses is when the offer is dropped. After a yes, that is when the link expires.
	Lapses time.Time `json:"lapses"`
}

func linkID(link signing.Link) string { return hex.EncodeToString(link.Signature[:8]) }

func (o offer) is(link signing.Link) bool { return bytes.Equal(o.Link.Signature, link.Signature) }

func holds(offers []offer, link signing.Link) bool {
	return slices.ContainsFunc(offers, func(o offer) bool { return o.is(link) })
}

// Links is safe for concurrent use.
type Links struct {
	state  *local.State
	outbox *outbox.Outbox
	// shuns reports whether a key is a distrusted node's, or has been replaced.
	shuns  func(signing.Certificate) bool
	offers store.Table[trust.Subject, []offer]

	offeredBy, offeredTo local.Quota
}

// Open loads the offers.
func Open(state *local.State, out *outbox.Outbox, shuns func(signing.Certificate) bool) (*Links, error) {
	ls := &Links{state: state, outbox: out, shuns: shuns}
	return ls, errors.Join(ls.offers.Open(state.Store, "link-offers"),
		ls.offeredBy.Open(state, "links-from"), ls.offeredTo.Open(state, "links-to"))
}

// List gives an account's links, those that await its yes included.
func (ls *Links) List(subject trust.Subject) []admin.LinkOffer {
	account, _ := ls.state.Account(subject)
	list := []admin.LinkOffer{}
	for _, o := range ls.offersTo(subject) {
		list = append(list, admin.LinkOffer{
			ID: linkID(o.Link), Account: subject, URL: o.Link.URL, Expires: o.Link.Expires.UTC(),
			Signer: o.Link.Provider.Root, From: o.From, Accepted: slices.ContainsFunc(account.Links, o.is),
		})
	}
	return list
}

// offersTo gives a copy of an account's offers, with any links that came back from a buddy without theirs.
func (ls *Links) offersTo(subject trust.Subject) []offer {
	stored, _ := ls.offers.Get(subject)
	offers := slices.Clone(stored)
	account, _ := ls.state.Account(subject)
	for _, link := range account.Links {
		if !holds(stored, link) {
			offers = append(offers, offer{Link: link, Lapses: link.Expires.UTC()})
		}
	}
	return offers
}

// The URL stays out of the message: from this address it would look recommended.
const offerNotice = " offers a link about you, to be shown with your score. Nothing is published " +
	`unless you accept it. Answer "links" to see it.`

// Take keeps a link whose signature has been checked, and asks the user.
func (ls *Links) Take(tx *local.Tx, account, from trust.Subject, link signing.Link) error {
	offers := ls.offersTo(account)
	if err := ls.check(from, link); err != nil || holds(offers, link) {
		return err
	}
	full := len(offers) >= 2*signing.MaxLinks || len(offers) == 0 && ls.offers.Len() >= maxOffered
	if full || !ls.offeredBy.Take(tx, from, offersPerProvider) ||
		!ls.offeredTo.Take(tx, account, offersPerAccount) {
		return xmppbridge.Deferral("too many links are on offer; try again in a few days")
	}
	lapses := min(link.Expires, signing.At(tx.Now.Add(offerLifetime))).UTC()
	ls.offers.In(tx).Put(account, append(offers, offer{link, from, lapses}))
	ls.outbox.Tell(tx, "link "+linkID(link), account, from.String()+offerNotice)
	return nil
}

func (ls *Links) check(from trust.Subject, link signing.Link) error {
	// A node's address is a subdomain of the domain that gets rated.
	_, above, _ := strings.Cut(from.String(), ".")
	parent, _ := trust.ParseDomain(above)
	accused := func(s trust.Subject) bool {
		return !s.IsZero() && ls.state.Verdicts.Answer(verdicts.ForAnyone, s.Ref()).Verdict != trust.Accept
	}
	switch {
	case link.Expires <= signing.At(ls.state.Now()):
		return xmppbridge.Refusal("the link has expired")
	case strings.ContainsFunc(link.URL, func(r rune) bool { return !unicode.IsPrint(r) || r == ' ' }):
		return xmppbridge.Refusal("the URL has a space or an invisible character; write it with percent escapes")
	case ls.shuns(link.Provider), accused(from), accused(parent):
		return xmppbridge.Refusal("this server takes no links from that provider")
	}
	return nil
}

var errNoSuchLink = xmppbridge.Refusal("the account has no such link")

// Accept publishes a link, in place of an earlier one from the same provider to the same URL.
func (ls *Links) Accept(tx *local.Tx, subject trust.Subject, id string) error {
	offers := ls.offersTo(subject)
	i := slices.IndexFunc(offers, func(o offer) bool { return linkID(o.Link) == id && o.Lapses.After(tx.Now) })
	if i < 0 {
		return errNoSuchLink
	}
	accepted := offers[i]
	accepted.Lapses = accepted.Link.Expires.UTC()
	replaced := func(l signing.Link) bool {
		return l.Provider.Root == accepted.Link.Provider.Root && l.URL == accepted.Link.URL
	}
	account, _ := tx.Account(subject)
	links := append(store.Without(account.Links, replaced), accepted.Link)
	if len(links) > signing.MaxLinks {
		return xmppbridge.Refusal(fmt.Sprintf("an account shows at most %d links; remove one first", signing.MaxLinks))
	}
	offers = slices.DeleteFunc(offers, func(o offer) bool { return replaced(o.Link) })
	ls.offers.In(tx).Put(subject, append(offers, accepted))
	return tx.EditAccount(subject, func(a *local.Account) { a.Links = links })
}

// Remove drops the offers that match, and retracts those that were published.
func (ls *Links) Remove(tx *local.Tx, subject trust.Subject, match func(admin.LinkOffer) bool) error {
	offers := ls.offersTo(subject)
	kept := store.Without(offers, func(o offer) bool {
		return match(admin.LinkOffer{ID: linkID(o.Link), URL: o.Link.URL, From: o.From})
	})
	if len(kept) == len(offers) {
		return errNoSuchLink
	}
	ls.offers.In(tx).PutIf(len(kept) > 0, subject, kept)
	return tx.EditAccount(subject, func(a *local.Account) {
		a.Links = store.Without(a.Links, func(l signing.Link) bool { return !holds(kept, l) })
	})
}

// Forget drops an account's offers. Its published links go with the account.
func (ls *Links) Forget(tx *local.Tx, account trust.Subject) { ls.offers.In(tx).Delete(account) }

// Erase drops a person's offers, and the others' that name them. A link is signed, so it cannot be edited.
func (ls *Links) Erase(tx *local.Tx, r redact.Redactor) {
	ls.Forget(tx, r.Person)
	store.PruneLists(ls.offers.In(tx), func(o offer) bool { return o.From == r.Person || r.Finds(o.Link.URL) })
}

// Disclose adds what [Links.Erase] would delete.
func (ls *Links) Disclose(f *disclosure.File) {
	for _, l := range ls.List(f.Person) {
		f.Add("link", time.Time{}, "url", l.URL, "from", l.From, "accepted", l.Accepted, "expires", l.Expires)
	}
	for account, offers := range ls.offers.Rows() {
		for _, o := range offers {
			if account != f.Person && (o.From == f.Person || f.Finds(o.Link.URL)) {
				f.Add("another account's link, from them or naming them", time.Time{}, "expires", o.Link.Expires)
			}
		}
	}
}

// Tidy drops the offers that have lapsed.
func (ls *Links) Tidy(tx *local.Tx) {
	store.PruneLists(ls.offers.In(tx), func(o offer) bool { return !o.Lapses.After(tx.Now) })
}

// Redate keeps the age of the waiting offers that a shift covers.
func (ls *Links) Redate(tx *local.Tx, shift clock.Shift) {
	ls.offers.In(tx).EditFunc(func(offers *[]offer) (moved bool) {
		*offers = slices.Clone(*offers)
		for i, o := range *offers {
			if shift.Covers(signing.At(o.Lapses.Add(-offerLifetime))) {
				(*offers)[i].Lapses = min(o.Link.Expires, shift.Move(signing.At(o.Lapses))).UTC()
				moved = true
			}
		}
		return moved
	})
}
