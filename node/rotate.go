package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"hearsay/node/admin"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/store"
	"hearsay/node/internal/vault"
	"hearsay/signing"
)

// ReadKeys describes the keys in a node's folder.
func ReadKeys(dir string) (admin.Keys, error) {
	if err := requireNode(dir); err != nil {
		return admin.Keys{}, err
	}
	key, err := keys.Working(dir)
	_, rootErr := os.Stat(filepath.Join(dir, keys.RootFile))
	offline := errors.Is(rootErr, os.ErrNotExist)
	return admin.Keys{ID: key.ID(), Generation: key.Certificate().Generation, RootOffline: offline}, err
}

// ReadRoot reads the root key in a node's folder.
func ReadRoot(dir string) (signing.RootKey, error) {
	state, err := ReadKeys(dir)
	if err != nil {
		return signing.RootKey{}, err
	}
	if state.RootOffline {
		return signing.RootKey{}, admin.Hint(fmt.Errorf("the root key is offline: %s has no %s", dir, keys.RootFile),
			"name the file that `hearsay key offline` wrote, "+
				"in `hearsay key rotate --root FILE` or `hearsay key online FILE`")
	}
	root, err := keys.Root(dir)
	if err != nil {
		return root, err
	}
	return root, checkRoot(state, root)
}

func checkRoot(state admin.Keys, root signing.RootKey) error {
	if root.ID() != state.ID {
		return admin.Hint(fmt.Errorf("the root key is that of node %s, and this node is %s",
			root.ID().Short(), state.ID.Short()),
			"use this node's exported root key, or name the other node's folder with --dir; nothing was changed")
	}
	return nil
}

// ExportRoot encrypts a root key, as text.
func ExportRoot(to io.Writer, root signing.RootKey, ask Passphrase) error {
	return keys.Export(to, root, vault.DefaultCost(), ask)
}

// ImportRoot decrypts a file that [ExportRoot] wrote.
func ImportRoot(path string, ask Passphrase) (signing.RootKey, error) {
	file, err := os.Open(path)
	if err != nil {
		return signing.RootKey{}, err
	}
	defer file.Close()
	root, err := keys.Import(file, ask)
	if err != nil {
		return root, fmt.Errorf("reading %s: %w", path, withVaultRemedy(err))
	}
	return root, nil
}

// TakeRootOffline deletes the root key from a node's folder. It takes the key,
// as read back from where it will be kept, as proof that it is not the last copy.
func TakeRootOffline(dir string, kept signing.RootKey) (admin.Keys, error) {
	return withRoot(dir, kept, func(admin.Keys) error { return keys.RemoveRoot(dir) })
}

// BringRootOnline puts a node's root key back into its folder.
func BringRootOnline(dir string, root signing.RootKey) (admin.Keys, error) {
	return withRoot(dir, root, func(admin.Keys) error { return keys.SaveRoot(dir, root) })
}

// withRoot changes a node's keys if root is that node's, and describes the result.
func withRoot(dir string, root signing.RootKey, change func(admin.Keys) error) (admin.Keys, error) {
	state, err := ReadKeys(dir)
	if err != nil {
		return state, err
	}
	if err := checkRoot(state, root); err != nil {
		return state, err
	}
	if err := change(state); err != nil {
		return state, err
	}
	return ReadKeys(dir)
}

// RotateKey gives a node a new working key, whether it is running or not. Generation 0 means the next.
//
// The one step that counts is the atomic replacement of the key's file: a node
// that starts with a key later than its feeds' opens new epochs under it.
func RotateKey(ctx context.Context, dir string, root signing.RootKey, generation uint32) (admin.Keys, error) {
	return withRoot(dir, root, func(state admin.Keys) error {
		if generation == 0 {
			generation = state.Generation + 1
		}
		leaps := generation > state.Generation && generation-state.Generation > maxLeap
		if leaps || state.Generation == math.MaxUint32 {
			return admin.Hint(fmt.Errorf("generation %d is too far above the current %d", generation, state.Generation),
				fmt.Sprintf("generations cannot be taken back, so one rotation rises by at most %d", maxLeap))
		}
		key := root.Certify(signing.NewSeed(), generation)
		encoded, err := keys.EncodeWorking(key)
		if err != nil {
			return err
		}
		_, err = admin.InstallKey.Call(ctx, admin.NewClient(dir), admin.InstallKeyRequest{Key: encoded})
		if errors.Is(err, admin.ErrNotRunning) {
			return whileStopped(dir, func(*store.Store) error { return saveLaterKey(dir, key) })
		}
		return err
	})
}

// maxLeap keeps a slip of the finger from using up a node's generations.
const maxLeap = 1000

// saveLaterKey is for whoever holds the store, so that no other rotation comes between its steps.
func saveLaterKey(dir string, key signing.WorkingKey) error {
	current, err := keys.Working(dir)
	if err != nil {
		return err
	}
	if key.ID() != current.ID() {
		return fmt.Errorf("the key is for node %s, and this node is %s", key.ID().Short(), current.ID().Short())
	}
	if from, to := current.Certificate().Generation, key.Certificate().Generation; to <= from {
		return admin.Hint(fmt.Errorf("generation %d is not above the current %d", to, from),
			"leave out --generation to take the next; nothing was changed")
	}
	return keys.SaveWorking(dir, key)
}

// installKey is the daemon's half of a rotation.
func (n *Node) installKey(ctx context.Context, request admin.InstallKeyRequest) (admin.None, error) {
	key, err := keys.DecodeWorking(request.Key)
	if err != nil {
		return admin.None{}, err
	}
	n.reloading.Lock()
	defer n.reloading.Unlock()
	// The key is on disk before it signs anything, or a crash would leave the node outranked by its own batches.
	if err := saveLaterKey(n.dir, key); err != nil {
		return admin.None{}, err
	}
	err = n.parts.Feeds.Rekey(key)
	n.rekeyed.Raise()
	generation := key.Certificate().Generation
	n.log.Info("rotated the working key", "generation", generation)
	n.audit(ctx, "key rotate", fmt.Sprintf("generation %d", generation))
	if err != nil {
		err = admin.Hint(fmt.Errorf("the new key is saved, but nothing is published under it yet: %w", err),
			"the node keeps trying; see whether the disk is full")
	}
	return admin.None{}, err
}
