package federation

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node"
	"hearsay/signing"
)

// runAt runs a node inside the test, with a clock of seconds since 1970 that the test sets.
func runAt(t *testing.T, n *nodetest.Node, clock *atomic.Int64) {
	now := func() time.Time { return time.Unix(clock.Load(), 0) }
	opened, err := node.Open(node.Options{Dir: n.Dir, Log: io.Discard, Now: now})
	nodetest.Must(t, err)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- opened.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		e2e.Equal(t, "the node's end", <-done, nil)
	})
}

// detailsIn gives the error's condition, or else all that the stanza's info says.
func detailsIn(stanza *servertest.Element) string {
	info := stanza.Find("info")
	details := strings.Fields(info.Attr("affiliation") + " " + info.Attr("since") + " " + info.Attr("trust"))
	return cmp.Or(stanza.Condition(), strings.Join(details, " "))
}

func TestStrangersGetOnlyWhatXEP0489Recommends(t *testing.T) {
	e2e.OnBothServers(t, testStrangersDetails)
}

func testStrangersDetails(t *testing.T, sw e2e.Software) {
	const day = 24 * time.Hour
	midnight := time.Now().UTC().Truncate(day).Add(day)
	var clock atomic.Int64
	clock.Store(midnight.Unix() - 1)
	lastYoung, old := midnight.Add(-30*day).Format(time.RFC3339), "2020-01-02T00:00:00Z"

	home := newSite(t, sw, "home.example")
	home.node.Stop()
	home.node.Configure("", "show_admins = true")
	runAt(t, home.node, &clock)

	// Each component speaks for a server, and each account is one that anybody could have made.
	far := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"far.example", "open.example"}, Components: []string{"buddy.example", "kept-out.example"},
	})
	servertest.Federate(home.Server, far)
	stranger, buddysUser := far.User("stranger@far.example"), far.User("anybody@open.example")
	buddy, keptOut := far.Component("buddy.example"), far.Component("kept-out.example")
	buddysNode := nodetest.Start(t, "buddy.example", "--domain", "open.example")
	nodetest.Pair(home.node, buddysNode, 100)
	home.node.Run("buddy", "add", nodetest.New(t, "kept-out.example").Run("id"), "--affiliations=false")

	account := func(name, affiliation, since string) *servertest.Client {
		c := home.User(name + "@home.example")
		home.node.Run("affiliate", c.Bare, affiliation, "--since", since, "--trust", "47")
		return c
	}
	young, member := account("young", "registered", lastYoung), account("member", "member", old)
	admin := account("admin", "admin", lastYoung)
	ask := func(asker *servertest.Client, jid string) string {
		return detailsIn(asker.IQ("get", jid, "<query xmlns='urn:xmpp:raa:0'/>"))
	}
	awaitEmbedded := func(from *servertest.Client, want string) {
		t.Helper()
		nodetest.Eventually(t, from.Bare+"'s messages to carry just "+want, func() bool {
			return detailsIn(e2e.Delivery(t, from, stranger, from.Message(stranger.Bare, "hello"))) == want
		})
	}

	for _, c := range []struct {
		account            *servertest.Client
		strangers, buddies string
	}{
		{young, "registered " + lastYoung, "registered " + lastYoung + " 47"},
		{account("old", "registered", old), "registered 47", "registered " + old + " 47"},
		{member, "member", "member " + old + " 47"},
		{admin, "member", "admin " + lastYoung + " 47"},
	} {
		jid := c.account.Bare
		awaitEmbedded(c.account, c.strangers)
		e2e.Equal(t, "a buddy's user asks about "+jid, ask(buddysUser, jid), c.strangers)
		e2e.Equal(t, "a buddy asks about "+jid, ask(buddy, jid), c.buddies)
		e2e.Equal(t, jid+" asks about itself", ask(c.account, jid), c.buddies)
	}
	nodetest.Eventually(t, "the buddy's node to have the whole affiliation", func() bool {
		got := buddysNode.Score(admin.Bare).Affiliation
		return got != nil && got.Type == signing.Admin && got.Since.Format(time.RFC3339) == lastYoung && *got.Trust == 47
	})

	// No answer tells an account that keeps to itself from one that does not exist.
	shy := account("shy", "member", old)
	home.node.Run("preferences", shy.Bare, "--release=false")
	for _, jid := range []string{shy.Bare, "nobody@home.example"} {
		e2e.Equal(t, "a buddy's user asks about "+jid, ask(buddysUser, jid), "item-not-found")
	}
	for _, jid := range []string{member.Bare, "nobody@home.example"} {
		e2e.Equal(t, "a stranger asks about "+jid, ask(stranger, jid), "forbidden")
		e2e.Equal(t, "a buddy that is kept out asks about "+jid, ask(keptOut, jid), "forbidden")
	}

	// Nor does a score tell an account's age, or that it exists. A rating is still told.
	score := func(asker *servertest.Client, jid string) string {
		reply := asker.IQ("get", "hearsay.home.example", "<score xmlns='urn:xmpp:reputation:0' jid='"+jid+"'/>")
		return cmp.Or(reply.Condition(), reply.Find("score").Attr("num"))
	}
	home.node.Run("rate", "praised@home.example", "--score", "60")
	for _, asker := range []*servertest.Client{buddysUser, keptOut} {
		for _, jid := range []string{member.Bare, admin.Bare, shy.Bare, "nobody@home.example"} {
			e2e.Equal(t, asker.JID+" asks for the score of "+jid, score(asker, jid), "item-not-found")
		}
		e2e.Equal(t, asker.JID+" asks for a rated account's score", score(asker, "praised@home.example"), "60")
	}
	points := home.node.Score(member.Bare).Score
	e2e.Equal(t, "the years have earned points", points > 30, true)
	e2e.Equal(t, "a buddy asks for a score", score(buddy, member.Bare), fmt.Sprint(points))
	e2e.Equal(t, "a user asks for a score", score(young, member.Bare), fmt.Sprint(points))

	// The account turns 30 days old, and nothing else happens.
	clock.Store(midnight.Unix())
	awaitEmbedded(young, "registered 47")
	e2e.Equal(t, "a buddy's user asks on the 30th day", ask(buddysUser, young.Bare), "registered 47")
}
