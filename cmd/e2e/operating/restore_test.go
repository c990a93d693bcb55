package operating_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
	"hearsay/trust"
)

// nextSecond waits for it, since statements are dated by the second.
func nextSecond(t *testing.T) {
	now := time.Now().Unix()
	nodetest.Eventually(t, "the next second", func() bool { return time.Now().Unix() > now })
}

func TestARestoreGivesThingsBackAsWhatTheyWere(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a.example"), start(t, "b.example")
	nodetest.Pair(a, b, 100)
	report := func(subject string, users ...int) {
		for _, user := range users {
			a.Run("report", subject, "--by", fmt.Sprintf("user%d@a.example", user))
		}
	}
	list := func(name string, share bool, lines ...string) admin.ImportResult {
		return nodetest.Call(a, admin.Import, admin.ImportRequest{Name: name, Share: share, File: []byte(strings.Join(lines, "\n"))})
	}
	report("spammer@x.example", 1, 2, 3, 4, 5)
	list("local", false, "pardoned.example")
	list("shared", true, "old.example")
	for _, subject := range []string{"retracted.example", "erased@x.example", "early@x.example"} {
		a.Block(subject)
	}
	a.Run("report", "early@x.example", "--by", "user1@a.example", "--reason", "words about early", "--third-party")
	a.Run("allow", "early@x.example")
	file := backUp(t, a)
	nextSecond(t)

	report("spammer@x.example", 6)
	a.Run("rate", "pardoned.example", "--score", "60")
	list("shared", true, "old.example", "added.example")
	list("newer", true, "newer.example")
	a.Run("rate", "retracted.example", "--score", "-90")
	a.Run("rate", "erased@x.example", "--score", "-90", "--reason", "words about erased")
	a.Run("erase", "early@x.example")
	a.Run("rate", "last.example", "--score", "-100", "--reason", "run by Erased@x.example")
	b.AwaitScore("last.example", -100)
	a.Stop()
	b.Stop()

	a = vacant(t, "a.example")
	a.Run("restore", file)
	nextSecond(t)
	a.Start()
	a.Run("retract", "retracted.example")
	a.Run("erase", "erased@x.example")
	b.Start()
	a.AwaitScore("last.example", -100)
	a.Block("since.example")
	b.AwaitScore("since.example", -100)

	e2e.Says(t, a, "spammer@x.example", -60, trust.Block)
	e2e.Equal(t, "the reports that were backed up", nodetest.Call(a, admin.ListReports, admin.Query{}).Total, 5)
	e2e.Equal(t, "who is allowed", nodetest.Call(a, admin.ListAllowed, admin.Query{}).Total, 0)
	report("spammer@x.example", 6, 7)
	e2e.Says(t, a, "spammer@x.example", -70, trust.Block)

	e2e.Contains(t, b.Run("explain", "last.example"), "run by (erased)")
	e2e.Says(t, a, "pardoned.example", 60, trust.Accept)
	a.Run("unrate", "pardoned.example")
	e2e.Says(t, a, "pardoned.example", -100, trust.Block)

	e2e.Says(t, a, "added.example", -100, trust.Block)
	e2e.Says(t, a, "newer.example", -100, trust.Block)
	e2e.Equal(t, "entries delisted", list("shared", true, "old.example").Retracted, 1)
	list("newer", true, "newest.example")
	b.AwaitScore("newest.example", -100)
	for _, gone := range []string{"added.example", "newer.example", "retracted.example", "erased@x.example", "early@x.example"} {
		if here, there := a.Score(gone), b.Score(gone); here.Known || there.Known {
			t.Errorf("%s is back: %+v, and at the buddy %+v", gone, here, there)
		}
	}
}
