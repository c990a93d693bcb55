package stock

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

const lobby = "lobby@rooms.a.example"

func withMUCRTBL() servertest.Config {
	c := configFor("a.example")
	c.MUCModules, c.Sections = []string{"muc_rtbl"}, map[string]string{c.MUC: "muc_rtbl_jid = 'hearsay.a.example'"}
	return c
}

// importList imports n made-up accounts, and then the given entries.
func (s *site) importList(n int, last ...string) {
	s.t.Helper()
	var list strings.Builder
	for i := range n {
		fmt.Fprintf(&list, "u%d@spam.example\n", i)
	}
	s.Run("import", e2e.Write(s.t, "list.txt", list.String()+strings.Join(last, "\n")), "--name", "spam")
}

// tryJoin gives the condition with which the room refuses a client, or "" if it was let in. It then leaves again.
func tryJoin(c *servertest.Client) (condition string) {
	nick, _, _ := strings.Cut(c.Bare, "@")
	condition = c.Join(lobby, nick).Condition()
	if condition == "" {
		c.Stanza("presence", "unavailable", lobby+"/"+nick, "")
		c.Wait("its own leaving", func(e *servertest.Element) bool {
			return e.Attr("type") == "unavailable" && e.Attr("from") == lobby+"/"+nick
		})
	}
	return condition
}

func awaitJoin(t *testing.T, c *servertest.Client, condition string) {
	t.Helper()
	what := fmt.Sprintf("the room to answer %q", condition)
	nodetest.Eventually(t, what, func() bool { return tryJoin(c) == condition })
}

func (s *site) awaitBans(n int) {
	s.t.Helper()
	nodetest.Eventually(s.t, fmt.Sprint(n, " entries in mod_muc_rtbl"), func() bool {
		return s.server.Eval(`local n = 0
			for _ in pairs(prosody.hosts["rooms.a.example"].modules.muc_rtbl.module:shared("banned_hashes")) do n = n + 1 end
			return n`) == fmt.Sprint(n)
	})
}

func TestModMUCRTBLStartedFirstBarsTheLastOfALongList(t *testing.T) {
	entries := 20_000
	if os.Getenv("HEARSAY_TEST_LARGE") == "1" {
		entries = 100_000
	}
	a := startSite(t, servertest.Prosody(t, withMUCRTBL()), "--rtbl-consumer", "rooms.a.example")
	a.server.User("owner@a.example").Join(lobby, "owner")
	spammer := a.server.User("spammer@a.example")
	awaitJoin(t, spammer, "")

	a.importList(entries-1, "spammer@a.example")
	a.awaitBans(entries)
	awaitJoin(t, spammer, "forbidden")

	a.server.Restart() // It forgets the list, and asks too early.
	a.awaitBans(entries)
	a.server.Login("owner@a.example").Join(lobby, "owner")
	spammer = a.server.Login("spammer@a.example")
	awaitJoin(t, spammer, "forbidden")

	a.Run("retract", "spammer@a.example")
	awaitJoin(t, spammer, "")
	a.awaitBans(entries - 1)
}

func TestModMUCRTBLLoadedLaterGetsMoreThanOneResultHolds(t *testing.T) {
	c := withMUCRTBL()
	c.MUCModules = nil
	a := newSite(t, servertest.Prosody(t, c), "--rtbl-consumer", "rooms.a.example")
	a.start()
	a.importList(4000)
	a.server.Eval(`assert(require "core.modulemanager".load("rooms.a.example", "muc_rtbl"))`)
	a.await("the module to ask", func(x *xmppdata.Status) bool { return !x.Consumers[0].Asked.IsZero() })
	a.awaitBans(4000)
}

func TestABlockThatEndedWhileTheLinkWasDownIsLifted(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, withMUCRTBL()), "--rtbl-consumer", "rooms.a.example")
	a.Run("rate", "kept.example", "--score", "-100")
	a.Run("rate", "lifted.example", "--score", "-100")
	a.awaitBans(2)
	a.Stop()

	secretFile := a.server.SecretFile()
	nodetest.Must(t, os.WriteFile(secretFile, []byte("wrong"), 0o600))
	a.Start()
	a.Run("rate", "lifted.example", "--score", "-100", "--expires", "1s")
	a.AwaitScore("lifted.example", 0)
	a.Kill()
	a.awaitBans(2)

	nodetest.Must(t, os.WriteFile(secretFile, []byte(servertest.Secret), 0o600))
	a.start()
	a.awaitBans(1)
}

func TestAConsumerThatWasNotNamedIsRefusedAndShown(t *testing.T) {
	c := withMUCRTBL()
	c.MUCModules = nil
	a := startSite(t, servertest.Prosody(t, c))
	a.server.Eval(`assert(require "core.modulemanager".load("rooms.a.example", "muc_rtbl"))`)
	a.await("the refusal", func(x *xmppdata.Status) bool { return len(x.RefusedConsumers) > 0 })
	e2e.Contains(t, a.Run("status"), "rooms.a.example asked for the block lists", "rtbl_consumers")
}

