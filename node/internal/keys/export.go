package keys

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"strings"

	"hearsay/node/internal/textfile"
	"hearsay/node/internal/vault"
	"hearsay/signing"
)

const (
	exportLabel = "HEARSAY ENCRYPTED ROOT KEY"
	// maxExport has room for an exported key among any notes that were kept with it.
	maxExport = 1 << 20
)

// Export encrypts a root key. The result is text, so that it can be printed or kept in a password manager.
func Export(to io.Writer, root signing.RootKey, cost vault.Cost, ask vault.Passphrase) error {
	var sealed bytes.Buffer
	w, err := vault.NewWriter(&sealed, vault.RootKey, cost, ask)
	if err != nil {
		return err
	}
	seed := root.Seed()
	_, err = w.Write(seed[:])
	if err := errors.Join(err, w.Close()); err != nil {
		return err
	}
	armoured := pem.EncodeToMemory(&pem.Block{Type: exportLabel, Bytes: sealed.Bytes()})
	_, err = fmt.Fprintf(to, "The root key of the Hearsay node %s\n%s", root.ID(), armoured)
	return err
}

// Import reads what [Export] wrote, however it was saved since.
func Import(exported io.Reader, ask vault.Passphrase) (signing.RootKey, error) {
	sealed, err := unarmour(exported)
	if err != nil {
		return signing.RootKey{}, err
	}
	r, err := vault.NewReader(bytes.NewReader(sealed), vault.RootKey, ask)
	if err != nil {
		return signing.RootKey{}, err
	}
	seed, err := io.ReadAll(r)
	if err != nil || len(seed) != len(signing.Seed{}) {
		return signing.RootKey{}, vault.ErrDamaged
	}
	return signing.NewRootKey(signing.Seed(seed)), nil
}

// unarmour is more forgiving than package pem: pasting may indent the lines, or join them.
func unarmour(exported io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(exported, maxExport))
	if err != nil {
		return nil, err
	}
	text, _ := textfile.Decode(data) // What is not text has no key in it.
	_, text, begun := strings.Cut(text, "-----BEGIN "+exportLabel+"-----")
	if !begun {
		return nil, fmt.Errorf("%w %s as `hearsay key offline` writes it", vault.ErrForeign, vault.RootKey)
	}
	text, _, _ = strings.Cut(text, "-----")
	sealed, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, vault.ErrDamaged
	}
	return sealed, nil
}
