package federation

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

func TestSetupDescribesTheNode(t *testing.T) {
	secret := e2e.Write(t, "secret", servertest.Secret)
	node := nodetest.New(t, "b.example", "--xmpp-server", "localhost:15347", "--xmpp-jid", "rep.b.example", "--xmpp-secret-file", secret)
	for server, wants := range map[string][]string{
		"prosody":  {`hearsay_jid = "rep.b.example"`, `component_ports = { 15347 }`, `Component "rooms.b.example" "muc"`, `it's \"here\""`},
		"ejabberd": {`hearsay_jid: "rep.b.example"`, `port: 15347`, `ip: "127.0.0.1"`},
	} {
		out := filepath.Join(t.TempDir(), `it's "here"`)
		printed := node.Run("setup", server, "--out", out)
		e2e.Contains(t, printed, append(wants, secret)...)
		e2e.Equal(t, server+" prints the secret", strings.Contains(printed, servertest.Secret), false)

		again := e2e.Decode[struct{ Module, Config string }](t, node.Run("setup", server, "--out", out, "--json"))
		e2e.Equal(t, "the configuration as JSON", strings.TrimSpace(again.Config), strings.TrimSpace(printed))
		if source, err := os.ReadFile(again.Module); err != nil || !strings.Contains(string(source), "urn:hearsay:companion:1") {
			t.Errorf("%s is not the module; error %v", again.Module, err)
		}
	}
	for want, args := range map[string][]string{
		"only for prosody and ejabberd": {"setup", "openfire", "--out", t.TempDir()},
		"--out is missing":              {"setup", "prosody"},
		"writing the module":            {"setup", "prosody", "--out", secret},
	} {
		e2e.Fails(t, node, want, args...)
	}
}
