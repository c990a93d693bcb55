package backup

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/store"
	"hearsay/node/internal/vault"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t testing.TB, dir string) *store.Store {
	s, err := store.Open(filepath.Join(dir, StoreFolder))
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func newFolder(t testing.TB, settings string) (string, *store.Store) {
	dir := t.TempDir()
	must(t, keys.Create(dir))
	must(t, os.WriteFile(filepath.Join(dir, config.File), []byte(strings.ReplaceAll(settings, "DIR", dir)), 0o600))
	return dir, openStore(t, dir)
}

func archiveOf(t testing.TB, dir string, s *store.Store) []byte {
	var archive bytes.Buffer
	_, err := Write(context.Background(), &archive, dir, s, time.Unix(1_800_000_000, 0))
	must(t, err)
	return archive.Bytes()
}

func small(t testing.TB) []byte {
	dir, s := newFolder(t, "")
	return archiveOf(t, dir, s)
}

func dump(t testing.TB, s *store.Store) map[string]string {
	all := map[string]string{}
	must(t, s.Dump(func(key, value []byte) error {
		all[string(key)] = string(value)
		return nil
	}))
	return all
}

func TestAFolderComesBackWhole(t *testing.T) {
	dir, s := newFolder(t, `
		http.token_file = "http.token"
		xmpp.secret_file = "DIR/secrets/xmpp"
		lists = [{key_file = "/etc/elsewhere"}, {key_file = "gone"}]`)
	must(t, os.Mkdir(filepath.Join(dir, "secrets"), 0o700))
	for _, name := range []string{"http.token", "secrets/xmpp", "unrelated"} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600))
	}
	must(t, s.Update(func(w *store.Write) {
		for i := range uint64(3) {
			w.PutBlob(1, i, bytes.Repeat([]byte{byte(i)}, 1<<20))
		}
	}))
	restored := filepath.Join(t.TempDir(), "new", "node")
	summary, err := Restore(t.Context(), bytes.NewReader(archiveOf(t, dir, s)), restored)
	must(t, err)

	want := []string{"hearsay.toml", "http.token", "pseudonym.key", "root.key", "secrets/xmpp", "working.key"}
	if !slices.Equal(summary.Files, want) || !slices.Equal(summary.Outside, []string{"/etc/elsewhere"}) {
		t.Errorf("the summary is %+v", summary)
	}
	for _, name := range want {
		before, _ := os.ReadFile(filepath.Join(dir, name))
		after, err := os.ReadFile(filepath.Join(restored, name))
		must(t, err)
		if info, _ := os.Stat(filepath.Join(restored, name)); !bytes.Equal(before, after) || info.Mode().Perm() != 0o600 {
			t.Errorf("%s came back as %q, with mode %v", name, after, info.Mode())
		}
	}
	if !maps.Equal(dump(t, s), dump(t, openStore(t, restored))) {
		t.Error("the stores differ")
	}
}

func TestTheStoreIsCopiedAsOfOneMoment(t *testing.T) {
	dir, s := newFolder(t, "")
	table := new(store.Table[int, string])
	err := table.Open(s, "rows")
	must(t, err)
	setAll := func(value string) {
		must(t, s.Update(func(w *store.Write) {
			for row := range 100 {
				table.In(w).Put(row, strings.Repeat(value, 100))
			}
		}))
	}
	setAll("before")
	archive := &interrupted{by: sync.OnceFunc(func() { setAll("after") })}
	_, err = Write(t.Context(), archive, dir, s, time.Time{})
	must(t, err)
	if value, _ := table.Get(99); !strings.HasPrefix(value, "after") || bytes.Count(archive.Bytes(), []byte("before")) != 100*100 {
		t.Error("a write in mid-copy did not happen, or shows in the copy")
	}
}

type interrupted struct {
	bytes.Buffer
	by func()
}

func (i *interrupted) Write(data []byte) (int, error) {
	i.by()
	return i.Buffer.Write(data)
}

// with puts an entry before an archive's end.
func with(t testing.TB, archive []byte, e entry) []byte {
	longer := bytes.NewBuffer(bytes.Clone(archive[:len(archive)-3]))
	w := bufio.NewWriter(longer)
	must(t, errors.Join(e.writeTo(w), entry{kind: kindEnd}.writeTo(w), w.Flush()))
	return longer.Bytes()
}

func TestABadArchiveLeavesNothing(t *testing.T) {
	good := small(t)
	type bad struct {
		archive []byte
		want    error
	}
	cases := map[string]bad{
		"empty":           {nil, vault.ErrDamaged},
		"with no end":     {good[:len(good)-3], vault.ErrDamaged},
		"going on":        {append(bytes.Clone(good), 0), vault.ErrDamaged},
		"an unknown kind": {with(t, good, entry{kind: 'x'}), vault.ErrDamaged},
		"a spoilt key":    {with(t, good, entry{kindFile, []byte(keys.WorkingFile), nil}), vault.ErrDamaged},
		"a newer archive": {bytes.Replace(good, []byte(`"format":1`), []byte(`"format":2`), 1), vault.ErrNewer},
		"a newer store":   {with(t, good, entry{kindKey, []byte("/version"), []byte("999")}), store.ErrNewer},
	}
	for _, path := range []string{"../escaped", "a/../../escaped", filepath.Join(t.TempDir(), "absolute"), "store/CURRENT", ".", ""} {
		cases[fmt.Sprintf("the file %q", path)] = bad{with(t, good, entry{kindFile, []byte(path), nil}), vault.ErrDamaged}
	}
	for name, c := range cases {
		parent := t.TempDir()
		for _, dir := range []string{parent, filepath.Join(parent, "new", "node")} {
			_, err := Restore(t.Context(), bytes.NewReader(c.archive), dir)
			if left, readErr := os.ReadDir(parent); !errors.Is(err, c.want) || readErr != nil || len(left) > 0 {
				t.Errorf("%s: %v, want %v; it left %v, %v", name, err, c.want, left, readErr)
			}
		}
	}
}

func TestAKilledRestoreDoesNotBlockTheNext(t *testing.T) {
	dir := t.TempDir()
	left := filepath.Join(dir, stagingPrefix+"1")
	must(t, os.MkdirAll(filepath.Join(left, StoreFolder), 0o700))
	_, err := Restore(t.Context(), bytes.NewReader(small(t)), dir)
	must(t, err)
	if _, err := os.Stat(left); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("what it left is still there: %v", err)
	}
	if _, err := Restore(t.Context(), bytes.NewReader(small(t)), dir); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("restoring over a node: %v", err)
	}
}

// A restore gives a node or nothing, and touches nothing beside its folder.
func FuzzRestore(f *testing.F) {
	good := small(f)
	f.Add(good)
	f.Add(with(f, good, entry{kindFile, []byte("a/b"), []byte("c")}))
	f.Fuzz(func(t *testing.T, archive []byte) {
		if _, err := Inspect(t.Context(), bytes.NewReader(archive)); err != nil {
			return // A restore stops at the same place, and costs a thousand times more.
		}
		parent := t.TempDir()
		dir := filepath.Join(parent, "node")
		_, err := Restore(t.Context(), bytes.NewReader(archive), dir)
		_, keyErr := keys.Working(dir)
		left, _ := os.ReadDir(parent)
		if err == nil && (keyErr != nil || len(left) != 1) || err != nil && len(left) > 0 {
			t.Errorf("the restore gave %v, left %v, and the key gives %v", err, left, keyErr)
		}
	})
}
