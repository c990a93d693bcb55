package console_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

// card has the port that the node was given.
func (r *rig) card() signing.Card {
	status := call(r, admin.GetStatus, admin.None{})
	status.Card.Addresses = status.Listen
	return status.Card
}

func (r *rig) id() string { return r.card().ID.String() }

func pair(a, b *rig) {
	call(a, admin.AddBuddy, admin.AddBuddyRequest{Card: b.card()})
	call(b, admin.AddBuddy, admin.AddBuddyRequest{Card: a.card()})
}

func (r *rig) await(what string, holds func() bool) {
	r.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("gave up waiting until %s", what)
		}
	}
}

// hears has another node rate a subject, and waits until that counts here.
func (r *rig) hears(from *rig, subject string) {
	r.Helper()
	call(from, admin.Rate, admin.RateRequest{Subject: subject, Score: -100})
	r.await("the rating of "+subject+" counts", func() bool { return call(r, admin.Score, admin.SubjectRequest{Subject: subject}).Score < 0 })
}

func TestAPreviewOfRestoringABuddyHasItsLatestRatings(t *testing.T) {
	a, b := loggedIn(t), startAs(t, "b.example")
	pair(a, b)
	a.hears(b, "spam.example")
	restore := func(level string) reply {
		return a.post("node/set", "id", b.id(), "trust", level, "affiliations", "on", "preview", "1")
	}

	a.post("node/set", "id", b.id(), "trust", "0", "affiliations", "on")
	restore("50").has(http.StatusOK, "None of your own accounts")
	call(b, admin.Rate, admin.RateRequest{Subject: "ann@a.example", Score: -100})
	a.confirm(restore("50").has(http.StatusOK, "It would hit 1 of your own"))
	a.wantVerdict("ann@a.example", trust.Limit)

	a.post("node/distrust", "id", b.id()).has(http.StatusOK, "nothing that it says counts").lacks("link is down", "Down")
	a.get("").has(http.StatusOK).lacks("still count", "is down", "Down")
	call(b, admin.Rate, admin.RateRequest{Subject: "bob@a.example", Score: -100})
	call(a, admin.Rate, admin.RateRequest{Subject: "secret.example", Score: -100})
	preview := a.post("node/undistrust", "id", b.id(), "preview", "1")
	preview.has(http.StatusOK, "It would hit 2 of your own").lacks("incomplete")
	a.wantVerdict("bob@a.example", trust.Accept)
	if told := call(b, admin.ListRatings, admin.Query{Rater: "a.example"}); told.Total > 0 {
		t.Errorf("the preview gave a distrusted node %+v", told.Items)
	}

	// Where the latest cannot be had, old ratings do not pass for them.
	call(b, admin.RemoveBuddy, admin.NodeRequest{Node: "a.example"})
	a.post("node/undistrust", "id", b.id(), "preview", "1").has(http.StatusOK, "incomplete").lacks("None of your own")
}

func TestCardsAndTerms(t *testing.T) {
	a := loggedIn(t)
	card := startAs(t, "b.example").card()
	add := func(text string, more ...string) reply {
		return a.post("buddies/add", append([]string{"form", "add", "card", text, "trust", "50", "affiliations", "on"}, more...)...)
	}
	other := signing.Card{ID: a.card().ID, Domains: []string{"c.example"}}
	add(card.String()+"\n"+other.String()).has(http.StatusUnprocessableEntity, "more than one card")

	mail := "Bo wrote:\n> Here it is:\n> " + card.String() + "\n> Bye"
	preview := add(mail, "trust", "80", "private", "on", "preview", "1").has(http.StatusOK, "That you trust it is private")
	a.confirm(preview, "cancel").has(http.StatusOK, "Nothing was changed", mail, `value="80"`, "No buddies yet")
	a.confirm(preview).has(http.StatusOK, "now a buddy")

	gone := httptest.NewServer(nil)
	gone.Close()
	card.Addresses = []string{"/ip4/127.0.0.1/tcp/" + strings.TrimPrefix(gone.URL, "http://127.0.0.1:")}
	preview = add(card.String(), "preview", "1").has(http.StatusOK, "It is dialled at /ip4", "its terms stay")
	a.confirm(preview).has(http.StatusOK, "Took the card")
	if b := call(a, admin.ListBuddies, admin.None{})[0]; b.Trust != 80 || !b.Private || !slices.Equal(b.Addresses, card.Addresses) {
		t.Errorf("after its card came again, the buddy is %+v", b)
	}
	a.await("the link has failed", func() bool {
		return strings.Contains(call(a, admin.ListBuddies, admin.None{})[0].Link.Trouble, "connection refused")
	})
	a.get("node?id="+card.ID.String()).has(http.StatusOK, "The link is down", "connection refused").lacks("dial tcp", "connect:")

	a.post("node/set", "id", card.ID.String(), "trust", "80", "preview", "1").
		has(http.StatusOK, "That you trust it is published", "It does not see your accounts'").lacks("It has trust")
}

func TestRemovingABuddySaysWhetherItStillCounts(t *testing.T) {
	a, b, c := loggedIn(t), startAs(t, "b.example"), startAs(t, "c.example")
	pair(a, b)
	pair(b, c)
	a.hears(c, "spam.example")
	pair(a, c)
	const kept = "still count, with weight 0.25, because b.example endorses it"
	a.confirm(a.post("node/remove", "id", c.id(), "preview", "1").has(http.StatusOK, kept)).has(http.StatusOK, kept, "Distrust…")
	if page := a.post("node/remove", "id", b.id()).has(http.StatusOK, "no longer count"); strings.Contains(page.html, "still count") {
		t.Error("a buddy that nobody endorses is said to count")
	}
}
