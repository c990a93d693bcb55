package node

import (
	"context"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/metrics"
)

// scrapeTimeout bounds how long a scrape waits for a component that is starting over.
const scrapeTimeout = 5 * time.Second

func (n *Node) snapshot() metrics.Snapshot {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	status, _ := n.status(ctx, admin.None{}) // Neither can fail.
	subscriptions, _ := n.parts.Subscriptions.List(ctx, admin.None{})
	return metrics.Snapshot{Status: status, Subscriptions: subscriptions, StoreFailing: n.store.Err() != nil}
}
