package console

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
)

var buddiesPage = pageOf("buddies", "buddies", func(v *visit) admin.TrackRecords {
	return ask(v, admin.GetTrackRecords, admin.None{})
})

// node finds the node that the request names.
func (v *visit) node(nodes []admin.Node) admin.Node {
	for _, n := range nodes {
		if n.ID.String() == v.text("id") {
			return n
		}
	}
	v.fail(admin.Hint(errors.New("that node is not in the trust web"), "it may have lost its last endorsement"))
	return admin.Node{}
}

type nodeDetails struct {
	admin.Node
	// Terms are given for a buddy.
	Terms    *admin.Buddy
	Record   admin.TrackRecord
	Compared time.Time
	Via      []admin.Node
	// Given and Received are its endorsements, highest first.
	Given, Received []endorsement
}

// An endorsement is a level of trust, and the node at its other end.
type endorsement struct {
	admin.Node
	Trust int
}

var nodePage = pageOf("node", "buddies", func(v *visit) nodeDetails {
	nodes, records := ask(v, admin.ListNodes, admin.None{}), ask(v, admin.GetTrackRecords, admin.None{})
	n := v.node(nodes)
	data := nodeDetails{
		Node: n, Record: records.Nodes[n.ID], Compared: records.Compared, Via: make([]admin.Node, len(n.Path)),
	}
	if at := slices.IndexFunc(v.status.Buddies, func(b admin.Buddy) bool { return b.ID == n.ID }); at >= 0 {
		data.Terms = &v.status.Buddies[at]
	}
	for _, other := range nodes {
		if at := slices.Index(n.Path, other.ID); at >= 0 {
			data.Via[at] = other
		}
		if level, ok := n.Endorses[other.ID]; ok {
			data.Given = append(data.Given, endorsement{other, level})
		}
		if level, ok := other.Endorses[n.ID]; ok {
			data.Received = append(data.Received, endorsement{other, level})
		}
	}
	for _, list := range [][]endorsement{data.Given, data.Received} {
		slices.SortStableFunc(list, func(a, b endorsement) int { return cmp.Compare(b.Trust, a.Trust) })
	}
	return data
})

// terms reads a form that has all of them.
func (v *visit) terms() admin.BuddyTerms {
	return admin.BuddyTerms{
		Trust: new(v.number("trust")), Decisive: new(v.checked("decisive")), Private: new(v.checked("private")),
		Affiliations: new(v.checked("affiliations")),
	}
}

func (v *visit) nodeRequest() admin.NodeRequest {
	return admin.NodeRequest{Node: v.text("id"), DryRun: v.dryRun()}
}

// nameOf is [admin.Buddy.Name] for an operation's result, which is blank after a failure.
func nameOf(change admin.BuddyChange) string {
	if len(change.Domains) == 0 {
		return ""
	}
	return change.Name()
}

func termsOf(level int, decisive bool) string {
	if decisive {
		return fmt.Sprintf("trust %d, decisive", level)
	}
	return fmt.Sprintf("trust %d", level)
}

func addBuddy(v *visit) result {
	card, err := signing.ParseCard(v.text("card"))
	v.fail(admin.Hint(err, "paste the whole line that `hearsay id` prints on the other server"))
	isItsCard := func(b admin.Buddy) bool { return b.ID == card.ID }
	if slices.ContainsFunc(ask(v, admin.ListBuddies, admin.None{}), isItsCard) {
		return renewCard(v, card)
	}
	b := ask(v, admin.AddBuddy, admin.AddBuddyRequest{Card: card, BuddyTerms: v.terms(), DryRun: v.dryRun()})
	return result{
		said:     nameOf(b) + " is now a buddy. The link comes up once its admin has added your card too.",
		next:     href("buddies"),
		proposal: "Add " + strings.Join(card.Domains, ", ") + " at " + termsOf(b.Trust, b.Decisive),
		button:   "Add buddy", preview: b.Preview, effects: b.Effects(),
	}
}

// renewCard ignores the form's terms, which are those that it offers for a new buddy.
func renewCard(v *visit, card signing.Card) result {
	const kept = "It was a buddy already, so its terms stay as they are."
	b := ask(v, admin.AddBuddy, admin.AddBuddyRequest{Card: card, DryRun: v.dryRun()})
	return result{
		said: "Took the card of " + nameOf(b) + ". " + kept, next: href("node", "id", b.ID.String()),
		proposal: "Take the card of " + nameOf(b), button: "Take the card", preview: b.Preview,
		effects: append(b.Effects(), kept),
	}
}

func setBuddy(v *visit) result {
	b := ask(v, admin.SetBuddy, admin.SetBuddyRequest{NodeRequest: v.nodeRequest(), BuddyTerms: v.terms()})
	return result{
		said: "Saved. The new terms apply to its past ratings too.", next: href("node", "id", b.ID.String()),
		proposal: "Change the terms of " + nameOf(b), button: "Save", preview: b.Preview, effects: b.Effects(),
	}
}

func removeBuddy(v *visit) result {
	b := ask(v, admin.RemoveBuddy, v.nodeRequest())
	o := result{
		said: nameOf(b) + " is no longer a buddy. " + strings.Join(b.Effects(), " "), next: href("buddies"),
		proposal: "Remove " + nameOf(b), button: "Remove buddy", preview: b.Preview, effects: b.Effects(),
	}
	if b.Endorser != "" {
		o.next = href("node", "id", b.ID.String()) // It can be distrusted there.
	}
	return o
}

func distrust(v *visit) result {
	n := ask(v, admin.Distrust, v.nodeRequest())
	return result{
		said: n.Name + " is distrusted, and has no weight.", next: href("node", "id", n.ID.String()),
		proposal: "Distrust " + n.Name, button: "Distrust", preview: n.Preview,
	}
}

func undistrust(v *visit) result {
	n := ask(v, admin.Undistrust, v.nodeRequest())
	return result{
		said: n.Name + " is no longer distrusted.", next: href("web"), proposal: "Stop distrusting " + n.Name,
		button: "Stop distrusting", preview: n.Preview,
	}
}
