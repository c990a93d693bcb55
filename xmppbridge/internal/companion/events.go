package companion

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/raa"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// noticeWindow is how old a first contact may be for its recipient to be shown the
// sender's score. After an outage, a heap of late notices would only confuse.
const noticeWindow = time.Hour

// intake makes events and censuses reach the node one at a time.
type intake struct {
	sync.Mutex
	// overtaking has the accounts that changed while a census was being taken. It is nil when none is.
	overtaking map[trust.Subject]xmppdata.Account
	// lastTaken has the ID of each host's newest event that the node has. A module that
	// missed the answer sends its batch again.
	lastTaken map[trust.Subject]string
}

// takeEvents hands a batch to the node, and tells the module how many of its events
// are dealt with. Those that make no sense or are refused are, since they would hold up the rest for ever.
// After any other error, such as a full disk's, the module keeps the event.
func (c *Companion) takeEvents(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	c.intake.Lock()
	defer c.intake.Unlock()
	host, events := req.From.Bare, req.Payload.Children
	last, known := c.intake.lastTaken[host]
	taken := 1 + slices.IndexFunc(events, func(e *stanza.Element) bool { return known && e.Attr("id") == last })
	for taken < len(events) {
		n, err := c.takeNext(ctx, host, events[taken:])
		if stanza.AsError(err) != nil && n > 1 { // The node may have refused a whole run for one of them.
			n, err = c.takeNext(ctx, host, events[taken:][:1])
		}
		if stanza.AsError(err) != nil {
			c.router.Log.Debug("skipped an event that the node refuses", "kind", events[taken].Name, "error", err)
			err = nil
		}
		if err != nil && taken == 0 {
			return nil, err
		} else if err != nil {
			break // The module sends the rest again, and then hears of the error.
		}
		taken += n
		c.intake.lastTaken[host] = events[taken-1].Attr("id")
	}
	return stanza.New(ns, "taken", "count", strconv.Itoa(taken)), nil
}

// takeNext takes the first event, and any after it that the node can store in the same write.
func (c *Companion) takeNext(ctx context.Context, host trust.Subject, events []*stanza.Element) (int, error) {
	run := 1
	for run < len(events) && events[run].Name == events[0].Name {
		run++
	}
	switch events[0].Name {
	case "report":
		return 1, c.takeReport(ctx, host, events[0])
	case "unblock":
		return 1, c.takeUnblock(ctx, host, events[0])
	case "ban", "unban":
		return 1, c.takeBan(ctx, events[0])
	case "answer":
		c.takeAnswers(events[:run])
		return run, nil
	case "account":
		return run, c.takeAccounts(ctx, host, events[:run])
	case "contact":
		return run, c.takeContacts(ctx, events[:run])
	default:
		return 1, nil
	}
}

func (c *Companion) takeAccounts(ctx context.Context, host trust.Subject, events []*stanza.Element) error {
	census := xmppdata.Census{Host: host}
	for _, e := range events {
		account, ok := readAccount(host, e)
		if !ok {
			continue
		}
		census.Accounts = append(census.Accounts, account)
		if c.intake.overtaking != nil {
			c.intake.overtaking[account.Address] = account
		}
	}
	return c.node.Accounts(ctx, census)
}

func readAccount(host trust.Subject, e *stanza.Element) (xmppdata.Account, bool) {
	account := xmppdata.Account{Address: accountOn(host, e.Attr("user")), Deleted: e.Attr("deleted") == "true"}
	var err error
	if !account.Deleted {
		account.Affiliation, err = signing.ParseAffiliationType(e.Attr("affiliation"))
		account.Created = unixTime(e.Attr("created"))
	}
	return account, err == nil && !account.Address.IsZero()
}

func (c *Companion) takeContacts(ctx context.Context, events []*stanza.Element) error {
	var contacts []xmppdata.FirstContact
	for _, e := range events {
		sender := c.router.Identify(e.Attr("from"))
		contact := xmppdata.FirstContact{
			ID: e.Attr("id"), At: unixTime(e.Attr("at")),
			Kind: xmppdata.StanzaKind(e.Attr("kind")), Handling: xmppdata.Handling(e.Attr("outcome")),
			Sender: sender.Bare, Recipient: c.addressIn(e, "to"),
		}
		c.noteClaim(sender, contact.Kind, e.Child(raa.NS, "info"))
		if !contact.Sender.IsZero() && !contact.Recipient.IsZero() && contact.Kind != xmppdata.DirectedPresence {
			contacts = append(contacts, contact)
		}
	}
	if len(contacts) == 0 {
		return nil
	}
	if err := c.node.FirstContacts(ctx, contacts); err != nil {
		return err
	}
	for _, contact := range contacts {
		c.showScore(ctx, contact)
	}
	return nil
}

// showScore tells a user who asked for it about a new sender. It is a message of its
// own because every client shows one, and an encrypted message cannot be added to.
func (c *Companion) showScore(ctx context.Context, contact xmppdata.FirstContact) {
	screen := c.screens.get(contact.Recipient.Key())
	wanted := len(screen) > 0 && screen[2] == "true"
	if !wanted || contact.Handling != xmppdata.Passed || c.router.Now().Sub(contact.At) > noticeWindow {
		return
	}
	standing := "They have no contact score yet."
	if row := c.senders.get(contact.Sender.Key()); len(row) > 0 && row[0] != absent {
		standing = fmt.Sprintf("Their contact score is %s out of 100, on %s first contacts.", row[0], row[2])
	} else if row := c.senders.get(contact.Sender.Domain().Key()); len(row) > 0 && row[0] != absent {
		standing = fmt.Sprintf("They have no contact score of their own. "+
			"Their server's is %s out of 100, on %s first contacts.", row[0], row[2])
	}
	text := fmt.Sprintf("%s has contacted you for the first time. %s "+
		"To complain, block and report them in your app, or answer: report %[1]s", contact.Sender, standing)
	if err := c.router.Chat(ctx, contact.Recipient.String(), text); err != nil {
		c.router.Log.Debug("could not show a sender's score", "error", err)
	}
}

// accountOn gives the account with a user name, or zero if that is no name.
func accountOn(host trust.Subject, user string) trust.Subject {
	account, err := trust.ParseAccount(user + "@" + host.String())
	if err != nil || account.Domain() != host {
		return trust.Subject{}
	}
	return account
}

func userOf(account trust.Subject) string {
	user, _, _ := strings.Cut(account.String(), "@")
	return user
}

// unixTime reads seconds since 1970, up to the year 9999. Anything else gives the zero time.
func unixTime(text string) time.Time {
	seconds, err := strconv.ParseInt(text, 10, 64)
	const year10000 = 253402300800
	if err != nil || seconds <= 0 || seconds >= year10000 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
