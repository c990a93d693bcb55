package sandbox

import (
	"context"

	"hearsay/signing"
)

// readLimit is how many bytes of batches travel together.
const readLimit = 1 << 20

// A feedAt is a feed as one node holds it.
type feedAt struct {
	node *Node
	id   signing.FeedID
}

// Gossip has each node sign what it has found, and carries all new ratings one hop.
func (f *Federation) Gossip(ctx context.Context) error {
	for _, n := range f.nodes {
		if !n.busy {
			continue
		}
		n.busy = false
		if err := n.parts.Feeds.Sign(ctx); err != nil {
			return err
		}
		if head := n.parts.Feeds.Head(n.id()); head != n.offered {
			n.offered, f.news = head, append(f.news, feedAt{n, signing.FeedID{Origin: n.id()}})
		}
	}
	news := f.news
	f.news = nil
	for _, from := range news {
		for _, to := range from.node.buddies {
			if err := f.carry(from, to, to.parts.Feeds.Head(from.id.Origin)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Settle carries batches until no node lacks any, as new links do.
func (f *Federation) Settle() error {
	for moved := true; moved; moved, f.news = len(f.news) > 0, nil {
		for _, to := range f.nodes {
			if err := f.fetchWanted(to); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *Federation) fetchWanted(to *Node) error {
	for _, want := range to.parts.Feeds.Wanted() {
		for _, from := range to.buddies {
			if err := f.carry(feedAt{from, want.ID}, to, want.Head); err != nil {
				return err
			}
		}
	}
	return nil
}

// carry gives a node what it lacks of a feed, if it weighs the origin and its buddy offers that.
func (f *Federation) carry(from feedAt, to *Node, held signing.Head) error {
	sender, receiver := from.node.parts.Feeds, to.parts.Feeds
	if to.parts.Verdicts.View().Reached(from.id.Origin) == nil {
		return nil
	}
	head, _ := sender.Offer(to.id(), from.id, held)
	cursor, lacks := receiver.Lacks(from.node.id(), from.id, head)
	if !lacks {
		return nil
	}
	batches, err := f.open(from.node, to, stretch{from.id, cursor, head})
	if err != nil {
		return err
	}
	f.news = append(f.news, feedAt{to, from.id})
	return receiver.Admit(from.node.id(), batches, batches[len(batches)-1].Head() == head)
}

// A stretch is the batches of a feed that come after one head, up to another.
type stretch struct {
	id           signing.FeedID
	after, until signing.Head
}

func (f *Federation) open(from, to *Node, s stretch) ([]*signing.Batch, error) {
	if batches := f.opened[s]; batches != nil {
		return batches, nil
	}
	sealed, _, err := from.parts.Feeds.Read(to.id(), s.id, s.after, readLimit)
	if err != nil {
		return nil, err
	}
	batches := make([]*signing.Batch, len(sealed))
	for i := range sealed {
		if batches[i], err = signing.Open(sealed[i]); err != nil {
			return nil, err
		}
	}
	if f.opened == nil {
		f.opened = map[stretch][]*signing.Batch{}
	}
	f.opened[s] = batches
	return batches, nil
}
