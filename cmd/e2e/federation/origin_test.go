package federation

import (
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/xmppbridge/xmppdata"
)

// origin waits for the node to hear of an account, and gives its affiliation and whether it has a date.
func (r *rig) origin(t *testing.T, user string) string {
	t.Helper()
	address := subject(user + "@home.example")
	// A census can come just before the module has noticed a new account, so only the last word counts.
	r.Login(address.String()).Report("witness@" + user + ".example")
	r.awaitReport(t, "witness@"+user+".example")
	accounts := recorded(r, func(a xmppdata.Account) bool { return a.Address == address })
	last := accounts[len(accounts)-1]
	if last.Created.IsZero() {
		return string(last.Affiliation)
	}
	return string(last.Affiliation) + ", dated"
}

// makeUnseen makes an account in a way that says nothing of who wanted it.
func (r *rig) makeUnseen(user string) {
	if r.Name() == e2e.Prosody.Name {
		r.Eval(fmt.Sprintf(`assert(require "core.usermanager".create_user(%q, %q, "home.example"))`, user, servertest.Password))
		return
	}
	r.Eval(fmt.Sprintf(`ok = ejabberd_auth:try_register(<<%q>>, <<"home.example">>, <<%q>>)`, user, servertest.Password))
}

func TestOnlyAnAdminMakesAMember(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		r := newRig(t, sw)
		loaded := r.Config
		r.Config.Modules, r.Config.MUCModules = nil, nil
		r.Restart()
		r.makeUnseen("old")
		r.Config = loaded
		r.Config.Modules = append(r.Config.Modules, map[string]string{"prosody": "admin_shell", "ejabberd": "mod_http_api: {}"}[sw.Name])
		if sw.Name == e2e.Ejabberd.Name {
			r.Config.Extra = `api_permissions: {page: {from: mod_http_api, who: all, what: register}}`
		}
		r.Restart()

		r.makeUnseen("unseen")
		r.SignUp("walkin@home.example")
		if sw.Name == e2e.Prosody.Name {
			r.createInShell(t, "made")
			r.makeUnseen("web")
			r.Eval(`prosody.hosts["home.example"].events.fire_event("user-registered",
				{ username = "web", host = "home.example", source = "mod_register_web" })`)
		} else {
			r.Register("made@home.example")
			r.registerByAPI(t, "web")
		}
		e2e.Equal(t, "made by an admin", r.origin(t, "made"), "member, dated")
		for _, user := range []string{"unseen", "walkin", "web"} {
			e2e.Equal(t, user, r.origin(t, user), "registered, dated")
		}
		e2e.Equal(t, "older than the module", strings.TrimSuffix(r.origin(t, "old"), ", dated"), "registered")

		if sw.Name == e2e.Prosody.Name {
			r.Config.Extra += "\nhearsay_existing_accounts = 'member'"
		} else {
			r.Config.Modules[0] += "\n  existing_accounts: member"
		}
		r.Restart()
		r.evidence.forget()
		e2e.Equal(t, "older than the module, and vouched for", strings.TrimSuffix(r.origin(t, "old"), ", dated"), "member")
		e2e.Equal(t, "unseen, with the older ones vouched for", r.origin(t, "unseen"), "registered, dated")
	})
}

// createInShell runs the command that the manual gives. The installed prosodyctl can talk to any version's shell.
func (r *rig) createInShell(t *testing.T, user string) {
	t.Helper()
	out, err := exec.Command("prosodyctl", "--config", filepath.Join(r.Dir, "prosody.cfg.lua"),
		"shell", "user", "create", user+"@home.example", servertest.Password, "prosody:member").CombinedOutput()
	if err != nil {
		t.Fatalf("prosodyctl: %v\n%s", err, out)
	}
}

// registerByAPI makes an account as a sign-up page in front of ejabberd does.
func (r *rig) registerByAPI(t *testing.T, user string) {
	t.Helper()
	// The server's address is its own, so any port there is free.
	host, _, _ := net.SplitHostPort(r.ClientAddr())
	const port = 15280
	r.Eval(fmt.Sprintf(`ok = ejabberd_listener:add_listener({%d, {%s}, tcp}, ejabberd_http,
		#{request_handlers => [{[<<"api">>], mod_http_api}]})`, port, strings.ReplaceAll(host, ".", ",")))
	body := fmt.Sprintf(`{"user": %q, "host": "home.example", "password": %q}`, user, servertest.Password)
	response, err := http.Post(fmt.Sprintf("http://%s:%d/api/register", host, port), "application/json", strings.NewReader(body))
	nodetest.Must(t, err)
	defer response.Body.Close()
	e2e.Equal(t, "the API's status", response.StatusCode, http.StatusOK)
}
