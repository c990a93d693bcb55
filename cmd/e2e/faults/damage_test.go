package faults_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

// holding finds the store's files of one sort that contain a text.
func holding(t *testing.T, n *nodetest.Node, pattern, text string) map[string][]byte {
	t.Helper()
	names, _ := filepath.Glob(filepath.Join(n.Dir, "store", "db", pattern))
	files := map[string][]byte{}
	for _, name := range names {
		if data, _ := os.ReadFile(name); bytes.Contains(data, []byte(text)) {
			files[name] = data
		}
	}
	if len(files) == 0 {
		t.Fatalf("none of %v contains %q", names, text)
	}
	return files
}

// spoil changes a byte wherever the text stands.
func spoil(pattern, text string) func(*testing.T, *nodetest.Node) {
	return func(t *testing.T, n *nodetest.Node) {
		for name, data := range holding(t, n, pattern, text) {
			nodetest.Must(t, os.WriteFile(name, bytes.ReplaceAll(data, []byte(text), []byte("?"+text[1:])), 0o600))
		}
	}
}

func TestDamageIsSaidAndRepairedFromBuddies(t *testing.T) {
	for name, c := range map[string]struct {
		harm func(*testing.T, *nodetest.Node)
		says string
		// forgets is set when the node may lose its buddy, which only the admin can add again.
		forgets bool
	}{
		"a buddy's feed in a table": {harm: spoil("*.ldb", "e2-1100."), says: "fetched again from buddies"},
		"a list and the own feed":   {harm: spoil("*.ldb", "e1-1100."), says: "import them again: mine"},
		"the records in a table":    {harm: spoil("*.ldb", `"no_affiliations"`), says: "records are lost from", forgets: true},
		"the manifest":              {harm: spoil("MANIFEST-*", "leveldb.Bytewise"), says: "rebuilt from what could be read"},
		"the journal":               {harm: spoil("*.log", "latest.example"), says: "writes are gone"},
		"a table file that vanished": {harm: func(t *testing.T, n *nodetest.Node) {
			for name := range holding(t, n, "*.ldb", "e2-1100.") {
				nodetest.Must(t, os.Remove(name))
			}
		}, says: "records are lost from", forgets: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Entry 1100 is in a feed's second batch, which shares no block with the records.
			const size = 1200
			a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
			nodetest.Pair(a, b, 50)
			a.Run("buddy", "set", "b.example", "--affiliations=false")
			nodetest.Call(a, admin.Import, admin.ImportRequest{Name: "mine", File: numberedList(1, size), Share: true})
			nodetest.Call(b, admin.Import, admin.ImportRequest{Name: "theirs", File: numberedList(2, size), Share: true})
			a.AwaitScore("e2-1100.example", -50)
			a.Stop()
			a.Start() // That moves the journal into a table.
			nodetest.Call(a, admin.Rate, admin.RateRequest{Subject: "latest.example", Score: -100})
			b.AwaitScore("latest.example", -50)
			a.Stop()

			c.harm(t, a)
			a.Start()
			if notices := a.Run("notices"); !strings.Contains(notices, c.says) {
				t.Errorf("the notices do not say %q:\n%s", c.says, notices)
			}
			if c.forgets {
				a.Accept(b, 50)
			}
			nodetest.Eventually(t, "everything is back", func() bool {
				return published(a, "b.example", "") == size && published(a, "", "") == size+1 && a.Score("latest.example").Score == -100
			})
			nodetest.Call(a, admin.Rate, admin.RateRequest{Subject: "after.example", Score: -100})
			b.AwaitScore("after.example", -50)
			if count := published(b, "a.example", ""); count != size+2 || a.Score("e1-1100.example").Score != -100 {
				t.Errorf("b holds %d of a's ratings, want %d", count, size+2)
			}
		})
	}
}
