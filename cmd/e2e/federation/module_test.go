package federation

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// TestModule holds both modules to one behavior. Its steps share a server, and each has users of its own.
func TestModule(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		r := newRig(t, sw)
		for _, step := range []func(*rig, *testing.T){
			(*rig).advertises, (*rig).obeysOnlyItsNode, (*rig).passesOnReports, (*rig).tracksAccounts,
			(*rig).blocks, (*rig).looksUpAsTheNodeDoes, (*rig).limits,
			(*rig).countsFirstContacts, (*rig).screens, (*rig).embeds, (*rig).believesOnlyAdvertisers,
			(*rig).kicksAndBans, (*rig).takesCensus, (*rig).outlastsTheNode,
		} {
			step(r, t)
		}
		r.Stop()
		sw.Load(&r.Config, true)
		r.Start()
		r.onlyWarns(t)
		for _, sign := range []string{"stack traceback", "Hook ", "crashed", "Could not"} {
			e2e.Equal(t, "the log has "+sign, strings.Contains(r.Log(), sign), false)
		}
	})
}

func TestProsodySurvivesAReloadAndATornCopy(t *testing.T) {
	r := newRig(t, e2e.Prosody)
	first, second := blocked("first@home.example"), blocked("second@home.example")
	r.list(t, first)
	r.Eval(`assert(require "core.modulemanager".reload("home.example", "hearsay"))`)
	r.list(t, first, second)
	r.User("user@home.example").Report("reported@far.example")
	await(t, r, "a report after the reload", func(trust.Report) bool { return true })
	r.stopNode()
	r.Stop()

	path := filepath.Join(r.Dir, "data", "hearsay.home.example.verdicts")
	stored, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, stored[:len(stored)-5], 0o600)
	}
	nodetest.Must(t, err)
	r.Start()
	user := r.Login("user@home.example")
	e2e.Equal(t, "a sender blocked before the tear", gets(t, r.User("first@home.example"), user), false)
	r.startNode(t)
	r.list(t, first, second)
	e2e.Equal(t, "a sender blocked in the torn part", gets(t, r.User("second@home.example"), user), false)
}

func (r *rig) advertises(t *testing.T) {
	features := r.User("curious@home.example").Features("home.example")
	for _, want := range []string{
		"urn:xmpp:blocking", "urn:xmpp:reporting:1", "urn:xmpp:reporting:0", "urn:xmpp:reputation:0", "urn:xmpp:raa:0",
		"urn:xmpp:raa:0#embed-message", "urn:xmpp:raa:0#embed-presence-sub", "urn:xmpp:raa:0#embed-presence-directed",
	} {
		e2e.Equal(t, "advertises "+want, slices.Contains(features, want), true)
	}
	e2e.Equal(t, "the version names the server", strings.Contains(strings.ToLower(r.Version()), r.Name()), true)
}

func (r *rig) obeysOnlyItsNode(t *testing.T) {
	const ns = "xmlns='urn:hearsay:companion:1'"
	user := r.User("admin@home.example")
	for _, c := range []*servertest.Client{user, r.Component("other.home.example"), r.crowd} {
		e2e.Equal(t, c.JID+" replaces a table", c.IQ("set", "home.example", "<replace "+ns+" table='verdicts' first='true' digest='0'/>").Condition(), "forbidden")
		e2e.Equal(t, c.JID+" lists accounts", c.IQ("get", "home.example", "<list "+ns+" of='accounts'/>").Condition(), "forbidden")
		e2e.Equal(t, c.JID+" sends events", c.IQ("set", "hearsay.home.example", "<events "+ns+"><report user='a' jid='b@far.example'/></events>").Condition(), "forbidden")
	}
}

