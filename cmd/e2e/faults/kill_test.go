// Package faults_test does to real daemons what machines do: kills them, fills their disks and damages their files.
package faults_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

var (
	kills    = flag.Int("kills", 8, "how many times to kill the node")
	listSize = flag.Int("entries", 1500, "how long the imported lists are")
)

// numberedList shares no entry with a list of another number.
func numberedList(number, size int) []byte {
	var list strings.Builder
	for i := range size {
		fmt.Fprintf(&list, "e%d-%d.example\n", number, i)
	}
	return []byte(list.String())
}

func published(n *nodetest.Node, rater, search string) int {
	return nodetest.Call(n, admin.ListRatings, admin.Query{Rater: rater, Search: search, Limit: 1}).Total
}

func noDamage(t *testing.T, n *nodetest.Node) {
	t.Helper()
	if notices := nodetest.Call(n, admin.ListNotices, admin.None{}); len(notices) > 0 {
		t.Fatalf("%s has notices: %+v", n.Domain, notices)
	}
}

// A workload writes until the node is gone, and remembers what was acknowledged.
type workload struct {
	node *nodetest.Node
	// rated counts the acknowledged ratings. A list with a number from imported to tried is on the node.
	rated, imported, tried int
}

func (w *workload) rate() {
	for {
		request := admin.RateRequest{Subject: fmt.Sprintf("r%d.example", w.rated), Score: -100}
		if _, err := admin.Rate.Call(context.Background(), w.node.Client, request); err != nil {
			return
		}
		w.rated++
	}
}

// replace goes on importing, and with each third import erases someone, which opens epochs and compacts the store.
func (w *workload) replace() {
	for {
		w.tried++
		request := admin.ImportRequest{Name: "list", File: numberedList(w.tried, *listSize), Share: true}
		if _, err := admin.Import.Call(context.Background(), w.node.Client, request); err != nil {
			return
		}
		if w.imported = w.tried; w.imported%3 == 0 {
			_, _ = w.node.Try("erase", "nobody@a.example")
		}
	}
}

func (w *workload) check(t *testing.T) {
	t.Helper()
	n := w.node
	noDamage(t, n)
	if w.rated > 0 && n.Score(fmt.Sprintf("r%d.example", w.rated-1)).Score != -100 {
		t.Fatalf("rating %d was acknowledged, and is lost", w.rated-1)
	}
	held := w.imported
	if n.Score(fmt.Sprintf("e%d-0.example", w.tried)).Known {
		held = w.tried
	}
	w.imported = held
	listed := func(search string) int {
		return nodetest.Call(n, admin.ListVerdicts, admin.Query{Search: search, Limit: 1}).Total
	}
	nodetest.Eventually(t, "every subject is judged", func() bool { return n.Status().Counts.Unjudged == 0 })
	if of, all, rated := listed(fmt.Sprintf("e%d-", held)), listed("-"), listed("r"); of != *listSize || all != of || rated < w.rated {
		t.Fatalf("%d of %d entries are of list %d, want %d; and %d of %d ratings are there", of, all, held, *listSize, rated, w.rated)
	}
	// What was stored and not yet signed is signed at the start, in one step.
	nodetest.Eventually(t, "the list is published", func() bool {
		count := published(n, "", fmt.Sprintf("e%d-", held))
		return count == *listSize && published(n, "", "-") == count
	})
}

func TestNothingAcknowledgedIsLostToKill9(t *testing.T) {
	a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
	nodetest.Pair(a, b, 50)
	nodetest.Call(a, admin.Import, admin.ImportRequest{Name: "list", File: numberedList(0, *listSize), Share: true})
	a.Run("erase", "nobody@a.example")
	w, random := &workload{node: a}, rand.New(rand.NewPCG(1, 2))
	for round := range *kills {
		var writers sync.WaitGroup
		writers.Go(w.rate)
		writers.Go(w.replace)
		time.Sleep(time.Duration(random.IntN(400)) * time.Millisecond) // Any moment will do.
		a.Kill()
		if round%4 == 3 {
			b.Kill() // It dies while it takes a's batches in.
			b.Start()
			noDamage(t, b)
		}
		writers.Wait()
		a.Start()
		a.Accept(b, 50) // Both may have new ports.
		w.check(t)
	}
	a.Run("rate", "last.example", "--score", "-100")
	b.AwaitScore("last.example", -50)
	if theirs, ours := published(b, "a.example", ""), published(a, "", ""); theirs != ours {
		t.Errorf("b holds %d of a's %d ratings", theirs, ours)
	}
	noDamage(t, b)
	t.Logf("%d kills, over %d acknowledged ratings and %d imports", *kills, w.rated, w.tried)
}
