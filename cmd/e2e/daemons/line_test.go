// Package daemons_test runs real daemons, and drives them through the command line.
package daemons_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
	"hearsay/trust"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

// line starts a, b and c, each a buddy of the next, paired as admins pair them.
func line(t *testing.T) (a, b, c *nodetest.Node) {
	a, b, c = nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example"), nodetest.Start(t, "c.example")
	for _, pair := range [][2]*nodetest.Node{{a, b}, {b, a}, {b, c}, {c, b}} {
		pair[0].Run("buddy", "add", pair[1].Run("id"))
	}
	return a, b, c
}

func ratingsBy(n *nodetest.Node, rater string) int {
	for _, node := range nodetest.Call(n, admin.ListNodes, admin.None{}) {
		if node.Name == rater {
			return node.Ratings
		}
	}
	return 0
}

func TestRealListsTravelDownALine(t *testing.T) {
	lists := filepath.Join("..", "..", "..", "..", "shared", "data", "lists")
	if _, err := os.Stat(lists); err != nil {
		t.Skip("the public block lists are other people's data, and are not beside this checkout")
	}
	catchUp(t, filepath.Join(lists, "jabberspam-blacklist.txt"),
		filepath.Join(lists, "mastodon-de-spam-2024-02-21-quoted.csv"), filepath.Join(lists, "mastodon-de-spam-final.csv"))
}

func TestListsTravelDownALine(t *testing.T) {
	numbered := func(format string, from, to int) (text string) {
		for i := from; i < to; i++ {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	const header, row = "#domain,#severity\n", "m%d.example,silence\n"
	catchUp(t, e2e.Write(t, "plain.txt", "creep.im\n"+numbered("x%d.example\n", 0, 17)),
		e2e.Write(t, "earlier.csv", header+numbered(row, 0, 110)), e2e.Write(t, "later.csv", header+numbered(row, 66, 112)))
}

// catchUp takes a list of 18 with creep.im, and one of 110 that becomes one of 46.
func catchUp(t *testing.T, plain, earlier, later string) {
	t.Parallel()
	a, b, c := line(t)
	a.Run("import", plain, "--name", "plain", "--share")
	b.AwaitScore("creep.im", -50)
	c.AwaitScore("creep.im", -25)
	e2e.Contains(t, b.Run("explain", "creep.im"), "limited, not blocked: only a.example says so")

	a.Run("import", earlier, "--name", "mastodon", "--share")
	nodetest.Eventually(t, "c has both lists", func() bool { return ratingsBy(c, "a.example") == 18+110 })
	c.Stop()
	dry := e2e.Decode[admin.ImportResult](t, a.Run("import", later, "--name", "mastodon", "--share", "--dry-run", "--json"))
	e2e.Contains(t, a.Run("import", later, "--name", "mastodon", "--share"), "2 added, 0 changed, 66 retracted")
	nodetest.Eventually(t, "b has the later list", func() bool { return ratingsBy(b, "a.example") == 18+46 })
	a.Stop()

	c.Start()
	nodetest.Eventually(t, "c has caught up through b", func() bool { return ratingsBy(c, "a.example") == 18+46 })
	if len(dry.Edits) != 68 {
		t.Fatalf("the dry run showed %d edits, want 68", len(dry.Edits))
	}
	for _, edit := range dry.Edits {
		// One that has left the list may still be under a domain that is on it.
		x := nodetest.Call(c, admin.Explain, admin.SubjectRequest{Subject: edit.Subject})
		byName := slices.ContainsFunc(x.Contributions, func(r trust.Contribution) bool { return r.About.IsZero() })
		if byName != (edit.To != nil) {
			t.Errorf("c says %+v", x)
		}
	}
}

func TestAffiliationsReachDirectBuddiesOnly(t *testing.T) {
	t.Parallel()
	a, b, c := line(t)
	a.Run("affiliate", "user@a.example", "registered", "--since", "2026-01-02", "--trust", "47")
	a.Run("rate", "later.example", "--score", "-100")
	nodetest.Eventually(t, "b knows the affiliation", func() bool { return b.Score("user@a.example").Affiliation != nil })
	const want = `"affiliation":{"type":"registered","since":"2026-01-02T00:00:00Z","trust":47}`
	e2e.Contains(t, b.Run("score", "User@A.example/phone", "--json"), want)

	if answer := e2e.Decode[trust.Answer](t, e2e.Get(t, b.URL()+"/v1/score/user@a.example")); answer.Affiliation == nil {
		t.Errorf("over HTTP: %+v", answer)
	}

	c.AwaitScore("later.example", -25)
	nodetest.Eventually(t, "c is in step", func() bool { return c.Status().Buddies[0].Link.Synced })
	if answer := c.Score("user@a.example"); answer.Known || answer.Affiliation != nil {
		t.Errorf("c says %+v", answer)
	}
}

func TestANodeThatWasNotAcceptedGetsNothing(t *testing.T) {
	t.Parallel()
	a, stranger := nodetest.Start(t, "a.example"), nodetest.Start(t, "s.example")
	a.Run("rate", "spam.example", "--score", "-100")
	stranger.Accept(a, 100)
	nodetest.Eventually(t, "the stranger is refused", func() bool {
		return strings.Contains(stranger.Status().Buddies[0].Link.Trouble, "not a buddy here") &&
			stranger.Status().Buddies[0].Link.Cause == admin.LinkNotTheirBuddy
	})
	if status := stranger.Status(); status.Counts.Ratings != 0 || status.Buddies[0].Link.Connected {
		t.Errorf("the stranger's status: %+v", status)
	}

	a.Configure("gossip", "allow_followers = true")
	a.Reload()
	stranger.AwaitScore("spam.example", -100)
}

func TestBuddiesLinkOverQUIC(t *testing.T) {
	t.Parallel()
	var nodes []*nodetest.Node
	for _, domain := range []string{"a.example", "b.example"} {
		n := nodetest.In(t, domain, filepath.Join(t.TempDir(), "node"))
		n.Run("init", "--domain", domain, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1", "--http", "127.0.0.1:0")
		n.Start()
		nodes = append(nodes, n)
	}
	nodetest.Pair(nodes[0], nodes[1], 50)
	nodes[0].Run("rate", "spam.example", "--score", "-100")
	nodes[1].AwaitScore("spam.example", -50)
}
