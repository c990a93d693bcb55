package speed

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// minRatings gives each rater of the web two, and maxRatings is about what one buddy may publish.
	minRatings = 1000
	maxRatings = 2_000_000
	// domains is how many servers the subjects are spread over.
	domains = 2000
	// batchStatements is what a daemon puts into one batch.
	batchStatements = 1000
)

// Workloads lists the workloads' names. In "buddy", one buddy rates every subject
// once. In "web", 500 raters up to three hops away rate a few subjects very often,
// and most of them once or twice.
func Workloads() []string { return []string{"buddy", "web"} }

// address names subject number n. One in 500 is a domain, until each has had its turn.
func address(n int) string {
	if n%500 == 0 && n/500 < domains {
		return fmt.Sprintf("server%d.example", n/500)
	}
	return fmt.Sprintf("user%d@server%d.example", n, n%domains)
}

// subjectOf is for this package's own addresses, which are all valid.
func subjectOf(address string) trust.Subject {
	subject, _ := trust.ParseSubject(address)
	return subject
}

// A workload is signed feeds. Its subjects and ratings are the same in every run.
type workload struct {
	// raters has the buddies first.
	raters  []*rater
	buddies int
	// subjects are the numbers of those that are rated.
	subjects []int

	random *rand.Rand
	now    signing.Time
}

// A rater is a node that exists only as its feed.
type rater struct {
	domain   string
	key      signing.WorkingKey
	subjects []int
	batches  [][]byte
	heads    []signing.Head
}

func newWorkload(t *trial, name string, ratings int) *workload {
	w := &workload{buddies: 1, random: rand.New(rand.NewPCG(1, 2)), now: signing.At(time.Now())}
	if name == "web" {
		w.buddies = 5
		w.addRaters(500, ratings, func(int) int { return int(float64(ratings/2) * math.Pow(w.random.Float64(), 3)) })
	} else {
		w.addRaters(1, ratings, func(rated int) int { return rated })
	}
	rated := map[int]bool{}
	for i, r := range w.raters {
		statements := w.endorsements(i)
		for _, n := range r.subjects {
			statements, rated[n] = append(statements, w.rating(n)), true
		}
		for len(statements) > 0 {
			size := min(len(statements), batchStatements)
			r.seal(t, statements[:size], w.now, size < len(statements))
			statements = statements[size:]
		}
	}
	w.subjects = slices.Sorted(maps.Keys(rated))
	return w
}

// addRaters shares out the ratings evenly. Pick proposes a subject to a rater that has rated so many.
func (w *workload) addRaters(count, ratings int, pick func(rated int) int) {
	for i := range count {
		r := &rater{domain: fmt.Sprintf("rater%d.example", i), key: newKey()}
		for rated := map[int]bool{}; len(rated) < (ratings+i)/count; {
			if n := pick(len(rated)); !rated[n] {
				r.subjects, rated[n] = append(r.subjects, n), true
			}
		}
		w.raters = append(w.raters, r)
	}
}

func newKey() signing.WorkingKey {
	return signing.NewRootKey(signing.NewSeed()).Certify(signing.NewSeed(), 1)
}

// endorsements make the web a tree: 5 buddies endorse 50 nodes, which endorse the other 445.
func (w *workload) endorsements(by int) (statements []signing.Statement) {
	const fanOut = 10
	for i := w.buddies + by*fanOut; i < min(w.buddies+(by+1)*fanOut, len(w.raters)); i++ {
		statements = append(statements, signing.Statement{
			Kind: signing.KindEndorsement, Key: signing.Key(w.raters[i].key.ID()), Issued: w.now,
			Body: signing.Endorsement{Trust: 30 + w.random.IntN(70), Domains: []string{w.raters[i].domain}},
		})
	}
	return statements
}

// rating makes an opinion, mostly a bad one, or three times in ten a tally of reports.
func (w *workload) rating(n int) signing.Statement {
	const day = 24 * time.Hour
	subject, issued := subjectOf(address(n)), w.now.Add(-time.Duration(w.random.Int64N(int64(20*day))))
	s := signing.Statement{Kind: signing.KindRating, Key: subject.Key(), Issued: issued}
	if subject.IsAccount() {
		s.Domain = subject.Domain().String()
	} else {
		s.Name = subject.String()
	}
	reporters := 1 + w.random.IntN(10)
	if w.random.IntN(10) < 3 {
		expires := issued.Add(30 * day)
		s.Body = signing.Rating{Points: 10 * reporters, Reporters: uint32(reporters), TallyExpires: expires}
	} else {
		opinion := w.random.IntN(130) - 100
		s.Body = signing.Rating{Opinion: opinion, Reason: "spam", OpinionExpires: issued.Add(180 * day)}
	}
	return s
}

// seal adds a batch to the rater's feed.
func (r *rater) seal(t *trial, statements []signing.Statement, now signing.Time, more bool) {
	header := signing.Header{Epoch: 1, Sequence: uint64(len(r.heads)), Time: now, More: more}
	if len(r.heads) > 0 {
		header.Previous = r.heads[len(r.heads)-1].Hash
	}
	encoded := make([][]byte, len(statements))
	for i, s := range statements {
		var err error
		encoded[i], err = s.Encode(now)
		t.must(err)
	}
	batch, err := r.key.Seal(header, encoded)
	t.must(err)
	r.batches, r.heads = append(r.batches, batch.Bytes()), append(r.heads, batch.Head())
}

// sample draws addresses from among the rated ones.
func (w *workload) sample(count int) []string {
	addresses := make([]string, count)
	for i := range addresses {
		addresses[i] = address(w.subjects[w.random.IntN(len(w.subjects))])
	}
	return addresses
}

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
