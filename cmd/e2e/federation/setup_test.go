package federation

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

func TestSetupDescribesTheNode(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(secret, []byte(servertest.Secret), 0o600); err != nil {
		t.Fatal(err)
	}
	node := nodetest.New(t, "b.example", "--xmpp-server", "localhost:15347", "--xmpp-jid", "rep.b.example", "--xmpp-secret-file", secret)
	for server, wants := range map[string][]string{
		"prosody":  {`hearsay_jid = "rep.b.example"`, `component_ports = { 15347 }`, `Component "rooms.b.example" "muc"`, `it's \"here\""`},
		"ejabberd": {`hearsay_jid: "rep.b.example"`, `port: 15347`, `ip: "127.0.0.1"`},
	} {
		out := filepath.Join(t.TempDir(), `it's "here"`)
		printed := node.Run("setup", server, "--out", out)
		for _, want := range append(wants, secret) {
			check(t, server+" prints "+want, strings.Contains(printed, want), true)
		}
		check(t, server+" prints the secret", strings.Contains(printed, servertest.Secret), false)

		var again struct{ Module, Config string }
		if err := json.Unmarshal([]byte(node.Run("setup", server, "--out", out, "--json")), &again); err != nil {
			t.Fatal(err)
		}
		check(t, "the configuration as JSON", strings.TrimSpace(again.Config), strings.TrimSpace(printed))
		if source, err := os.ReadFile(again.Module); err != nil || !strings.Contains(string(source), "urn:hearsay:companion:1") {
			t.Errorf("%s is not the module; error %v", again.Module, err)
		}
	}
	for want, args := range map[string][]string{
		"only for prosody and ejabberd": {"setup", "openfire", "--out", t.TempDir()},
		"--out is missing":              {"setup", "prosody"},
		"writing the module":            {"setup", "prosody", "--out", secret},
	} {
		if _, err := node.Try(args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want an error with %q", args, err, want)
		}
	}
}
