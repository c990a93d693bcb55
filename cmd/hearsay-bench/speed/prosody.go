package speed

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

// A site is a Prosody and its node. The component "far" stands for all other servers.
type site struct {
	*servertest.Server
	node      *nodetest.Node
	user, far *servertest.Client
}

func siteConfig(domain string) servertest.Config {
	return servertest.Config{Hosts: []string{domain}, Components: []string{"hearsay." + domain, "far." + domain}}
}

// withCompanion adds the module that `hearsay setup` writes. It gives limited
// senders first contacts without end.
func (t *trial) withCompanion(c servertest.Config) servertest.Config {
	c.Modules, c.ModuleDir = []string{"hearsay"}, t.TempDir()
	c.Extra = fmt.Sprintf("hearsay_jid = %q\nhearsay_limit_per_hour = 1e9", c.Components[0])
	t.newNode(c.Hosts[0]).Run("setup", "prosody", "--out", c.ModuleDir)
	return c
}

// startProsody starts a site with no node.
func (t *trial) startProsody(c servertest.Config) *site {
	server := servertest.Prosody(t, c)
	return &site{Server: server, user: server.User("user@" + c.Hosts[0]), far: server.Component(c.Components[1])}
}

func (t *trial) startSite(c servertest.Config, flags ...string) *site {
	s := t.startProsody(c)
	s.node = t.newNode(c.Hosts[0], s.NodeFlags(flags...)...)
	s.node.Start()
	t.until("the node has reached Prosody", func() bool {
		return s.user.IQ("get", c.Components[0], "<ping xmlns='urn:xmpp:ping'/>").Attr("type") == "result"
	})
	return s
}

// block imports a list of subjects, and waits until the node has judged them.
func (s *site) block(t *trial, count int) {
	nodetest.Call(s.node, admin.Import, admin.ImportRequest{Name: "bench", File: blockList(count)})
	t.until("the list is judged", func() bool { return s.node.Status().Counts.Unjudged == 0 })
}

// bounces reports whether a message from an account far away is refused for a block.
func (s *site) bounces(from string) bool {
	id := rand.Text() // An earlier message may have been held for a check, and bounce late.
	const probe = "<message from='%s/x' to='%s' type='chat' id='%s'><body>Buy now</body></message>"
	s.far.Sendf(probe, from, s.user.Bare, id)
	s.far.Sync(s.Config.Hosts[0])
	return strings.Contains(s.far.Take(servertest.ID(id)).Find("text").Text(), "is blocked")
}

// awaitCompanion waits until the companion has the verdicts so far, by way of one more.
func (s *site) awaitCompanion(t *trial) {
	last := "last@" + s.far.JID
	s.node.Block(last)
	t.until("Prosody has the verdicts", func() bool { return s.bounces(last) })
}

// measureScoreQueries has a user ask for scores by XEP-0275.
func measureScoreQueries(t *trial) {
	subjects, queries := t.scaled(100_000), t.scaled(5000)
	config := siteConfig("a.example")
	config.Components = append(config.Components, "trivial.a.example")
	s := t.startSite(config)
	s.block(t, subjects)
	t.startTrivialComponent(s.Server, "trivial.a.example")
	rate := func(component string) float64 {
		const inFlight = 64
		start := time.Now()
		for i := range queries + inFlight {
			if i >= inFlight {
				reply := s.user.Wait("a score", servertest.From("iq", component))
				if reply.Find("score").Attr("num") != "-100" {
					t.Fatalf("wanted a score of -100, and got %s", reply)
				}
			}
			if i < queries {
				subject := address(i * 7919 % subjects)
				s.user.Stanza("iq", "get", component, "<score xmlns='urn:xmpp:reputation:0' jid='"+subject+"'/>")
			}
		}
		return float64(queries) / time.Since(start).Seconds()
	}
	t.compare(Figure{Unit: "queries/s", AtLeast: 0.9},
		func() float64 { return rate("hearsay.a.example") },
		func() float64 { return rate("trivial.a.example") })
}

