package federation

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
)

// moduleVerdict asks the module about an address, once the server has prepared it. It is "none" if the server refuses to.
func moduleVerdict(s *servertest.Server, address string) string {
	if s.Name() == e2e.Prosody.Name {
		return s.Eval(fmt.Sprintf(`local jid = require "util.jid"; local routed = jid.prep(require "util.hex".from("%x"));
			return routed and prosody.hosts[%q].modules.hearsay.verdict(jid.bare(routed)) or "none"`, address, s.Config.Hosts[0]))
	}
	return s.Eval(fmt.Sprintf(`case catch jid:tolower(jid:decode(binary:decode_hex(<<"%x">>))) of
		{User, Server, _} when is_binary(User) ->
			case mod_hearsay:verdict(<<%q>>, {User, Server, <<>>}) of {limit, _} -> limit; Verdict -> Verdict end;
		_ -> none end`, address, s.Config.Hosts[0]))
}

func nodeVerdict(n *nodetest.Node, address string) string {
	answer, err := admin.Score.Call(context.Background(), n.Client, admin.SubjectRequest{Subject: address})
	if err != nil {
		return "none"
	}
	return answer.Verdict.String()
}

var repetition = regexp.MustCompile(`\{(\d+)([^}]+)\}`)

// readSpellings gives the words of each line of the table.
func readSpellings(t *testing.T) (lines [][]string) {
	table, err := os.ReadFile("testdata/spellings.txt")
	nodetest.Must(t, err)
	for line := range strings.Lines(string(table)) {
		if line == "\n" || line[0] == '#' {
			continue
		}
		text, err := strconv.Unquote(`"` + strings.TrimSpace(line) + `"`)
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		lines = append(lines, strings.Fields(repetition.ReplaceAllStringFunc(text, func(found string) string {
			parts := repetition.FindStringSubmatch(found)
			count, _ := strconv.Atoi(parts[1]) // It is all digits.
			return strings.Repeat(parts[2], count)
		})))
	}
	return lines
}

func TestNodeAndModulesAgree(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		s, buddy := newSite(t, sw, "home.example"), nodetest.Start(t, "buddy.example")
		nodetest.Pair(s.node, buddy, 100)
		s.node.Run("buddy", "set", "buddy.example", "--decisive")
		var cases [][]string
		for _, words := range readSpellings(t) {
			switch {
			case words[0] == "admin":
				s.node.Run(words[1:]...)
			case words[0] == "buddy":
				buddy.Run(words[1:]...)
			case len(words) == 2 || words[2] == sw.Name:
				cases = append(cases, words)
			}
		}
		ended := time.Now().Add(6 * time.Second)
		buddy.Run("rate", "last.example", "--score", "-100")
		nodetest.Eventually(t, "the module to have the last rating", func() bool {
			return moduleVerdict(s.Server, "last.example") == "block" && moduleVerdict(s.Server, "vouched@buddy.example") == "accept"
		})
		s.node.Stop()
		nodetest.Eventually(t, "the short ratings to end", func() bool { return time.Now().After(ended) })
		for _, c := range cases {
			e2e.Equal(t, fmt.Sprintf("the module on %+.60q", c[1]), moduleVerdict(s.Server, c[1]), c[0])
		}
		s.node.Start()
		for _, c := range cases {
			e2e.Equal(t, fmt.Sprintf("the node on %+.60q", c[1]), nodeVerdict(s.node, c[1]), c[0])
		}
		preparesEachLetterAsTheNodeDoes(t, s.Server)
	})
}

// preparesEachLetterAsTheNodeDoes has the server prepare every code point of the planes in use, as an account's name.
func preparesEachLetterAsTheNodeDoes(t *testing.T, s *servertest.Server) {
	var letters []string
	for r := '!'; r < 0xF0000; r++ {
		if r < 0x40000 && !unicode.Is(unicode.Cs, r) || r >= 0xE0000 {
			letters = append(letters, string(r))
		}
	}
	in, out := filepath.Join(s.Dir, "letters"), filepath.Join(s.Dir, "prepared")
	nodetest.Must(t, os.WriteFile(in, []byte(strings.Join(letters, "\n")), 0o600))
	if s.Name() == e2e.Prosody.Name {
		s.Eval(fmt.Sprintf(`local out, prep = io.open(%q, "w"), require "util.encodings".stringprep.nodeprep;
			for letter in io.lines(%q) do out:write(prep(letter) or "", "\n"); end; out:close()`, out, in))
	} else {
		s.Eval(fmt.Sprintf(`{ok, Letters} = file:read_file(%q),
			Names = lists:map(fun jid:nodeprep/1, binary:split(Letters, <<"\n">>, [global])),
			ok = file:write_file(%q, [[[Name || Name /= error], "\n"] || Name <- Names])`, in, out))
	}
	prepared, err := os.ReadFile(out)
	names := strings.Split(strings.TrimSuffix(string(prepared), "\n"), "\n")
	if err != nil || len(names) != len(letters) {
		t.Fatalf("got %d names for %d letters, and error %v", len(names), len(letters), err)
	}
	var differ []string
	for i, name := range names {
		// Only ejabberd's module, and not its stringprep, lowers the capital in this one.
		if name == "" || name == "C∕kg" {
			continue
		}
		typed, _ := trust.ParseSubject(letters[i] + "@x")
		routed, _ := trust.ParseSubject(name + "@x")
		if typed.String() != name+"@x" || routed != typed {
			differ = append(differ, letters[i])
		}
	}
	if len(differ) > 0 || !slices.Contains(names, "ss") {
		t.Errorf("the node spells %d names otherwise than the server: %+.20q", len(differ), differ[:min(len(differ), 20)])
	}
}
