package servertest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
)

// ejabberdMain starts ejabberd, then runs each line of input for [Server.Eval].
// It stands in for ejabberdctl, which needs Erlang's distribution and so epmd.
//
// Some versions resolve names with net:getaddrinfo, which asks the system
// whatever inetrc says. So first that module is replaced by one that obeys.
const ejabberdMain = `
Parse = fun(Text) -> {ok, Words, _} = erl_scan:string(Text), {ok, Form} = erl_parse:parse_form(Words), Form end,
{ok, net, Net} = compile:forms(lists:map(Parse, ["-module(net).", "-export([getaddrinfo/2]).",
	"getaddrinfo(Host, Port) -> case inet:getaddr(Host, inet) of"
	"  {ok, IP} -> {ok, [#{family => inet, type => stream, protocol => tcp,"
	"    addr => #{family => inet, addr => IP, port => list_to_integer(Port)}}]};"
	"  Error -> Error end."])),
code:unstick_mod(net),
{module, net} = code:load_binary(net, "servertest", Net),
ejabberd:start(),
io:format("servertest: ready~n"),
Run = fun(Code) ->
	try
		{ok, Tokens, _} = erl_scan:string(Code ++ "."),
		{ok, Expressions} = erl_parse:parse_exprs(Tokens),
		{value, Value, _} = erl_eval:exprs(Expressions, []),
		{ok, Value}
	catch _:Reason -> {failed, Reason} end
end,
spawn(fun Loop() ->
	case io:get_line("") of
		Line when is_list(Line) ->
			[ID, Code] = string:split(Line, " "),
			{Outcome, Result} = Run(Code),
			io:format("servertest: ~s ~s ~0p~n", [ID, Outcome, Result]),
			Loop();
		_ -> halt(1)
	end
end).`

// ejabberd is an installation: the folders that hold its Erlang applications.
type ejabberd struct{ libs []string }

// Ejabberd starts an ejabberd. That takes seconds, so share one between subtests.
func Ejabberd(t testing.TB, config Config) *Server {
	t.Helper()
	root := os.Getenv("HEARSAY_TEST_EJABBERD_ROOT")
	found, _ := filepath.Glob(root + "/usr/lib/*/ejabberd-*/ebin")
	if _, err := exec.LookPath("erlc"); err != nil || len(found) == 0 {
		nodetest.Missing(t, "ejabberd", "apt-get install ejabberd")
	}
	return start(t, ejabberd{[]string{filepath.Dir(filepath.Dir(found[0])), root + "/usr/lib/erlang/lib"}}, config)
}

func (ejabberd) name() string { return "ejabberd" }

func (e ejabberd) command(s *Server) *exec.Cmd {
	s.t.Helper()
	env := append(os.Environ(),
		"HOME="+s.Dir,
		"ERL_LIBS="+strings.Join(e.libs, ":"),
		"ERL_CRASH_DUMP_SECONDS=0",
		// No name server, and no hosts but those that route adds.
		"ERL_INETRC="+s.write("inetrc", "{lookup, [file]}.\n{resolv_conf, \"\"}.\n{hosts_file, \"\"}.\nclear_ns.\n"),
		"EJABBERD_CONFIG_PATH="+s.write("ejabberd.yml", strings.ReplaceAll(ejabberdConfig(s), "$DIR", s.Dir)),
		"EJABBERD_LOG_PATH="+s.path("ejabberd.log"),
	)
	ebin := filepath.Dir(s.write("ebin/.keep", ""))
	e.compile(s, ebin, env)
	// Schedulers that spin while idle would starve the other tests.
	cmd := exec.Command("erl", "+S", "2", "+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none", "-noshell",
		"-pa", ebin, "-mnesia", "dir", `"`+s.path("data")+`"`, "-eval", ejabberdMain)
	cmd.Env = env
	return cmd
}