// measureCompanion sends messages to a user of two Prosodys. One has the companion and a long list of verdicts.
func measureCompanion(t *trial) {
	with, without := t.startSite(t.withCompanion(siteConfig("a.example"))), t.startProsody(siteConfig("a.example"))
	with.block(t, t.scaled(100_000))
	with.awaitCompanion(t)
	var burst strings.Builder
	const senders = 1000
	messages := t.scaled(3000)
	for i := range messages {
		fmt.Fprintf(&burst, "<message from='sender%d@far.a.example/x' to='user@a.example' type='chat' id='m'>"+
			"<body>Shall we meet at noon?</body></message>", i%senders)
	}
	rate := func(s *site) func() float64 {
		pass := func() {
			s.far.Send(burst.String())
			for range messages {
				s.user.Wait("a message", servertest.ID("m"))
			}
		}
		// Until the user answers, the senders are strangers and the node is asked about each message.
		for i := range min(senders, messages) {
			s.far.Wait("an answer", servertest.ID(s.user.Message(fmt.Sprintf("sender%d@far.a.example", i), "Yes?")))
		}
		pass() // The first message each way is no part of the steady rate.
		return func() float64 {
			const passes = 5
			before := s.processorTime(t)
			for range passes {
				pass()
			}
			return float64(passes*messages) / (s.processorTime(t) - before)
		}
	}
	figure := Figure{Detail: "by Prosody's processor time", Unit: "messages/s", AtLeast: 0.9}
	t.compare(figure, rate(with), rate(without))
}

// processorTime is Prosody's, in seconds. On one busy stream it also pauses between reads,
// which would hide a module's cost.
func (s *site) processorTime(t *trial) float64 {
	seconds, err := strconv.ParseFloat(s.Eval("return os.clock()"), 64)
	t.must(err)
	return seconds
}

// measureReaction times the way from a user's report on one server, the fifth about
// a spammer, to the first of his messages that bounces on a buddy's.
func measureReaction(t *trial) {
	startSite := func(domain string) *site {
		config := siteConfig(domain)
		config.Components[1] = "far.example" // The same spammers write to both, and are neither's own service.
		return t.startSite(t.withCompanion(config))
	}
	a, b := startSite("a.example"), startSite("b.example")
	a.awaitCompanion(t)
	b.awaitCompanion(t)
	nodetest.Pair(a.node, b.node, 100)
	setBuddy(b.node, "a.example", admin.BuddyTerms{Decisive: new(true)})
	var waits []float64
	// Twenty blocked accounts would limit their domain, and the user has a daily allowance of reports.
	for i := range min(3*t.Rounds, 15) {
		spammer := fmt.Sprintf("spammer%d@far.example", i)
		for j := range 4 {
			witness := subjectOf(fmt.Sprintf("witness%d@a.example", j))
			nodetest.Call(a.node, admin.Report, trust.Report{Subject: subjectOf(spammer), Reporter: witness})
		}
		b.node.AwaitScore(spammer, -40)
		time.Sleep(t.Spell / 4)                       // The deciding report is to find the links at rest.
		if a.bounces(spammer) || b.bounces(spammer) { // A report needs an encounter.
			t.Fatalf("%s is barred after four reports", spammer)
		}
		a.user.Wait("the spam, which is held while the node checks it", func(e *servertest.Element) bool {
			return strings.HasPrefix(e.Attr("from"), spammer)
		})
		start := time.Now()
		a.user.Report(spammer)
		t.until("the spammer's message bounces", func() bool { return b.bounces(spammer) })
		waits = append(waits, millisecondsSince(start))
	}
	t.record(Figure{Detail: "median", Unit: "ms", Value: median(waits), AtMost: 1000})
	t.record(Figure{Detail: "slowest", Unit: "ms", Value: quantile(waits, 1), AtMost: 1000})
}

