// Package keys keeps a node's secrets in its folder, as PEM files that only their owner can read.
package keys

import (
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/signing"
)

// The files. A running node needs only the last two.
const (
	// RootFile holds the root key's seed.
	RootFile = "root.key"
	// WorkingFile holds the working key's seed, followed by its certificate.
	WorkingFile = "working.key"
	// SecretFile holds the key of reporters' pseudonyms.
	SecretFile = "pseudonym.key"
)

var labels = map[string]string{
	RootFile: "HEARSAY ROOT KEY", WorkingFile: "HEARSAY WORKING KEY", SecretFile: "HEARSAY PSEUDONYM KEY",
}

// Create makes the keys of a new node. It keeps those that the folder has.
func Create(dir string) error {
	if _, err := Secret(dir); errors.Is(err, os.ErrNotExist) {
		if err := write(dir, SecretFile, signing.NewSeed()); err != nil {
			return err
		}
	}
	if _, err := Working(dir); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	root, err := Root(dir)
	if errors.Is(err, os.ErrNotExist) {
		root = signing.NewRootKey(signing.NewSeed())
		err = SaveRoot(dir, root)
	}
	if err != nil {
		return err
	}
	return SaveWorking(dir, root.Certify(signing.NewSeed(), 1))
}

// Root reads the root key.
func Root(dir string) (signing.RootKey, error) {
	seed, err := read(dir, RootFile)
	return signing.NewRootKey(seed), err
}

// SaveRoot writes the root key.
func SaveRoot(dir string, root signing.RootKey) error { return write(dir, RootFile, root.Seed()) }

// RemoveRoot deletes the root key from a node's folder.
func RemoveRoot(dir string) error {
	return errors.Join(os.Remove(filepath.Join(dir, RootFile)), safefile.SyncDir(dir))
}

// Secret reads the key of pseudonyms.
func Secret(dir string) (signing.Seed, error) { return read(dir, SecretFile) }

// Working reads the working key.
func Working(dir string) (signing.WorkingKey, error) {
	data, err := readPrivate(dir, WorkingFile)
	if err != nil {
		return signing.WorkingKey{}, err
	}
	key, err := DecodeWorking(data)
	if err != nil {
		return key, damaged(dir, WorkingFile)
	}
	return key, nil
}

// SaveWorking replaces the working key.
func SaveWorking(dir string, key signing.WorkingKey) error {
	data, err := EncodeWorking(key)
	if err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, WorkingFile), data)
}

// EncodeWorking gives the content of a working key's file.
func EncodeWorking(key signing.WorkingKey) ([]byte, error) {
	certificate, err := key.Certificate().MarshalCBOR()
	return encode(WorkingFile, key.Seed(), certificate), err
}

// DecodeWorking reads what [EncodeWorking] gave, and verifies its certificate.
func DecodeWorking(data []byte) (signing.WorkingKey, error) {
	seed, rest, ok := decode(WorkingFile, data)
	var certificate signing.Certificate
	if !ok || certificate.UnmarshalCBOR(rest) != nil {
		return signing.WorkingKey{}, errors.New("it is not a working key")
	}
	return signing.NewWorkingKey(seed, certificate)
}

func encode(name string, seed signing.Seed, rest []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: labels[name], Bytes: append(seed[:], rest...)})
}

func decode(name string, data []byte) (seed signing.Seed, rest []byte, ok bool) {
	block, _ := pem.Decode(data)
	if block == nil || block.Type != labels[name] || len(block.Bytes) < len(seed) {
		return seed, nil, false
	}
	return signing.Seed(block.Bytes), block.Bytes[len(seed):], true
}

func write(dir, name string, seed signing.Seed) error {
	return safefile.Write(filepath.Join(dir, name), encode(name, seed, nil))
}

func read(dir, name string) (signing.Seed, error) {
	data, err := readPrivate(dir, name)
	if err != nil {
		return signing.Seed{}, err
	}
	seed, _, ok := decode(name, data)
	if !ok {
		return seed, damaged(dir, name)
	}
	return seed, nil
}

func readPrivate(dir, name string) ([]byte, error) {
	path := filepath.Join(dir, name)
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Mode().Perm()&0o077 != 0 {
		return nil, admin.Hint(fmt.Errorf("%s is open to other users", path), "run `chmod 600 "+path+"`")
	}
	return os.ReadFile(path)
}

func damaged(dir, name string) error {
	return admin.Hint(fmt.Errorf("%s is damaged", filepath.Join(dir, name)), "restore the node from a backup")
}
