package companion

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

// A moodyNode fails once for each of its errors, by the subject of the report.
type moodyNode struct {
	Node
	errs    map[string]error
	counted []string
}

func (n *moodyNode) Report(_ context.Context, r trust.Report) (trust.Receipt, error) {
	err := n.errs[r.Subject.String()]
	if delete(n.errs, r.Subject.String()); err == nil {
		n.counted = append(n.counted, r.Subject.String())
	}
	return trust.Receipt{}, err
}

func TestEachEventIsTakenOnce(t *testing.T) {
	node := &moodyNode{errs: map[string]error{"protected": trust.ErrProtected, "later": errors.New("the disk is full")}}
	c := Serve(xmpptest.New(t).Router, node)
	batch := stanza.New(ns, "events").Add(stanza.New(ns, "from-the-future", "id", "new"))
	for i, jid := range []string{"first", "not an address", "*.wild.example", "protected", "later", "last"} {
		batch.Add(stanza.New(ns, "report", "id", fmt.Sprint(i), "user", "ann", "jid", jid))
	}
	// The module misses every answer, and so sends the same batch each time.
	for _, want := range []string{"5", "7", "7"} {
		taken, err := c.takeEvents(t.Context(), &router.Request{From: router.Sender{Bare: xmpptest.Subject("a.example")}, Payload: batch})
		if err != nil || taken.Attr("count") != want {
			t.Fatalf("got %s and error %v, want a count of %s", taken, err, want)
		}
	}
	if got := strings.Join(node.counted, " "); got != "first later last" {
		t.Errorf("the node counted %q", got)
	}
}

// A pickyNode refuses a whole census for one account, and fails for a while at another.
type pickyNode struct {
	Node
	full  bool
	taken []string
}

func (n *pickyNode) Accounts(_ context.Context, census xmppdata.Census) error {
	var taken []string
	for _, account := range census.Accounts {
		switch name := userOf(account.Address); {
		case name == "refused", account.Created.Year() > 9999:
			return stanza.NotAcceptable
		case name == "later" && n.full:
			return errors.New("the disk is full")
		default:
			taken = append(taken, name)
		}
	}
	n.taken = append(n.taken, taken...)
	return nil
}

func TestABadEventHoldsUpNoOther(t *testing.T) {
	node := &pickyNode{full: true}
	c, batch := Serve(xmpptest.New(t).Router, node), stanza.New(ns, "events")
	for _, event := range []string{"first 1700000000", "misdated 1700000000000", "refused 1", "later 1", "last 1"} {
		user, created, _ := strings.Cut(event, " ")
		batch.Add(stanza.New(ns, "account", "id", user, "user", user, "affiliation", "member", "created", created))
	}
	for _, want := range []string{"3", "5"} {
		taken, err := c.takeEvents(t.Context(), &router.Request{From: router.Sender{Bare: xmpptest.Subject("a.example")}, Payload: batch})
		if err != nil || taken.Attr("count") != want {
			t.Fatalf("got %s and error %v, want a count of %s", taken, err, want)
		}
		node.full = false
	}
	if got := strings.Join(node.taken, " "); got != "first misdated later last" {
		t.Errorf("the node took %q", got)
	}
}
