package speed

import (
	"bytes"
	"context"
	"path/filepath"
	"runtime"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/util"

	"hearsay/node/admin"
	"hearsay/signing"
)

// measureMemory looks at a daemon that has received the workload, and has been through the measures before this one.
func measureMemory(t *trial, w *world) {
	t.record(Figure{Detail: "resident", Unit: "MB", Value: t.megabytes(w.node, "VmRSS"), AtMost: 250})
	t.record(Figure{Detail: "peak", Unit: "MB", Value: t.megabytes(w.node, "VmHWM"), AtMost: 250})
}

func measureIdle(t *trial) {
	n := t.line(2)[0]
	time.Sleep(3 * t.Spell)
	t.record(Figure{Detail: "resident, with one buddy", Unit: "MB", Value: t.megabytes(n, "VmRSS"), AtMost: 40})
	t.record(Figure{Detail: "without the program's file", Unit: "MB", Value: t.megabytes(n, "RssAnon")})
}

func measureStart(t *trial, w *world) {
	t.compare(Figure{Unit: "ms", AtMost: 3}, w.timeStart, w.timeScan)
}

// timeStart gives the milliseconds from starting the process until it answers about a rated subject.
func (w *world) timeStart() float64 {
	w.node.Stop()
	request := admin.SubjectRequest{Subject: w.asked[0]}
	start, took := time.Now(), make(chan float64, 1)
	w.t.background(func(ctx context.Context) error {
		for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			if answer, _ := admin.Score.Call(ctx, w.node.Client, request); answer.Known {
				took <- millisecondsSince(start)
				break
			}
		}
		return nil
	})
	w.restart()
	w.t.until("the node answers", func() bool { return len(took) > 0 })
	return <-took
}

// timeScan gives the milliseconds that it takes to read the node's store, with
// the node's own decoder, and put each rating into a Go map.
func (w *world) timeScan() float64 {
	w.node.Stop()
	runtime.GC()
	start := time.Now()
	ratings := w.t.scan(filepath.Join(w.node.Dir, "store", "db"))
	took := millisecondsSince(start)
	if ratings != len(w.subjects) {
		w.t.Fatalf("the store has ratings of %d subjects, and not of %d", ratings, len(w.subjects))
	}
	w.restart()
	return took
}

func (t *trial) scan(dir string) (subjects int) {
	db, err := leveldb.OpenFile(dir, &opt.Options{ReadOnly: true})
	t.must(err)
	defer db.Close()
	blobs := db.NewIterator(util.BytesPrefix([]byte("/s/")), &opt.ReadOptions{DontFillCache: true})
	defer blobs.Release()
	opinions := map[signing.Key]int8{}
	for blobs.Next() {
		batch, err := signing.OpenStored(bytes.Clone(blobs.Value()))
		t.must(err)
		for s := range batch.Statements() {
			if rating, ok := s.Body.(signing.Rating); ok {
				opinions[s.Key] = int8(rating.Opinion)
			}
		}
	}
	t.must(blobs.Error())
	return len(opinions)
}

// measureRescore changes the trust in the first buddy, and waits until every verdict is up to date.
func measureRescore(t *trial, w *world) {
	level := buddyTrust
	rescore := func() float64 {
		level = buddyTrust*3/2 - level // Half, and whole again.
		start := time.Now()
		setBuddy(w.node, w.raters[0].domain, admin.BuddyTerms{Trust: &level})
		w.settle()
		return millisecondsSince(start)
	}
	t.compare(Figure{Unit: "ms", AtMost: 3}, rescore, w.timeScan)
	waits := scoreLoad(w.node.Status().HTTP, 1, w.asked).during(t, func() { rescore() }).waits
	t.record(Figure{Detail: "a query meanwhile, p99", Unit: "ms", Value: quantile(waits, 0.99)})
	t.record(Figure{Detail: "a query meanwhile, slowest", Unit: "ms", Value: quantile(waits, 1)})
	if level != buddyTrust {
		rescore()
	}
}
