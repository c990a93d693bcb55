package daemons_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"hearsay/cmd/internal/nodetest"
)

// TestTranscripts runs each file in testdata against a node of its own, for a.example.
func TestTranscripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			n := nodetest.Start(env.T().(testing.TB), "a.example", "--admin", "boss@a.example")
			other := nodetest.New(env.T().(testing.TB), "b.example")
			command := nodetest.Command()
			env.Vars = append(env.Vars, command.Env[len(os.Environ()):]...)
			env.Setenv("HEARSAY_DIR", n.Dir)
			env.Setenv("OWN_CARD", strings.TrimSpace(n.Run("id")))
			env.Setenv("CARD", strings.TrimSpace(other.Run("id")))
			env.Setenv("PATH", env.WorkDir)
			return os.Symlink(command.Path, filepath.Join(env.WorkDir, "hearsay"))
		},
	})
}
