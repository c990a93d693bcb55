package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// nodes are the operations on buddies and other nodes.
type nodes struct {
	*parts.Parts
	// trying lets one dry run fetch feeds at a time.
	trying *sync.Mutex
}

func (o nodes) serve(to *admin.Operations) {
	admin.AddBuddy.Handle(to, o.addBuddy)
	admin.SetBuddy.Handle(to, o.setBuddy)
	admin.RemoveBuddy.Handle(to, o.removeBuddy)
	admin.ListBuddies.Handle(to, o.listBuddies)
	admin.AskBuddy.Handle(to, o.askBuddy)
	admin.ApproveBuddy.Handle(to, o.approveBuddy)
	admin.PreviewBuddy.Handle(to, o.previewBuddy)
	admin.DeclineBuddy.Handle(to, o.declineBuddy)
	admin.ListBuddyRequests.Handle(to, o.listBuddyRequests)
	admin.Distrust.Handle(to, o.distrust)
	admin.Undistrust.Handle(to, o.undistrust)
	admin.ListNodes.Handle(to, o.listNodes)
	admin.GetTrackRecords.Handle(to, o.trackRecords)
}

var errNoSuchNode = errors.New("no such node")

// findNode finds a node by its ID, the start of its ID, its card or a domain.
func findNode(vs *verdicts.Verdicts, text string) (id signing.NodeID, err error) {
	if id, err := signing.ParseNodeID(text); err == nil {
		return id, nil
	}
	if card, err := signing.ParseCard(text); err == nil {
		return card.ID, nil
	}
	v := vs.View()
	domain, _ := trust.ParseDomain(text) // Text that is no domain matches none.
	if id, pinned := v.Home(domain); pinned {
		return id, nil
	}
	const shortest = 6
	found := slices.DeleteFunc(v.Nodes(), func(id signing.NodeID) bool {
		abbreviated := len(text) >= shortest && strings.HasPrefix(id.String(), strings.ToLower(text))
		return !abbreviated && vs.Node(v, id).Name != domain.String()
	})
	switch len(found) {
	case 0:
		return id, admin.Hint(fmt.Errorf("%w: %.80q", errNoSuchNode, text), "`hearsay nodes` lists them")
	case 1:
		return found[0], nil
	default:
		return id, admin.Hint(fmt.Errorf("%d nodes go by %.80q", len(found), text),
			"give the ID, which `hearsay nodes` shows")
	}
}

func (o nodes) distrust(ctx context.Context, r admin.NodeRequest) (admin.NodeChange, error) {
	return o.changeNode(ctx, r, "distrust", func(tx *local.Tx, node admin.NodeChange) error {
		if node.ID == o.Key.ID() {
			return errors.New("a node cannot distrust itself")
		}
		tx.Distrust(node.ID, node.Name)
		return nil
	})
}

func (o nodes) undistrust(ctx context.Context, r admin.NodeRequest) (admin.NodeChange, error) {
	return o.changeNode(ctx, r, "undistrust", func(tx *local.Tx, node admin.NodeChange) error {
		if !tx.Undistrust(node.ID) {
			return fmt.Errorf("%s is not distrusted", node.Name)
		}
		return nil
	})
}

func (o nodes) changeNode(
	ctx context.Context, r admin.NodeRequest, action string, edit func(*local.Tx, admin.NodeChange) error,
) (result admin.NodeChange, err error) {
	result.Preview, _, err = o.decide(ctx, r.DryRun, func(tx *local.Tx) (err error) {
		if result.ID, err = findNode(o.Verdicts, r.Node); err != nil {
			return err
		}
		result.Name = o.Verdicts.Node(o.Verdicts.View(), result.ID).Name
		tx.Audit(action, result.Name, result.ID.String())
		return edit(tx, result)
	})
	return result, err
}

// listNodes lists the trust web, heaviest first, and the nodes that are kept out of it.
func (o nodes) listNodes(context.Context, admin.None) ([]admin.Node, error) {
	list, v := []admin.Node{}, o.Verdicts.View()
	for _, id := range v.Nodes() {
		list = append(list, o.describeNode(v, id))
	}
	slices.SortStableFunc(list, func(a, b admin.Node) int {
		return cmp.Or(cmp.Compare(b.Weight, a.Weight), strings.Compare(a.Name, b.Name))
	})
	return list, nil
}

func (o nodes) describeNode(v *verdicts.View, id signing.NodeID) admin.Node {
	known := o.Verdicts.Node(v, id)
	maps.DeleteFunc(known.Endorses, func(other signing.NodeID, _ int) bool {
		return other != o.Key.ID() && v.Reached(other) == nil
	})
	node := admin.Node{
		ID: id, Name: known.Name, Endorses: known.Endorses, Distrusted: v.Distrusts(id), Forked: known.Forked,
		Contact: o.Verdicts.Profile(id).Contact, Ratings: o.Verdicts.Ratings(id), Head: o.Feeds.Head(id),
		WithheldBy: known.WithheldBy,
	}
	_, node.Buddy = v.Buddies[id]
	if rater := v.Rater(id); rater != nil {
		node.Weight = rater.Weight
		for _, endorser := range rater.Path {
			node.Path = append(node.Path, endorser.ID)
		}
	}
	return node
}

func (o nodes) trackRecords(context.Context, admin.None) (admin.TrackRecords, error) {
	now, inFavour := signing.At(o.Now()), map[signing.Key]bool{}
	// An allowance outranks a rating, so it comes second. Its opinion is 0.
	for _, ratings := range []*local.Ratings{&o.Local.OwnRatings, &o.Local.Allowed} {
		for key, row := range ratings.Rows() {
			if row.Rating.OpinionExpires > now {
				inFavour[key] = row.Rating.Opinion >= 0
			}
		}
	}
	return o.Survey.TrackRecords(inFavour), nil
}
