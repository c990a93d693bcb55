package speed

import (
	"fmt"
	"strings"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/signing"
)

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