const (
	rooms    = "rooms.a.example"
	pubsubAt = "pubsub.a.example"
	rtblNode = "muc_bans_sha256"
)

// measureRTBL times new blocks, from the start of an import or of publishing
// until mod_muc_rtbl has them all. Prosody's own service is set up to be at its
// fastest: it stores in memory, and keeps only its last few items.
func measureRTBL(t *trial) {
	ours := t.startSite(roomsConfig("hearsay.a.example"), "--rtbl-consumer", rooms)
	config := roomsConfig(pubsubAt)
	config.Admins = []string{"user@a.example"} // Only an admin may publish there.
	config.Extra = fmt.Sprintf("Component %q \"pubsub\"\nstorage = \"memory\"", pubsubAt)
	stock := t.startProsody(config)
	stock.Eval(fmt.Sprintf(`local service = prosody.hosts[%q].modules.pubsub.service
		assert(service:create(%[2]q, true)) assert(service:add_subscription(%[2]q, true, %[3]q))`,
		pubsubAt, rtblNode, rooms))
	t.compare(Figure{Unit: "blocks/s", AtLeast: 5},
		ours.blockRate(t, ours.importBlocks), stock.blockRate(t, stock.publishBlocks))
}

func roomsConfig(service string) servertest.Config {
	c := siteConfig("a.example")
	c.MUC, c.MUCModules = rooms, []string{"muc_rtbl"}
	c.Sections = map[string]string{rooms: fmt.Sprintf("muc_rtbl_jid = %q", service)}
	return c
}

// countBans has the module log each time that its table has grown by so many.
const countBans = `local module, count = prosody.hosts[%q].modules.muc_rtbl.module, 0
	setmetatable(module:shared("banned_hashes"), { __newindex = function (bans, hash, value)
		rawset(bans, hash, value)
		count = count + (value and 1 or 0)
		if count %% %d == 0 then module:log("info", "bans counted: %%d.", count) end
	end })`

// blockRate returns what blocks further accounts each time that it is called, and gives their rate.
func (s *site) blockRate(t *trial, block func(accounts []string)) func() float64 {
	count, total := t.scaled(10_000), 0
	s.Eval(fmt.Sprintf(countBans, rooms, count))
	s.user.Join("lobby@"+rooms, "owner")
	return func() float64 {
		accounts := make([]string, count)
		for i := range accounts {
			accounts[i] = fmt.Sprintf("bot%d@far.a.example", total+i)
		}
		total += count
		start := time.Now()
		block(accounts)
		counted := fmt.Sprintf("bans counted: %d.", total)
		t.until("the room service has every block", func() bool { return strings.Contains(s.Log(), counted) })
		took := time.Since(start)
		s.far.Sendf("<presence from='%s/x' to='lobby@%s/bot' id='join'>"+
			"<x xmlns='http://jabber.org/protocol/muc'/></presence>", accounts[count-1], rooms)
		if answer := s.far.Wait("the room's answer", servertest.ID("join")); answer.Condition() != "forbidden" {
			t.Fatalf("a blocked account got %s", answer)
		}
		return float64(count) / took.Seconds()
	}
}

func (s *site) importBlocks(accounts []string) {
	name, _, _ := strings.Cut(accounts[0], "@")
	nodetest.Call(s.node, admin.Import, admin.ImportRequest{Name: name, File: []byte(strings.Join(accounts, "\n"))})
}

// publishBlocks sends all its requests at once, and then takes their results.
func (s *site) publishBlocks(accounts []string) {
	const request = "<pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='%s'><item id='%s'>" +
		"<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'/></item></publish></pubsub>"
	for _, account := range accounts {
		s.user.Stanza("iq", "set", pubsubAt, fmt.Sprintf(request, rtblNode, signing.KeyOf(account)))
	}
	for range accounts {
		s.user.Wait("a result", servertest.From("iq", pubsubAt))
	}
}
