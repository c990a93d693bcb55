package speed

import (
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

const buddyTrust = 80

// A world is a running daemon that has received a workload from its buddies.
type world struct {
	*workload
	t       *trial
	node    *nodetest.Node
	ratings int
	// feeders are the buddies. Each has all the workload's feeds.
	feeders []*feeder
	// asked are the random addresses that look-ups are about: too many for the processor's caches.
	asked []string
}

func newWorld(t *trial, name string, ratings int) *world {
	w := &world{workload: newWorkload(t, name, ratings), t: t, node: t.newNode("home.example"), ratings: ratings}
	w.asked = w.sample(min(ratings, 500_000))
	w.node.Start()
	start := time.Now()
	for _, buddy := range w.raters[:w.buddies] {
		f := startFeeder(t, buddy, w.raters)
		terms := admin.BuddyTerms{Trust: new(buddyTrust)}
		nodetest.Call(w.node, admin.AddBuddy, admin.AddBuddyRequest{Card: f.card, BuddyTerms: terms})
		w.feeders = append(w.feeders, f)
	}
	w.settle()
	t.record(Figure{Detail: "from buddies, until all is judged", Unit: "ms", Value: millisecondsSince(start)})
	return w
}

// settle waits until the node holds every rating, and has judged every subject.
func (w *world) settle() {
	w.t.until("the node has judged the whole workload", func() bool {
		counts := w.node.Status().Counts
		return counts.Ratings == w.ratings && counts.Raters == len(w.raters) && counts.Unjudged == 0
	})
}

func (w *world) restart() {
	w.node.Start()
	w.settle()
}

func setBuddy(n *nodetest.Node, buddy string, terms admin.BuddyTerms) {
	request := admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: buddy}, BuddyTerms: terms}
	nodetest.Call(n, admin.SetBuddy, request)
}