func (e ejabberd) compile(s *Server, ebin string, env []string) {
	s.t.Helper()
	sources, _ := filepath.Glob(filepath.Join(s.Config.ModuleDir, "*.erl"))
	if s.Config.ModuleDir == "" || len(sources) == 0 {
		return
	}
	args := []string{"-Wall", "-Werror", "-o", ebin}
	for _, pattern := range []string{e.libs[0] + "/ejabberd-*/include", e.libs[1] + "/p1_xmpp-*/include"} {
		includes, _ := filepath.Glob(pattern)
		for _, include := range includes {
			args = append(args, "-I", include)
		}
	}
	cmd := exec.Command("erlc", append(args, sources...)...)
	cmd.Env = env
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("compiling %v: %v\n%s", sources, err, out)
	}
}

func ejabberdConfig(s *Server) string {
	c := &s.Config
	var b strings.Builder
	fmt.Fprintf(&b, `hosts: %s
loglevel: info
acme: {auto: false}
auth_password_format: plain
registration_timeout: infinity
s2s_use_starttls: false
s2s_max_retry_delay: 1
outgoing_s2s_families: [ipv4]
outgoing_s2s_port: %d
acl: {admin: {user: %s}}
access_rules: {configure: {allow: admin}}
%s
listen:
  - {ip: "%[5]s", port: %[6]d, module: ejabberd_c2s}
  - {ip: "%[5]s", port: %[2]d, module: ejabberd_s2s_in}
`, quoted("[%s]", slices.Concat(c.Hosts, c.AnonymousHosts)), s.addr(serverPort).Port(),
		quoted("[%s]", c.Admins), c.Extra, s.ip, s.addr(clientPort).Port())
	if len(c.Components) > 0 {
		fmt.Fprintf(&b, "  - ip: \"%s\"\n    port: %d\n", s.ip, s.addr(componentPort).Port())
		b.WriteString("    module: ejabberd_service\n    global_routes: false\n    hosts:\n")
	}
	for _, jid := range c.Components {
		fmt.Fprintf(&b, "      %q: {password: %q}\n", jid, Secret)
	}
	b.WriteString("modules:\n")
	always := []string{"mod_roster: {}", "mod_disco: {}", "mod_ping: {}", "mod_privacy: {}", "mod_blocking: {}",
		"mod_offline: {}", "mod_register: {}", "mod_s2s_dialback: {}"}
	always = slices.DeleteFunc(always, func(entry string) bool {
		name := strings.TrimSuffix(entry, " {}")
		return slices.ContainsFunc(c.Modules, func(given string) bool { return strings.HasPrefix(given, name) })
	})
	for _, module := range append(always, c.Modules...) {
		fmt.Fprintf(&b, "  %s\n", strings.ReplaceAll(module, "\n", "\n  "))
	}
	if len(c.AnonymousHosts) > 0 {
		b.WriteString("host_config:\n")
	}
	for _, host := range c.AnonymousHosts {
		fmt.Fprintf(&b, "  %q: {auth_method: [anonymous], anonymous_protocol: sasl_anon}\n", host)
	}
	if c.MUC != "" || c.Pubsub != "" {
		fmt.Fprintf(&b, "append_host_config:\n  %q:\n    modules:\n", c.Hosts[0])
	}
	if c.MUC != "" {
		fmt.Fprintf(&b, "      mod_muc: {hosts: [%q]}\n", c.MUC)
	}
	if c.Pubsub != "" {
		fmt.Fprintf(&b, "      mod_caps: {}\n      mod_pubsub: {hosts: [%q], plugins: [flat, pep]}\n", c.Pubsub)
	}
	return b.String()
}

func (ejabberd) register(s *Server, user, host string) {
	s.t.Helper()
	s.Eval(fmt.Sprintf(`{ok, _} = ejabberd_admin:register(<<%q>>, <<%q>>, <<%q>>)`, user, host, Password))
}

func (ejabberd) unregister(s *Server, user, host string) {
	s.t.Helper()
	s.Eval(fmt.Sprintf(`{ok, _} = ejabberd_admin:unregister(<<%q>>, <<%q>>)`, user, host))
}

func (ejabberd) route(s *Server) {
	s.t.Helper()
	names := map[[4]byte][]string{}
	for domain, ip := range s.routes {
		names[ip.As4()] = append(names[ip.As4()], domain)
	}
	for ip, domains := range names {
		s.Eval(fmt.Sprintf("inet_db:add_host({%d,%d,%d,%d}, %s)", ip[0], ip[1], ip[2], ip[3], quoted("[%s]", domains)))
	}
}
