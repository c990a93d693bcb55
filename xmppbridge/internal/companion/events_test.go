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
