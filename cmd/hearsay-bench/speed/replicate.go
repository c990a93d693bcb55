package speed

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"

	"hearsay/cmd/internal/nodetest"
	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/signing"
)

// line starts daemons that are each the buddy of the next, and waits until a rating gets from the first to the last.
func (t *trial) line(length int) (nodes []*nodetest.Node) {
	for i := range length {
		nodes = append(nodes, t.newNode(fmt.Sprintf("node%d.example", i)))
		nodes[i].Start()
		if i > 0 {
			nodetest.Pair(nodes[i-1], nodes[i], 100)
		}
	}
	nodes[0].Block("first.example")
	t.until("the line is linked", func() bool { return nodes[length-1].Score("first.example").Known })
	return nodes
}

// blockList is a file of the first subjects.
func blockList(count int) (file []byte) {
	for n := range count {
		file = append(append(file, address(n)...), '\n')
	}
	return file
}

// measureReplication times a shared import, from the start of parsing it until the third node has all of it on disk.
func measureReplication(t *trial, ratings int) {
	file := blockList(ratings)
	t.compare(Figure{Unit: "ratings/s", AtLeast: 10}, func() float64 {
		nodes := t.line(3)
		start := time.Now()
		nodetest.Call(nodes[0], admin.Import, admin.ImportRequest{Name: "bench", File: file, Share: true})
		t.until("the third node has every rating", func() bool { return nodes[2].Status().Counts.Ratings == ratings+1 })
		took := time.Since(start)
		for _, n := range nodes {
			n.Stop()
		}
		return float64(ratings) / took.Seconds()
	}, func() float64 { return t.gossipSubRate(min(ratings/10, 10_000)) })
}

// measureHops times one rating, from the admin's request until the fourth node answers with it.
func measureHops(t *trial) {
	nodes, samples := t.line(4), t.scaled(100)
	conn, replies := t.dial(nodes[3].Status().HTTP)
	rated := 0
	travel := func() float64 {
		rated++
		request, start := scoreRequest(address(rated)), time.Now()
		nodes[0].Block(address(rated))
		for body := []byte(nil); !bytes.Contains(body, known); {
			_, err := conn.Write(request)
			t.must(err)
			body, err = readBody(replies)
			t.must(err)
		}
		return millisecondsSince(start)
	}
	hop := t.bareHop()
	t.compare(Figure{Unit: "ms", AtMost: 3},
		func() float64 { return repeat(samples, travel) },
		func() float64 { return 3 * repeat(samples, hop) })
}

// bareHop returns what times the least that a hop can be: a batch of one rating
// is written to a libp2p stream, read, verified, and written to LevelDB with a sync.
func (t *trial) bareHop() func() float64 {
	r := &rater{key: newKey()}
	w := newWorkload(t, "buddy", 0)
	r.seal(t, []signing.Statement{w.rating(1)}, w.now, false)
	near, far := t.stream(r.key)
	db, err := leveldb.OpenFile(t.TempDir(), nil)
	t.must(err)
	t.Cleanup(func() { t.must(db.Close()) })
	return func() float64 {
		sealed, start := make([]byte, len(r.batches[0])), time.Now()
		_, err := near.Write(r.batches[0])
		t.must(err)
		_, err = io.ReadFull(far, sealed)
		t.must(err)
		_, err = signing.Open(sealed)
		t.must(err)
		t.must(db.Put([]byte(start.String()), sealed, &opt.WriteOptions{Sync: true}))
		return millisecondsSince(start)
	}
}

// stream returns both ends of a libp2p stream.
func (t *trial) stream(key signing.WorkingKey) (near, far gossip.Conn) {
	dialler, listener := t.listen(newKey()), t.listen(key)
	ctx, cancel := context.WithTimeout(t.ctx, nodetest.Patience)
	defer cancel()
	buddy := gossip.Buddy{ID: key.ID(), Key: key.Certificate().Working, Addresses: listener.Addresses()}
	near, err := dialler.Dial(ctx, buddy)
	t.must(err)
	// libp2p announces a stream with its first write.
	_, err = near.Write([]byte{0})
	t.must(err)
	far, err = listener.Accept(ctx)
	t.must(err)
	_, err = io.ReadFull(far, []byte{0})
	t.must(err)
	return near, far
}

func (t *trial) listen(key signing.WorkingKey) *gossip.Host {
	host, err := gossip.Listen(key, []string{anyLoopbackRoute})
	t.must(err)
	t.Cleanup(func() { t.must(host.Close()) })
	return host
}