func (r *rig) passesOnReports(t *testing.T) {
	const v1 = "<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:"
	user := r.User("reporter@home.example")
	user.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='unreported@far.example'/></block>")
	for i, form := range []struct {
		inside, beside string
		want           trust.Report
	}{
		{inside: v1 + "spam'><stanza-id xmlns='urn:xmpp:sid:0' id='a'/></report>", want: trust.Report{Category: trust.Spam}},
		{
			inside: v1 + "abuse'><text>&lt;rude&gt;</text><third-party/><report-origin>reporter@home.example/x</report-origin></report>",
			want:   trust.Report{Category: trust.Abuse, Text: "<rude>", ThirdParty: true, ToOrigin: true},
		},
		{inside: v1 + "new'><text>x" + strings.Repeat("é", 600) + "</text></report>", want: trust.Report{Category: trust.Other, Text: "x" + strings.Repeat("é", 499)}},
		{inside: "<report xmlns='urn:xmpp:reporting:0'><abuse/></report>", want: trust.Report{Category: trust.Abuse}},
		{inside: "<report xmlns='urn:xmpp:reporting:0'/>", want: trust.Report{Category: trust.Spam}},
		{beside: v1 + "spam'/>", want: trust.Report{Category: trust.Spam}},
	} {
		spammer := subject(fmt.Sprintf("spammer%d@far.example", i))
		user.Set("", fmt.Sprintf("<block xmlns='urn:xmpp:blocking'><item jid='%s'>%s</item>%s</block>", spammer, form.inside, form.beside))
		got := await(t, r, "a report", func(report trust.Report) bool { return report.Subject == spammer })
		e2e.Equal(t, "the report has an ID", got.ID != "", true)
		form.want.ID, form.want.Subject, form.want.Reporter = got.ID, spammer, subject(user.Bare)
		form.want.Witness = trust.ByCompanion
		e2e.Equal(t, "report", fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", form.want))
	}
	e2e.Equal(t, "reports", len(recorded(r, func(trust.Report) bool { return true })), 6)
	e2e.Equal(t, "blocked addresses", len(user.Get("", "<blocklist xmlns='urn:xmpp:blocking'/>").All("item")), 7)
}

func (r *rig) tracksAccounts(t *testing.T) {
	r.SignUp("walkin@home.example")
	r.Register("made@home.example")
	guest := r.LoginAnonymous("anon.home.example")
	for address, want := range map[string]signing.AffiliationType{
		"walkin@home.example": signing.Registered, "made@home.example": signing.Member,
		"admin@home.example": signing.Admin, guest.Bare: signing.Anonymous,
	} {
		await(t, r, fmt.Sprintf("%s as %s, with a date unless a guest", address, want), func(a xmppdata.Account) bool {
			return a.Address == subject(address) && a.Affiliation == want && a.Created.IsZero() == (want == signing.Anonymous)
		})
	}
	r.Unregister("made@home.example")
	guest.Close()
	for _, gone := range []string{"made@home.example", guest.Bare} {
		await(t, r, "the end of "+gone, func(a xmppdata.Account) bool { return a.Deleted && a.Address == subject(gone) })
	}
	await(t, r, "the anonymous host", func(c xmppdata.Census) bool {
		return c.Anonymous && c.Whole && c.Host == subject("anon.home.example")
	})
}

func (r *rig) blocks(t *testing.T) {
	spammer, local := r.far.User("spammer@far.example"), r.User("rogue@home.example")
	stranger, friend, listed := r.User("stranger@home.example"), r.User("friend@home.example"), r.User("listed@home.example")
	abroad := r.far.User("abroad@far.example")
	servertest.Befriend(spammer, friend)
	listed.Set("", "<query xmlns='jabber:iq:roster'><item jid='spammer@far.example'/></query>")
	local.Set("", "<query xmlns='jabber:iq:roster'><item jid='abroad@far.example'/></query>")
	e2e.Equal(t, "a message before the block", gets(t, spammer, stranger), true)
	e2e.Equal(t, "a message out before the block", gets(t, local, abroad), true)

	r.list(t, blocked(spammer.Bare), blocked(local.Bare))
	e2e.Equal(t, "a message to a stranger", gets(t, spammer, stranger), false)
	e2e.Equal(t, "a message to a session", passed(t, e2e.Delivery(t, spammer, stranger, spammer.Message(stranger.JID, "hello"))), false)
	e2e.Equal(t, "a subscription request", passed(t, e2e.Delivery(t, spammer, stranger, spammer.Stanza("presence", "subscribe", stranger.Bare, ""))), false)
	e2e.Equal(t, "a message to a contact", gets(t, spammer, friend), true)
	e2e.Equal(t, "a message to someone who lists him", gets(t, spammer, listed), true)
	e2e.Equal(t, "a local account's message", gets(t, local, stranger), false)
	e2e.Equal(t, "a local account's message out", gets(t, local, abroad), false)

	r.UpdateVerdicts(trust.ListUpdate{Listings: []trust.Listing{listing(spammer.Bare, trust.Accept, trust.ShieldNone)}})
	r.settle(t)
	e2e.Equal(t, "a message after the block", gets(t, spammer, stranger), true)
	e2e.Equal(t, "the block that stayed", gets(t, local, stranger), false)
}

var crowdIDs int

// crowdGets reports whether a message from an account on crowdDomain gets through.
func (r *rig) crowdGets(t *testing.T, user string, to *servertest.Client) bool {
	t.Helper()
	crowdIDs++
	id := fmt.Sprint("crowd", crowdIDs)
	r.crowd.Sendf("<message from='%s@%s/x' to='%s' type='chat' id='%s'><body>hello</body></message>", user, crowdDomain, to.Bare, id)
	return passed(t, e2e.Delivery(t, r.crowd, to, id))
}

func (r *rig) looksUpAsTheNodeDoes(t *testing.T) {
	user, sender := r.User("lookup@home.example"), "Jürgen@"+crowdDomain
	for _, c := range []struct {
		what     string
		listings []trust.Listing
		want     bool
	}{
		{"account", []trust.Listing{blocked(sender)}, false},
		{"domain", []trust.Listing{blocked(crowdDomain)}, false},
		{"parent domain", []trust.Listing{blocked("far.example")}, true},
		{"wildcard", []trust.Listing{blocked("*.far.example")}, false},
		{"wildcard's top", []trust.Listing{blocked("*." + crowdDomain)}, false},
		{"allowed domain", []trust.Listing{blocked("*.far.example"), listing(crowdDomain, trust.Accept, trust.ShieldAll)}, true},
		{"allowed account", []trust.Listing{blocked(crowdDomain), listing(sender, trust.Accept, trust.ShieldAll)}, true},
		{"member of a blocked domain", []trust.Listing{blocked(crowdDomain), listing(sender, trust.Accept, trust.ShieldLimit)}, false},
		{"account on an allowed domain", []trust.Listing{blocked(sender), listing(crowdDomain, trust.Accept, trust.ShieldAll)}, false},
	} {
		r.list(t, c.listings...)
		e2e.Equal(t, c.what, r.crowdGets(t, "Jürgen", user), c.want)
	}
	r.list(t, blocked("reader@bücher.example"))
	e2e.Equal(t, "a domain in punycode", gets(t, r.far.User("reader@xn--bcher-kva.example"), user), false)
}

func (r *rig) limits(t *testing.T) {
	var users []*servertest.Client
	for i := range 3 {
		users = append(users, r.User(fmt.Sprintf("target%d@home.example", i)))
	}
	r.list(t, limited(crowdDomain), listing("member@"+crowdDomain, trust.Accept, trust.ShieldLimit))
	for i, user := range users {
		e2e.Equal(t, "a limited sender's first contact", r.crowdGets(t, "eager", user), i < 2)
		e2e.Equal(t, "a member's first contact", r.crowdGets(t, "member", user), true)
	}
	e2e.Equal(t, "a second message", r.crowdGets(t, "eager", users[0]), true)
	e2e.Equal(t, "another try", r.crowdGets(t, "eager", users[2]), false)
	e2e.Delivery(t, users[2], r.crowd, users[2].Message("eager@"+crowdDomain, "who are you?"))
	e2e.Equal(t, "an answer", r.crowdGets(t, "eager", users[2]), true)
	for i := range 19 {
		e2e.Equal(t, "one of many accounts on a limited domain", r.crowdGets(t, fmt.Sprint("fresh", i), users[0]), i < 18)
	}

	local := r.User("eager@home.example")
	r.list(t, limited(local.Bare))
	for i := range 3 {
		e2e.Equal(t, "a local account's first contact abroad", passed(t, e2e.Delivery(t, local, r.crowd, local.Message(fmt.Sprint(i, "@", crowdDomain), "hello"))), i < 2)
	}
	limitings := func(c xmppdata.FirstContact) bool { return c.Handling == xmppdata.Limited }
	await(t, r, "the rate limiting", func(c xmppdata.FirstContact) bool { return limitings(c) && c.Sender == subject(local.Bare) })
	e2e.Equal(t, "rate limitings", len(recorded(r, limitings)), 2)
}

func (r *rig) countsFirstContacts(t *testing.T) {
	sender, written, asked, replied := r.far.User("newcomer@far.example"), r.User("written@home.example"), r.User("asked@home.example"), r.User("replied@home.example")
	gets(t, sender, written)
	gets(t, sender, written)
	gets(t, replied, sender)
	gets(t, sender, replied)
	sender.Message("nobody@home.example", "hello")
	e2e.Delivery(t, sender, asked, sender.Stanza("presence", "subscribe", asked.Bare, ""))
	asked.Report(sender.Bare)
	await(t, r, "the report", func(report trust.Report) bool { return report.Subject == subject(sender.Bare) })

	var got []string
	for _, c := range recorded(r, func(c xmppdata.FirstContact) bool { return c.Sender == subject(sender.Bare) }) {
		got = append(got, fmt.Sprint(c.Recipient, " ", c.Kind, " ", c.Handling))
	}
	e2e.Equal(t, "first contacts before the report", strings.Join(got, ", "), "written@home.example message passed, asked@home.example presence-sub passed")
}

func (r *rig) screens(t *testing.T) {
	picky, strict, shown := r.User("picky@home.example"), r.User("strict@home.example"), r.User("shown@home.example")
	key := func(user string) signing.Key { return subject(user + "@" + crowdDomain).Key() }
	r.UpdateScreens(true, []xmppdata.Screen{
		{Account: subject(picky.Bare), LowestScore: 88},
		{Account: subject(strict.Bare), DemandRelease: true},
		{Account: subject(shown.Bare), ShowScore: true},
	})
	r.UpdateSenders(true, []xmppdata.Sender{
		{Key: key("poor"), Contact: trust.Contact{Score: 87.5, Requests: 40}},
		{Key: key("fair"), Contact: trust.Contact{Score: 88, Requests: 50}, Release: xmppdata.Released},
		{Key: key("shy"), Release: xmppdata.Withheld},
	})
	r.settle(t)
	for user, want := range map[string][2]bool{"poor": {false, false}, "fair": {true, true}, "unknown": {true, false}} {
		e2e.Equal(t, user+" passes a lowest score", r.crowdGets(t, user, picky), want[0])
		e2e.Equal(t, user+" passes a demand for release", r.crowdGets(t, user, strict), want[1])
	}
	r.UpdateSenders(false, []xmppdata.Sender{{Key: subject(crowdDomain).Key(), Contact: trust.Contact{Score: 10, Requests: 90}, Release: xmppdata.Released}})
	r.settle(t)
	e2e.Equal(t, "a poor domain's account", r.crowdGets(t, "other", picky), false)
	e2e.Equal(t, "a releasing domain's account", r.crowdGets(t, "other", strict), true)
	e2e.Equal(t, "an account that withholds", r.crowdGets(t, "shy", strict), false)

	r.crowdGets(t, "poor", shown)
	shown.Wait("the sender's score", servertest.Body("contact score is 87.5 out of 100, on 40 first contacts. To complain"))
	e2e.Equal(t, "stopped by score", len(recorded(r, func(c xmppdata.FirstContact) bool { return c.Handling == xmppdata.LowScore })), 2)
	e2e.Equal(t, "stopped by release", len(recorded(r, func(c xmppdata.FirstContact) bool { return c.Handling == xmppdata.Unreleased })), 3)
}

const forgedInfo = "<info xmlns='urn:xmpp:raa:0' affiliation='admin'/>"

func (r *rig) embeds(t *testing.T) {
	user, private, guest := r.User("embedded@home.example"), r.User("private@home.example"), r.LoginAnonymous("anon.home.example")
	stranger, friend := r.far.User("stranger@far.example"), r.far.User("friend@far.example")
	servertest.Befriend(user, friend)
	r.UpdateEmbeddings(true, []xmppdata.Embedding{
		{Key: subject(user.Bare).Key(), Affiliation: &signing.Affiliation{Type: signing.Registered, Since: 86400, Trust: new(47)}},
		{Key: subject("anon.home.example").Key(), Affiliation: &signing.Affiliation{Type: signing.Anonymous}},
	})
	r.settle(t)
	infos := func(from, to *servertest.Client, kind, typ string) (all string) {
		const prefixed = "<r:info xmlns:r='urn:xmpp:raa:0' affiliation='admin'/>"
		for _, info := range e2e.Delivery(t, from, to, from.Stanza(kind, typ, to.Bare, forgedInfo+prefixed)).All("info") {
			all += strings.TrimSpace(info.Attr("affiliation") + " " + info.Attr("since") + " " + info.Attr("trust"))
		}
		return all
	}
	const own = "registered 1970-01-02T00:00:00Z 47"
	e2e.Equal(t, "a message", infos(user, stranger, "message", "chat"), own)
	e2e.Equal(t, "a second message", infos(user, stranger, "message", ""), own)
	e2e.Equal(t, "directed presence", infos(user, stranger, "presence", ""), own)
	e2e.Equal(t, "a subscription request", infos(user, stranger, "presence", "subscribe"), own)
	e2e.Equal(t, "a message to a contact", infos(user, friend, "message", "chat"), "")
	e2e.Equal(t, "an account with nothing to embed", infos(private, stranger, "message", "chat"), "")
	e2e.Equal(t, "a guest's message", infos(guest, stranger, "message", "chat"), "anonymous")
	e2e.Equal(t, "presence for oneself", len(e2e.Delivery(t, user, user, user.Stanza("presence", "", "", forgedInfo)).All("info")), 0)
	e2e.Equal(t, "what a room shows", len(user.Join("quiet@rooms.home.example", "me").All("info")), 0)
}

func (r *rig) believesOnlyAdvertisers(t *testing.T) {
	const info = "<info xmlns='urn:xmpp:raa:0' affiliation='registered' since='2026-01-02T03:04:05Z' trust='47'/>"
	user := r.User("believer@home.example")
	for _, send := range []struct{ from, kind, typ, payload string }{
		{"forger@far.example", "message", "chat", "<body>hello</body>" + forgedInfo},
		{"asker@honest.example", "presence", "subscribe", forgedInfo},
		{"writer@honest.example", "message", "chat", "<body>hello</body>" + info},
	} {
		from := r.far.User(send.from)
		e2e.Delivery(t, from, user, from.Stanza(send.kind, send.typ, user.Bare, send.payload))
	}
	got := await(t, r, "an affiliation", func(embedded) bool { return true })
	e2e.Equal(t, "whose affiliation", got.account, subject("writer@honest.example"))
	e2e.Equal(t, "affiliation", fmt.Sprint(got.affiliation.Type, " ", got.affiliation.Since.UTC(), " ", *got.affiliation.Trust), "registered 2026-01-02 00:00:00 +0000 UTC 47")
}

func (r *rig) kicksAndBans(t *testing.T) {
	first := r.User("kicked@home.example")
	second := r.Login(first.Bare)
	nodetest.Must(t, r.Kick(t.Context(), subject(first.Bare), "too many <reports>"))
	for _, c := range []*servertest.Client{first, second} {
		c.Wait("the reason", func(e *servertest.Element) bool {
			return e.Name() == "error" && e.Find("text").Text() == "too many <reports>"
		})
		c.WaitClosed()
	}
	r.ratings.Lock() // User Rating's review, each minute, would lift these bans.
	defer r.ratings.Unlock()
	for _, ban := range []struct {
		until time.Time
		want  bool
	}{{time.Now().AddDate(1, 0, 0), true}, {time.Unix(1, 0), false}, {time.Time{}, false}} {
		r.UpdateBans(true, []xmppdata.Ban{{Account: subject(first.Bare), Until: ban.until}})
		r.settle(t)
		e2e.Equal(t, fmt.Sprint("banned until ", ban.until), strings.Contains(r.TryLogin(first.Bare), "banned until"), ban.want)
	}
}

func (r *rig) takesCensus(t *testing.T) {
	const room = "club@rooms.home.example"
	owner := r.User("founder@home.example")
	owner.Join(room, "founder")
	for user, affiliation := range map[string]string{"friend": "admin", "rogue": "outcast"} {
		owner.Set(room, fmt.Sprintf("<query xmlns='http://jabber.org/protocol/muc#admin'><item jid='%s@home.example' affiliation='%s'/></query>", user, affiliation))
	}
	r.stopNode()
	r.startNode(t)
	census := await(t, r, "a census", func(c xmppdata.Census) bool {
		return c.Whole && slices.ContainsFunc(c.Accounts, func(a xmppdata.Account) bool {
			return a.Address == subject(owner.Bare) && a.Ties != nil
		})
	})
	got := map[string]string{}
	for _, account := range census.Accounts {
		got[account.Address.String()] = fmt.Sprint(account.Affiliation, " ", account.Ties)
	}
	for address, want := range map[string]string{
		"founder@home.example": "member &{[] [club@rooms.home.example] [] []}",
		"friend@home.example":  "member &{[spammer@far.example] [] [club@rooms.home.example] []}",
		"rogue@home.example":   "member &{[] [] [] [club@rooms.home.example]}",
		"walkin@home.example":  "registered &{[] [] [] []}",
		"made@home.example":    "",
	} {
		e2e.Equal(t, address, got[address], want)
	}
}

func (r *rig) outlastsTheNode(t *testing.T) {
	many := []trust.Listing{blocked("lifted@home.example")}
	for i := range 5000 {
		many = append(many, blocked(fmt.Sprintf("bot%d@far.example", i)))
	}
	r.list(t, many...)
	r.UpdateVerdicts(trust.ListUpdate{Listings: []trust.Listing{blocked("pest@home.example"), listing("lifted@home.example", trust.Accept, trust.ShieldNone)}})
	r.settle(t)
	r.stopNode()

	victim := r.User("victim@home.example")
	gets(t, r.User("before@home.example"), victim)
	victim.Report("before@home.example")
	r.Restart()
	victim = r.Login(victim.Bare)
	e2e.Equal(t, "a blocked sender while the node is down", gets(t, r.User("pest@home.example"), victim), false)
	e2e.Equal(t, "a lifted block while the node is down", gets(t, r.User("lifted@home.example"), victim), true)
	e2e.Equal(t, "a query while the node is down", victim.IQ("get", "", "<query xmlns='rating'/>").Condition(), "service-unavailable")
	victim.Report("crash@far.example")
	r.Kill()
	r.Start()

	r.startNode(t)
	r.Login(victim.Bare).Report("after@far.example")
	await(t, r, "the last report", func(report trust.Report) bool { return report.Subject == subject("after@far.example") })
	var got []string
	for _, report := range recorded(r, func(report trust.Report) bool { return report.Reporter == subject(victim.Bare) }) {
		got = append(got, report.Subject.String())
	}
	e2e.Equal(t, "reports", strings.Join(got, " "), "before@home.example crash@far.example after@far.example")
}

func (r *rig) onlyWarns(t *testing.T) {
	pest := r.Login("pest@home.example")
	e2e.Equal(t, "a blocked sender's message", gets(t, pest, r.Login("victim@home.example")), true)
	e2e.Equal(t, "a blocked sender's join", pest.Join("open@rooms.home.example", "pest").Condition(), "")
	r.WaitLog("Warn only: would bounce a stanza from the blocked pest@home.example")
}
