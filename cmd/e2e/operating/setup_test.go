package operating_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/xmppbridge/xmppdata"
)

func content(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	nodetest.Must(t, err)
	return string(data)
}

func TestSetupMakesANodeAndDescribesIt(t *testing.T) {
	t.Parallel()
	for server, wants := range map[string][]string{
		"prosody": {
			`Component "rep.b.example"`, `hearsay_hosts = { "b.example", "c.example" }`,
			`component_ports = { 15347 }`, `it's \"here\""`,
		},
		"ejabberd": {`hearsay_jid: "rep.b.example"`, `port: 15347`, `ip: "127.0.0.1"`},
	} {
		n, out := vacant(t, "b.example"), filepath.Join(t.TempDir(), `it's "here"`)
		printed := n.Run("setup", server, "--out", out, "--domain", "b.example", "--domain", "c.example",
			"--xmpp-server", "localhost:15347", "--xmpp-jid", "rep.b.example")
		secret, config := strings.TrimSpace(content(t, n.Dir, "xmpp.secret")), content(t, n.Dir, "hearsay.toml")
		e2e.Contains(t, printed, append(wants, `"`+secret+`"`)...)
		e2e.Equal(t, "the secret is long", len(secret) >= 26, true)

		again := e2e.Decode[struct{ Module, Config string }](t, n.Run("setup", server, "--out", out, "--json"))
		e2e.Equal(t, "the block of a second run", again.Config, printed)
		e2e.Contains(t, content(t, again.Module), "urn:hearsay:companion:1")
		for want, flags := range map[string][]string{
			"is for b.example, not d.example": {"--domain", "d.example"},
			"must be like 127.0.0.1:5347":     {"--xmpp-server", "nowhere", "--xmpp-secret-file", e2e.Write(t, "other", "other")},
			"writing the module":              {"--out", again.Module},
		} {
			e2e.Fails(t, n, want, append([]string{"setup", server, "--out", out}, flags...)...)
		}
		e2e.Equal(t, "the configuration after all that", content(t, n.Dir, "hearsay.toml"), config)
		e2e.Equal(t, "the secret after all that", content(t, n.Dir, "xmpp.secret"), secret+"\n")
	}
	e2e.Fails(t, vacant(t, "b.example"), "only for prosody and ejabberd", "setup", "openfire", "--out", t.TempDir())
	e2e.Fails(t, vacant(t, "b.example"), "add --domain", "setup", "prosody", "--out", t.TempDir(), "--admin", "u@b.example")
}

func TestThePastedBlockProtectsAProsodyAndItsRooms(t *testing.T) {
	t.Parallel()
	a, out := start(t, "a.example"), t.TempDir()
	block := a.Run("setup", "prosody", "--out", out, "--admin", "boss@a.example",
		"--xmpp-server", nodetest.SpareAddress().String())
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example", "other.example"}, MUC: "rooms.a.example", ModuleDir: out,
		Sections: map[string]string{"rooms.a.example": block},
	})
	a.Run("setup", "prosody", "--out", out, "--xmpp-server", server.ComponentAddr())
	e2e.AwaitXMPP(t, a, "the companion", func(s *xmppdata.Status) bool { return s.Companion != "" })
	secret := strings.TrimSpace(content(t, a.Dir, "xmpp.secret"))
	e2e.Equal(t, "an upgrade prints the secret", strings.Contains(a.Run("setup", "prosody", "--out", out), secret), false)

	boss, pest := server.User("boss@a.example"), server.User("pest@other.example")
	boss.Join("hall@rooms.a.example", "boss")
	e2e.Equal(t, "an innocent's join", pest.Join("hall@rooms.a.example", "pest").Condition(), "")
	a.Block(pest.Bare)
	boss.Wait("the admin's alert", servertest.Body(pest.Bare))
	pest.Wait("the removal", func(e *servertest.Element) bool { return e.Attr("type") == "unavailable" })
	user, neighbour := server.User("user@a.example"), server.User("neighbour@other.example")
	e2e.Equal(t, "a message here", e2e.Delivery(t, pest, user, pest.Message(user.Bare, "hi")).Condition(), "policy-violation")
	e2e.Equal(t, "one on another host", e2e.Delivery(t, pest, neighbour, pest.Message(neighbour.Bare, "hi")).Condition(), "")
}

func TestRootSetsUpTheServicesNode(t *testing.T) {
	t.Parallel()
	const service, ejabberd = 54321, 54322
	n, home := vacant(t, "a.example"), t.TempDir()
	nodetest.Must(t, os.MkdirAll(n.Dir, 0o700))
	if os.Geteuid() != 0 || os.Chown(n.Dir, service, service) != nil || os.Chown(home, ejabberd, ejabberd) != nil {
		t.Skip("it takes root to act for another user")
	}
	nodetest.Must(t, os.Chmod(filepath.Dir(home), 0o711))
	nodetest.Must(t, os.Chmod(filepath.Dir(n.Dir), 0o711))
	has := func(path string, owner uint32, mode os.FileMode) {
		t.Helper()
		info, err := os.Stat(path)
		nodetest.Must(t, err)
		e2e.Equal(t, "the owner of "+path, info.Sys().(*syscall.Stat_t).Uid, owner)
		e2e.Equal(t, "the mode of "+path, info.Mode().Perm(), mode)
	}
	setup := []string{"setup", "ejabberd", "--out", filepath.Join(home, "sources", "mod_hearsay")}
	n.Run(append(setup, "--domain", "a.example")...)
	has(filepath.Join(n.Dir, "xmpp.secret"), service, 0o600)
	has(filepath.Join(n.Dir, "hearsay.toml"), service, 0o600)
	has(filepath.Join(home, "sources"), ejabberd, 0o755)
	wantCheck(t, n, "permissions", admin.Passed, "can use")

	// The service's user can edit the configuration, so root reads no file on its word.
	roots := e2e.Write(t, "secret", `root's "own"`)
	edited := strings.Replace(content(t, n.Dir, "hearsay.toml"), "xmpp.secret", roots, 1)
	nodetest.Must(t, os.WriteFile(filepath.Join(n.Dir, "hearsay.toml"), []byte(edited), 0o600))
	wantCheck(t, n, "permissions", admin.Failed, roots+" cannot be read")
	e2e.Fails(t, n, "cannot read its secret", setup...)
	e2e.Contains(t, n.Run(append(setup, "--xmpp-secret-file", roots)...), `password: "root's \"own\""`)
	has(filepath.Join(n.Dir, "xmpp.secret"), service, 0o600)
	wantCheck(t, n, "permissions", admin.Passed, "can use")
}
