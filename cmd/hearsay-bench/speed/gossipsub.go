package speed

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"hearsay/cmd/internal/nodetest"
)

// gossipSubRate gives the records a second that GossipSub carries over three
// hosts in a line, each record in a signed message of its own, with nothing stored.
func (t *trial) gossipSubRate(records int) float64 {
	ctx, cancel := context.WithTimeout(t.ctx, nodetest.Patience)
	defer cancel()
	var hosts [3]host.Host
	var topics [3]*pubsub.Topic
	var last *pubsub.Subscription
	for i := range hosts {
		var err error
		hosts[i], err = libp2p.New(libp2p.ListenAddrStrings(anyLoopbackRoute), libp2p.Transport(tcp.NewTCPTransport),
			libp2p.DisableRelay(), libp2p.DisableMetrics())
		t.must(err)
		defer hosts[i].Close()
		topics[i], last = t.joinGossipSub(ctx, hosts[i], records)
		if i > 0 {
			t.must(hosts[i].Connect(ctx, peer.AddrInfo{ID: hosts[i-1].ID(), Addrs: hosts[i-1].Addrs()}))
		}
	}
	t.until("an empty message comes straight through GossipSub's mesh", func() bool {
		t.must(topics[0].Publish(ctx, nil))
		brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		defer cancel()
		_, err := last.Next(brief)
		return err == nil
	})
	start := time.Now()
	for n := range records {
		t.must(topics[0].Publish(ctx, []byte(sampleAnswer(address(n)))))
	}
	for received := 0; received < records; {
		message, err := last.Next(ctx)
		if err != nil {
			t.Fatalf("GossipSub delivered %d records of %d: %w", received, records, err)
		}
		if len(message.Data) > 0 {
			received++
		}
	}
	return float64(records) / time.Since(start).Seconds()
}

// joinGossipSub makes every queue long enough for all the records. At their defaults most are dropped.
func (t *trial) joinGossipSub(ctx context.Context, h host.Host, records int) (*pubsub.Topic, *pubsub.Subscription) {
	n := records + 10_000
	router, err := pubsub.NewGossipSub(ctx, h, pubsub.WithPeerOutboundQueueSize(n), pubsub.WithValidateQueueSize(n))
	t.must(err)
	topic, err := router.Join("ratings")
	t.must(err)
	subscription, err := topic.Subscribe(pubsub.WithBufferSize(n))
	t.must(err)
	return topic, subscription
}
