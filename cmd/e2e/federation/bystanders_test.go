package federation

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
)

// A town is a site with five established users, a buddy, and a remote server.
type town struct {
	*site
	users []*servertest.Client
	buddy *nodetest.Node
	far   *servertest.Server
	// filed counts the reports that the node should have.
	filed map[string]int
}

func TestReportsLandOnTheRightPeople(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		w := &town{site: newSite(t, sw, "town.example"), buddy: nodetest.Start(t, "buddy.example"), filed: map[string]int{}}
		w.node.Configure("scoring", "many_blocked_accounts = 3")
		w.node.Configure("contacts", `count_every = "1s"`)
		w.node.Reload()
		w.far = servertest.Prosody(t, servertest.Config{
			Hosts: []string{"far.example", "buddy.example", "small.example"}, MUC: "rooms.far.example",
		})
		servertest.Federate(w.Server, w.far)
		nodetest.Pair(w.node, w.buddy, 100)
		for i := range 5 {
			w.users = append(w.users, w.User(fmt.Sprintf("user%d@town.example", i)))
			w.node.Run("affiliate", w.users[i].Bare, "member")
		}
		t.Run("a report needs an encounter", w.needsAnEncounter)
		t.Run("an appeal holds", w.appealHolds)
		t.Run("unblocking withdraws", w.unblockingWithdraws)
		t.Run("an occupant is not the room", w.occupantIsNotTheRoom)
		t.Run("a buddy's domain is not limited", w.buddyIsNotLimited)
		t.Run("a domain answers by share", w.domainAnswersByShare)
		t.Run("queries give nobody away", w.queriesGiveNobodyAway)
		t.Run("a verdict ends while the node is down", w.verdictEnds)
	})
}

func (w *town) writes(t *testing.T, sender *servertest.Client) {
	t.Helper()
	for _, user := range w.users {
		e2e.Equal(t, "the message to "+user.Bare+" arrives", gets(t, sender, user), true)
	}
}

// allReport has every user report an address, and waits until the node lists that under a subject.
func (w *town) allReport(t *testing.T, address, subject string) {
	t.Helper()
	for _, user := range w.users {
		user.Report(address)
	}
	w.filed[subject] += len(w.users)
	w.awaitReports(t, subject)
}

func (w *town) awaitReports(t *testing.T, subject string) {
	t.Helper()
	query := admin.Query{Search: "sha256:" + subjectKey(subject)}
	nodetest.Eventually(t, fmt.Sprint(w.filed[subject], " reports about ", subject), func() bool {
		return nodetest.Call(w.node, admin.ListReports, query).Total == w.filed[subject]
	})
}

func subjectKey(text string) string { return subject(text).Key().String() }

func (w *town) needsAnEncounter(t *testing.T) {
	const stranger = "stranger@far.example"
	for _, user := range w.users {
		user.Set("", "<query xmlns='jabber:iq:roster'><item jid='"+stranger+"'/></query>") // Anyone can add anyone.
	}
	w.allReport(t, stranger, stranger)
	e2e.Says(t, w.node, stranger, 0, trust.Accept)
	e2e.Equal(t, "the admin sees why", strings.Count(w.node.Run("reports", stranger), "no-encounter"), 5)

	spammer := w.far.User("spammer@far.example")
	w.writes(t, spammer)
	w.allReport(t, spammer.Bare, spammer.Bare)
	e2e.Says(t, w.node, spammer.Bare, -50, trust.Block)
	w.buddy.AwaitScore(spammer.Bare, -50)
	e2e.Equal(t, "the buddy heard of the stranger", w.buddy.Score(stranger).Known, false)
}

func (w *town) appealHolds(t *testing.T) {
	accused := w.far.User("accused@far.example")
	w.writes(t, accused)
	w.allReport(t, accused.Bare, accused.Bare)
	e2e.Says(t, w.node, accused.Bare, -50, trust.Block)
	accused.Succeeded(e2e.Complete(accused, "hearsay.town.example", "appeal", "text", "I only said hello."))
	w.node.Run("appeal", "retract", accused.Bare)
	dropped := time.Now().Unix()
	w.filed[accused.Bare] = 0
	w.allReport(t, accused.Bare, accused.Bare)
	e2e.Says(t, w.node, accused.Bare, 0, trust.Accept)

	user := w.users[0]
	unblock(user, accused.Bare)
	nodetest.Eventually(t, "a later second", func() bool { return time.Now().Unix() > dropped })
	nodetest.Eventually(t, "a new message to arrive", func() bool { return gets(t, accused, user) })
	user.Report(accused.Bare)
	w.node.AwaitScore(accused.Bare, -10)
}

func (w *town) unblockingWithdraws(t *testing.T) {
	mistaken := w.far.User("mistaken@far.example")
	w.writes(t, mistaken)
	w.allReport(t, mistaken.Bare, mistaken.Bare)
	w.buddy.AwaitScore(mistaken.Bare, -50)
	for _, user := range w.users[1:] {
		unblock(user, mistaken.Bare)
	}
	w.buddy.AwaitScore(mistaken.Bare, -10)
	e2e.Says(t, w.node, mistaken.Bare, -10, trust.Accept)
}

