package daemons_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
	"hearsay/trust"
)

func reportedBy(n *nodetest.Node, reporters int, subject string, flags ...string) {
	for i := range reporters {
		n.Run(append([]string{"report", subject, "--by", fmt.Sprintf("user%d@%s", i, n.Domain)}, flags...)...)
	}
}

// catchesUp waits until one node has all that another has signed so far.
func catchesUp(n, with *nodetest.Node) {
	const marker = "marker.example"
	with.Run("rate", marker, "--score", "100")
	n.AwaitScore(marker, 50)
	with.Run("unrate", marker)
	n.AwaitScore(marker, 0)
}

func TestNoBystanderIsPunished(t *testing.T) {
	t.Parallel()
	a, b, c := line(t)

	t.Run("a node two hops away needs a second source", func(t *testing.T) {
		c.Run("rate", "far.example", "--score", "-100")
		a.AwaitScore("far.example", -25)
		e2e.Says(t, a, "far.example", -25, trust.Accept)
		e2e.Says(t, b, "far.example", -50, trust.Limit)
		reportedBy(a, 1, "far.example")
		e2e.Says(t, a, "far.example", -35, trust.Limit)
	})

	t.Run("listed accounts do not limit their server", func(t *testing.T) {
		var list strings.Builder
		for i := range 30 {
			fmt.Fprintf(&list, "bot%d@big.example\n", i)
		}
		a.Run("import", e2e.Write(t, "bots.txt", list.String()), "--name", "bots")
		e2e.Contains(t, a.Run("verdicts", "big.example"), "bot29@big.example")
		e2e.Says(t, a, "user@big.example", 0, trust.Accept)
	})

	t.Run("two reporters limit however often they report, and five block", func(t *testing.T) {
		for range 4 {
			reportedBy(a, 2, "pair@x.example")
		}
		e2e.Says(t, a, "pair@x.example", -20, trust.Limit)
		reportedBy(a, 5, "pair@x.example")
		e2e.Says(t, a, "pair@x.example", -50, trust.Block)
	})

	t.Run("reports alone never block a domain", func(t *testing.T) {
		reportedBy(a, 6, "reported.example")
		e2e.Says(t, a, "reported.example", -60, trust.Limit)
		b.Run("rate", "reported.example", "--score", "-40")
		a.AwaitVerdict("reported.example", trust.Block)
	})

	t.Run("reports about a buddy or an own room go to the admin", func(t *testing.T) {
		for _, subject := range []string{"b.example", "lobby@rooms.a.example"} {
			reportedBy(a, 5, subject)
			e2e.Says(t, a, subject, -50, trust.Accept)
			nodetest.Eventually(t, "the admin is told", func() bool { return strings.Contains(a.Run("notices"), "would have limited "+subject) })
		}
		e2e.Says(t, a, "user@b.example", 0, trust.Accept)
		reportedBy(a, 5, "lobby@rooms.x.example")
		e2e.Says(t, a, "lobby@rooms.x.example", -50, trust.Block)
		b.AwaitScore("lobby@rooms.x.example", -25)
		e2e.Says(t, b, "lobby@rooms.a.example", 0, trust.Accept)
	})

	t.Run("an occupant is not the room", func(t *testing.T) {
		reportedBy(a, 5, "hall@rooms.x.example/pest")
		e2e.Says(t, a, "hall@rooms.x.example", 0, trust.Accept)
		e2e.Contains(t, a.Run("reports", "hall@"), "hall@rooms.x.example/pest")
		e2e.Contains(t, a.Run("report", "hall@rooms.x.example/pest", "--by", "user0@a.example"), "earns no points")
	})

	t.Run("facts offset nothing, here or at a buddy", func(t *testing.T) {
		for _, domain := range []string{"accused.example", "clean.example"} {
			b.Run("facts", domain, "ca_certificate=yes", "years=20")
		}
		c.Run("rate", "accused.example", "--score", "-100")
		reportedBy(a, 2, "accused.example")
		b.AwaitScore("accused.example", -60)
		a.AwaitScore("accused.example", -45)
		e2e.Says(t, b, "accused.example", -60, trust.Limit)
		e2e.Says(t, a, "accused.example", -45, trust.Limit)
		e2e.Says(t, a, "clean.example", 38, trust.Accept)
	})

	t.Run("allow ends the accusing", func(t *testing.T) {
		reportedBy(a, 4, "pardoned@x.example")
		b.AwaitScore("pardoned@x.example", -20)
		a.Run("allow", "pardoned@x.example")
		b.AwaitScore("pardoned@x.example", 0)
		a.Run("unallow", "pardoned@x.example")
		b.AwaitScore("pardoned@x.example", -20)
	})

	t.Run("a shared list does not make a node accuse itself", func(t *testing.T) {
		a.Run("import", e2e.Write(t, "own.txt", "*.a.example\nrooms.a.example\n*.spam.example\n"), "--name", "own", "--share")
		b.AwaitScore("spam.example", -50)
		catchesUp(b, a)
		for _, subject := range []string{"a.example", "rooms.a.example", "upload.a.example"} {
			e2e.Says(t, b, subject, 0, trust.Accept)
		}
		e2e.Says(t, a, "upload.a.example", 0, trust.Accept)
	})
}

func TestALoneReporterIsNotGivenAway(t *testing.T) {
	t.Parallel()
	a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
	nodetest.Pair(a, b, 50)
	reportedBy(a, 1, "harasser@x.example", "--reason", "abuse")
	reportedBy(a, 1, "opted@x.example", "--reason", "abuse", "--third-party")
	reportedBy(a, 1, "spammer@x.example")
	catchesUp(b, a)
	e2e.Says(t, a, "harasser@x.example", -10, trust.Accept)
	for subject, published := range map[string]bool{"harasser@x.example": false, "opted@x.example": true, "spammer@x.example": true} {
		if b.Score(subject).Known != published {
			t.Errorf("%s is published: %t", subject, !published)
		}
		for _, n := range []*nodetest.Node{a, b} {
			s := e2e.Decode[admin.Standing](t, e2e.Get(t, n.URL()+"/v1/standing/"+subject))
			if s.Known || s.Score != 0 || s.RatedHere || len(s.Raters)+len(s.Categories) > 0 {
				t.Errorf("at %s, %s sees %+v", n.Domain, subject, s)
			}
		}
	}

	reportedBy(a, 2, "harasser@x.example", "--reason", "abuse")
	b.AwaitScore("harasser@x.example", -10)
	s := e2e.Decode[admin.Standing](t, e2e.Get(t, b.URL()+"/v1/standing/harasser@x.example"))
	if fmt.Sprint(s.Raters) != "[a.example]" || !slices.Contains(s.Categories, "reports of abuse") {
		t.Errorf("with two reporters, the subject sees %+v", s)
	}
}
