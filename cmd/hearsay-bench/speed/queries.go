package speed

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"runtime"
	"slices"
	"strings"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// clients is enough connections to keep a small machine's cores busy.
	clients = 16
	// perRequest is the subjects in one POST, and the commands in one of Redis's pipelines.
	perRequest = 100
	// arrivals is the statements a second that reach a busy node.
	arrivals = 50_000
)

func measureHTTP(t *trial, w *world) {
	ours := scoreLoad(w.node.Status().HTTP, clients, w.asked)
	bare := ours
	bare.server = t.startBare()
	t.compare(Figure{Unit: "look-ups/s", AtLeast: 0.85},
		func() float64 { return ours.run(t).rate() },
		func() float64 { return bare.run(t).rate() })
}

func measureBatch(t *trial, w *world) {
	server, process := t.startRedis(w.subjects)
	defer process.Kill()
	ours, redis := scoresLoad(w.node.Status().HTTP, clients, w.asked), redisLoad(server, clients, w.asked)
	t.compare(Figure{Unit: "subjects/s", AtLeast: 0.5},
		func() float64 { return perRequest * ours.run(t).rate() },
		func() float64 { return perRequest * redis.run(t).rate() })
}

func measureBusy(t *trial, w *world) {
	l := scoreLoad(w.node.Status().HTTP, clients, w.asked)
	var rates []float64
	t.compare(Figure{Detail: "p99", Unit: "ms", AtMost: 3},
		func() float64 {
			send := w.prepareRevisions(t)
			s := l.during(t, func() { rates = append(rates, send()) })
			w.settle()
			return quantile(s.waits, 0.99)
		},
		func() float64 { return quantile(l.run(t).waits, 0.99) })
	t.record(Figure{Detail: "taken in meanwhile", Unit: "statements/s", Value: median(rates)})
}

// prepareRevisions signs a spell's worth of batches, in which raters take turns
// to rate their subjects anew. Send releases them at an even pace, and gives the
// rate at which the node took them.
func (w *world) prepareRevisions(t *trial) (send func() float64) {
	const pace = time.Second * batchStatements / arrivals
	var releases []func()
	for i := range max(1, int(t.Spell/pace)) {
		r := w.raters[i%w.buddies]
		statements := make([]signing.Statement, batchStatements)
		for j := range statements {
			statements[j] = w.rating(r.subjects[w.random.IntN(len(r.subjects))])
		}
		r.seal(t, statements, w.now, false)
		batches := len(r.batches)
		releases = append(releases, func() { w.feeders[i%w.buddies].release(r, batches) })
	}
	return func() float64 {
		start := time.Now()
		for i, release := range releases {
			time.Sleep(time.Until(start.Add(time.Duration(i) * pace)))
			release()
		}
		t.until("the node has every revision", w.isLevel)
		took := max(time.Since(start), time.Duration(len(releases))*pace)
		return float64(len(releases)*batchStatements) / took.Seconds()
	}
}

// isLevel reports whether the node has every batch of its buddies.
func (w *world) isLevel() bool {
	nodes := nodetest.Call(w.node, admin.ListNodes, admin.None{})
	return !slices.ContainsFunc(w.raters[:w.buddies], func(r *rater) bool {
		return !slices.ContainsFunc(nodes, func(n admin.Node) bool { return n.Head == r.heads[len(r.heads)-1] })
	})
}

// measureLookup runs the node in this process for a while.
func measureLookup(t *trial, w *world) {
	w.node.Stop()
	n, err := node.Open(node.Options{Dir: w.node.Dir, Log: io.Discard})
	t.must(err)
	stop := t.background(n.Run)
	w.settle()
	scores := make(map[signing.Key]int8, len(w.subjects))
	for _, subject := range w.subjects {
		scores[signing.KeyOf(address(subject))] = -50
	}
	runtime.GC()
	t.compare(Figure{Unit: "ns", AtMost: 2},
		func() float64 { return w.timeLookups(t, func(s trust.Subject) bool { return n.Answer(s).Known }) },
		func() float64 { return w.timeLookups(t, func(s trust.Subject) bool { return scores[s.Key()] != 0 }) })
	stop()
	w.restart()
}

// timeLookups gives the nanoseconds from an address to its answer.
func (w *world) timeLookups(t *trial, isKnown func(trust.Subject) bool) float64 {
	start, count := time.Now(), 0
	for ; count == 0 || time.Since(start) < t.Spell/4; count += len(w.asked) {
		for _, address := range w.asked {
			if subject, err := trust.ParseSubject(address); err != nil || !isKnown(subject) {
				t.Fatalf("%s is rated, and was not found", address)
			}
		}
	}
	return float64(time.Since(start)) / float64(count)
}

// consolePages are each page and each sort of filter. RATER stands for the first buddy's ID.
var consolePages = []string{
	"", "verdicts", "verdicts?verdict=accept", "verdicts?q=server7", "verdicts?page=100", "ratings?id=RATER", "ratings",
	"allowed", "subject?s=user1@server1.example", "inbox", "buddies", "node?id=RATER", "web", "lists", "audit",
}

// measureConsole times each page's first load, since a later one may be helped by what the node keeps.
func measureConsole(t *trial, w *world) {
	jar, err := cookiejar.New(nil)
	t.must(err)
	browser := &http.Client{Jar: jar, Transport: &http.Transport{}, Timeout: nodetest.Patience}
	defer browser.CloseIdleConnections()
	visit := func(url string) (ledTo string, milliseconds float64) {
		start := time.Now()
		response, err := browser.Get(url)
		t.must(err)
		defer response.Body.Close()
		if _, err := io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s, %v", response.Request.URL.Path, response.Status, err)
		}
		return response.Request.URL.String(), millisecondsSince(start)
	}
	home, _ := visit(nodetest.Call(w.node, admin.OpenConsole, admin.None{}).URL)
	for _, page := range consolePages {
		_, milliseconds := visit(home + strings.ReplaceAll(page, "RATER", w.raters[0].key.ID().String()))
		t.record(Figure{Detail: "/" + page, Unit: "ms", Value: milliseconds, AtMost: 1000})
	}
}