func TestModAntiSpam(t *testing.T) {
	needsProsodyModule(t, "anti_spam")
	c := configFor("a.example")
	c.Modules, c.Extra = []string{"anti_spam"}, "anti_spam_services = { 'hearsay.a.example' }"
	a := startSite(t, servertest.Prosody(t, c), "--rtbl-consumer", "a.example")
	far := servertest.Prosody(t, servertest.Config{Hosts: []string{"x.example"}})
	servertest.Federate(a.server, far)
	a.server.User("ann@a.example")
	spammer := far.User("spammer@x.example")
	awaitBounce := func(wanted bool) {
		nodetest.Eventually(t, fmt.Sprint("bouncing to be ", wanted), func() bool {
			id := spammer.Message("ann@a.example", "buy")
			spammer.Sync("a.example")
			return (spammer.Take(servertest.ID(id)) != nil) == wanted
		})
	}
	for _, subject := range []string{"spammer@x.example", "x.example"} {
		a.Run("rate", subject, "--score", "-100")
		awaitBounce(true)
		a.Run("retract", subject)
		awaitBounce(false)
	}
}

// visitors federates the site's server with another, and gives an account on each of that one's two domains.
func (s *site) visitors() (onX, onY *servertest.Client) {
	far := servertest.Prosody(s.t, servertest.Config{Hosts: []string{"x.example", "y.example"}})
	servertest.Federate(s.server, far)
	return far.User("spammer@x.example"), far.User("visitor@y.example")
}

func TestProsodysModMUCRTBLBarsRemoteSenders(t *testing.T) {
	a := startSite(t, servertest.Prosody(t, withMUCRTBL()), "--rtbl-consumer", "rooms.a.example")
	spammer, innocent := a.visitors()
	a.server.User("owner@a.example").Join(lobby, "owner")
	for _, subject := range []string{"spammer@x.example", "x.example"} {
		a.Run("rate", subject, "--score", "-100")
		awaitJoin(t, spammer, "forbidden")
		e2e.Equal(t, "an innocent's join", tryJoin(innocent), "")
		a.Run("retract", subject)
		awaitJoin(t, spammer, "")
	}
	if report, _ := a.Try("doctor"); strings.Contains(report, "mod_muc_rtbl") || !strings.Contains(report, "consumer") {
		t.Errorf("the doctor says:\n%s", report)
	}
}

// If a remote sender is ever refused here, ejabberd has fixed its module, and the doctor and the manual must follow.
func TestEjabberdsModMUCRTBLBarsOnlyItsOwnAccounts(t *testing.T) {
	if found, _ := filepath.Glob(os.Getenv("HEARSAY_TEST_EJABBERD_ROOT") + "/usr/lib/*/ejabberd-*/ebin/mod_muc_rtbl.beam"); len(found) == 0 {
		t.Skip("mod_muc_rtbl came with ejabberd 23.04; set HEARSAY_TEST_EJABBERD_ROOT to one that has it")
	}
	c := configFor("a.example")
	c.Modules = []string{"mod_muc_admin: {}", "mod_muc_rtbl: {rtbl_server: hearsay.a.example}"}
	a := startSite(t, servertest.Ejabberd(t, c), "--rtbl-consumer", "a.example")
	awaitSize := func(n string) {
		nodetest.Eventually(t, n+" entries", func() bool { return a.server.Eval("mnesia:table_info(muc_rtbl, size)") == n })
	}
	remote, onListedDomain := a.visitors()
	local := a.server.User("local@a.example")
	a.server.User("owner@a.example").Join(lobby, "owner")
	e2e.Equal(t, "a join before the listing", remote.Join(lobby, "early").Condition(), "")

	a.importList(2000, local.Bare, remote.Bare, "y.example")
	awaitSize("2003")
	remote.Wait("being put out", func(e *servertest.Element) bool { return e.Attr("type") == "unavailable" })
	e2e.Equal(t, "a listed local account's join", tryJoin(local), "forbidden")
	e2e.Equal(t, "a listed remote account's join", tryJoin(remote), "")
	e2e.Equal(t, "a join from a listed domain", tryJoin(onListedDomain), "")
	e2e.Equal(t, "an innocent's join", tryJoin(a.server.User("ann@a.example")), "")

	a.importList(2000)
	awaitSize("2000")
	e2e.Equal(t, "the local account's join once it is off the list", tryJoin(local), "")
}

func TestTheDoctorSaysThatStockEjabberdLetsRemoteSendersIn(t *testing.T) {
	a := startSite(t, servertest.Ejabberd(t, configFor("a.example")), "--rtbl-consumer", "a.example")
	a.await("the server to say what it is", func(x *xmppdata.Status) bool { return x.Consumers[0].Ejabberd })
	e2e.Contains(t, a.Run("doctor"), "blocked senders from other servers can join", "hearsay setup ejabberd")
}
