package operating_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestABuddyThatWasOfflineFollowsARotationAndRefusesTheOldKey(t *testing.T) {
	t.Parallel()
	a, b, old := start(t, "a.example"), start(t, "b.example"), vacant(t, "a.example")
	nodetest.Pair(a, b, 100)
	a.Block("before.example")
	b.AwaitScore("before.example", -100)
	old.Run("restore", backUp(t, a))
	b.Stop()

	card := a.Run("id")
	e2e.Contains(t, a.Run("key", "rotate"), "generation 2")
	e2e.Contains(t, a.Run("id"), card)
	e2e.Contains(t, a.Run("audit"), "key rotate")
	a.Block("after.example")
	b.Start()
	b.AwaitScore("after.example", -100)
	if buddy := b.Status().Buddies[0]; buddy.Generation != 2 || b.Score("before.example").Score != -100 {
		t.Errorf("b has not followed: %+v", buddy)
	}

	// Only the old key is left to speak for a.example, and b has to remember the new one from its disk.
	a.Stop()
	b.Stop()
	b.Start()
	old.Start()
	old.Block("innocent.example")
	old.Accept(b, 100)
	nodetest.Eventually(t, "the old key is refused", func() bool {
		link := old.Status().Buddies[0].Link
		return strings.Contains(link.Trouble, "outranked") && link.Cause == admin.LinkOwnKeyOutranked
	})
	if answer := b.Score("innocent.example"); answer.Known {
		t.Errorf("b took a batch from the old key: %+v", answer)
	}

	// A node that was restored from before a rotation gets back in with its root key.
	old.Run("key", "rotate", "--generation", "3")
	b.AwaitScore("innocent.example", -100)
}

func TestLinkedBuddiesFollowRotationsRunningAndStopped(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a.example"), start(t, "b.example")
	nodetest.Pair(a, b, 100)
	follows := func(subject string, generation uint32) {
		t.Helper()
		a.Block(subject)
		b.AwaitScore(subject, -100)
		if got := b.Status().Buddies[0].Generation; got != generation {
			t.Errorf("b knows generation %d, want %d", got, generation)
		}
	}
	follows("first.example", 1)
	a.Run("key", "rotate")
	a.Run("key", "rotate")
	follows("second.example", 3)
	// A rotation while stopped leaves what a crash in mid-rotation does: a key that is newer than the store.
	a.Kill()
	a.Run("key", "rotate")
	a.Start()
	follows("third.example", 4)
	e2e.Fails(t, a, "not above the current 4", "key", "rotate", "--generation", "4")
	e2e.Fails(t, a, "too far above", "key", "rotate", "--generation", "4294967295")
	follows("fourth.example", 4)
	b.AwaitScore("first.example", -100)
}

func TestTheRootKeyGoesOfflineAndComesBack(t *testing.T) {
	t.Parallel()
	a, other := start(t, "a.example"), nodetest.New(t, "o.example")
	other.Env = withPassphrase
	exported, before := filepath.Join(t.TempDir(), "root.pem"), read(t, a.Dir, "root.key")
	e2e.Fails(t, a, "a folder that exists", "key", "offline", filepath.Join(exported, "nowhere"))
	a.Run("key", "offline", exported)
	if _, err := os.Stat(filepath.Join(a.Dir, "root.key")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the root key is still there: %v", err)
	}
	e2e.Fails(t, other, "exists", "key", "offline", exported)
	e2e.Fails(t, other, "the root key is that of node", "key", "online", exported)
	e2e.Fails(t, a, "--root FILE", "key", "rotate")

	a.Stop()
	a.Start()
	if keys := e2e.Decode[admin.Keys](t, a.Run("key", "rotate", "--root", exported, "--json")); keys.Generation != 2 || !keys.RootOffline {
		t.Errorf("after the rotation: %+v", keys)
	}
	a.Env = []string{"HEARSAY_PASSPHRASE=wrong horse"}
	e2e.Fails(t, a, "the passphrase is wrong", "key", "online", exported)
	e2e.Contains(t, a.Run("key", "show"), "offline")
	a.Env = withPassphrase
	a.Run("key", "online", exported)
	if !bytes.Equal(read(t, a.Dir, "root.key"), before) {
		t.Error("another key came back")
	}
}