func (w *town) occupantIsNotTheRoom(t *testing.T) {
	for room, own := range map[string]bool{"lobby@rooms.town.example": true, "lobby@rooms.far.example": false} {
		pest := w.far.User(fmt.Sprintf("pest-%t@far.example", own))
		for i, user := range w.users {
			user.Join(room, fmt.Sprint("user", i))
		}
		pest.Join(room, "pest")
		pest.Stanza("message", "groupchat", room, "<body>buy "+room+"</body>")
		for i, user := range w.users {
			user.Wait("the spam", servertest.Body("buy "+room))
			pest.Stanza("message", "chat", fmt.Sprint(room, "/user", i), "<body>psst "+room+"</body>")
			user.Wait("the private spam", servertest.Body("psst "+room))
		}
		if own {
			w.allReport(t, room+"/pest", pest.Bare)
			e2e.Says(t, w.node, pest.Bare, -50, trust.Block)
			w.buddy.AwaitScore(pest.Bare, -50)
		} else {
			w.allReport(t, room+"/pest", room)
			e2e.Says(t, w.node, pest.Bare, 0, trust.Accept)
		}
		e2e.Says(t, w.node, room, 0, trust.Accept)
		e2e.Equal(t, "the buddy heard of "+room, w.buddy.Score(room).Known, false)
	}
}

func (w *town) buddyIsNotLimited(t *testing.T) {
	w.writes(t, w.far.User("bot@buddy.example"))
	w.allReport(t, "buddy.example", "buddy.example")
	e2e.Says(t, w.node, "buddy.example", -50, trust.Accept)
	nodetest.Eventually(t, "a notice", func() bool { return strings.Contains(w.node.Run("notices"), "would have limited buddy.example") })
}

func (w *town) domainAnswersByShare(t *testing.T) {
	for i := range 3 {
		w.node.Run("rate", fmt.Sprintf("elsewhere%d@small.example", i), "--score", "-100")
	}
	e2e.Equal(t, "an innocent's message arrives", gets(t, w.far.User("innocent@small.example"), w.users[0]), true)
	nodetest.Eventually(t, "the first contact to count", func() bool { return w.node.Score("small.example").Contact != nil })
	e2e.Says(t, w.node, "small.example", 0, trust.Accept)
	for i := range 3 {
		bot := w.far.User(fmt.Sprintf("bot%d@small.example", i))
		e2e.Equal(t, "a bot's message arrives", gets(t, bot, w.users[0]), true)
		w.node.Run("rate", bot.Bare, "--score", "-100")
	}
	w.node.AwaitVerdict("small.example", trust.Limit)
}

func (w *town) queriesGiveNobodyAway(t *testing.T) {
	harasser, curious := w.far.User("harasser@far.example"), w.users[4]
	asks := func(asker *servertest.Client) string {
		reply := asker.IQ("get", "hearsay.town.example", "<score xmlns='urn:xmpp:reputation:0' jid='"+harasser.Bare+"'/>")
		return reply.Condition() + reply.Find("score").Attr("num")
	}
	harasses := func(victim *servertest.Client) {
		e2e.Equal(t, "the message arrives", gets(t, harasser, victim), true)
		nodetest.Eventually(t, "the first contact to count", func() bool { return w.node.Score(harasser.Bare).Contact != nil })
		e2e.Equal(t, "what a query says after a message", asks(curious), "item-not-found")
		victim.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+harasser.Bare+"'>"+
			"<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:abuse'/></item></block>")
	}
	standing := func() string {
		return harasser.Succeeded(e2e.Complete(harasser, "hearsay.town.example", "standing")).Find("note").Text()
	}
	untouched := standing()
	harasses(w.users[0])
	w.node.AwaitScore(harasser.Bare, -10)
	e2e.Equal(t, "his standing after one report", standing(), untouched)
	e2e.Equal(t, "what the admin's query says", asks(w.User("admin@town.example")), "-10")
	harasses(w.users[1])
	w.buddy.AwaitScore(harasser.Bare, -20)
	e2e.Equal(t, "what a query says after two reports", asks(curious), "-20")
	e2e.Equal(t, "his standing shows them", strings.Contains(standing(), "scores -20"), true)
}

func (w *town) verdictEnds(t *testing.T) {
	brief, lasting, user := w.far.User("brief@far.example"), w.far.User("lasting@far.example"), w.users[0]
	w.node.Run("rate", lasting.Bare, "--score", "-100")
	nodetest.Eventually(t, "a short block to hold when the node has gone", func() bool {
		w.node.Run("rate", brief.Bare, "--score", "-100", "--expires", "4s")
		if gets(t, brief, user) {
			return false
		}
		w.node.Kill()
		if gets(t, brief, user) { // The machine was too slow.
			w.node.Start()
			return false
		}
		return true
	})
	nodetest.Eventually(t, "the short block to end", func() bool { return gets(t, brief, user) })
	e2e.Equal(t, "the lasting block has ended too", gets(t, lasting, user), false)
}
