package keys

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"hearsay/node/internal/vault"
	"hearsay/signing"
)

func TestAnExportedRootOpensHoweverItWasKept(t *testing.T) {
	root, ask := signing.NewRootKey(signing.Seed{1}), func() (string, error) { return "secret", nil }
	var file bytes.Buffer
	err := Export(&file, root, vault.Cost{Passes: 1, MemoryKiB: 8, Lanes: 1}, ask)
	exported := file.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	text := string(exported)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for how, kept := range map[string]string{
		"as written": text, "in UTF-16": wide, "with CRLF": strings.ReplaceAll(text, "\n", "\r\n"),
		"on one line": strings.ReplaceAll(text, "\n", " "), "among notes": "keys:\n" + strings.ReplaceAll(text, "\n", "\n    ") + "more notes",
	} {
		if got, err := Import(strings.NewReader(kept), ask); err != nil || got.Seed() != root.Seed() {
			t.Errorf("%s: %v", how, err)
		}
	}
	lines := strings.SplitAfter(text, "\n")
	for kept, want := range map[string]error{
		strings.Join(lines[:4], ""):                vault.ErrDamaged,
		strings.Replace(text, lines[3], "", 1):     vault.ErrDamaged,
		string(encode(RootFile, root.Seed(), nil)): vault.ErrForeign,
	} {
		if _, err := Import(strings.NewReader(kept), ask); !errors.Is(err, want) {
			t.Errorf("got %v, want %v, for\n%s", err, want, kept)
		}
	}
}
