package verdicts

import (
	"iter"
	"maps"

	"hearsay/node/internal/index"
	"hearsay/signing"
)

// MaxEndorsements and maxAccounts bound an origin's statements other than ratings. Those past them are ignored.
const (
	MaxEndorsements = 1000
	maxAccounts     = 500_000
)

// An Epoch holds the live statements of one epoch of a feed. It counts once it is a [Feed]'s current one.
type Epoch struct {
	vs *Verdicts
	id signing.FeedID
	// Ratings are in the layer, and the rest in others.
	layer  index.Layer
	others map[signing.Topic]signing.Statement
}

// A Feed is what counts of one. The zero Feed is none.
type Feed struct {
	Current *Epoch
	// Forked takes the origin's weight away.
	Forked bool
	// Withheld has the buddies that no longer pass the feed on. It does not count through them.
	Withheld map[signing.NodeID]signing.Time
}

// NewEpoch starts an epoch of a feed. The caller must drop it in the end.
func (vs *Verdicts) NewEpoch(id signing.FeedID) *Epoch {
	return &Epoch{vs, id, vs.NewLayer(), map[signing.Topic]signing.Statement{}}
}

// Drop frees an epoch that does not count.
func (ep *Epoch) Drop() { ep.vs.DropLayer(ep.layer) }

// Layer has the epoch's ratings.
func (ep *Epoch) Layer() index.Layer { return ep.layer }

// Size counts the ratings, and the other statements.
func (ep *Epoch) Size() (ratings, others int) {
	ep.vs.read(func() { ratings, others = ep.vs.index.Size(ep.layer), len(ep.others) })
	return ratings, others
}

// Other gives a statement that is no rating. It has no body if there is none.
func (ep *Epoch) Other(topic signing.Topic) (s signing.Statement) {
	ep.vs.read(func() { s = ep.others[topic] })
	return s
}

// Others gives a copy of all those.
func (ep *Epoch) Others() map[signing.Topic]signing.Statement {
	ep.vs.changing.Lock()
	defer ep.vs.changing.Unlock()
	return maps.Clone(ep.others)
}

// Apply adds statements, each in place of the one before on its topic.
func (ep *Epoch) Apply(statements iter.Seq[signing.Statement]) {
	vs := ep.vs
	vs.changing.Lock()
	defer vs.changing.Unlock()
	var webMoved bool
	pending := make([]signing.Statement, 0, stride)
	flush := func() {
		for _, s := range pending {
			ep.apply(s)
		}
		pending = pending[:0]
	}
	for s := range statements {
		webMoved = webMoved || s.Kind == signing.KindEndorsement || s.Kind == signing.KindProfile
		pending = append(pending, s)
		if len(pending) == stride {
			vs.update(flush)
		}
	}
	vs.update(flush)
	counts := vs.feeds[ep.id].Current == ep && ep.id.Origin != vs.id
	if webMoved && counts && !vs.View().isLeaf(ep.id.Origin) {
		vs.review()
	}
}

func (ep *Epoch) apply(s signing.Statement) {
	if s.Kind == signing.KindRating {
		ep.vs.put(ep.layer, s)
		return
	}
	room := MaxEndorsements + 1 // And the profile.
	if ep.id.Feed == signing.FeedAffiliations {
		room = maxAccounts
	}
	_, known := ep.others[s.Topic()]
	switch {
	case s.Body == nil:
		delete(ep.others, s.Topic())
	case known || len(ep.others) < room:
		ep.others[s.Topic()] = s
	}
	if s.Kind == signing.KindAffiliation {
		ep.vs.index.Touch(s.Key)
	}
}

// touchAll has the accounts in an affiliations feed listed again. The caller holds changing.
func (ep *Epoch) touchAll() {
	if ep == nil {
		return
	}
	for topic := range ep.others {
		ep.vs.update(func() { ep.vs.index.Touch(topic.Key) })
	}
}

// body gives what an epoch, which may be nil, says on a topic. The caller holds a lock.
func (ep *Epoch) body(kind signing.Kind, key signing.Key) signing.Body {
	if ep == nil {
		return nil
	}
	return ep.others[signing.Topic{Kind: kind, Key: key}].Body
}

// SetFeeds says what now counts of some feeds.
func (vs *Verdicts) SetFeeds(feeds map[signing.FeedID]Feed) {
	vs.changing.Lock()
	defer vs.changing.Unlock()
	var weigh bool
	for id, feed := range feeds {
		old := vs.feeds[id]
		vs.update(func() {
			vs.feeds[id] = feed
			if feed.Current == nil && !feed.Forked {
				delete(vs.feeds, id)
			}
		})
		plain := len(feeds) == 1 && id.Feed == signing.FeedWeb && feed.Current != nil && !feed.Forked && !old.Forked
		plain = plain && maps.Equal(old.Withheld, feed.Withheld)
		switch {
		case id.Origin == vs.id: // Nothing is weighed from the node's own feeds.
		case plain && vs.View().isLeaf(id.Origin):
			vs.recast(old.Current, feed.Current)
		default:
			weigh = true
		}
	}
	if weigh {
		vs.review()
	}
}

type feedMap map[signing.FeedID]Feed

// webOf gives a node's current epoch of ratings and endorsements, or nil.
func (feeds feedMap) webOf(id signing.NodeID) *Epoch {
	return feeds[signing.FeedID{Origin: id}].Current
}

// accountsOf gives its current epoch of affiliations, or nil if there is none or the node withholds it.
func (feeds feedMap) accountsOf(id signing.NodeID) *Epoch {
	feed := feeds[signing.FeedID{Origin: id, Feed: signing.FeedAffiliations}]
	if len(feed.Withheld) > 0 {
		return nil
	}
	return feed.Current
}
