package federation

import (
	"fmt"
	"path/filepath"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/trust"
)

// The released version kept all that came back from buddies in one list.
func TestTheReleasedListOfRecoveredRatingsIsSorted(t *testing.T) {
	program, env := buildRelease(t), []string{"HEARSAY_PASSPHRASE=correct horse"}
	a, b := newReleasedNode(t, program, "a.example"), nodetest.Start(t, "b.example")
	a.Env = env
	a.Start()
	nodetest.Pair(a, b, 100)
	file := filepath.Join(t.TempDir(), "backup")
	a.Run("backup", file)
	for user := range 5 {
		a.Run("report", "spammer@x.example", "--by", fmt.Sprintf("user%d@a.example", user))
	}
	a.Run("rate", "good.example", "--score", "60")
	a.Run("facts", "assessed.example", "years=2")
	a.Block("bad.example")
	b.AwaitScore("bad.example", -100)
	assessed := a.Score("assessed.example").Score
	a.Stop()

	a = nodetest.In(t, "a.example", filepath.Join(t.TempDir(), "node"))
	a.Program, a.Env = program, env
	a.Run("restore", file)
	a.Start()
	a.AwaitScore("bad.example", -100)
	e2e.Contains(t, a.Run("imports"), "recovered  4")
	a.Stop()

	a.Program = ""
	a.Start()
	e2e.Contains(t, a.Run("imports"), "recovered  1")
	e2e.Says(t, a, "assessed.example", assessed, trust.Accept)
	e2e.Says(t, a, "good.example", 60, trust.Accept)
	e2e.Says(t, a, "spammer@x.example", -50, trust.Block)
	a.Run("report", "spammer@x.example", "--by", "user5@a.example")
	b.AwaitScore("spammer@x.example", -60)
	b.AwaitScore("assessed.example", assessed)
	for _, rated := range []string{"good.example", "bad.example"} {
		e2e.Equal(t, "the buddy knows "+rated, b.Score(rated).Known, true)
		a.Run("unrate", rated)
		b.AwaitScore(rated, 0)
	}
}
