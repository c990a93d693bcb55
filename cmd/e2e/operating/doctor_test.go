package operating_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node"
	"hearsay/node/admin"
)

func has(checks []admin.Check, name string, outcome admin.Outcome, text string) bool {
	return slices.ContainsFunc(checks, func(c admin.Check) bool {
		return c.Name == name && c.Outcome == outcome && strings.Contains(c.Finding+"\n"+c.Remedy, text)
	})
}

// wantCheck runs the command, which must fail if and only if a check did.
func wantCheck(t *testing.T, n *nodetest.Node, name string, outcome admin.Outcome, text string) {
	t.Helper()
	output, err := n.Try("doctor", "--json")
	checks := e2e.Decode[[]admin.Check](t, output)
	failed := slices.ContainsFunc(checks, func(c admin.Check) bool { return c.Outcome == admin.Failed })
	if !has(checks, name, outcome, text) || failed != (err != nil) {
		t.Errorf("want %s %s with %q; got %v and\n%s", outcome, name, text, err, output)
	}
}

func awaitCheck(t *testing.T, n *nodetest.Node, name string, outcome admin.Outcome, text string) {
	t.Helper()
	nodetest.Eventually(t, fmt.Sprintf("the doctor says %s %s with %q", outcome, name, text), func() bool {
		return has(node.Examine(t.Context(), n.Dir), name, outcome, text)
	})
}

func TestTheDoctorWorksWhenTheNodeDoesNot(t *testing.T) {
	t.Parallel()
	wantCheck(t, vacant(t, "a.example"), "config", admin.Failed, "hearsay init")
	a := nodetest.New(t, "a.example")
	wantCheck(t, a, "node", admin.Failed, "hearsay run")
	a.Configure("", "colour = 1")
	nodetest.Must(t, os.Chmod(filepath.Join(a.Dir, "working.key"), 0o644))
	nodetest.Must(t, os.WriteFile(filepath.Join(a.Dir, "root.key"), nil, 0o600))
	nodetest.Must(t, os.Chmod(a.Dir, 0o777))
	report, _ := a.Try("doctor")
	for _, want := range []string{`line 1: unknown key "colour"`, "remedy: run `chmod 600", "root.key is damaged", "remedy: run `chmod 700"} {
		e2e.Contains(t, report, want)
	}
}

func TestTheDoctorLeadsThroughPairingAndReloading(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a.example"), start(t, "b.example")
	if checks := node.Examine(t.Context(), a.Dir); has(checks, "node", admin.Warned, "") {
		t.Errorf("a new node: %+v", checks)
	}
	a.Accept(b, 50)
	awaitCheck(t, a, "buddy b.example", admin.Failed, "hearsay id")
	b.Accept(a, 50)
	awaitCheck(t, a, "buddy b.example", admin.Passed, "linked")
	awaitCheck(t, a, "clock", admin.Passed, "agrees")
	a.Configure("", `contact = "abuse@a.example"`)
	wantCheck(t, a, "node", admin.Warned, "SIGHUP")
	a.Reload()
	if checks := node.Examine(t.Context(), a.Dir); has(checks, "node", admin.Warned, "") {
		t.Errorf("after the reload: %+v", checks)
	}
	b.Stop()
	awaitCheck(t, a, "buddy b.example", admin.Failed, "firewalls")
}

func TestTheDoctorChecksARealProsody(t *testing.T) {
	t.Parallel()
	server := servertest.Prosody(t, servertest.Config{
		Hosts: []string{"a.example"}, Components: []string{"hearsay.a.example"}, MUC: "rooms.a.example",
		Modules: []string{"hearsay"}, MUCModules: []string{"muc_rtbl"}, ModuleDir: e2e.Prosody.Install(t),
		Extra: "hearsay_jid = 'hearsay.a.example'\nmuc_rtbl_jid = 'hearsay.a.example'\nmuc_rtbl_node = 'muc_bans_sha256'",
	})
	secret := e2e.Write(t, "secret", "wrong")
	nodetest.Must(t, os.Chmod(secret, 0o644))
	a := nodetest.Start(t, "a.example", "--xmpp-server", server.ComponentAddr(), "--xmpp-jid", "hearsay.a.example",
		"--xmpp-secret-file", secret, "--rtbl-consumer", "rooms.a.example")
	awaitCheck(t, a, "component", admin.Failed, "secret")
	awaitCheck(t, a, "permissions", admin.Warned, "chmod o-r")

	nodetest.Must(t, os.WriteFile(secret, []byte(servertest.Secret), 0o600))
	a.Reload()
	awaitCheck(t, a, "component", admin.Passed, "connected")
	awaitCheck(t, a, "companion", admin.Passed, "on Prosody")
	awaitCheck(t, a, "consumer rooms.a.example", admin.Passed, "block lists")
	e2e.Contains(t, e2e.Get(t, a.URL()+"/metrics"), "\nhearsay_xmpp_connected 1\n")
}
