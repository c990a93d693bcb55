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
	node    *nodetest.Node
	ratings int
	// feeders are the buddies. Each has all the workload's feeds.
	feeders []*feeder
	// asked are the random addresses that look-ups are about: too many for the processor's caches.
	asked []string
}

func newWorld(t *trial, name string, ratings int) *world {
	w := &world{workload: newWorkload(t, name, ratings), node: t.newNode("home.example"), ratings: ratings}
	w.asked = w.sample(min(ratings, 500_000))
	w.node.Start()
	start := time.Now()
	for _, buddy := range w.raters[:w.buddies] {
		f := startFeeder(t, buddy, w.raters)
		nodetest.Call(w.node, admin.AddBuddy, admin.AddBuddyRequest{Card: f.card, BuddyTerms: admin.BuddyTerms{Trust: new(buddyTrust)}})
		w.feeders = append(w.feeders, f)
	}
	w.settle(t)
	t.record(Figure{Detail: "from buddies, until all is judged", Unit: "ms", Value: millisecondsSince(start)})
	return w
}

// settle waits until the node holds every rating, and has judged every subject.
func (w *world) settle(t *trial) {
	t.until("the node has judged the whole workload", func() bool {
		counts := w.node.Status().Counts
		return counts.Ratings == w.ratings && counts.Raters == len(w.raters) && counts.Unjudged == 0
	})
}
