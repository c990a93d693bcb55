package servertest

import (
	"fmt"
	"regexp"
	"strings"

	"hearsay/cmd/internal/nodetest"
)

// Eval runs code inside the server, as an admin's shell would, and returns the
// result as text. For Prosody it is a Lua chunk ("return prosody.version"), and
// for ejabberd, Erlang expressions with no final dot ("ejabberd_option:version()").
func (s *Server) Eval(code string) string {
	s.t.Helper()
	id := lastID.Add(1)
	_, err := fmt.Fprintf(s.stdin, "%d %s\n", id, strings.ReplaceAll(code, "\n", " "))
	nodetest.Must(s.t, err)
	answer := regexp.MustCompile(fmt.Sprintf(`servertest: %d (ok|failed) (.*)\n`, id))
	var found []string
	nodetest.Eventually(s.t, "the result of "+code, func() bool {
		found = answer.FindStringSubmatch(s.Log())
		return found != nil
	})
	if found[1] != "ok" {
		s.t.Fatalf("running %s: %s", code, found[2])
	}
	return found[2]
}
