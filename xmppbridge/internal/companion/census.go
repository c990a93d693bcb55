package companion

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// censusInterval bounds how late a roster, a room or a change of admins is noticed.
	// New and deleted accounts come as events.
	censusInterval = time.Hour
	// censusPage is how many accounts or rooms the server loads at a time, between other work.
	censusPage = 50
)

// keepCensus takes a census after each greeting, and then from time to time.
func (c *Companion) keepCensus(ctx context.Context) {
	var next <-chan time.Time
	for {
		select {
		case <-c.greeted:
		case <-next:
		case <-ctx.Done():
			return
		}
		next = time.After(censusInterval)
		for _, m := range c.present() {
			if err := c.takeCensus(ctx, m); err != nil && ctx.Err() == nil {
				c.router.Log.Warn("could not list the server's accounts", "host", m.host, "error", err)
			}
		}
	}
}

func (c *Companion) takeCensus(ctx context.Context, m module) error {
	c.intake.Lock()
	c.intake.overtaking = map[trust.Subject]xmppdata.Account{}
	c.intake.Unlock()
	accounts, err := c.countAccounts(ctx, m)

	c.intake.Lock()
	defer c.intake.Unlock()
	overtaking := c.intake.overtaking
	c.intake.overtaking = nil
	if err != nil {
		return err
	}
	// A server that cannot list its accounts, as with some external logins, says that it has none.
	whole := len(accounts) > 0 || m.anonymous
	for address, account := range overtaking {
		account.Ties = accounts[address].Ties
		if account.Deleted {
			delete(accounts, address)
		} else if address.Domain() == m.host {
			accounts[address] = account
		}
	}
	census := xmppdata.Census{Host: m.host, Anonymous: m.anonymous, Whole: whole}
	census.Accounts = slices.Collect(maps.Values(accounts))
	return c.node.Accounts(ctx, census)
}

func (c *Companion) countAccounts(ctx context.Context, m module) (map[trust.Subject]xmppdata.Account, error) {
	accounts := map[trust.Subject]xmppdata.Account{}
	err := c.describeAll(ctx, m, "accounts", func(e *stanza.Element) {
		if account, ok := readAccount(m.host, e); ok && !account.Deleted {
			account.Ties = &xmppdata.Ties{Contacts: c.subjects(e.Content())}
			accounts[account.Address] = account
		}
	})
	if err != nil {
		return nil, err
	}
	return accounts, c.describeAll(ctx, m, "rooms", func(e *stanza.Element) {
		room := c.router.Identify(e.Attr("jid")).Bare
		if ties := accounts[accountOn(m.host, e.Attr("user"))].Ties; ties != nil && !room.IsZero() {
			addRoom(ties, room, e.Attr("affiliation"))
		}
	})
}

func addRoom(t *xmppdata.Ties, room trust.Subject, affiliation string) {
	switch affiliation {
	case "owner":
		t.RoomsOwned = append(t.RoomsOwned, room)
	case "admin":
		t.RoomsAdministered = append(t.RoomsAdministered, room)
	case "outcast":
		t.RoomsBanned = append(t.RoomsBanned, room)
	}
}

// describeAll asks for the names of all accounts or rooms, and then about each, a page at a time.
func (c *Companion) describeAll(ctx context.Context, m module, what string, each func(*stanza.Element)) error {
	names, err := c.router.Ask(ctx, router.Get, m.address, stanza.New(ns, "list", "of", what))
	if err != nil {
		return fmt.Errorf("listing %s: %w", what, err)
	}
	for page := range slices.Chunk(strings.Fields(names.Content()), censusPage) {
		question := stanza.New(ns, "describe", "of", what).SetText(strings.Join(page, " "))
		described, err := c.router.Ask(ctx, router.Get, m.address, question)
		if err != nil {
			return fmt.Errorf("reading %s: %w", what, err)
		}
		if described != nil {
			for _, e := range described.Children {
				each(e)
			}
		}
	}
	return nil
}

// subjects reads addresses with spaces between them.
func (c *Companion) subjects(text string) []trust.Subject {
	var subjects []trust.Subject
	for address := range strings.FieldsSeq(text) {
		if s := c.router.Identify(address).Bare; !s.IsZero() {
			subjects = append(subjects, s)
		}
	}
	return subjects
}
